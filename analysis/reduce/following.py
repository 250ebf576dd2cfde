"""The steps of many tracks at once: by the movie's time, by distance from the goal, and cell by cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.reduce.samples import Protocol, Samples

TURNING_BINS = 18

#: A track needs so many steps to say whether its cell ever moves, and how fast it is.
FEWEST_STEPS = 9

STEP_COLUMNS = {
    "by_time": ("time_steps", "time_path", "time_directed", "time_along", "time_x", "time_y"),
    "by_distance": ("range_steps", "range_path", "range_directed", "range_along", "range_distance"),
    "turning": ("turning",),
    "habits": (
        *("habit_steps", "paused", "turns", "turned"),
        *("judged", "still", "early", "late", "early_late"),
    ),
}

#: What is kept of each track. `place` is its index in the condition, and `step` its mean step.
CELL_COLUMNS = ("place", "first", "x", "y", "taken", "step", "paused", "turns", "turned", "judged", "still")


class Plan(NamedTuple):
    """How the steps of one condition are taken and sorted.

    Attributes:
        lag: The lags that a step lasts.
        times: The edges of the bins of the movie's time, in lags.
        distances: The edges of the bins of distance from the goal; none without one.
        pause: A shorter step is a pause.
    """

    lag: int
    times: Integers
    distances: Floats
    pause: float


class Follower:
    """Gathers each track's samples that are a step apart, and sums them all in a few array operations."""

    def __init__(self, plan: Plan, protocol: Protocol) -> None:
        self._plan, self._protocol = plan, protocol
        self._parts: list[tuple[Integers, Vectors, Vectors]] = []
        self._places: list[int] = []

    def take(self, place: int, samples: Samples) -> None:
        """Add a window of the track with this index. It may begin with the end of the one before."""
        times = samples.frames + samples.first_frame // self._protocol.stride
        part = times, samples.position + samples.origin, samples.uphill
        again = self._places[-1:] == [place]
        if self._plan.lag > 1 or again:
            kept = (times % self._plan.lag == 0) & (times > self._parts[-1][0][-1] if again else True)
            part = times[kept], part[1][kept], part[2][kept]
        if len(part[0]):
            self._parts.append(part)
            self._places.append(place)

    def sums(self, bundle_of: Integers, first: int, bundles: int) -> tuple[dict[str, Floats], Floats]:
        """The blocks of `STEP_COLUMNS`, indexed [bundle, row, column], and each track's `CELL_COLUMNS`.

        Args:
            bundle_of: The number of each track's bundle, from the track with the index `first` on.
        """
        plan, goal = self._plan, self._protocol.goal
        empty = np.empty(0, np.int64), np.empty(0, complex), np.empty(0, complex)
        times, position, uphill = map(np.concatenate, zip(empty, *self._parts, strict=True))
        places, owner = np.unique(np.array(self._places, np.int64), return_inverse=True)
        owner = np.repeat(owner, [len(part[0]) for part in self._parts])
        bundle, count = bundle_of[places - first], len(places)
        starts = np.flatnonzero((np.diff(times) == plan.lag) & (np.diff(owner) == 0))
        steps, cell = position[starts + 1] - position[starts], owner[starts]
        lengths, directed = np.abs(steps), uphill[starts] != 0
        shared = None, lengths, directed, (steps * uphill[starts].conj()).real

        def binned(
            tracks: Integers, values: np.ndarray, edges: np.ndarray, *terms: np.ndarray | None
        ) -> Floats:
            bins = len(edges) - 1
            index = bundle[tracks] * bins + np.searchsorted(edges[1:-1], values, "right")
            return _totals(index, bundles * bins, *terms).reshape(bundles, bins, -1)

        blocks = {"by_time": binned(cell, times[starts], plan.times, *shared, steps.real, steps.imag)}
        if goal and len(plan.distances):
            distance = np.abs(goal.offset(position[starts]))
            blocks["by_distance"] = binned(cell, distance, plan.distances, *shared, distance)

        # A pause is mostly jitter, whose turns say nothing of the cell.
        moving = lengths > plan.pause
        turns = np.flatnonzero((np.diff(starts) == 1) & moving[:-1] & moving[1:])
        angles = np.degrees(np.abs(np.angle(steps[turns + 1] * steps[turns].conj())))
        blocks["turning"] = binned(cell[turns], angles, np.linspace(0, 180, TURNING_BINS + 1), None)

        taken, path, paused = _totals(cell, count, None, lengths, ~moving).T
        turning = _totals(cell[turns], count, None, angles).T
        heads = np.searchsorted(owner, np.arange(count))
        judged = taken >= FEWEST_STEPS
        still = judged & (_gyration(owner, position - position[heads][owner], count) <= 2 * plan.pause)
        early, late = _thirds(cell, lengths, taken) * judged
        habits = taken, paused, *turning, judged, still, early, late, early * late
        blocks["habits"] = _totals(bundle, bundles, *habits)[:, None]
        start = times[heads], position[heads].real, position[heads].imag
        own = taken, path / np.maximum(taken, 1), paused, *turning, judged, still
        return blocks, np.stack([places, *start, *own], axis=1)


def _totals(index: Integers, count: int, *terms: np.ndarray | None) -> Floats:
    """A column for each term, summed by its index. None counts."""
    return np.stack([np.bincount(index, term, count) for term in terms], axis=1).astype(float)


def _gyration(owner: Integers, position: Vectors, count: int) -> Floats:
    """Each track's r.m.s. distance from its own mean position."""
    points, x, y, square = _totals(owner, count, None, position.real, position.imag, np.abs(position) ** 2).T
    return np.sqrt(np.maximum(square / points - (x**2 + y**2) / points**2, 0))


def _thirds(cell: Integers, lengths: Floats, taken: Floats) -> Floats:
    """Each track's mean step in its first third, and in its last."""
    rank, third = np.arange(len(cell)) - (taken.cumsum() - taken)[cell], taken // 3
    parts = rank < third[cell], rank >= (taken - third)[cell]
    return _totals(cell, len(taken), *(lengths * part for part in parts)).T / np.maximum(third, 1)
