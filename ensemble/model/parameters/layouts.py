"""The three things that a file given as `cells.layout` can hold."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ensemble.model.inputs.entries import CELL_SHIFT, is_compartment
from ensemble.model.inputs.label_file import numbered

#: No box is narrower, and no table of centres as wide.
LEAST_SIDE = 8


@dataclass(frozen=True, eq=False)
class Centres:
    """[cell, (x, y)], and the name of each cell's type if the file has those."""

    centres: NDArray[np.int64]
    types: tuple[str, ...] | None = None

    @property
    def values(self) -> NDArray[Any]:
        """As one array, which `layout_of` takes."""
        if self.types is None:
            return self.centres
        names = np.array([name.encode() for name in self.types])
        rows = np.zeros(self.count, [("x", "<i8"), ("y", "<i8"), ("type", names.dtype)])
        rows["x"], rows["y"], rows["type"] = *self.centres.T, names
        return rows

    @property
    def count(self) -> int:
        return len(self.centres)


@dataclass(frozen=True, eq=False)
class Outlines:
    """A label image [y, x], and the voxels that one of its pixels is wide."""

    image: NDArray[np.uint32]
    scale: float

    @functools.cached_property
    def labels(self) -> NDArray[Any]:
        """Each cell's value in the image."""
        return np.unique(self.image[self.image != 0])

    @property
    def count(self) -> int:
        return len(self.labels)

    @property
    def sides(self) -> tuple[int, int]:
        """Along x and y, in voxels."""
        side_y, side = (max(round(pixels * self.scale), 1) for pixels in self.image.shape)
        return side, side_y

    @functools.cached_property
    def floor(self) -> NDArray[np.int32]:
        """[y, x] in voxels: 1 more than the number of the cell that lies there, or 0."""
        rows, columns = (
            (2 * np.arange(voxels) + 1) * pixels // (2 * voxels)
            for voxels, pixels in zip(self.sides[::-1], self.image.shape, strict=True)
        )
        return numbered(self.image)[1][np.ix_(rows, columns)]

    @functools.cached_property
    def centres(self) -> NDArray[np.int64]:
        """Each cell's voxel nearest to its middle, which for a bent cell may lie outside it."""
        centres = np.zeros((self.count, 2), np.int64)
        for cell, frame in enumerate(ndimage.find_objects(self.floor)):
            if frame:
                places = np.argwhere(self.floor[frame] == cell + 1) + [part.start for part in frame]
                centres[cell] = places[((places - places.mean(axis=0)) ** 2).sum(axis=1).argmin(), ::-1]
        return centres


@dataclass(frozen=True, eq=False)
class Lattice:
    """Entries [z, y, x], with the cells numbered from 0."""

    entries: NDArray[np.uint16]

    @functools.cached_property
    def count(self) -> int:
        return (int(self.entries.max()) >> CELL_SHIFT) + 1

    @property
    def sides(self) -> tuple[int, int]:
        return self.entries.shape[2], self.entries.shape[1]

    @functools.cached_property
    def centres(self) -> NDArray[np.int64]:
        """Each cell's voxel nearest to its middle. A cell may lie across the periodic edge."""
        _, y, x = np.nonzero(in_cell := is_compartment(self.entries))
        cells, distance = self.entries[in_cell] >> CELL_SHIFT, np.zeros(len(x))
        for place, side in zip((x, y), self.sides, strict=True):
            around = place - place[np.unique(cells, return_index=True)[1]][cells]  # from any one voxel
            around = (around + side // 2) % side - side // 2
            distance += (around - (np.bincount(cells, around) / np.bincount(cells))[cells]) ** 2
        order = np.lexsort((distance, cells))
        nearest = order[np.searchsorted(cells[order], np.arange(self.count))]
        return np.stack([x[nearest], y[nearest]], axis=1).astype(np.int64)


def layout_of(values: NDArray[Any], scale: float) -> Centres | Outlines | Lattice:
    """What a file held is told by its shape."""
    if values.dtype.names:
        types = tuple(name.decode() for name in values["type"])
        return Centres(np.stack([values["x"], values["y"]], axis=1), types)
    if values.ndim == 3:
        return Lattice(values)
    return Outlines(values, scale) if values.shape[1] >= LEAST_SIDE else Centres(values)
