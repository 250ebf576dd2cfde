"""Which columns behave like ids, like a clock and like positions, judged by a table's first rows."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.arrays import Floats
from analysis.readers.cleaning.ledger import track_order
from analysis.readers.cleaning.steps import Steps
from analysis.readers.tabular.cells import lenient_numbers
from analysis.readers.tabular.table import Table

#: The mean step of a position is below this share of its standard deviation. That of noise is 1.13.
ROUGH = 0.7
#: With fewer steps than this, a position cannot be told from noise.
FEW_STEPS = 30
FIRST_ROWS = 10_000


@dataclass(frozen=True)
class Paths:
    """The rows in order of some track and clock.

    Attributes:
        even: Which steps from one of these rows to the next take the usual time, within a track.
        share: Those steps as a share of the rows.
    """

    rows: NDArray[np.intp]
    steps: Steps
    even: NDArray[np.bool_]
    share: float

    def moves(self, values: Floats) -> Floats:
        moves = np.diff(values[self.rows])[self.even]
        return moves[np.isfinite(moves)]

    def roughness(self, values: Floats) -> float:
        """The mean step as a share of the spread, or infinity for a column that stands still."""
        moves = self.moves(values)
        return float(np.abs(moves).mean() / np.nanstd(values[self.rows])) if moves.any() else math.inf

    def ticks(self, values: Floats) -> bool:
        """Whether the column advances like a second clock."""
        moves = self.moves(values)
        return len(moves) > 0 and moves.min() > 0 and moves.std() < 0.1 * moves.mean()

    def leaps(self, x: Floats, y: Floats) -> bool:
        return len(Steps(self.steps.codes, self.steps.clock, x[self.rows], y[self.rows]).jumps()) > 0


class Probe:
    """The first rows of some columns, as text and where possible as numbers."""

    def __init__(self, table: Table, columns: Collection[int], rows: int = FIRST_ROWS) -> None:
        self.texts: dict[int, pd.Categorical] = table.read([], columns, limit=rows)
        self.size = len(next(iter(self.texts.values())))
        self.numbers: dict[int, Floats] = {}
        for column, labels in sorted(self.texts.items()):
            values = np.append(lenient_numbers(list(labels.categories), table.units[column]), np.nan)
            values = values[labels.codes]
            if np.isfinite(values).sum() > 0.7 * np.count_nonzero(labels.codes >= 0):
                self.numbers[column] = values

    def is_whole(self, column: int) -> bool:
        return not (self.numbers[column] % 1 > 0).any()

    def counts_rows(self, column: int) -> bool:
        if column not in self.numbers or not self.is_whole(column):
            return False
        values = self.numbers[column]
        return bool((np.diff(values[np.isfinite(values)]) > 0).all())

    def paths(self, track: Sequence[int], clock: int) -> Paths | None:
        """The tracks under these ids, or between restarts of the clock. None unless time ticks evenly."""
        rows = np.flatnonzero(np.isfinite(self.numbers[clock]))
        times = self.numbers[clock][rows]
        codes = np.zeros(len(rows), dtype=np.int64)
        if not track:
            codes = np.cumsum(np.diff(times, prepend=times[0]) <= 0)
        for labels in (self.texts[column] for column in track):
            codes = pd.factorize(codes * (len(labels.categories) + 1) + labels.codes[rows] + 1)[0]
        order = track_order(codes, times.astype(np.float64))
        steps = Steps(codes[order], times[order], np.zeros(len(rows)), np.zeros(len(rows)))
        even = steps.sound & (np.abs(np.diff(steps.clock) / steps.interval - 1) < 0.2)
        share = even.sum() / len(rows)
        return Paths(rows[order], steps, even, float(share)) if share >= 1 / 3 else None
