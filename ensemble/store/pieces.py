"""What one data file holds of each replica, in any version of the format."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
from numpy.typing import NDArray

from ensemble.model.state.record import BREAKS
from ensemble.store.layout import (
    CELL,
    CHECKPOINTS,
    PROGRESS,
    RECORD_HEAD,
    REPAIR,
    SAMPLES,
    Damage,
    Segment,
    count_until,
    first_cells,
    reading,
    record_size,
    snapshot_dataset,
)

#: Records with up to so many bytes for each segment are read in one move. Larger ones are mostly holes.
_SMALL_RECORDS = 1 << 14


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


class Place(NamedTuple):
    """Where something begins along a dataset's first axis, which is its only one if it is `flat`.

    The full samples of formats 1 and 2 have a second axis, for the column.
    """

    dataset: str
    entry: int
    flat: bool = True


class Piece(NamedTuple):
    """The part of a segment up to `step`, which is saved. `cells` has a `CELL` for each id until then."""

    path: Path
    segment: Segment
    step: int
    samples: Place
    snapshots: Place
    concentration_entry: int
    cells: NDArray[Any]
    checkpoint: SavedCheckpoint | None

    def snapshot_numbers(self, every: int) -> range:
        return range(count_until(self.segment.after, every), count_until(self.step, every))


def _checkpoint(path: Path, head: Any, first_byte: int) -> SavedCheckpoint | None:
    step, length, crc = (int(head[f"checkpoint_{name}"]) for name in ("step", "length", "crc"))
    return SavedCheckpoint(path, step, first_byte, length, crc) if length else None


def _valid_records(progress: Any, first: int, id_room: int) -> Iterator[tuple[int, Any, NDArray[Any]]]:
    """The slot, head and cells of each of a segment's two records whose checksum is right."""
    size = RECORD_HEAD.itemsize
    for slot in (0, 1):
        start = first + slot * record_size(id_room)
        cells = int(progress[start : start + size].view(RECORD_HEAD)[0]["cells"])
        if 0 < cells <= id_room:
            record = progress[start : start + record_size(cells)]
            head = record[:size].view(RECORD_HEAD)[0]
            if head["crc"] == zlib.crc32(record[RECORD_HEAD["crc"].itemsize :]):
                yield slot, head, record[size:].view(CELL)


def _pieces(path: Path, file: h5py.File) -> Iterator[Piece]:
    segments, progress = file["segments"][()], file[PROGRESS.name]
    if progress.size <= _SMALL_RECORDS * len(segments):
        progress = progress[()]
    for values in segments.tolist():
        row = dict(zip(segments.dtype.names, values, strict=True))
        if records := list(_valid_records(progress, row["progress_byte"], row["id_room"])):
            slot, head, cells = max(records, key=lambda record: record[1]["step"])
            yield Piece(
                path=path,
                segment=Segment(*(row[name] for name in Segment._fields)),
                step=int(head["step"]),
                samples=Place(SAMPLES, row["sample_entry"]),
                snapshots=Place(snapshot_dataset(row["voxel_bytes"]).name, row["snapshot_entry"]),
                concentration_entry=row["concentration_entry"],
                cells=cells,
                checkpoint=_checkpoint(path, head, row["checkpoint_byte"] + slot * row["checkpoint_room"]),
            )


def _old_pieces(path: Path, file: h5py.File, counts: Mapping[int, int]) -> Iterator[Piece]:
    """In formats 1 and 2 a segment is one tile, and boxes of several cells have datasets of their own."""
    segments, dimensions = file["segments"][()], {name: dataset.ndim for name, dataset in file.items()}
    for values, records in zip(segments.tolist(), file["progress"][()], strict=True):
        row = dict(zip(segments.dtype.names, values, strict=True))
        valid = [slot for slot in (0, 1) if records[slot]["crc"] == zlib.crc32(records[slot].tobytes()[:-8])]
        if not valid:
            continue
        slot = max(valid, key=lambda slot: records[slot]["step"])
        record, cells = records[slot], first_cells(count := counts.get(row["condition"], 1))
        cells["breaks"] = record["breaks"].reshape(-1, len(BREAKS))[:count]
        cells["samples_crc"] = record["samples_crc"].reshape(-1)[:count]
        samples = "crowd_samples" if count > 1 and "crowd_samples" in dimensions else SAMPLES
        yield Piece(
            path=path,
            segment=Segment._make((*values[:4], row["last"] + 1, 0, count)),
            step=int(record["step"]),
            samples=Place(samples, row["sample_row"], flat=dimensions[samples] == 1),
            snapshots=Place("crowd_snapshots" if count > 1 else "snapshots", row["snapshot_byte"]),
            concentration_entry=row.get("concentration_entry", 0),
            cells=cells,
            checkpoint=_checkpoint(path, record, row["checkpoint_byte"] + slot * row["room"]),
        )


def pieces_in(path: Path, run_id: str | None, counts: Mapping[int, int]) -> list[Piece]:
    """What a data file holds. `counts` has each condition's number of cells, which old files do not tell."""
    with reading(path, REPAIR) as file:
        if run_id not in (None, file.attrs["run_id"]):
            raise Damage(f"{path} belongs to another run.", REPAIR)
        return list(
            _old_pieces(path, file, counts) if file.attrs["format_version"] < 3 else _pieces(path, file)
        )
