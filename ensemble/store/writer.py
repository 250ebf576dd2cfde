"""Saving a job's blocks so that a kill at any moment loses only what came after the last commit."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.store.data_file import RawFile
from ensemble.store.layout import CHECKPOINTS, CONCENTRATIONS, Segment, record_crc, snapshot_dataset
from ensemble.store.rows import Rows


class Block(NamedTuple):
    """The next stretch of a segment, up to `step`."""

    segment: Segment
    step: int
    rows: Rows
    samples: NDArray[Any]  # of each cell, as `rows` has packed them
    snapshots: list[NDArray[Any]]
    breaks: NDArray[np.int64]  # of each cell
    checkpoint: tuple[int, bytes] | None  # the latest, with its step
    concentrations: Sequence[NDArray[np.float32]] = ()  # one for each snapshot, if the cells change the field


@dataclass
class _Open:
    """A segment that is being written. `sample_row` is the place of its first cell's next row."""

    sample_row: int
    snapshot_byte: int
    concentration_entry: int
    samples_crc: list[int]
    slot: int = 0
    checkpoint: tuple[int, bytes] = (0, b"")


class Writer:
    """Writes blocks as they come. They count as saved once `commit` has returned."""

    def __init__(self, file: RawFile) -> None:
        self._file = file
        self._index = {
            key: index for index, key in enumerate(file.segments[["condition", "replica"]].tolist())
        }
        self._open: dict[int, _Open] = {}
        self._uncommitted: dict[int, NDArray[Any]] = {}

    def write(self, block: Block) -> None:
        segment, rows, cells = block.segment, block.rows, len(block.samples)
        index = self._index[segment.condition, segment.replica]
        place = self._file.segments[index]
        row, byte, entry = place[["sample_row", "snapshot_byte", "concentration_entry"]].item()
        state = self._open.setdefault(index, _Open(row, byte, entry, [0] * cells))
        stride = rows.schedule.between(segment.after, segment.last) * rows.length
        for cell, samples in enumerate(block.samples if block.samples.size else ()):
            self._file.put(rows.dataset.name, (state.sample_row + cell * stride, 0)[: samples.ndim], samples)
            state.samples_crc[cell] = zlib.crc32(samples.data, state.samples_crc[cell])
        state.sample_row += block.samples.shape[1]
        for lattice in block.snapshots:
            self._file.put(snapshot_dataset(cells).name, (state.snapshot_byte,), lattice.reshape(-1))
            state.snapshot_byte += lattice.size
        for plane in block.concentrations:
            self._file.put(CONCENTRATIONS.name, (state.concentration_entry,), plane.reshape(-1))
            state.concentration_entry += plane.size
        # An older checkpoint will do for one that is too large: the steps in between are replayed.
        if block.checkpoint and len(block.checkpoint[1]) <= place["room"]:
            state.checkpoint = block.checkpoint
        step, data = state.checkpoint
        record = np.zeros((1, 1), self._file.progress_type)
        record[0, 0] = block.step, -1, 0, step, len(data), zlib.crc32(data), 0
        record["breaks"].flat[: block.breaks.size] = block.breaks
        record["samples_crc"].flat[:cells] = state.samples_crc
        record["crc"] = record_crc(record)
        self._uncommitted[index] = record

    def commit(self) -> None:
        """Data first, then the records that vouch for them. Both syncs happen whatever fails, as they
        may be collective."""
        try:
            try:
                self._put_checkpoints()
            finally:
                self._file.sync()
            for index, record in self._uncommitted.items():
                self._file.put("progress", (index, self._open[index].slot), record)
        finally:
            self._file.sync()
        for index, record in self._uncommitted.items():
            self._open[index].slot ^= 1
            if record["step"] == self._file.segments[index]["last"]:
                del self._open[index]
        self._uncommitted.clear()

    def _put_checkpoints(self) -> None:
        for index in self._uncommitted:
            place, state = self._file.segments[index], self._open[index]
            if data := state.checkpoint[1]:
                first_byte = int(place["checkpoint_byte"] + state.slot * place["room"])
                self._file.put(CHECKPOINTS.name, (first_byte,), np.frombuffer(data, np.uint8))

    def close(self) -> None:
        self._file.close()
