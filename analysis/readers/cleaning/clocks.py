"""Clocks that go round: a time of day, or one whose hours a spreadsheet has cut off."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from analysis.data.arrays import Floats
from analysis.data.errors import InputError
from analysis.readers.cleaning.ledger import clock_of, track_order
from analysis.readers.cleaning.recording import Recording
from analysis.readers.tabular.cells import is_clock
from analysis.readers.tabular.table import Table

_HOUR, _DAY = 3600.0, 86400.0
_HOURS_FIRST = re.compile(r"\b(h+:mm?|h:min|h|hrs?|hours?)\W*$", re.IGNORECASE)


def unwind_clock(recording: Recording, table: Table, column: int) -> None:
    """Make the times run on where the clock, which is this column of the table, starts again."""
    clocks = [cell.strip() for cell in table.sample(column) if is_clock(cell)]
    if not clocks:
        return
    cut = all(cell.count(":") == 1 for cell in clocks)
    if cut and _HOURS_FIRST.search(table.names[column]):
        recording.points["t"] *= 60
        cut = False
    elif cut and all(cell.replace(":", "").isdigit() for cell in clocks):
        recording.warnings.append(
            f"Times such as {clocks[-1]} were read as minutes and seconds. If they are hours and minutes, "
            "give --dt and --time-unit."
        )
    points = recording.points
    known = points[["track", "t", clock_of(points)]].notna().all(axis=1).to_numpy()
    rows = np.flatnonzero(known)
    times = points["t"].to_numpy(copy=True)
    cycle = _HOUR if cut else _DAY
    if len(rows) < 2 or times[rows].max() >= cycle:
        return
    by_frame = clock_of(points) == "frame"
    counts = points["frame"].to_numpy() if by_frame else np.arange(len(points), dtype=float)
    codes = points["track"].array.codes
    rows = rows[track_order(codes[rows], counts[rows])]
    passed = np.diff(counts[rows]) if by_frame else np.ones(len(rows) - 1)
    steps, within = np.diff(times[rows]), (np.diff(codes[rows]) == 0) & (passed > 0)
    if not within.any():
        return
    least = passed[within].min()
    usual = float(np.median(steps[within & (passed == least)] % cycle)) / least
    turns = np.rint((usual * passed - steps) / cycle) if by_frame else (steps < 0).astype(float)
    turns *= within
    if not by_frame and (2 * usual > cycle or ((steps + cycle)[turns > 0] > 5 * usual).any()):
        _require_one_turn(np.unique(times[rows]), cycle)  # The rows are not in order of time.
    elif turns.any():
        times[rows[1:]] += cycle * _since_start(turns, np.diff(codes[rows]) != 0)
        points["t"] = times
        recording.warnings.append(
            f"The clock starts again {'every hour' if cut else 'at midnight'}, and was taken to run on, by "
            f"{usual:g} s a frame. If frames are {'an hour' if cut else 'a day'} or more apart, give --dt."
        )


def _since_start(turns: Floats, begins: NDArray[np.bool_]) -> Floats:
    """The sum of the turns so far in each track."""
    total = np.cumsum(turns)
    return total - np.append(0, total[begins])[np.cumsum(begins)]


def _require_one_turn(times: Floats, cycle: float) -> None:
    if len(times) > 1 and times[0] + cycle - times[-1] < 1.5 * np.diff(times).max():
        raise InputError(
            f"the clock seems to pass {'a full hour' if cycle == _HOUR else 'midnight'}, and the rows are "
            "not in order of time. Give the elapsed time, or dates as well (2024-05-31 23:50:00), or a "
            "column of frame numbers with --columns frame=NAME --dt INTERVAL."
        )
