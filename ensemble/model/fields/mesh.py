"""The substrate in patches: a coarse grid that no wall can hide in.

The plane is cut into square blocks, and each connected piece of a block's free voxels is a patch. Two patches
exchange attractant only through the voxel faces that they share, so even a wall one voxel thick is tight.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ensemble.model.fields import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Indices = NDArray[np.intp]


def _blocks(side: int, spacing: int, held: bool) -> Indices:
    """The block of each voxel along one axis. Where `spacing` does not divide the side, some are narrower."""
    blocks = np.arange(side) * -(-side // spacing) // side
    return np.pad(blocks, 1, constant_values=(-1, side)) if held else blocks


class Mesh:
    """Along a held axis the plane gets one more line of voxels at each end, whose patches never change.

    Attributes:
        count: The number of patches in the box. Those of the added lines are numbered after them.
        area: The voxels of each patch.
        patch: [y, x]: the patch of each voxel of the box, or −1 at a wall.
    """

    def __init__(self, walls: NDArray[np.bool_], spacing: int, held: tuple[bool, bool]) -> None:
        """`held` is for (y, x), like the shape of `walls`."""
        self._spacing, self._box = spacing, tuple(slice(1, -1) if each else slice(None) for each in held)
        self._free = free = ~np.pad(walls, [(int(each),) * 2 for each in held], "edge")
        self._voxel = np.arange(free.size).reshape(free.shape)
        self._block = np.meshgrid(*map(_blocks, walls.shape, [spacing] * 2, held), indexing="ij", copy=False)
        self._patch = self._pieces()
        self.patch = np.ascontiguousarray(self._patch[self._box])
        self.count, self.area = int(self.patch.max()) + 1, np.bincount(self._patch[free]).astype(float)
        middles = [side // 2 + each for side, each in zip(walls.shape, held, strict=True)]
        self._places = [place - middle for place, middle in zip(np.indices(free.shape), middles, strict=True)]
        self._offsets = [place - self.mean(place[free])[self._patch] for place in self._places]

    @property
    def points(self) -> tuple[Array, Array]:
        """The x and the y of the free voxels, added ones included, from the box's middle."""
        y, x = (place[self._free].astype(float) for place in self._places)
        return x, y

    def mean(self, values: Array) -> Array:
        """Each patch's mean of values at `points`."""
        return np.bincount(self._patch[self._free], values) / self.area

    def _faces(self, across: bool) -> Iterator[tuple[int, Indices, Indices]]:
        """For each axis, the free voxels before and after the faces across blocks, or those within them."""
        for axis, block in enumerate(self._block):
            leaves = block != np.roll(block, -1, axis)
            leaves.swapaxes(0, axis)[-1] = True
            faces = self._free & np.roll(self._free, -1, axis) & (leaves == across)
            yield axis, self._voxel[faces], np.roll(self._voxel, -1, axis)[faces]

    def _pieces(self) -> Indices:
        from scipy.sparse import coo_array, csgraph

        before, after = np.hstack([pair for _, *pair in self._faces(across=False)])
        links = coo_array((np.ones(len(before), np.bool_), (before, after)), (self._free.size,) * 2)
        pieces = csgraph.connected_components(links, directed=False)[1].reshape(self._free.shape)
        order = pieces + self._free.size  # the box's own come first
        order[self._box] = pieces[self._box]
        patch = np.full(order.shape, -1, np.intp)
        patch[self._free] = np.unique(order[self._free], return_inverse=True)[1]
        return patch

    def conductance(self) -> csr_array:
        """[patch, patch]: the faces that two patches share, each over the distance of their centres."""
        from scipy.sparse import csr_array

        total = csr_array((len(self.area),) * 2)
        for axis, before, after in self._faces(across=True):
            offset, patch = self._offsets[axis].ravel(), self._patch.ravel()
            total += csr_array(
                (1 / (1 + offset[before] - offset[after]), (patch[before], patch[after])), total.shape
            )
        return total + total.T

    def _linear(self, axis: int) -> csr_array:
        """[voxel, voxel]: mixes each voxel with the first one of the next block, unless a wall is between."""
        from scipy.sparse import csr_array

        voxel, offset, block = self._voxel, self._offsets[axis], self._block[axis]
        other, share = voxel.copy(), np.zeros(voxel.shape)
        for sign in (-1, 1):
            walking = self._free & (sign * offset > 0)
            for steps in range(1, self._spacing + 1):
                there = np.roll(voxel, -sign * steps, axis)
                walking &= self._free.ravel()[there]
                arrived = walking & (np.roll(block, -sign * steps, axis) != block)
                other[arrived], own = there[arrived], sign * offset[arrived]
                share[arrived] = own / (own + steps - sign * offset.ravel()[there[arrived]])
                walking &= ~arrived
        places = np.tile(voxel.ravel(), 2), np.append(voxel, other)
        return csr_array((np.append(1 - share, share), places), (voxel.size,) * 2)

    @functools.cached_property
    def interpolation(self) -> csr_array:
        """[y × side + x, patch]: bilinear, never across a wall. A wall has its nearest free voxel's row."""
        from scipy.ndimage import distance_transform_edt
        from scipy.sparse import csr_array

        places = self._voxel[self._free], self._patch[self._free]
        owner = csr_array((np.ones(len(places[0])), places), (self._free.size, len(self.area)))
        nearest = distance_transform_edt(self.patch < 0, return_distances=False, return_indices=True)
        rows = self._voxel[self._box][tuple(nearest)].ravel()
        return self._linear(0)[rows] @ (self._linear(1) @ owner)


@functools.lru_cache(maxsize=2)
def _kept(walls: bytes, side: int, spacing: int, held: tuple[bool, bool]) -> Mesh:
    return Mesh(np.frombuffer(walls, np.bool_).reshape(-1, side), spacing, held)


def mesh_of(walls: NDArray[np.bool_], spacing: int, held: tuple[bool, bool]) -> Mesh:
    """A mesh that the replicas and the conditions of a run share."""
    return _kept(walls.tobytes(), walls.shape[1], spacing, held)
