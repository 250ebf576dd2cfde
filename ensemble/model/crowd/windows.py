"""Each cell's unwrapped coordinates.

A crowd's box cannot follow a cell, so each cell has a window of its own: a rectangle of the periodic box
that holds all its voxels, with a margin. A voxel's unwrapped coordinate is its place in the window plus the
window's origin. When any cell reaches the rim of its window, all windows are fitted anew.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE, CELL_SHIFT, CYTOPLASM, LABEL_BITS, is_compartment
from ensemble.model.crowd.members import Crowd
from ensemble.model.fields import NEVER
from ensemble.model.kernels.intrinsics import add_lanes
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.samplers.window import RETRY_AFTER
from ensemble.model.state.record import SPANS_BOX

Row = tuple[int, int, int, int]

_MARGIN = 8

#: A voxel of cytoplasm counts so many others: the body keeps its coordinates, a torn-off piece may not.
_BODY_WEIGHT = 1024


@inlined
def within(span: Any, index: int, side: int) -> int:
    """A lattice index, counted from the window's beginning."""
    place = index - span.first
    return place + side * (place < 0)


@inlined
def _on_rim(span: Any, place: int) -> bool:
    return unsigned(place - span.guard) >= unsigned(span.length - 2 * span.guard)


@inlined
def moments_in_window(crowd: Crowd, cell: int, voxel: tuple[int, int, int]) -> tuple[Row, bool]:
    """What a voxel adds to the moments of this cell, and whether it is on the rim of the cell's window."""
    (z, y, x), (_, side_y, side), clock = voxel, crowd.labels.shape, crowd.clocks[unsigned(cell)]
    x, y = within(clock.x, x, side), within(clock.y, y, side_y)
    return (x, y, z, 1), _on_rim(clock.x, x) | _on_rim(clock.y, y)


@inlined
def tally(crowd: Crowd, voxel: tuple[int, int, int], label: int, sign: int) -> bool:
    """Add a voxel to its compartment's moments, or take it away. Returns whether it is on the rim."""
    (x, y, z, _), on_rim = moments_in_window(crowd, label >> CELL_SHIFT, voxel)
    add_lanes(crowd.moments, 4 * label, (sign * x, sign * y, sign * z, sign))
    return on_rim


@kernel
def measure(crowd: Crowd) -> None:
    """Sum the moments afresh."""
    height, side_y, side = crowd.labels.shape
    crowd.moments[:] = 0
    for z in range(BASE, height - 1):
        for y in range(side_y):
            for x in range(side):
                label = signed(crowd.labels[z, y, x])
                if is_compartment(label):
                    tally(crowd, (z, y, x), label, 1)


@inlined
def _fit(span: Any, origin: int, weights: NDArray[np.int32]) -> int:
    """Lay the span around the cell's shadow on one axis, and return its new origin.

    The ends lie in the widest empty band. Without one that is two voxels wide, the cell spans the box.
    """
    side, heaviest = len(weights), 0
    for index in range(side):
        if weights[index] > weights[heaviest]:
            heaviest = index
    if weights[heaviest] == 0:
        return origin
    gap = run = after_gap = 0
    for offset in range(1, side + 1):
        index = heaviest + offset - side * (heaviest + offset >= side)
        if weights[index] and run > gap:
            gap, after_gap = run, index
        run = 0 if weights[index] else run + 1
    anchor = origin + within(span, heaviest, side)
    if gap >= 2:
        span.first = (after_gap - min(_MARGIN, gap // 2)) % side
        span.length, span.guard = min(side, side - gap + 2 * _MARGIN), 1
    else:
        span.first, span.length, span.guard = (heaviest - side // 2) % side, side, 0
    return anchor - within(span, heaviest, side)


@kernel
def _fit_all(crowd: Crowd, along_x: NDArray[np.int32], along_y: NDArray[np.int32]) -> None:
    height, side_y, side = crowd.labels.shape
    for z in range(BASE, height - 1):
        for y in range(side_y):
            for x in range(side):
                label = signed(crowd.labels[z, y, x])
                if is_compartment(label):
                    weight = _BODY_WEIGHT if label & LABEL_BITS == CYTOPLASM else 1
                    along_x[label >> CELL_SHIFT, x] += weight
                    along_y[label >> CELL_SHIFT, y] += weight
    for cell in range(len(crowd.clocks)):
        clock = crowd.clocks[cell]
        clock.origin_x = _fit(clock.x, clock.origin_x, along_x[cell])
        clock.origin_y = _fit(clock.y, clock.origin_y, along_y[cell])


def refit(crowd: Crowd) -> None:
    """Fit every window to its cell, and note the cells that span the box."""
    clock, clocks, (_, side_y, side) = crowd.clock[0], crowd.clocks, crowd.labels.shape
    _fit_all(crowd, np.zeros((len(clocks), side), np.int32), np.zeros((len(clocks), side_y), np.int32))
    measure(crowd)
    areas = clocks["x"]["length"].astype(np.int64) * clocks["y"]["length"]
    clocks["signal_from"] = np.cumsum(areas) - areas
    spans = (clocks["x"]["guard"] == 0) | (clocks["y"]["guard"] == 0)
    crowd.breaks[spans & (crowd.breaks[:, SPANS_BOX] < 0), SPANS_BOX] = clock["step"] + 1
    clock["at_edge"], clock["recentre_from"] = False, clock["step"] + RETRY_AFTER if spans.any() else NEVER


@inlined
def needs_refit(crowd: Crowd) -> bool:
    clock = crowd.clock[0]
    return clock.at_edge or clock.step >= clock.recentre_from
