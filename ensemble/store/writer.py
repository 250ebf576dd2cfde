"""Saving a job's blocks so that a kill at any moment loses only what came after the last commit."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.store.data_file import RawFile
from ensemble.store.layout import PROGRESS, Segment, record_crc


class Block(NamedTuple):
    """The next stretch of a segment, up to `step`."""

    segment: Segment
    step: int
    samples: NDArray[Any]  # as they are stored
    snapshots: list[NDArray[np.uint8]]
    breaks: NDArray[np.int64]
    checkpoint: tuple[int, bytes] | None  # the latest, with its step


@dataclass
class _Open:
    """A segment that is being written."""

    sample_row: int
    snapshot_byte: int
    samples_crc: int = 0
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
        index = self._index[block.segment.condition, block.segment.replica]
        place = self._file.segments[index]
        state = self._open.setdefault(index, _Open(int(place["sample_row"]), int(place["snapshot_byte"])))
        samples = block.samples
        if len(samples):
            self._file.put("samples", (state.sample_row, 0)[: samples.ndim], samples)
        for lattice in block.snapshots:
            self._file.put("snapshots", (state.snapshot_byte,), lattice.reshape(-1))
            state.snapshot_byte += lattice.size
        state.sample_row += len(samples)
        state.samples_crc = zlib.crc32(samples.data, state.samples_crc)
        # An older checkpoint will do for one that is too large: the steps in between are replayed.
        if block.checkpoint and len(block.checkpoint[1]) <= place["room"]:
            state.checkpoint = block.checkpoint
        step, data = state.checkpoint
        record = np.zeros((1, 1), PROGRESS)
        record[0, 0] = block.step, block.breaks, state.samples_crc, step, len(data), zlib.crc32(data), 0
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
                self._file.put("checkpoints", (first_byte,), np.frombuffer(data, np.uint8))

    def close(self) -> None:
        self._file.close()
