"""A run's replicas as the tracks that the analysis works on."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.data.scenes import Colony, Scene, Wound
from analysis.data.tracks import Target, Track
from ensemble.model.arena.lattice import COMPARTMENTS, geometry
from ensemble.model.fields import PointSource
from ensemble.model.parameters import Model
from ensemble.model.state.record import GRADIENT_ANGLE, centre, columns_of
from ensemble.store.rows import Rows
from ensemble.store.saved import Blocks, SavedReplica

_CACHED_ROWS = 4096

#: Where cells are born, a replica's tracks are numbered from a multiple of this.
_LEAST_STRIDE = 10**6

#: A further column goes into the field of its name, if a track has one.
_TRACK_FIELDS = {field.name for field in dataclasses.fields(Track)}

_BODY = ("cytoplasm", "nucleus")
POSITION_COMPARTMENTS = {"cell": COMPARTMENTS, "body": _BODY, "nucleus": ("nucleus",)}


def polarization(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """Π = r(cytoplasm + nucleus) − r(nucleus), in the xy plane."""
    return centre(samples, _BODY) - centre(samples, ("nucleus",))


def gradient(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    angle = samples[:, GRADIENT_ANGLE]
    return np.stack([np.cos(angle), np.sin(angle)], axis=1)


def has_neighbours(model: Model) -> bool:
    """Whether a cell can meet others."""
    return "contact_faces" in columns_of(model)


def first_broken_frame(saved: SavedReplica, cell: int) -> int | None:
    breaks = saved.breaks_of(cell)
    return -(-min(breaks.values()) // saved.rows.schedule.every) if breaks else None


def name_stride(model: Model, replicas: Sequence[tuple[int, SavedReplica]]) -> int:
    """How far apart the numbers of two replicas' first tracks are."""
    if not model.divides:
        return model.cells.count
    return max([_LEAST_STRIDE, *(10 ** len(str(saved.cells)) for _, saved in replicas)])


def track_name(replica: int, cell: int, stride: int) -> str:
    """A plain number, since a spreadsheet would take a pair such as 3/17 for a date."""
    return str(replica * stride + cell)


def parent_name(replica: int, saved: SavedReplica, cell: int, stride: int) -> str | None:
    parent = int(saved.lineage["parent"][cell])
    return None if parent < 0 else track_name(replica, parent, stride)


def target_of(model: Model, voxel_size: float = 1.0) -> Target | None:
    """The field's source, if it has one, in the tracks' coordinates."""
    field, (x, y) = model.field, geometry(model).middle
    if not isinstance(field, PointSource):
        return None
    return Target(*(voxel_size * value for value in (x + field.x, y + field.y, field.arrival_radius)))


def scene_of(model: Model, voxel_size: float = 1.0) -> Scene | None:
    """The box in which each replica's cells are together, still without a name. A lone cell has none."""
    box = geometry(model)
    if not has_neighbours(model):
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


def _by_column(blocks: Blocks, size: int) -> Blocks:
    """The frames and samples in parts that fit the CPU's cache, each column in one stretch of memory.

    No part reaches across a multiple of `size` rows.
    """
    done = 0
    for frames, samples in blocks:
        while len(frames):
            count = min(_CACHED_ROWS, size - done % size, len(frames))
            yield frames[:count], np.asfortranarray(samples[:count])
            frames, samples, done = frames[count:], samples[count:], done + count


@dataclass(frozen=True)
class ReplicaTracks:
    """A `TrackSource` of paths and row numbers: a Dask task opens the files for itself.

    Its tracks are the cells of each replica in turn that have a sample, from number `start` to `stop` − 1.
    """

    replicas: tuple[tuple[int, SavedReplica], ...]
    position: str
    local_gradient: bool
    voxel_size: float = 1.0
    scene: Scene | None = None
    stride: int = 1
    start: int = 0
    stop: int | None = None

    @functools.cached_property
    def _firsts(self) -> NDArray[np.int64]:
        """The number of each replica's first track, and then the total."""
        return np.cumsum([0, *(len(saved.sampled) for _, saved in self.replicas)])

    def _cells(self) -> Iterator[tuple[int, SavedReplica, NDArray[np.int64]]]:
        for (index, saved), first in zip(self.replicas, self._firsts.tolist(), strict=False):
            stop = None if self.stop is None else max(self.stop - first, 0)
            yield index, saved, saved.sampled[max(self.start - first, 0) : stop]

    def sizes(self) -> list[int]:
        parts = (saved.lives.stop[cells] - saved.lives.first[cells] for _, saved, cells in self._cells())
        return [size for part in parts for size in part.tolist()]

    def spans(self) -> list[int]:
        """The frames from each track's first point to its last. A lean track has fewer points than that."""
        spans: list[int] = []
        for _, saved, cells in self._cells():
            frames, (first, stop) = saved.rows.schedule.frames_of, saved.lives
            spans += (frames(stop[cells] - 1) - frames(first[cells])).tolist()
        return spans

    def part(self, start: int, stop: int) -> ReplicaTracks:
        tracks = range(self._firsts[-1])[self.start : self.stop][start:stop]
        first = int(self._firsts.searchsorted(tracks.start, "right")) - 1
        replicas, skipped = (
            self.replicas[first : self._firsts.searchsorted(tracks.stop)],
            tracks.start - int(self._firsts[first]),
        )
        return dataclasses.replace(self, replicas=replicas, start=skipped, stop=skipped + len(tracks))

    def __iter__(self) -> Iterator[Track]:
        for pieces in self.pieces(max(self.sizes(), default=1)):
            yield from pieces

    def pieces(self, size: int) -> Iterator[Iterator[Track]]:
        """For each track, its consecutive pieces of at most `size` points. Few are held at a time."""
        for index, saved, cells in self._cells():
            scene = self.scene and dataclasses.replace(self.scene, name=str(index))
            for cell, blocks in zip(cells.tolist(), saved.tracks(cells), strict=True):
                known = {
                    "name": track_name(index, cell, self.stride),
                    "parent": parent_name(index, saved, cell, self.stride),
                    "broken_at": first_broken_frame(saved, cell),
                    "group": None if scene is None else scene.name,
                    "scene": scene,
                }
                total = int(saved.lives.stop[cell] - saved.lives.first[cell])
                yield self._pieces(known, saved.rows, _by_column(blocks, size), total, size)

    def _pieces(
        self, known: dict[str, Any], layout: Rows, parts: Blocks, total: int, size: int
    ) -> Iterator[Track]:
        names = [each.name for each in layout.further if each.name in _TRACK_FIELDS and not each.names]
        places = [layout.columns.index(name) for name in names]
        for first in range(0, total, size):
            count, done = min(size, total - first), 0
            frames, vectors = np.empty(count, np.int64), np.empty((2 + self.local_gradient, count, 2))
            further = np.empty((len(names), count))
            while done < count:
                numbers, samples = next(parts)
                rows = slice(done, done := done + len(numbers))
                frames[rows] = numbers
                vectors[0, rows] = centre(samples, POSITION_COMPARTMENTS[self.position])
                vectors[1, rows] = polarization(samples)
                if self.local_gradient:
                    vectors[2, rows] = gradient(samples)
                further[:, rows] = samples[:, places].T
            if self.voxel_size != 1:
                vectors[:2] *= self.voxel_size
            if not (present := np.isfinite(vectors[0, :, 0])).all():
                frames, vectors, further = frames[present], vectors[:, present], further[:, present]
            arrays: dict[str, Any] = dict(zip(names, further, strict=True))
            if len(frames):
                yield Track(
                    frames=frames,
                    position=vectors[0],
                    polarization=vectors[1],
                    gradient=vectors[2] if self.local_gradient else None,
                    **known,
                    **arrays,
                )
