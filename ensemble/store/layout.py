"""The names and record types of the format.

A data file is created at its full size and its HDF5 metadata never changes again. From then on a job
only overwrites raw bytes, so no kill can leave the file unreadable.
"""

from __future__ import annotations

import contextlib
import errno
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.state.record import BREAKS

FORMAT = "cpm-ensemble"
FORMAT_VERSION = 2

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
    """The steps after `after`, up to `last`, of one replica: what one job set out to simulate of it."""

    condition: int
    replica: int
    after: int
    last: int


class Dataset(NamedTuple):
    """One of a data file's arrays. It is flat unless it has `columns`."""

    name: str
    dtype: str
    columns: tuple[str, ...] = ()

    def shape(self, length: int) -> tuple[int, ...]:
        return (length, len(self.columns)) if self.columns else (length,)


CHECKPOINTS = Dataset("checkpoints", "u1")

#: With each snapshot, the plane of a field that the cells change.
CONCENTRATIONS = Dataset("concentrations", "<f4")


def snapshot_dataset(cells: int) -> Dataset:
    """A voxel of a box with several cells also says whose it is, which takes a second byte."""
    return Dataset("snapshots", "u1") if cells == 1 else Dataset("crowd_snapshots", "<u2")


_PLACES = ("sample_row", "snapshot_byte", "checkpoint_byte", "room", "concentration_entry")

#: A segment, and where its data begin in the file's other datasets. Its rows lie cell after cell.
SEGMENT = np.dtype([(name, "<i8") for name in (*Segment._fields, *_PLACES)])


def progress_type(cells: int) -> np.dtype[Any]:
    """How far a segment's data can be trusted, in a file whose largest box has so many cells.

    Each segment has two of these records, written in turn, so that a torn write leaves the other one whole.
    """
    each = () if cells == 1 else (cells,)
    return np.dtype(
        [
            ("step", "<i8"),
            ("breaks", "<i8", (*each, len(BREAKS))),
            ("samples_crc", "<i8", each),
            ("checkpoint_step", "<i8"),
            ("checkpoint_length", "<i8"),
            ("checkpoint_crc", "<i8"),
            ("crc", "<i8"),
        ]
    )


def record_crc(record: NDArray[Any]) -> int:
    return zlib.crc32(record.tobytes()[: -record.dtype["crc"].itemsize])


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
