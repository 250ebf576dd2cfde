"""The names and record types of the format.

A data file is created at its full size and its HDF5 metadata never changes again. From then on a job
only overwrites raw bytes, so no kill can leave the file unreadable.
"""

from __future__ import annotations

import contextlib
import errno
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.state.record import BREAKS, FATES

FORMAT = "cpm-ensemble"
FORMAT_VERSION = 3

INDEX = "run.h5"
DATA = "data"
DATA_FILE = re.compile(r"job-(\d+)(-round-\d+)?(-rank-\d+)?\.h5")

#: The `after` of a segment that begins with the starting state, which is step 0.
BEFORE_START = -1


REPAIR = (
    "Restore the data from a copy of the run, or add repair=true to the run's `ensemble run` command, which "
    "simulates what is lost again from its seeds."
)


class Damage(InputError):
    """A file of a run is missing, or does not hold what was written to it."""

    def __init__(self, fault: str, remedy: str) -> None:
        super().__init__(fault, remedy)
        self.fault, self.remedy = fault, remedy

    def __str__(self) -> str:
        return f"{self.fault} {self.remedy}"


class Segment(NamedTuple):
    """The steps after `after`, up to `last`, of one replica: what one job set out to simulate of it.

    Its tiles have `tile_rows` rows. It has room for `row_room` samples, and a lineage of `id_room` cells.
    """

    condition: int
    replica: int
    after: int
    last: int
    tile_rows: int
    row_room: int
    id_room: int


class Dataset(NamedTuple):
    """One of a data file's flat arrays."""

    name: str
    dtype: str


#: Its type is that of the record's rows.
SAMPLES = "samples"
CHECKPOINTS = Dataset("checkpoints", "u1")
PROGRESS = Dataset("progress", "u1")

#: With each snapshot, the plane of each field that the cells change.
CONCENTRATIONS = Dataset("concentrations", "<f4")


def snapshot_dataset(voxel_bytes: int) -> Dataset:
    return Dataset(f"snapshots{8 * voxel_bytes}", f"<u{voxel_bytes}")


def _words(*names: str) -> list[Any]:
    return [(name, "<i8") for name in names]


#: A segment, and where its data lie in the file's other datasets.
SEGMENT = np.dtype(
    _words(*Segment._fields, "sample_entry", "snapshot_entry", "voxel_bytes", "concentration_entry")
    + _words("checkpoint_byte", "checkpoint_room", "progress_byte")
)

#: A record says how far a segment's data can be trusted: this head, and then so many `cells`. Each segment
#: has two, written in turn, so that a torn write leaves the other one whole. `crc` covers the rest.
RECORD_HEAD = np.dtype(
    _words("crc", "step", "cells", "checkpoint_step", "checkpoint_length", "checkpoint_crc")
)

LINEAGE = ("parent", "born", "ended", "fate")

#: What a record has for each id. The checksum is that of the cell's rows in this segment.
CELL = np.dtype([*_words(*LINEAGE), ("breaks", "<i8", (len(BREAKS),)), *_words("samples_crc")])


def record_size(cells: int) -> int:
    return RECORD_HEAD.itemsize + cells * CELL.itemsize


def first_cells(count: int) -> NDArray[Any]:
    """So many cells as they are at step 0."""
    cells = np.zeros(count, CELL)
    cells["parent"] = cells["ended"] = cells["breaks"] = -1
    return cells


def cells_at(step: int, lineage: NDArray[Any], breaks: NDArray[np.int64]) -> NDArray[Any]:
    """A replica's cells as they were after this step, which it may have passed since."""
    cells = first_cells(int((lineage["born"] <= step).sum()))
    for name in LINEAGE:
        cells[name] = lineage[name][: len(cells)]
    later, own = cells["ended"] > step, breaks[: len(cells)]
    cells["ended"][later], cells["fate"][later] = -1, FATES.index("living")
    cells["breaks"] = np.where(own > step, -1, own)
    return cells


def count_until(step: int, every: int | None) -> int:
    """How many of the steps 0, every, 2 × every, ... are not after `step`."""
    return step // every + 1 if every else 0


def data_file_name(job: int, round_number: int, rank: int | None) -> str:
    later = f"-round-{round_number:02d}" if round_number > 1 else ""
    return f"job-{job:04d}{later}.h5" if rank is None else f"job-{job:04d}{later}-rank-{rank:04d}.h5"


def stamp(file: h5py.File, run_id: str) -> None:
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, run_id=run_id)


@contextlib.contextmanager
def reading(path: Path, remedy: str) -> Iterator[h5py.File]:
    """Open one of a run's files, even while a job writes it."""
    try:
        # Through a Python file, HDF5 takes no lock, whatever HDF5_USE_FILE_LOCKING says.
        with path.open("rb", buffering=0) as raw, h5py.File(raw, "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise Damage(f"{path} was not written by cpm-ensemble.", remedy)
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
                    "Upgrade cpm-ensemble."
                )
            yield file
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError) as error:
        raise Damage(f"{path} is missing.", remedy) from error
    except (OSError, KeyError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.EIO):
            raise InputError(f"{path} cannot be read: {error.strerror}. Put that right first.") from error
        raise Damage(f"{path} is truncated, damaged or unreadable ({error}).", remedy) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is complete and on the disk."""
    temporary = path.with_name(f".{path.name}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
        with contextlib.suppress(OSError):  # not every system can sync a folder
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    finally:
        temporary.unlink(missing_ok=True)
