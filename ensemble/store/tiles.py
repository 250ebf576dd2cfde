"""Where each cell's rows lie among a segment's samples.

A replica's stored frames are its rows 0, 1, 2, ... A segment cuts its rows into tiles. A tile holds, in the
order of their ids, the cells that live during it, each with room for all the tile's rows. So a tile is
written in one move, neighbouring tracks are read together, and the lineage alone gives every place.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.store.layout import BEFORE_START, Segment
from ensemble.store.rows import Schedule

Integers = NDArray[np.int64]


class Lives(NamedTuple):
    """For each id, its rows are those from `first` to `stop` − 1. `first` never falls as the id rises."""

    first: Integers
    stop: Integers

    @classmethod
    def of(cls, lineage: NDArray[Any], schedule: Schedule, step: int) -> Lives:
        """Up to this step. A cell has the samples after its birth, and those up to and with its end."""
        born, ended = lineage["born"], np.where(lineage["ended"] < 0, step, lineage["ended"])
        since = np.where(born > 0, born, BEFORE_START)
        return cls(schedule.counts(since), schedule.counts(np.where(lineage["ended"] == 0, since, ended)))

    def during(self, start: int, stop: int, among: range | None = None) -> Integers:
        """The ids that have room in a tile of these rows."""
        low, high = (0, len(self.first)) if among is None else (among.start, among.stop)
        return low + np.flatnonzero((self.first[low:high] < stop) & (self.stop[low:high] > start))


class Tiles:
    """The tiles of a segment that is saved up to `step`.

    Attributes:
        starts, stops: Each tile's first row, and the end of its saved rows.
        lengths: The rows for which each of its cells has room.
        places: The room, in rows of one cell, that the tiles before it take. A last entry has the total.
    """

    def __init__(self, segment: Segment, step: int, schedule: Schedule, lives: Lives) -> None:
        self._lives, saved = lives, schedule.count(step)
        self.starts = np.arange(schedule.count(segment.after), saved, segment.tile_rows)
        self.lengths = np.minimum(segment.tile_rows, schedule.count(segment.last) - self.starts)
        self.stops = np.minimum(self.starts + self.lengths, saved)
        self.places = np.append(0, np.cumsum(self.cells_below(len(lives.first)) * self.lengths))

    def cells_below(self, cell: int) -> Integers:
        """For each tile, how many of its cells have a lower id than this."""
        born = self._lives.first[:cell].searchsorted(self.stops)
        return born - np.sort(self._lives.stop[:cell]).searchsorted(self.starts, "right")
