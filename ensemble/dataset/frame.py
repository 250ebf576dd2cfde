"""A replica at one step: its whole box, or a lone cell taken out of its periodic one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.dataset.tracks import gradient, polarization
from ensemble.model.arena.lattice import geometry
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, LABEL_BITS, NUCLEUS
from ensemble.model.parameters import Model
from ensemble.model.state.record import centre

Array = NDArray[np.float64]
Labels = NDArray[np.uint8]
Lattice = NDArray[np.unsignedinteger[Any]]
Planes = Mapping[str, NDArray[np.float32]]  # [y, x], of each field that the cells change


def in_cell(labels: Lattice) -> NDArray[np.bool_]:
    return (labels >= CYTOPLASM) & (labels <= NUCLEUS)


@dataclass(frozen=True)
class Frame:
    """The voxel `labels[z, j, i]` has the coordinates (origin[0] + i, origin[1] + j, z).

    `cells` has the id of its cell. `sample` has the step's row for each of `ids`, the living cells in their
    order. The vectors are the first cell's, and NaN if they are not defined at this step.
    """

    step: int
    lattice: Lattice
    origin: tuple[int, int]
    ids: NDArray[np.int64]
    sample: Array
    concentrations: Planes = field(default_factory=dict)

    @cached_property
    def labels(self) -> Labels:
        return (self.lattice & LABEL_BITS).astype(np.uint8)

    @cached_property
    def cells(self) -> Lattice:
        return self.lattice >> np.uint8(CELL_SHIFT)

    @property
    def _first(self) -> Array:
        return self.sample[:1] if len(self.sample) else np.full((1, self.sample.shape[1]), np.nan)

    @property
    def position(self) -> Array:
        return centre(self._first)[0]

    @property
    def polarization(self) -> Array:
        return polarization(self._first)[0]

    @property
    def gradient(self) -> Array:
        return gradient(self._first)[0]


def _origin(counts: NDArray[np.int64], recorded: float) -> int:
    """Along one axis, where the box must begin for the cell to be uncut and centred as recorded.

    The widest gap alone would not do: a torn-off piece could land at another of its periodic images
    than the one that the samples follow.
    """
    side, total = len(counts), counts.sum()
    if not total or np.isnan(recorded):
        return 0
    seams = np.arange(side)
    # A box that begins at a seam has the voxels before the seam one side further on.
    centres = (counts @ seams + side * (np.cumsum(counts) - counts)) / total
    origins = seams + side * np.round((recorded - centres) / side)
    misses = np.abs(centres + origins - seams - recorded).round(6)
    first, last = counts > 0, np.roll(counts, 1) > 0
    cuts, touches = first & last, first | last
    off_centre = np.abs(origins + side / 2 - recorded)
    return int(origins[np.lexsort((off_centre, touches, misses, cuts))[0]])  # the last key leads


def unwrap(step: int, lattice: Lattice, sample: Array) -> Frame:
    """The frame of a periodic lattice, placed by the sample of the same step.

    A dead cell has no sample. What is left of it is put in one piece, at any of its periodic images.
    """
    footprint, (x, y) = in_cell(lattice).sum(axis=0), centre(sample)[0] if len(sample) else (0.0, 0.0)
    origin = _origin(footprint.sum(axis=0), x), _origin(footprint.sum(axis=1), y)
    return Frame(
        step, np.roll(lattice, (-origin[1], -origin[0]), axis=(1, 2)), origin, np.arange(len(sample)), sample
    )


def frame_of(
    model: Model, step: int, lattice: Lattice, ids: NDArray[np.int64], sample: Array, planes: Planes
) -> Frame:
    """A box that stays in its place is taken as it is. One that follows its cell gets it in one piece."""
    if geometry(model).fixed:
        return Frame(step, lattice, (0, 0), ids, sample, planes)
    return unwrap(step, lattice, sample)
