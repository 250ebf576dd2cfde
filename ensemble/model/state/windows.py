"""Each cell's unwrapped coordinates.

A cell has a window: a rectangle of the periodic box that holds all its voxels. A voxel's unwrapped coordinate
is its place in the window plus the window's origin. When a cell reaches the rim of its window, the sampler
frames the cells anew.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import CELL_SHIFT, is_compartment
from ensemble.model.kernels.intrinsics import add_lanes
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.state.state import State

#: Four numbers that are added as one vector, such as a voxel's (x, y, z, 1).
Row = tuple[int, int, int, int]

#: (z, y, x)
Voxel = tuple[int, int, int]


def window_areas(cells: NDArray[Any]) -> NDArray[np.int64]:
    """The columns in each row's window, which are also its entries in the signal."""
    return cells["span_x"]["length"].astype(np.int64) * cells["span_y"]["length"]


@inlined
def within(span: Any, index: int, side: int) -> int:
    """A lattice index, counted from the window's beginning."""
    place = index - span.first
    return place + side * (place < 0)


@inlined
def unwrapped(state: State, cell: Any, y: int, x: int) -> tuple[int, int]:
    """The (x, y) of a column of the lattice, as this cell counts them."""
    _, side_y, side = state.labels.shape
    return cell.origin_x + within(cell.span_x, x, side), cell.origin_y + within(cell.span_y, y, side_y)


@inlined
def _on_rim(span: Any, place: int) -> bool:
    return unsigned(place - span.guard) >= unsigned(span.length - 2 * span.guard)


@inlined
def moments_in_window(state: State, row: int, voxel: Voxel) -> tuple[Row, bool]:
    """What a voxel adds to the moments of this cell, and whether it is on the rim of the cell's window."""
    (z, y, x), (_, side_y, side), cell = voxel, state.labels.shape, state.cells[unsigned(row)]
    x, y = within(cell.span_x, x, side), within(cell.span_y, y, side_y)
    return (x, y, z, 1), _on_rim(cell.span_x, x) | _on_rim(cell.span_y, y)


@inlined
def tally(state: State, voxel: Voxel, entry: int, sign: int) -> bool:
    """Add a voxel to its compartment's moments, or take it away. Returns whether it is on the rim."""
    (x, y, z, _), on_rim = moments_in_window(state, entry >> CELL_SHIFT, voxel)
    add_lanes(state.moments, 4 * entry, (sign * x, sign * y, sign * z, sign))
    return on_rim


@kernel
def measure(state: State) -> None:
    """Sum the moments afresh."""
    height, side_y, side = state.labels.shape
    state.moments[:] = 0
    for z in range(BASE, height - 1):
        for y in range(side_y):
            for x in range(side):
                entry = signed(state.labels[z, y, x])
                if is_compartment(entry):
                    tally(state, (z, y, x), entry, 1)


@inlined
def needs_framing(state: State) -> bool:
    clock = state.clock[0]
    return clock.at_edge or clock.step >= clock.refit_from
