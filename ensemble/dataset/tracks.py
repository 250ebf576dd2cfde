"""A run's replicas as the tracks that the analysis works on."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.data.scenes import Colony, Scene, Wound
from analysis.data.tracks import Target, Track
from ensemble.model.arena.lattice import COMPARTMENTS, geometry
from ensemble.model.fields import PointSource
from ensemble.model.parameters import Model
from ensemble.model.state.record import COLUMNS, GRADIENT_ANGLE, centre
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


def first_broken_frame(saved: SavedReplica, cell: int) -> int | None:
    breaks = saved.breaks_of(cell)
    return -(-min(breaks.values()) // saved.rows.schedule.every) if breaks else None


def track_name(replica: int, cell: int, cells: int) -> str:
    """A plain number, since a spreadsheet would take a pair such as 3/17 for a date."""
    return str(replica * cells + cell)


def target_of(model: Model, voxel_size: float = 1.0) -> Target | None:
    """The field's source, if it has one, in the tracks' coordinates."""
    field, (x, y) = model.field, geometry(model).middle
    if not isinstance(field, PointSource):
        return None
    return Target(*(voxel_size * value for value in (x + field.x, y + field.y, field.arrival_radius)))


def scene_of(model: Model, voxel_size: float = 1.0) -> Scene | None:
    """The box in which each replica's cells are together, still without a name. A lone cell has none."""
    box = geometry(model)
    if box.count == 1:
        return None
    front: Wound | Colony | None = Colony() if model.cells.layout == "colony" else None
    if box.wound is not None:
        (left, right), x = box.wound, box.centres[:, 0]
        edges = x[x < left].max(), x[x >= right].min(initial=x.max())  # one column lines both
        front = Wound(voxel_size * (left + right) / 2, min(int((x == edge).sum()) for edge in edges))
    walls = model.walls.columns(box.side, box.side_y)
    period_x, period_y = (
        0.0 if (first | last).all() else voxel_size * side  # An edge that is walled off does not wrap.
        for side, (first, last) in ((box.side, walls.T[[0, -1]]), (box.side_y, walls[[0, -1]]))
    )
    return Scene(period=(period_x, period_y), front=front)


def _by_column(
    saved: SavedReplica, cell: int, size: int
) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
    """The frames and samples in parts that fit the CPU's cache, each column in one stretch of memory.

    No part reaches across a multiple of `size` rows.
    """
    done = 0
    for frames, samples in saved.blocks(cell):
        while len(frames):
            count = min(_CACHED_ROWS, size - done % size, len(frames))
            yield frames[:count], np.asfortranarray(samples[:count])
            frames, samples, done = frames[count:], samples[count:], done + count


@dataclass(frozen=True)
class ReplicaTracks:
    """A `TrackSource` of paths and row numbers: a Dask task opens the files for itself.

    Its tracks are the cells of each replica in turn, from number `start` to `stop` − 1.
    """

    replicas: tuple[tuple[int, SavedReplica], ...]
    position: str
    local_gradient: bool
    voxel_size: float = 1.0
    scene: Scene | None = None
    start: int = 0
    stop: int | None = None

    def _cells(self) -> Iterator[tuple[int, SavedReplica, int]]:
        every = ((index, saved, cell) for index, saved in self.replicas for cell in range(saved.cells))
        return itertools.islice(every, self.start, self.stop)

    def sizes(self) -> list[int]:
        return [saved.rows.schedule.count(saved.step) for _, saved, _ in self._cells()]

    def spans(self) -> list[int]:
        """The frames from each track's first point to its last. A lean track has fewer points than that."""
        return [
            int(saved.rows.schedule.frames(size - 1, size)[0])
            for (_, saved, _), size in zip(self._cells(), self.sizes(), strict=True)
        ]

    def part(self, start: int, stop: int) -> ReplicaTracks:
        cells = self.replicas[0][1].cells if self.replicas else 1
        tracks = range(len(self.replicas) * cells)[self.start : self.stop][start:stop]
        first, skipped = divmod(tracks.start, cells)
        replicas = self.replicas[first : -(-tracks.stop // cells)]
        return dataclasses.replace(self, replicas=replicas, start=skipped, stop=skipped + len(tracks))

    def __iter__(self) -> Iterator[Track]:
        for pieces in self.pieces(max(self.sizes(), default=1)):
            yield from pieces

    def pieces(self, size: int) -> Iterator[Iterator[Track]]:
        """For each track, its consecutive pieces of at most `size` points. Only one is held at a time."""
        for index, saved, cell in self._cells():
            yield self._pieces(index, saved, cell, size)

    def _pieces(self, index: int, saved: SavedReplica, cell: int, size: int) -> Iterator[Track]:
        parts, total = _by_column(saved, cell, size), saved.rows.schedule.count(saved.step)
        scene = self.scene and dataclasses.replace(self.scene, name=str(index))
        for first in range(0, total, size):
            count, done = min(size, total - first), 0
            frames, vectors = np.empty(count, np.int64), np.empty((2 + self.local_gradient, count, 2))
            contacts = np.empty((len(saved.rows.columns) - len(COLUMNS), count))
            while done < count:
                numbers, samples = next(parts)
                rows = slice(done, done := done + len(numbers))
                frames[rows] = numbers
                vectors[0, rows] = centre(samples, POSITION_COMPARTMENTS[self.position])
                vectors[1, rows] = polarization(samples)
                if self.local_gradient:
                    vectors[2, rows] = gradient(samples)
                contacts[:, rows] = samples[:, len(COLUMNS) :].T
            if self.voxel_size != 1:
                vectors[:2] *= self.voxel_size
            if not (present := np.isfinite(vectors[0, :, 0])).all():
                frames, vectors, contacts = frames[present], vectors[:, present], contacts[:, present]
            faces, cluster = contacts if len(contacts) else (None, None)
            if len(frames):
                yield Track(
                    name=track_name(index, cell, saved.cells),
                    frames=frames,
                    position=vectors[0],
                    polarization=vectors[1],
                    gradient=vectors[2] if self.local_gradient else None,
                    broken_at=first_broken_frame(saved, cell),
                    group=None if scene is None else scene.name,
                    scene=scene,
                    contact_faces=faces,
                    cluster_size=cluster,
                )
