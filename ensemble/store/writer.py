"""Saving a job's blocks so that a kill at any moment loses only what came after the last commit."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.store.data_file import RawFile
from ensemble.store.layout import (
    CHECKPOINTS,
    CONCENTRATIONS,
    PROGRESS,
    RECORD_HEAD,
    SAMPLES,
    Segment,
    record_size,
    snapshot_dataset,
)
from ensemble.store.rows import Rows
from ensemble.store.tiles import Integers, Lives


class Block(NamedTuple):
    """The next stretch of a segment, up to `step`.

    Attributes:
        samples: For each stretch without a birth or a death: the ids and their rows [cell, row, entry].
        cells: A `CELL` for each id so far. The writer fills in the checksums.
        checkpoint: The latest, with its step.
        concentrations: For each snapshot, the plane of each field that the cells change.
        final: Whether the segment ends here.
    """

    segment: Segment
    step: int
    rows: Rows
    samples: Sequence[tuple[Integers, NDArray[Any]]]
    cells: NDArray[Any]
    checkpoint: tuple[int, bytes] | None = None
    snapshots: Sequence[NDArray[Any]] = ()
    concentrations: Sequence[NDArray[np.float32]] = ()
    final: bool = False


class _Tiler:
    """Gathers a segment's rows into tiles, and writes each once it is full or is to be committed."""

    def __init__(self, file: RawFile, segment: Segment, rows: Rows, entry: int) -> None:
        self._file, self._segment, self._rows, self._entry = file, segment, rows, entry
        self._start, self._end = rows.schedule.count(segment.after), rows.schedule.count(segment.last)
        self._begin_tile()

    def _begin_tile(self) -> None:
        length = min(self._segment.tile_rows, self._end - self._start)
        self._tile = np.zeros((0, length, self._rows.width), self._rows.dtype)
        self._filled = self._flushed = 0

    def add(self, ids: Integers, packed: NDArray[Any], lives: Lives) -> None:
        while packed.shape[1]:
            _, length, width = self._tile.shape
            count = min(packed.shape[1], length - self._filled)
            members = lives.during(self._start, self._start + self._filled + count)
            if len(members) > len(self._tile):
                known, self._tile = self._tile, np.zeros((len(members), length, width), self._tile.dtype)
                self._tile[: len(known)] = known
            self._tile[members.searchsorted(ids), self._filled : self._filled + count] = packed[:, :count]
            self._filled, packed = self._filled + count, packed[:, count:]
            if self._filled == length:
                self.flush()
                self._start, self._entry = self._start + length, self._entry + self._tile.size
                self._begin_tile()

    def flush(self) -> None:
        """One write, from the first new row to the last. Committed rows in between get the bytes they had."""
        cells, length, width = self._tile.shape
        if cells and self._filled > self._flushed:
            first, stop = self._flushed * width, ((cells - 1) * length + self._filled) * width
            self._file.put(SAMPLES, self._entry + first, self._tile.reshape(-1)[first:stop])
        self._flushed = self._filled


class _Open:
    """A segment that is being written. `record` vouches for all of its blocks so far."""

    def __init__(self, file: RawFile, place: Any, block: Block) -> None:
        self._file, self._place = file, place
        self._tiler = _Tiler(file, block.segment, block.rows, int(place["sample_entry"]))
        self._snapshot_entry = int(place["snapshot_entry"])
        self._concentration_entry = int(place["concentration_entry"])
        self._crcs = np.zeros(block.segment.id_room, np.int64)
        self._checkpoint, self._record, self.slot, self.final = (0, b""), b"", 0, False

    def write(self, block: Block) -> None:
        lives = Lives.of(block.cells, block.rows.schedule, block.step)
        for ids, packed in block.samples:
            self._tiler.add(ids, packed, lives)
            self._crcs[ids] = list(map(zlib.crc32, packed, self._crcs[ids].tolist()))
        for lattice in block.snapshots:
            self._file.put(snapshot_dataset(lattice.itemsize).name, self._snapshot_entry, lattice.reshape(-1))
            self._snapshot_entry += lattice.size
        for plane in block.concentrations:
            self._file.put(CONCENTRATIONS.name, self._concentration_entry, plane.reshape(-1))
            self._concentration_entry += plane.size
        # An older checkpoint will do for one that is too large: the steps in between are replayed.
        if block.checkpoint and len(block.checkpoint[1]) <= self._place["checkpoint_room"]:
            self._checkpoint = block.checkpoint
        (step, data), cells = self._checkpoint, block.cells
        cells["samples_crc"] = self._crcs[: len(cells)]
        head = np.array((0, block.step, len(cells), step, len(data), zlib.crc32(data)), RECORD_HEAD)
        head["crc"] = zlib.crc32(cells.tobytes(), zlib.crc32(head.tobytes()[RECORD_HEAD["crc"].itemsize :]))
        self._record, self.final = head.tobytes() + cells.tobytes(), block.final

    def put_data(self) -> None:
        self._tiler.flush()
        if data := self._checkpoint[1]:
            first = int(self._place["checkpoint_byte"] + self.slot * self._place["checkpoint_room"])
            self._file.put(CHECKPOINTS.name, first, np.frombuffer(data, np.uint8))

    def put_record(self) -> None:
        first = int(self._place["progress_byte"] + self.slot * record_size(self._place["id_room"]))
        self._file.put(PROGRESS.name, first, np.frombuffer(self._record, np.uint8))


class Writer:
    """Takes blocks as they come. They count as saved once `commit` has returned."""

    def __init__(self, file: RawFile) -> None:
        self._file = file
        self._index = {
            key: index for index, key in enumerate(file.segments[["condition", "replica"]].tolist())
        }
        self._open: dict[int, _Open] = {}
        self._uncommitted: set[int] = set()

    def write(self, block: Block) -> None:
        index = self._index[block.segment.condition, block.segment.replica]
        if index not in self._open:
            self._open[index] = _Open(self._file, self._file.segments[index], block)
        self._open[index].write(block)
        self._uncommitted.add(index)

    def commit(self) -> None:
        """Data first, then the records that vouch for them. Both syncs happen whatever fails, as they
        may be collective."""
        due = {index: self._open[index] for index in sorted(self._uncommitted)}
        try:
            try:
                for segment in due.values():
                    segment.put_data()
            finally:
                self._file.sync()
            for segment in due.values():
                segment.put_record()
        finally:
            self._file.sync()
        for index, segment in due.items():
            segment.slot ^= 1
            if segment.final:
                del self._open[index]
        self._uncommitted.clear()

    def close(self) -> None:
        self._file.close()
