"""A replica at one step, taken out of its periodic box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ensemble.dataset.tracks import gradient, polarization
from ensemble.model.lattice import CYTOPLASM, NUCLEUS
from ensemble.model.record import centre

Array = NDArray[np.float64]
Labels = NDArray[np.uint8]


def in_cell(labels: Labels) -> NDArray[np.bool_]:
    return (labels >= CYTOPLASM) & (labels <= NUCLEUS)


@dataclass(frozen=True)
class Frame:
    """The voxel `labels[z, j, i]` has the unwrapped coordinates (origin[0] + i, origin[1] + j, z).

    `sample` is the step's one row of COLUMNS. A vector that is not defined at this step is NaN.
    """

    step: int
    labels: Labels
    origin: tuple[int, int]
    sample: Array

    @property
    def position(self) -> Array:
        return centre(self.sample)[0]

    @property
    def polarization(self) -> Array:
        return polarization(self.sample)[0]

    @property
    def gradient(self) -> Array:
        return gradient(self.sample)[0]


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


def unwrap(step: int, lattice: Labels, sample: Array) -> Frame:
    """The frame of a periodic lattice, placed by the sample of the same step."""
    footprint, (x, y) = in_cell(lattice).sum(axis=0), centre(sample)[0]
    origin = _origin(footprint.sum(axis=0), x), _origin(footprint.sum(axis=1), y)
    return Frame(step, np.roll(lattice, (-origin[1], -origin[0]), axis=(1, 2)), origin, sample)
