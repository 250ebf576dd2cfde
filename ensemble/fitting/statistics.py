"""The fitted statistics of some tracks, with their covariance from leaving out each track or group."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from analysis.data.arrays import Floats, Integers
from analysis.data.tracks import Condition, Track
from ensemble.fitting.gait import Steps, scatter

#: The mean cosine between two steps that are all noise. They share a point, and so tend to be opposed.
_NOISE_TURNING = -0.4

#: For the evenness, positions are blurred by this share of the r.m.s. step, as a step of 0 has no logarithm.
_BLUR = 0.05

#: The tracks' lengths are told to the model as so many classes.
_CLASSES = 4

_FEWEST_TURNING = 5

#: The gait's correlations are shrunk by this over the number of tracks, as few tracks tell them badly.
_SHRINKING = 6.0


class Strides(NamedTuple):
    """How the gait is measured.

    Attributes:
        lags: The shorter and the longer, in frames.
        counts: How many steps of the shorter lag a track holds on end, for classes of equal weight.
        blur: The error that is added to each coordinate for the evenness.
    """

    lags: tuple[int, int]
    counts: Floats
    blur: float

    @classmethod
    def of(cls, condition: Condition, lags: tuple[int, int]) -> Strides | None:
        """None if too few tracks are long enough to turn."""
        short, long = ([Steps.of(track, lag) for track in condition.tracks] for lag in lags)
        if min(sum(len(steps.turns) > 0 for steps in each) for each in (short, long)) < _FEWEST_TURNING:
            return None
        counts = np.sort(
            np.concatenate([np.bincount(each.starts % lags[0]) for each in short if len(each.first)])
        )
        counts = counts[counts > 0]
        classes = np.array_split(np.repeat(1 / counts, counts), _CLASSES)
        square = np.mean(np.abs(np.concatenate([each.vectors for each in long])) ** 2)
        return cls(lags, np.array([1 / each.mean() for each in classes]), _BLUR * np.sqrt(square) / 2)


class Statistics(NamedTuple):
    """The log MSD at each lag, the velocity along the direction, and the gait if there are `strides`.

    The gait is the logarithms of the spreads of speed between cells and within a track, the turning at both
    lags, and at the longer the evenness, ⟨log d²⟩ − log ⟨d²⟩, which is low if some objects never move.

    Attributes:
        chance: The standard error of each value by the tracks alone, whatever their groups.
        across: The velocity across the direction.
        velocity_error: The r.m.s. length of the velocity's error.
        levels: By group, its part in the error of the MSD's level, beyond what its tracks explain.
    """

    values: Floats
    covariance: Floats
    chance: Floats
    strides: Strides | None
    across: float
    velocity_error: float
    levels: dict[str | None, float]


def statistics_of(
    condition: Condition, direction: float, lags: Integers, strides: Strides | None, grouped: bool, seed: int
) -> Statistics:
    tracks, count, generator = list(condition.tracks), len(lags), np.random.default_rng(seed)
    sums = np.array([_motion_sums(track, lags, direction, condition.dt) for track in tracks])
    if strides:
        sums = np.hstack([sums, [_gait_sums(track, strides, generator) for track in tracks]])
    total = sums.sum(axis=0)
    values = _from_sums(total, count)

    def departures(parts: Floats) -> Floats:
        moves = np.nan_to_num(values - _from_sums(total - parts, count), posinf=0, neginf=0)
        return moves * np.sqrt(1 - 1 / len(parts))

    moves = departures(sums)
    errors = np.linalg.norm(moves, axis=0)
    chance = np.append(np.linalg.norm(moves[:, :count].cumsum(axis=1), axis=0), np.delete(errors[count:], 1))
    levels: dict[str | None, float] = {}
    if grouped:
        # A few groups cannot give a covariance. They give each error, and the tracks give the correlations.
        names = list(dict.fromkeys(track.group for track in tracks))
        parts = np.array([sums[[track.group == name for track in tracks]].sum(axis=0) for name in names])
        sizes = parts[:, count]
        student = stdtrit(max(sizes.sum() ** 2 / (sizes**2).sum() - 1, 1), 0.975) / ndtri(0.975)
        by_groups = student * departures(parts)
        widening = np.maximum(np.linalg.norm(by_groups, axis=0) / np.where(errors > 0, errors, np.inf), 1)
        levels = dict(zip(names, by_groups[:, 0] * np.sqrt(1 - widening[0] ** -2), strict=True))
        moves[:, 1:] *= widening[1:]
    velocity_error, across = np.linalg.norm(moves[:, count : count + 2]), values[count + 1]
    if strides:
        # One still object more is always possible, even if the tracks hold none.
        still = total.copy()
        still[-_GAIT_SUMS:] += _still_sums(total[-_GAIT_SUMS:] / len(tracks), strides)
        moves = np.vstack([moves, _from_sums(still, count) - values])

    values, moves = np.delete(values, count + 1), np.delete(moves, count + 1, axis=1)
    values[:count], moves[:, :count] = values[:count].cumsum(), moves[:, :count].cumsum(axis=1)
    block = np.arange(len(values)).clip(count)
    covariance = moves.T @ moves * np.where(block == block[:, None], 1, max(1 - _SHRINKING / len(tracks), 0))
    covariance[:count, :count] += sum(each**2 for each in levels.values())
    return Statistics(values, covariance, chance, strides, float(across), float(velocity_error), levels)


def _motion_sums(track: Track, lags: Integers, direction: float, dt: float) -> list[float]:
    squares = [np.abs(Steps.of(track, lag).vectors) ** 2 for lag in lags]
    net = (track.position[-1] - track.position[0]) @ [1, 1j] * np.exp(-1j * np.radians(direction))
    return [*map(np.sum, squares), *map(len, squares), net.real, net.imag, np.ptp(track.frames) * dt]


_GAIT_SUMS = 11


def _gait_sums(track: Track, strides: Strides, generator: np.random.Generator) -> list[float]:
    """Steps that overlap are dealt into sequences that do not, as the bank's do not."""
    short, long = (Steps.of(track, lag) for lag in strides.lags)
    if not len(short.first):
        return [0.0] * _GAIT_SUMS
    lengths, phases = np.abs(short.vectors), short.starts % strides.lags[0]
    of_means = np.sum(np.bincount(phases, lengths) ** 2 / np.bincount(phases).clip(1))
    squares = np.abs(long.vectors + np.sqrt(2) * strides.blur * scatter(long.vectors.shape, generator)) ** 2
    return [
        *(len(lengths), lengths.sum(), np.sum(lengths**2), of_means),
        *(each for turns in (short.turns, long.turns) for each in (len(turns), np.cos(turns).sum())),
        *(len(squares), squares.sum(), np.log(squares).sum()),
    ]


def _still_sums(typical: Floats, strides: Strides) -> Floats:
    """Those of a track of a typical length that does not move."""
    steps, _, _, _, turns, _, longer_turns, _, longer_steps, _, _ = typical
    logs = longer_steps * (np.log(4 * strides.blur**2) - np.euler_gamma)
    return np.array(
        [
            steps,
            0,
            0,
            0,
            turns,
            _NOISE_TURNING * turns,
            longer_turns,
            _NOISE_TURNING * longer_turns,
            longer_steps,
            0,
            logs,
        ]
    )


def _from_sums(sums: Floats, lags: int) -> Floats:
    """The log MSD's level and its rise to each further lag, the velocity's components, and the gait."""
    squares, pairs, (*net, duration), gait = np.split(sums.T, [lags, 2 * lags, 2 * lags + 3])
    with np.errstate(divide="ignore", invalid="ignore"):
        values = [*np.diff(np.log(squares / pairs), axis=0, prepend=0), *(each / duration for each in net)]
        if len(gait):
            steps, length, square, of_means, turns, cosine, longer_turns, longer_cosine, *longer = gait
            values += log_spreads(length / steps, square / steps, of_means / steps)
            values += [cosine / turns, longer_cosine / longer_turns]
            values += [longer[2] / longer[0] - np.log(longer[1] / longer[0])]
    return np.array(values).T


def log_spreads(length: Floats, square: Floats, of_means: Floats) -> list[Floats]:
    """Between cells and within a track, from the means of |d|, of d², and of a track's mean |d| squared."""
    return [np.log(np.maximum(ratio - 1, 1e-6)) / 2 for ratio in (of_means / length**2, square / of_means)]
