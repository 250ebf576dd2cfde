"""Creating a data file, and the two ways to write raw bytes into one."""

from __future__ import annotations

import io
import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np
from numpy.typing import NDArray

from ensemble.config.experiment import Experiment
from ensemble.model.arena.lattice import checkpoint_room, geometry, lattice_dtype
from ensemble.model.arena.solvers import live_fields
from ensemble.store.layout import (
    CHECKPOINTS,
    CONCENTRATIONS,
    PROGRESS,
    SAMPLES,
    SEGMENT,
    Dataset,
    Segment,
    count_until,
    reading,
    record_size,
    replacing,
    snapshot_dataset,
    stamp,
)
from ensemble.store.rows import rows_of


def lay_out(experiment: Experiment, segments: Sequence[Segment]) -> tuple[NDArray[Any], Counter[Dataset]]:
    """The table of segments, and the length of each dataset."""
    settings, every = experiment.settings, experiment.settings.snapshots.every
    sizes = {}
    for number in {segment.condition for segment in segments}:
        box = geometry(model := experiment.conditions[number].model)
        planes, voxel = (
            len(live_fields(model)) * box.side * box.side_y,
            np.dtype(lattice_dtype(model)).itemsize,
        )
        sizes[number] = rows_of(settings, model), box.voxels, voxel, planes, checkpoint_room(model)
    table, used = np.zeros(len(segments), SEGMENT), Counter[Dataset]()

    def take(dataset: Dataset, length: int) -> int:
        used[dataset] += length
        return used[dataset] - length

    for index, segment in enumerate(segments):
        rows, voxels, voxel, planes, room = sizes[segment.condition]
        snapshots = count_until(segment.last, every) - count_until(segment.after, every)
        table[index] = (
            *segment,
            take(Dataset(SAMPLES, rows.dtype), segment.row_room * rows.width),
            take(snapshot_dataset(voxel), snapshots * voxels),
            voxel,
            take(CONCENTRATIONS, snapshots * planes),
            take(CHECKPOINTS, 2 * room),
            room,
            take(PROGRESS, 2 * record_size(segment.id_room)),
        )
    return table, +used


def _reserve(file: h5py.File, dataset: Dataset, length: int) -> None:
    """A contiguous dataset that has its place in the file, and is a hole of zeros until it is written."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    file.create_dataset(dataset.name, (length,), dataset.dtype, dcpl=properties)


class _Shield(io.FileIO):
    """A file that keeps its first failure for later. HDF5 can crash once it has failed to close a file."""

    failure: OSError | None = None

    def _quietly(self, operation: Callable[..., Any], *arguments: Any) -> int:
        try:
            return int(operation(*arguments))
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        while rest and not self.failure:
            rest = rest[self._quietly(super().write, rest) :]
        return memoryview(data).nbytes

    def truncate(self, size: int | None = None) -> int:
        return self._quietly(super().truncate, size)


def create_data_file(path: Path, run_id: str, experiment: Experiment, segments: Sequence[Segment]) -> None:
    table, lengths = lay_out(experiment, segments)
    with replacing(path) as temporary, _Shield(temporary, "w+") as raw:
        with h5py.File(raw, "w") as file:
            stamp(file, run_id)
            file["segments"] = table
            for dataset, length in lengths.items():
                _reserve(file, dataset, length)
        if raw.failure:
            raise raw.failure


class RawFile(Protocol):
    """A data file that is open for writing."""

    segments: NDArray[Any]

    def put(self, dataset: str, start: int, values: NDArray[Any]) -> None:
        """Overwrite one contiguous run of a dataset."""

    def sync(self) -> None:
        """Return once all that was put is on the disk."""

    def close(self) -> None: ...


class OwnFile:
    """A file that one process writes. It goes around HDF5, which has nothing to add to raw bytes."""

    def __init__(self, path: Path) -> None:
        with reading(path, "Run the same command again.") as file:
            self.segments = file["segments"][()]
            self._offsets = {name: dataset.id.get_offset() for name, dataset in file.items()}
        self._file = path.open("r+b", buffering=0)

    def put(self, dataset: str, start: int, values: NDArray[Any]) -> None:
        self._file.seek(self._offsets[dataset] + start * values.itemsize)
        data = values.view(np.uint8).data
        while data:
            data = data[self._file.write(data) :]

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


class SharedFile:
    """A file that all ranks write through parallel HDF5. Opening, syncing and closing are collective."""

    def __init__(self, path: Path, communicator: Any) -> None:
        self._file = h5py.File(path, "r+", driver="mpio", comm=communicator)
        self._datasets = dict(self._file.items())
        self.segments = self._file["segments"][()]

    def put(self, dataset: str, start: int, values: NDArray[Any]) -> None:
        self._datasets[dataset][start : start + len(values)] = values

    def sync(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()
