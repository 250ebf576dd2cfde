"""How cells step and turn: of measured tracks, and of the bank's cells at several levels of noise."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.data.tracks import Track
from analysis.reduce import kernels

#: The localization error's shares of the mean square step, at which the bank has the gait.
NOISE_SHARES = (0.0, 0.15, 0.5)

#: So many steps on end make a window, for the bank's `memory`.
WINDOWS = (4, 16, 64)

#: Numbers without a unit that describe a cell's steps d over one lag. `length` is ⟨|d|⟩ / √⟨d²⟩, `evenness`
#: is ⟨log d²⟩ − log ⟨d²⟩, and `turning` the mean cosine between one step and the next. `memory` is the
#: logarithm of n × the variance of the mean of n lengths on end, over that of one: 0 if they are independent.
SHAPES = ("length", "evenness", "turning", *(f"memory{count}" for count in WINDOWS))

#: A window is at most this share of a cell's life.
_LONGEST_WINDOW = 1 / 6


class Steps(NamedTuple):
    """A track's displacements over one lag, the frames at which they start, and which follows which."""

    vectors: Vectors
    starts: Integers
    first: Integers
    second: Integers

    @classmethod
    def of(cls, track: Track, lag: int) -> Steps:
        path = track.position @ [1, 1j]
        starts, ends = kernels.pairs_at(track.frames, lag, kernels.index_space(track.frames))
        frames = track.frames[starts]
        first, second = kernels.pairs_at(frames, lag, kernels.index_space(frames))
        return cls(path[ends] - path[starts], frames, first.astype(int), second.astype(int))

    @property
    def turns(self) -> Floats:
        """In radians. A step of no length has no direction."""
        turns = self.vectors[self.second] * self.vectors[self.first].conj()
        return np.angle(turns[turns != 0])


class Gait(NamedTuple):
    """For each track that is long enough to turn: its speeds over one lag, and its turning angles.

    `successive` has, for each, the speeds before and after each turn, in two rows.
    """

    speeds: list[Floats]
    turns: list[Floats]
    successive: list[Floats]

    @classmethod
    def of(cls, tracks: Iterable[Track], lag: int, dt: float) -> Gait:
        gait = cls([], [], [])
        for steps in (Steps.of(track, lag) for track in tracks):
            if len(steps.first):
                speeds = np.abs(steps.vectors) / (lag * dt)
                gait.speeds.append(speeds)
                gait.turns.append(steps.turns)
                gait.successive.append(speeds[np.stack([steps.first, steps.second])])
        return gait


def shapes_of(paths: Sequence[Vectors]) -> Floats:
    """The `SHAPES` of some cells together. Each path is [position, phase], with positions one lag apart."""
    steps = [np.diff(path, axis=0) for path in paths]
    lengths = [np.abs(each) for each in steps]
    pooled = np.concatenate(lengths)
    square = np.mean(pooled**2)
    turns = np.concatenate([each[1:] * each[:-1].conj() for each in steps])
    climbs = [np.vstack([0 * each[0], (each - pooled.mean()).cumsum(axis=0)]) for each in lengths]
    memories = []
    for count in np.minimum(WINDOWS, max(int(_LONGEST_WINDOW * min(map(len, steps))), 1)):
        sums = np.concatenate([each[count:] - each[:-count] for each in climbs])
        # About the sample's own mean the variance is too low by this share, and its logarithm by 2/3 of it.
        memories.append(np.log(np.mean(sums**2) / count / pooled.var()) + 5 / 3 * (count - 1) / len(pooled))
    evenness = np.log(pooled[pooled > 0] ** 2 / square).mean()
    return np.array([pooled.mean() / np.sqrt(square), evenness, np.cos(np.angle(turns)).mean(), *memories])


def scatter(shape: Sequence[int], generator: np.random.Generator) -> Vectors:
    """Errors of position, standard normal in each coordinate."""
    return as_complex(generator.standard_normal((*shape, 2)))


def as_complex(points: Floats) -> Vectors:
    return np.asarray(points @ [1, 1j], complex)
