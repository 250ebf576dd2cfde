"""Which steps a cell cannot have taken, judged by the file's other steps. Also the periodic box."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.arrays import Floats
from analysis.readers.cleaning.ledger import Ledger
from analysis.readers.messages import counted, listed, quoted

#: A step is implausible if it is this many times the typical one.
JUMP = 10.0
#: Statistics of steps are taken from about this many.
SAMPLE = 50_000

Period = tuple[float, float] | None


def nearest_image(shift: Floats, side: float) -> Floats:
    return shift - side * np.rint(shift / side) if side else shift


@dataclass
class Steps:
    """The step from each row to the next, for points that are sorted by track and time.

    Attributes:
        doubtful: Points that may be no positions, and so must not shape the idea of a typical step.
    """

    codes: NDArray[np.integer]
    clock: Floats
    x: Floats
    y: Floats
    period: Period = None
    doubtful: NDArray[np.bool_] | None = None

    @classmethod
    def of(cls, ledger: Ledger, period: Period = None, doubtful: NDArray[np.bool_] | None = None) -> Steps:
        clock, x, y = map(ledger.column, (ledger.clock, "x", "y"))
        return cls(ledger.codes, clock, x, y, period, doubtful)

    @cached_property
    def within(self) -> NDArray[np.bool_]:
        return self.codes[1:] == self.codes[:-1]

    @cached_property
    def length(self) -> Floats:
        dx, dy = map(nearest_image, (np.diff(self.x), np.diff(self.y)), self.period or (0, 0))
        dx *= dx
        dx += np.square(dy, out=dy)
        return np.sqrt(dx, out=dx)

    @cached_property
    def repeats(self) -> NDArray[np.bool_]:
        """Steps that take no time. Stamps that were computed may differ in their last digits."""
        largest = max(self.clock.max(initial=1e-3), -self.clock.min(initial=0))
        repeats = self.within & (np.diff(self.clock) <= 1e-14 * largest)
        rows = np.flatnonzero(repeats)
        later = self.clock[rows + 1]
        repeats[rows] = later - self.clock[rows] <= 1e-14 * np.maximum(np.abs(later), 1e-3)
        return repeats

    @cached_property
    def sound(self) -> NDArray[np.bool_]:
        """Steps between two points of a track that are each alone in their frame, and not in doubt."""
        unsure = np.append(self.repeats, False) | np.append(False, self.repeats)
        if self.doubtful is not None:
            unsure = unsure | self.doubtful
        return self.within & ~unsure[1:] & ~unsure[:-1]

    @cached_property
    def _sample(self) -> NDArray[np.intp]:
        rows = np.flatnonzero(self.sound)
        return rows[:: len(rows) // SAMPLE + 1]

    @cached_property
    def interval(self) -> float:
        """The usual time between two points."""
        elapsed = self.clock[self._sample + 1] - self.clock[self._sample]
        return float(np.quantile(elapsed, 0.5, method="lower")) if len(elapsed) else math.inf

    @cached_property
    def typical(self) -> float:
        """The upper quartile of the steps that move, or infinity if there are too few to judge by."""
        moves = self.length[self._sample]
        moves = moves[moves > 0]
        if len(moves) < 3:
            return math.inf
        median, quartile = np.quantile(moves, [0.5, 0.75], method="lower")
        return float(min(quartile, 3 * median))  # The quartile may itself be a jump.

    def reach(self, elapsed: Floats, typical: float | None = None) -> Floats:
        """How far a cell can have gone. Across a gap it may have diffused, or held its course."""
        frames = np.maximum(elapsed / self.interval, 1)
        return (typical or self.typical) * (JUMP * np.sqrt(frames) + frames - 1)

    def jumps(self, typical: float | None = None) -> NDArray[np.intp]:
        """The steps that are implausible beside the file's, and beside their own track's."""
        rows = np.flatnonzero(self.within & (self.length > JUMP * (typical or self.typical)))
        rows = rows[self.length[rows] > self.reach(self.clock[rows + 1] - self.clock[rows], typical)]
        if len(rows) == 0:
            return rows
        own = np.flatnonzero(np.isin(self.codes[1:], self.codes[rows]) & self.sound & (self.length > 0))
        tracks = pd.DataFrame({"step": self.length[own], "x": self.x[own], "y": self.y[own]})
        by_track = tracks.groupby(self.codes[own])
        pace, extent = by_track["step"].median(), by_track[["x", "y"]].max() - by_track[["x", "y"]].min()
        # A fast cell among slow ones gets somewhere. Detections that were never linked only hop about.
        pace = pace.where(4 * pace < np.hypot(extent["x"], extent["y"]))
        return rows[~(self.length[rows] <= JUMP * pace.reindex(self.codes[rows]).to_numpy())]

    def are_scrambled(self) -> bool:
        """Whether so many steps cross the field that none is typical, as if the ids were redrawn."""
        rows = self._sample[self._sample < len(self.sound) - 1]
        rows = rows[self.sound[rows + 1]]
        if len(rows) < 30 or self.period:
            return False
        far = 0.4 * math.hypot(self.x[rows].std(), self.y[rows].std())
        shorter, longer = np.sort([self.length[rows], self.length[rows + 1]], axis=0)
        both = np.hypot(self.x[rows + 2] - self.x[rows], self.y[rows + 2] - self.y[rows])
        # Either two steps lead no further than one, or leaps alternate with the steps of cells.
        aimless = np.median(shorter) > far / 2 and np.mean(both**2) < 1.25 * np.mean(self.length[rows] ** 2)
        return bool(aimless or np.mean((longer > far) & (longer > 2 * JUMP * shorter) & (shorter > 0)) > 0.25)


def unwrap(ledger: Ledger, period: tuple[float, float]) -> None:
    """Take each step to the nearest image. A track keeps its first position."""
    bounds, crossings = ledger.bounds, 0
    for axis, side in zip("xy", period, strict=True):
        if not side:
            continue
        values = ledger.column(axis)
        if np.ptp(values) > 1.1 * side:
            ledger.warnings.append(
                f"The positions span {np.ptp(values):.4g} along {axis}, more than --period {side:g}. "
                "Give the box's side in the file's own unit, or leave it out if nothing is wrapped."
            )
        turns = np.append(0, np.rint(np.diff(values) / side) * ledger.within)
        crossings += int(np.count_nonzero(turns))
        turns = np.cumsum(turns)
        turns -= np.repeat(turns[bounds[:-1]], np.diff(bounds))
        ledger.points = ledger.points.assign(**{axis: values - side * turns})
    ledger.notes.append(f"Unwrapped {counted(crossings, 'crossing')} of the periodic box.")


def warn_of_steps(ledger: Ledger) -> None:
    """The net behind all other checks. It changes nothing."""
    steps = Steps.of(ledger)
    _warn_of_wrapping(ledger, steps)
    if steps.are_scrambled():
        ledger.warnings.append(
            "The tracks hop across the whole field from frame to frame, so the ids seem to number each "
            "frame's objects anew. Name the tracks' column with --columns track=NAME, or link them first."
        )
        return
    rows = steps.jumps()
    if len(rows) == 0:
        return
    rows = rows[np.argsort(-steps.length[rows], kind="stable")]
    when = "frame" if ledger.clock == "frame" else "time"
    places = [
        f"track {quoted(ledger.points['track'].iloc[row])} to {when} {steps.clock[row + 1]:.10g} "
        f"({steps.length[row]:.3g})"
        for row in rows[:5]
    ]
    ledger.warnings.append(
        f"Implausible steps: {len(rows)} in {counted(len(ledger.names(rows)), 'track')}, over {JUMP:g} times "
        f"the typical {steps.typical:.3g} (in the file's unit). The longest: {listed(places)}. They were "
        "kept, and inflate the MSD. Look for a wrong link, a lost cell, or an id that two cells share."
    )


def _warn_of_wrapping(ledger: Ledger, steps: Steps) -> None:
    far = np.flatnonzero(steps.within & (steps.length > 3 * steps.typical))
    for axis, values, others in (("x", steps.x, steps.y), ("y", steps.y, steps.x)):
        span, shifts = np.ptp(values), np.abs(values[far + 1] - values[far])
        aside = np.abs(others[far + 1] - others[far])
        # Out by one edge and in by the other, at the same height unless it was by a corner.
        edge_to_edge = shifts > max(span - 3 * steps.typical, 0.7 * span, 3 * steps.typical)
        crossings = edge_to_edge & (np.minimum(aside, np.ptp(others) - aside) < 3 * steps.typical)
        if (
            crossings.any()
            and crossings.sum() >= 0.7 * np.count_nonzero(shifts > 0.7 * span)
            and (shifts[crossings].max() > 5 * steps.typical)
        ):
            ledger.warnings.append(
                f"Tracks leap from one edge of the field to the other along {axis}, as in a periodic box of "
                f"side {span:.4g} or a little more. If it is one, the results are wrong until you "
                "give its side with --period."
            )
            return
