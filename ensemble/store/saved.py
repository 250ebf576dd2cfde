"""What has been saved of each replica, pieced together from the data files."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.state.record import BREAKS
from ensemble.store.layout import (
    BEFORE_START,
    CHECKPOINTS,
    CONCENTRATIONS,
    REPAIR,
    Damage,
    Dataset,
    count_until,
    reading,
    record_crc,
    snapshot_dataset,
)
from ensemble.store.rows import FullRows, Rows

_BLOCK = 1 << 17


class SavedCheckpoint(NamedTuple):
    path: Path
    step: int
    first_byte: int
    length: int
    crc: int

    def read(self) -> bytes:
        with reading(self.path, REPAIR) as file:
            data = file[CHECKPOINTS.name][self.first_byte : self.first_byte + self.length].tobytes()
        if zlib.crc32(data) != self.crc:
            raise Damage(f"{self.path} is damaged: a checkpoint fails its checksum.", REPAIR)
        return data


class Piece(NamedTuple):
    """The saved part of a segment: the steps after `after` up to `step`, with room for those up to `last`.

    The checksums and the breaks are indexed by cell, and may go on past the box's last one.
    """

    path: Path
    after: int
    step: int
    last: int
    sample_row: int
    snapshot_byte: int
    concentration_entry: int
    samples_crc: NDArray[np.int64]
    breaks: NDArray[np.int64]
    checkpoint: SavedCheckpoint | None

    def samples(self, rows: Rows) -> int:
        """The rows of each cell."""
        return rows.schedule.between(self.after, self.step)

    def stride(self, rows: Rows) -> int:
        """How far in the dataset one cell's rows begin after those of the cell before."""
        return rows.schedule.between(self.after, self.last) * rows.length

    def snapshots(self, every: int) -> int:
        return count_until(self.step, every) - count_until(self.after, every)

    def arrays(
        self, dataset: Dataset, first: int, every: int, shape: tuple[int, ...]
    ) -> Iterator[NDArray[Any]]:
        """What this dataset holds for each snapshot, from entry `first` on."""
        size = int(np.prod(shape))
        for start in range(first, first + size * self.snapshots(every), size):
            with reading(self.path, REPAIR) as file:
                values = file[dataset.name][start : start + size]
            yield values.reshape(shape)


@dataclass(frozen=True)
class SavedReplica:
    """The pieces of one replica, in order and without a gap. It is a box with so many `cells`."""

    pieces: tuple[Piece, ...] = ()
    rows: Rows = FullRows()  # noqa: RUF009 (it is frozen)
    cells: int = 1

    @property
    def step(self) -> int:
        return self.pieces[-1].step if self.pieces else BEFORE_START

    def breaks_of(self, cell: int) -> dict[str, int]:
        """The first step of each kind of break that has happened to a cell."""
        steps = self.pieces[-1].breaks[cell].tolist() if self.pieces else ()
        return {name: step for name, step in zip(BREAKS, steps, strict=False) if step >= 0}

    @property
    def breaks(self) -> dict[str, int]:
        """The first step of each kind of break that has happened to any cell."""
        kinds = zip(BREAKS, self.pieces[-1].breaks.T if self.pieces else (), strict=False)
        return {name: int(steps[steps >= 0].min()) for name, steps in kinds if steps.max() >= 0}

    @property
    def checkpoint(self) -> SavedCheckpoint | None:
        return next((piece.checkpoint for piece in reversed(self.pieces) if piece.checkpoint), None)

    def blocks(self, cell: int = 0) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
        """A cell's frames and samples, a few megabytes at a time. Frame n is step n × `sample_every`."""
        return ((frames, samples[0]) for frames, samples in self._blocks(range(cell, cell + 1)))

    def box_blocks(self) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
        """The same for all cells, with samples that are indexed [frame, cell, column]."""
        return ((frames, samples.swapaxes(0, 1)) for frames, samples in self._blocks(range(self.cells)))

    def _blocks(self, cells: range) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
        done = 0
        for samples in self.rows.unpack(self._stored_blocks(cells)):
            yield self.rows.schedule.frames(done, done := done + samples.shape[1]), samples

    def _stored_blocks(self, cells: range) -> Iterator[NDArray[Any]]:
        """Each cell's rows as they are stored, checked against the checksums they were saved with."""
        rows = self.rows
        length = max(_BLOCK // len(cells), 1) * rows.length
        for piece in self.pieces:
            firsts = piece.sample_row + piece.stride(rows) * np.array(cells)
            crcs, total = [0] * len(cells), piece.samples(rows) * rows.length
            for start in range(0, total, length):
                stop = min(start + length, total)
                with reading(piece.path, REPAIR) as file:
                    dataset = file[rows.dataset.name]
                    parts = [dataset[first + start : first + stop] for first in firsts]
                crcs = [zlib.crc32(part, crc) for part, crc in zip(parts, crcs, strict=True)]
                if stop == total and crcs != piece.samples_crc[cells].tolist():
                    raise Damage(f"{piece.path} is damaged: its samples fail their checksum.", REPAIR)
                yield parts[0][None] if len(parts) == 1 else np.stack(parts)

    def snapshots(self, every: int, shape: tuple[int, int, int]) -> Iterator[NDArray[Any]]:
        for piece in self.pieces:
            yield from piece.arrays(snapshot_dataset(self.cells), piece.snapshot_byte, every, shape)

    def concentrations(self, every: int, shape: tuple[int, ...]) -> Iterator[NDArray[np.float32]]:
        for piece in self.pieces:
            yield from piece.arrays(CONCENTRATIONS, piece.concentration_entry, every, shape)


def _piece(path: Path, segment: Any, records: NDArray[Any]) -> Piece | None:
    valid = [slot for slot in (0, 1) if records[slot]["crc"] == record_crc(records[slot])]
    if not valid:
        return None
    slot = max(valid, key=lambda slot: records[slot]["step"])
    step, breaks, samples_crc, checkpoint_step, length, checkpoint_crc, _ = records[slot].item()
    first_byte = int(segment["checkpoint_byte"] + slot * segment["room"])
    return Piece(
        path=path,
        after=int(segment["after"]),
        step=step,
        last=int(segment["last"]),
        sample_row=int(segment["sample_row"]),
        snapshot_byte=int(segment["snapshot_byte"]),
        concentration_entry=int(segment["concentration_entry"])
        if "concentration_entry" in segment.dtype.names
        else 0,
        samples_crc=np.array(samples_crc, ndmin=1),
        breaks=np.array(breaks, ndmin=2),
        checkpoint=SavedCheckpoint(path, checkpoint_step, first_byte, length, checkpoint_crc)
        if length
        else None,
    )


def pieces_in(path: Path, run_id: str | None) -> dict[tuple[int, int], Piece]:
    """What a data file holds, by condition and replica."""
    with reading(path, REPAIR) as file:
        if run_id not in (None, file.attrs["run_id"]):
            raise Damage(f"{path} belongs to another run.", REPAIR)
        segments, progress = file["segments"][()], file["progress"][()]
    return {
        (int(segment["condition"]), int(segment["replica"])): piece
        for segment, records in zip(segments, progress, strict=True)
        if (piece := _piece(path, segment, records))
    }
