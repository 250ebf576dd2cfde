"""The lattice as a window that follows the cell.

A periodic box has no preferred origin, so rolling it changes nothing physical. When the cell reaches
an outermost row or column, the seam is moved to the middle of the widest empty band. The cell is thus
always in one piece on the array, and a voxel's unwrapped coordinate is its index plus the origin.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE, CYTOPLASM, MEDIUM, NUCLEUS
from ensemble.model.state.record import SPANS_BOX

if TYPE_CHECKING:
    from ensemble.model.state.cell import Cell

#: A cell that spans its box gets no new window for so many steps.
RETRY_AFTER = 100


def lattice_moments(labels: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Σx, Σy, Σz and the volume of each compartment, by label. The medium's row is 0."""
    flat = labels.reshape(-1)
    voxels = np.flatnonzero((flat != MEDIUM) & (flat <= NUCLEUS))
    z, y, x = np.unravel_index(voxels, labels.shape)
    sums = [np.bincount(flat[voxels], weights, NUCLEUS + 1) for weights in (x, y, z, None)]
    return np.stack(sums, axis=1).astype(np.int64)


def _best_seam(occupied: NDArray[np.uint8]) -> int | None:
    """The column that should come first, or None if no two neighbouring columns are empty."""
    columns = np.flatnonzero(occupied)
    if not len(columns):
        return 0
    gaps = np.diff(columns, append=columns[0] + len(occupied)) - 1
    widest = int(gaps.argmax())
    return int(columns[widest] + 1 + gaps[widest] // 2) % len(occupied) if gaps[widest] >= 2 else None


def _origin_shift(seam: int, weights: NDArray[np.int64]) -> int:
    """The seam, or its periodic image: the one that leaves most of the weight where it was."""
    return seam - len(weights) if 2 * weights[:seam].sum() > weights.sum() else seam


def recentre(cell: Cell) -> None:
    """Roll the lattice so that the cell is clear of the seam, or note that it spans the box."""
    clock, free = cell.clock[0], cell.labels[BASE:-1]
    footprint = free.max(axis=0)
    seam_x, seam_y = _best_seam(footprint.max(axis=0)), _best_seam(footprint.max(axis=1))
    if seam_x is None or seam_y is None:
        if cell.breaks[SPANS_BOX] < 0:
            cell.breaks[SPANS_BOX] = clock["step"] + 1
        clock["recentre_from"] = clock["step"] + RETRY_AFTER
        return
    # The body keeps its coordinates. A torn-off piece may pass to its other periodic image.
    body = (free == CYTOPLASM).sum(axis=0, dtype=np.uint8)
    body = body if body.any() else footprint
    clock["origin_x"] += _origin_shift(seam_x, body.sum(axis=0, dtype=np.int64))
    clock["origin_y"] += _origin_shift(seam_y, body.sum(axis=1, dtype=np.int64))
    cell.labels[:] = np.roll(cell.labels, (-seam_y, -seam_x), axis=(1, 2))
    cell.actin[:] = np.roll(cell.actin, (-seam_y, -seam_x), axis=(0, 1))
    clock["at_edge"] = False
