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
from ensemble.model.arena.lattice import checkpoint_room, geometry
from ensemble.store.layout import (
    CHECKPOINTS,
    CONCENTRATIONS,
    SEGMENT,
    Dataset,
    Segment,
    count_until,
    progress_type,
    reading,
    replacing,
    snapshot_dataset,
    stamp,
)
from ensemble.store.rows import rows_of


def lay_out(experiment: Experiment, segments: Sequence[Segment]) -> tuple[NDArray[Any], Counter[Dataset]]:
    """The table of segments, and the length of each dataset."""
    settings, every = experiment.settings, experiment.settings.snapshots.every
    models = [condition.model for condition in experiment.conditions]
    sizes = [(rows_of(settings, model), geometry(model), checkpoint_room(model)) for model in models]
    table, used = np.zeros(len(segments), SEGMENT), Counter[Dataset]()
    for index, segment in enumerate(segments):
        rows, box, room = sizes[segment.condition]
        lattices = snapshot_dataset(box.count)
        table[index] = (
            *segment,
            used[rows.dataset],
            used[lattices],
            used[CHECKPOINTS],
            room,
            used[CONCENTRATIONS],
        )
        used[CHECKPOINTS] += 2 * room
        snapshots = count_until(segment.last, every) - count_until(segment.after, every)
        used[lattices] += snapshots * box.voxels
        if models[segment.condition].field.live:
            used[CONCENTRATIONS] += snapshots * box.side * box.side_y
        used[rows.dataset] += box.count * rows.schedule.between(segment.after, segment.last) * rows.length
    return table, used


def _reserve(file: h5py.File, dataset: Dataset, length: int) -> None:
    """A contiguous dataset that has its place in the file but takes no disk until it is written."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    shape = dataset.shape(max(length, 1))
    created = file.create_dataset(dataset.name, shape, dataset.dtype, dcpl=properties)
    if dataset.columns:
        created.attrs["columns"] = dataset.columns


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
    cells = max(experiment.conditions[segment.condition].model.cells.count for segment in segments)
    with replacing(path) as temporary, _Shield(temporary, "w+") as raw:
        with h5py.File(raw, "w") as file:
            stamp(file, run_id)
            file["segments"] = table
            file["progress"] = np.zeros((len(segments), 2), progress_type(cells))
            for dataset, length in lengths.items():
                _reserve(file, dataset, length)
        if raw.failure:
            raise raw.failure


class RawFile(Protocol):
    """A data file that is open for writing."""

    segments: NDArray[Any]
    progress_type: np.dtype[Any]

    def put(self, dataset: str, start: tuple[int, ...], values: NDArray[Any]) -> None:
        """Overwrite one contiguous run of a dataset."""

    def sync(self) -> None:
        """Return once all that was put is on the disk."""

    def close(self) -> None: ...


class OwnFile:
    """A file that one process writes. It goes around HDF5, which has nothing to add to raw bytes."""

    def __init__(self, path: Path) -> None:
        with reading(path, "Run the same command again.") as file:
            self.segments, self.progress_type = file["segments"][()], file["progress"].dtype
            self._places = {name: (dataset.id.get_offset(), dataset.shape) for name, dataset in file.items()}
        self._file = path.open("r+b", buffering=0)

    def put(self, dataset: str, start: tuple[int, ...], values: NDArray[Any]) -> None:
        offset, shape = self._places[dataset]
        self._file.seek(offset + int(np.ravel_multi_index(start, shape)) * values.itemsize)
        data = values.reshape(-1).view(np.uint8).data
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
        self.segments, self.progress_type = self._file["segments"][()], self._file["progress"].dtype

    def put(self, dataset: str, start: tuple[int, ...], values: NDArray[Any]) -> None:
        place = tuple(slice(first, first + size) for first, size in zip(start, values.shape, strict=True))
        self._datasets[dataset][place] = values

    def sync(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()
