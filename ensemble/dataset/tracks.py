"""A run's replicas as the tracks that the analysis works on."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.data.tracks import Target, Track
from ensemble.model.fields import PointSource
from ensemble.model.lattice import COMPARTMENTS, geometry
from ensemble.model.parameters import Model
from ensemble.model.record import GRADIENT_ANGLE, centre
from ensemble.store.saved import SavedReplica

_CACHED_ROWS = 4096
_BODY = ("cytoplasm", "nucleus")
POSITION_COMPARTMENTS = {"cell": COMPARTMENTS, "body": _BODY, "nucleus": ("nucleus",)}


def polarization(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """Π = r(cytoplasm + nucleus) − r(nucleus), in the xy plane."""
    return centre(samples, _BODY) - centre(samples, ("nucleus",))


def gradient(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    angle = samples[:, GRADIENT_ANGLE]
    return np.stack([np.cos(angle), np.sin(angle)], axis=1)


def first_broken_frame(saved: SavedReplica) -> int | None:
    return -(-min(saved.breaks.values()) // saved.rows.schedule.every) if saved.breaks else None


def target_of(model: Model, voxel_size: float = 1.0) -> Target | None:
    """The field's source, if it has one, in the tracks' coordinates."""
    field, start = model.field, geometry(model).centre
    if not isinstance(field, PointSource):
        return None
    return Target(*(voxel_size * value for value in (start + field.x, start + field.y, field.arrival_radius)))


def _by_column(saved: SavedReplica, size: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
    """The frames and samples in parts that fit the CPU's cache, each column in one stretch of memory.

    No part reaches across a multiple of `size` rows.
    """
    done = 0
    for frames, samples in saved.blocks():
        while len(frames):
            count = min(_CACHED_ROWS, size - done % size, len(frames))
            yield frames[:count], np.asfortranarray(samples[:count])
            frames, samples, done = frames[count:], samples[count:], done + count


@dataclass(frozen=True)
class ReplicaTracks:
    """A `TrackSource` of paths and row numbers: a Dask task opens the files for itself."""

    replicas: tuple[tuple[int, SavedReplica], ...]
    position: str
    local_gradient: bool
    voxel_size: float = 1.0

    def sizes(self) -> list[int]:
        return [saved.rows.schedule.count(saved.step) for _, saved in self.replicas]

    def spans(self) -> list[int]:
        """The frames from each track's first point to its last. A lean track has fewer points than that."""
        return [
            int(saved.rows.schedule.frames(size - 1, size)[0])
            for (_, saved), size in zip(self.replicas, self.sizes(), strict=True)
        ]

    def part(self, start: int, stop: int) -> ReplicaTracks:
        return dataclasses.replace(self, replicas=self.replicas[start:stop])

    def __iter__(self) -> Iterator[Track]:
        for pieces in self.pieces(max(self.sizes(), default=1)):
            yield from pieces

    def pieces(self, size: int) -> Iterator[Iterator[Track]]:
        """For each track, its consecutive pieces of at most `size` points. Only one is held at a time."""
        for (index, saved), total in zip(self.replicas, self.sizes(), strict=True):
            yield self._pieces(str(index), saved, size, total)

    def _pieces(self, name: str, saved: SavedReplica, size: int, total: int) -> Iterator[Track]:
        parts = _by_column(saved, size)
        for first in range(0, total, size):
            count, done = min(size, total - first), 0
            frames, vectors = np.empty(count, np.int64), np.empty((2 + self.local_gradient, count, 2))
            while done < count:
                numbers, samples = next(parts)
                rows = slice(done, done := done + len(numbers))
                frames[rows] = numbers
                vectors[0, rows] = centre(samples, POSITION_COMPARTMENTS[self.position])
                vectors[1, rows] = polarization(samples)
                if self.local_gradient:
                    vectors[2, rows] = gradient(samples)
            if self.voxel_size != 1:
                vectors[:2] *= self.voxel_size
            if not (present := np.isfinite(vectors[0, :, 0])).all():
                frames, vectors = frames[present], vectors[:, present]
            if len(frames):
                yield Track(
                    name=name,
                    frames=frames,
                    position=vectors[0],
                    polarization=vectors[1],
                    gradient=vectors[2] if self.local_gradient else None,
                    broken_at=first_broken_frame(saved),
                )
