"""A table of numbers with no header. Only ibidi's is read unasked; for others, columns are proposed."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.readers.cleaning.ledger import track_order
from analysis.readers.cleaning.recording import Recording
from analysis.readers.cleaning.steps import Steps
from analysis.readers.formats import manual_tracking
from analysis.readers.formats.plain import read_points
from analysis.readers.messages import NotTracksError
from analysis.readers.options import Options
from analysis.readers.tabular.cells import parse_number
from analysis.readers.tabular.table import Table
from analysis.readers.units import PIXEL

_MOST_COLUMNS = 10


def read(table: Table, options: Options) -> Recording:
    if not _is_ibidi(table):
        best = min(_choices(table), default=None)
        advice = (
            f'Its numbers fit --columns "{best[-1]}". Give that if it is right; y may come before x.'
            if best
            else 'Give each role its column by number from 1, as in --columns "track=1,t=2,x=3,y=4".'
        )
        raise NotTracksError(f"the table has no header. {advice}")
    columns = {"track": (1,), "frame": (2,), "x": (3,), "y": (4,)}
    recording = read_points(table, dict(columns), manual_tracking.TOOL, options)
    recording.length_unit = PIXEL
    recording.warnings.append(
        "The table has no header, and was read in ibidi's order: counter, track, slice, x, y. "
        "If that is wrong, give --columns with the columns' numbers."
    )
    return recording


def _is_ibidi(table: Table) -> bool:
    """The ibidi tool skips the first line, and takes a counter, track, slice, x and y by their order."""
    if len(table.names) < 5 or table.delimiter != "\t":
        return False
    counter, track, frame = (table.sample(column) for column in range(3))
    whole = all(cell.strip().isdigit() for cell in (*counter, *track, *frame))
    return whole and len(set(counter)) == len(counter) > len(set(track))


def _numbers(cells: list[str]) -> NDArray[np.float64] | None:
    for mark in ".,":
        try:
            return np.array([parse_number(cell, mark) for cell in cells]).clip(-1e15, 1e15)
        except ValueError:
            continue
    return None


def _choices(table: Table) -> Iterator[tuple[float, int, str]]:
    """Each reading under which time ticks evenly in every track, with how roughly the cells then move."""
    samples = [table.sample(column) for column in range(min(len(table.names), _MOST_COLUMNS))]
    size = len(samples[0])
    texts = {
        n: cells for n, cells in enumerate(samples, start=1) if len(cells) == size and len(set(cells)) > 1
    }
    numbers = {
        n: values for n in texts if (values := _numbers(texts[n])) is not None and np.isfinite(values).any()
    }
    whole = {n for n, values in numbers.items() if not (values % 1 > 0).any()}
    counters = {n for n in whole if (np.diff(numbers[n]) == 1).all()}
    ids = {n: pd.factorize(np.array(texts[n]))[0] for n in texts if n in whole or n not in numbers}
    for clock, times in numbers.items():
        if not np.isfinite(times).all():
            continue
        restarts = np.cumsum(np.diff(times, prepend=times[0]) <= 0, dtype=np.intp)
        for track, codes in (*ids.items(), (None, restarts)):
            rest = [n for n in numbers if n not in (track, clock, *counters)]
            axes = sorted(sorted(rest, key=whole.__contains__)[:2])
            if track == clock or len(axes) < 2:
                continue
            order = track_order(codes, times)
            x, y = (numbers[n][order] for n in axes)
            steps = Steps(codes[order], times[order], x, y)
            even = steps.sound & (np.abs(np.diff(steps.clock) / steps.interval - 1) < 0.2)
            spread = math.hypot(np.nanstd(x), np.nanstd(y))
            if 3 * even.sum() < size or not spread > 0:
                continue
            # Among readings that give the same steps: one with ids, and a clock that the tracks share.
            roughness = np.nan_to_num(steps.length[even]).mean() / spread * (size / even.sum()) ** 2
            role = "frame" if clock in whole and steps.interval == 1 else "t"
            proposal = f"{role}={clock},x={axes[0]},y={axes[1]}"
            yield (
                float(f"{roughness * (1 if track else 2):.6g}"),
                len(set(times)),
                f"track={track},{proposal}" if track else proposal,
            )
