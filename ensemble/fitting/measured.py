"""What is fitted of one condition: its MSD at a few lags and its mean velocity, with their covariance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from analysis.data.arrays import Floats, Integers
from analysis.data.tracks import Condition, Track, TrackList
from analysis.estimates.drift import Bearing, estimate_drift
from analysis.estimates.observations import Observations
from analysis.estimates.resampling import Resampler
from analysis.pipeline import observe
from analysis.reduce.samples import prepare
from analysis.results.catalog import number, quantity
from ensemble.errors import InputError
from ensemble.progress import plural

FEWEST_TRACKS = 10
FEWEST_FRAMES = 10
_FEWEST_LAGS, _MOST_LAGS = 4, 8

#: Cells move if their MSD grows by this factor over the fitted lags, and by this many radii squared.
_LEAST_GROWTH, _LEAST_REACH = 2.0, 0.2**2


@dataclass(frozen=True)
class Measured:
    """A condition, ready to be fitted.

    Attributes:
        condition: Its tracks as they are fitted: in memory, and each starting at frame 0.
        guided: False for a control, whose μ is 0.
        direction: The gradient's in degrees or, if `condition.direction` is None, the drift's.
        lags: In frames.
        velocity: Along `direction` and, as the imaginary part, across it.
        covariance: Of the log MSD at each lag, and then of the velocity along `direction`.
        velocity_error: The r.m.s. length of the velocity's error.
        tracks: The effective number of independent tracks at the longest lag.
        grouped: Whether the errors cover the differences between groups.
    """

    condition: Condition
    guided: bool
    direction: float
    lags: Integers
    msd: Floats
    velocity: complex
    covariance: Floats
    velocity_error: float
    tracks: float
    grouped: bool

    @property
    def times(self) -> Floats:
        return self.lags * self.condition.dt


def measure(
    condition: Condition, guided: bool, cell_radius: float, burn_in: float | None, seed: int
) -> Measured:
    """Measure a condition, or say why it cannot be fitted."""
    _require_tracks(condition)
    data = observe(condition, burn_in=burn_in, seed=seed)
    drift = estimate_drift(data)
    if drift.local:
        raise InputError(
            f"The gradient of {condition.name!r} changes with place or time, and the fit needs one "
            "direction. Fit cells in a uniform gradient, or in none."
        )
    condition = replace(
        data.condition,
        tracks=TrackList(tuple(_as_analysed(condition, data))),
        dt=float(data.dt),
        direction=drift.gradient_degrees if drift.bearing is Bearing.GIVEN else None,
        burn_in=0.0,
    )
    _require_tracks(condition)

    # The longest lag is half of a typical track, and enough tracks must reach it.
    reached = np.sort([track.frames[-1] for track in condition.tracks])[-FEWEST_TRACKS]
    sums, reach = data.sums, np.count_nonzero(data.sums["pairs"], axis=0)
    usable = np.flatnonzero((data.lags <= min(data.span, reached) / 2) | (data.lags <= _FEWEST_LAGS))
    usable = usable[reach[usable] >= FEWEST_TRACKS]
    if len(usable) < _FEWEST_LAGS:
        raise InputError(
            f"The gaps in the tracks of {condition.name!r} leave fewer than {_FEWEST_LAGS} lags to fit. "
            "Check the time column and --dt."
        )
    msd = sums["square"][:, usable].sum(axis=0) / sums["pairs"][:, usable].sum(axis=0)
    _require_motion(condition, msd, data.lags[usable], cell_radius)
    tracks = max(Resampler(sums["pairs"][:, usable[-1]], seed).effective_units, FEWEST_TRACKS)
    chosen = _spread_out(data.lags[usable], int(np.clip(tracks // 2, _FEWEST_LAGS, _MOST_LAGS)))

    net = sums["net_x"] + 1j * sums["net_y"]
    direction = np.degrees(np.angle(net.sum())) if condition.direction is None else condition.direction
    net = net * np.exp(-1j * np.radians(direction)) / data.dt

    def departures(resampler: Resampler) -> Floats:
        """Of the log MSD's level, of its rise to each further lag, and of the velocity's components."""
        curve = resampler.departures(
            *(sums[name][:, usable[chosen]] for name in ("square", "pairs")), positive=True
        )
        velocity = (resampler.departures(part, sums["duration"]) for part in (net.real, net.imag))
        return np.column_stack([np.diff(curve, prepend=0), *velocity])

    moves = departures(data.track_resampler)
    errors = by_tracks = np.linalg.norm(moves, axis=0)
    if data.grouped:
        # A few groups cannot give a covariance. They give each error, and the tracks give the correlations.
        student = stdtrit(max(data.resampler.effective_units - 1, 1), 0.975) / ndtri(0.975)
        errors = np.maximum(by_tracks, student * np.linalg.norm(departures(data.resampler), axis=0))
    moves = (moves * errors / np.where(by_tracks > 0, by_tracks, 1))[:, :-1]
    moves[:, :-1] = moves[:, :-1].cumsum(axis=1)
    return Measured(
        condition=condition,
        guided=guided,
        direction=float(direction),
        lags=data.lags[usable[chosen]],
        msd=msd[chosen],
        velocity=complex(net.sum() / sums["duration"].sum()),
        covariance=moves.T @ moves,
        velocity_error=float(np.hypot(*errors[-2:])),
        tracks=tracks,
        grouped=data.grouped,
    )


def _as_analysed(condition: Condition, data: Observations) -> Iterator[Track]:
    """The tracks without their burn-in and what follows a break, each from frame 0 and under a number."""
    for index, track in enumerate(condition.tracks):
        if (samples := prepare(track, data.protocol)[1]) is not None:
            position = np.column_stack([samples.position.real, samples.position.imag])
            yield Track(str(index), samples.frames, position, group=track.group)


def _require_tracks(condition: Condition) -> None:
    sizes = np.array(condition.tracks.sizes())
    if len(sizes) < FEWEST_TRACKS:
        raise InputError(
            f"Too few tracks: {condition.name!r} has {plural(len(sizes), 'track')}, and a fit needs "
            f"{FEWEST_TRACKS} or more; about 60 give useful intervals. Track more cells, or merge files "
            "with --pool or --condition."
        )
    if (long := np.count_nonzero(sizes >= FEWEST_FRAMES)) < FEWEST_TRACKS:
        raise InputError(
            f"The tracks of {condition.name!r} are too short: {long} of {len(sizes):,} have {FEWEST_FRAMES} "
            f"frames or more, and a fit needs {FEWEST_TRACKS} such tracks. Follow the cells for longer, or "
            "let the tracker close gaps."
        )


def _require_motion(condition: Condition, msd: Floats, lags: Integers, cell_radius: float) -> None:
    most = msd.max()
    if most < _LEAST_GROWTH * msd[0] or most - msd[0] < _LEAST_REACH * cell_radius**2 or msd.min() <= 0:
        length = condition.units.length
        first, last = (quantity(f"{lags[end] * condition.dt:g}", condition.units.time) for end in (0, -1))
        raise InputError(
            f"The cells of {condition.name!r} do not move enough to be fitted: they get "
            f"{number(math.sqrt(msd[0]))} {length} from their start in {first}, "
            f"and {number(math.sqrt(msd[-1]))} {length} in {last}, with a "
            f"radius of {cell_radius:g} {length}. If they do crawl, their tracks are too short, or "
            "--cell-radius is not in the tracks' unit."
        )


def _spread_out(lags: Integers, count: int) -> Integers:
    """The indices of up to `count` lags, evenly spaced in their logarithm, with both ends among them."""
    logs, chosen = np.log(lags), [0]
    for left in range(min(count, len(lags)) - 1, 0, -1):
        wanted = logs[chosen[-1]] + (logs[-1] - logs[chosen[-1]]) / left
        chosen.append(int(np.clip(np.abs(logs - wanted).argmin(), chosen[-1] + 1, len(lags) - left)))
    return np.array(chosen)
