"""Reading what has been saved of a replica: its cells, their samples and its snapshots."""

from __future__ import annotations

import functools
import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ensemble.model.state.record import BREAKS
from ensemble.store.layout import BEFORE_START, CONCENTRATIONS, REPAIR, Damage, first_cells, reading
from ensemble.store.pieces import Piece, Place, SavedCheckpoint
from ensemble.store.rows import Rows
from ensemble.store.tiles import Integers, Lives, Tiles

#: About so many samples are read at a time. A box of very many cells is read in so many rows at least.
_BLOCK, _LEAST_ROWS = 1 << 17, 32

#: A cell's frames and its samples [frame, column], in consecutive blocks. Frame n is step n × `sample_every`.
Blocks = Iterator[tuple[Integers, NDArray[np.float64]]]


class _Span(NamedTuple):
    """The rows from `start` on, as `values` [cell, row, ...] for the cells `ids`, which are in order."""

    start: int
    ids: Integers
    values: NDArray[Any]


@dataclass(frozen=True)
class SavedReplica:
    """The pieces of one replica, in order and without a gap. It began with `count` cells."""

    pieces: tuple[Piece, ...]
    rows: Rows
    count: int

    @property
    def step(self) -> int:
        return self.pieces[-1].step if self.pieces else BEFORE_START

    @property
    def lineage(self) -> NDArray[Any]:
        """A `CELL` for each id so far."""
        return self.pieces[-1].cells if self.pieces else first_cells(self.count)

    @property
    def cells(self) -> int:
        """The number of ids so far."""
        return len(self.pieces[-1].cells) if self.pieces else self.count

    @property
    def living(self) -> int:
        return int((self.lineage["ended"] < 0).sum()) if self.pieces else self.count

    def living_at(self, step: int) -> Integers:
        """The ids on the lattice after this step."""
        born, ended = self.lineage["born"], self.lineage["ended"]
        return np.flatnonzero((born <= step) & ((ended < 0) | (ended > step)))

    @functools.cached_property
    def lives(self) -> Lives:
        return Lives.of(self.lineage, self.rows.schedule, self.step)

    @functools.cached_property
    def sampled(self) -> Integers:
        """The ids that have a sample. A cell can come and go between two."""
        return np.flatnonzero(self.lives.stop > self.lives.first)

    def breaks_of(self, cell: int) -> dict[str, int]:
        """The first step of each kind of break that has happened to a cell."""
        steps = self.lineage["breaks"][cell].tolist()
        return {name: step for name, step in zip(BREAKS, steps, strict=True) if step >= 0}

    @property
    def breaks(self) -> dict[str, int]:
        """The first step of each kind of break that has happened to any cell."""
        kinds = zip(BREAKS, self.lineage["breaks"].T, strict=True)
        return {name: int(steps[steps >= 0].min()) for name, steps in kinds if steps.max() >= 0}

    @property
    def checkpoint(self) -> SavedCheckpoint | None:
        return self.checkpoint_until(self.step)

    def checkpoint_until(self, step: int) -> SavedCheckpoint | None:
        """The latest that is not after this step."""
        kept = (piece.checkpoint for piece in reversed(self.pieces))
        return next((checkpoint for checkpoint in kept if checkpoint and checkpoint.step <= step), None)

    def tiles(self, piece: Piece) -> Tiles:
        return Tiles(piece.segment, piece.step, self.rows.schedule, self.lives)

    def blocks(self, cell: int = 0) -> Blocks:
        """One cell's track, a few megabytes at a time."""
        return self._track(cell, self._spans(range(cell, cell + 1)))

    def tracks(self, cells: Integers) -> Iterator[Blocks]:
        """The `blocks` of each of these rising ids. Short tracks are read together."""
        first, stop = (each[cells].tolist() for each in self.lives)
        ids, done = cells.tolist(), 0
        while done < len(ids):
            end, reach = done + 1, stop[done]
            while end < len(ids):
                reach = max(reach, stop[end])
                if (ids[end] + 1 - ids[done]) * (reach - first[done]) > _BLOCK:
                    break
                end += 1
            spans: Iterable[_Span] = self._spans(range(ids[done], ids[end - 1] + 1))
            if end > done + 1:
                spans = list(spans)
            yield from (self._track(cell, spans) for cell in ids[done:end])
            done = end

    def box_blocks(self) -> Iterator[tuple[Integers, Integers, NDArray[np.float64]]]:
        """All cells' frames, ids and samples [frame, cell, column]; NaN outside a cell's life."""
        for start, ids, values in self._spans(range(self.cells)):
            rows = np.arange(start, start + values.shape[1])
            values[(rows < self.lives.first[ids, None]) | (rows >= self.lives.stop[ids, None])] = np.nan
            yield self.rows.schedule.frames(start, start + len(rows)), ids, values.swapaxes(0, 1)

    def _track(self, cell: int, spans: Iterable[_Span]) -> Blocks:
        first, stop = (int(each[cell]) for each in self.lives)
        for start, ids, values in spans:
            low, high = max(first, start), min(stop, start + values.shape[1])
            if low < high:
                samples = values[ids.searchsorted(cell), low - start : high - start]
                yield self.rows.schedule.frames(low, high), samples

    def _spans(self, cells: range) -> Iterator[_Span]:
        """These cells' samples, from the first that any of them has to the last."""
        corners = np.zeros((2, len(cells)), np.int64)
        for piece in self.pieces:
            for start, ids, stored in self._checked(piece, cells):
                own = corners[:, ids - cells.start]
                values = self.rows.unpack(stored, own)
                corners[:, ids - cells.start] = own
                yield _Span(start, ids, values)

    def _checked(self, piece: Piece, cells: range) -> Iterator[_Span]:
        """The stored rows. Each cell's checksum is tested before its last ones in the piece are given out."""
        crcs, end = np.zeros(len(cells), np.int64), self.rows.schedule.count(piece.step)
        for span in self._stored(piece, cells):
            own, stops = span.ids - cells.start, np.minimum(self.lives.stop[span.ids], end) - span.start
            lows, highs = np.maximum(self.lives.first[span.ids] - span.start, 0), np.maximum(stops, 0)
            parts = zip(span.values, lows.tolist(), highs.tolist(), crcs[own].tolist(), strict=True)
            crcs[own] = [zlib.crc32(rows[low:high], crc) for rows, low, high, crc in parts]
            complete = stops <= span.values.shape[1]
            if (crcs[own] != piece.cells["samples_crc"][span.ids])[complete].any():
                raise Damage(f"{piece.path} is damaged: its samples fail their checksum.", REPAIR)
            yield span

    def _stored(self, piece: Piece, cells: range) -> Iterator[_Span]:
        rows, lives, tiles = self.rows, self.lives, self.tiles(piece)
        if not len(tiles.starts):
            return
        skipped = tiles.cells_below(cells.start)
        counts, firsts = tiles.cells_below(cells.stop) - skipped, tiles.places[:-1] + skipped * tiles.lengths
        table = np.column_stack([tiles.starts, tiles.stops, tiles.lengths, firsts, counts])
        begin = max(int(tiles.starts[0]), int(lives.first[cells.start]))
        end = min(int(tiles.stops[-1]), int(lives.stop[cells.start : cells.stop].max()))
        unit = rows.width if piece.samples.flat else 1
        for low in range(begin, end, length := max(_BLOCK // len(cells), _LEAST_ROWS)):
            high = min(low + length, end)
            met = table[tiles.stops.searchsorted(low, "right") : tiles.starts.searchsorted(high)].tolist()
            ids = lives.during(met[0][0], met[-1][1], cells)
            values = np.zeros((len(ids), high - low, rows.width), rows.dtype)
            with reading(piece.path, REPAIR) as file:
                dataset = file[piece.samples.dataset]
                for start, stop, room, first, count in met:
                    if not count:
                        continue
                    since, until = max(start, low), min(stop, high)
                    entry = piece.samples.entry + (first + since - start) * unit
                    part = dataset[h5py.MultiBlockSlice(entry, room * unit, count, (until - since) * unit)]
                    own = (
                        slice(None)
                        if count == len(ids)
                        else ids.searchsorted(lives.during(start, stop, cells))
                    )
                    values[own, since - low : until - low] = part.reshape(count, until - since, rows.width)
            yield _Span(low, ids, values)

    def snapshot(self, number: int, every: int, shape: tuple[int, ...]) -> NDArray[Any]:
        """The lattice of step number × every."""
        piece, place = self._holding(number, every)
        return _array(piece, piece.snapshots, place, shape)

    def concentrations(self, number: int, every: int, shape: tuple[int, ...]) -> NDArray[np.float32]:
        """The planes [field, y, x] of that snapshot."""
        piece, place = self._holding(number, every)
        return _array(piece, Place(CONCENTRATIONS.name, piece.concentration_entry), place, shape)

    def _holding(self, number: int, every: int) -> tuple[Piece, int]:
        piece = next(piece for piece in self.pieces if number in piece.snapshot_numbers(every))
        return piece, piece.snapshot_numbers(every).index(number)


def _array(piece: Piece, first: Place, number: int, shape: tuple[int, ...]) -> NDArray[Any]:
    start = first.entry + number * math.prod(shape)
    with reading(piece.path, REPAIR) as file:
        return file[first.dataset][start : start + math.prod(shape)].reshape(shape)
