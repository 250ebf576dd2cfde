"""Keeping each cell within its window.

A periodic box has no preferred origin, so rolling it changes nothing physical. A box that follows its one
cell is that cell's window, and its seam is moved to the middle of the widest empty band. In a box that stays
in place, the windows move instead.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.fields import NEVER
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, LABEL_BITS, is_compartment
from ensemble.model.kernels.jit import inlined, kernel, signed
from ensemble.model.state.record import SPANS_BOX
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State
from ensemble.model.state.windows import measure, window_areas, within

#: A cell that spans its box gets no new window for so many steps.
_RETRY_AFTER = 100

_MARGIN = 8

#: A voxel of cytoplasm counts so many others: the body keeps its coordinates, a torn-off piece may not.
_BODY_WEIGHT = 1024


def _best_seam(occupied: NDArray[Any]) -> int | None:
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


def _roll_box(state: State) -> None:
    cells, free = state.cells, state.labels[BASE:-1]
    footprint = free.max(axis=0)
    seam_x, seam_y = _best_seam(footprint.max(axis=0)), _best_seam(footprint.max(axis=1))
    cells["span_x"]["guard"] = cells["span_y"]["guard"] = seam_x is not None and seam_y is not None
    if seam_x is None or seam_y is None:
        return
    body = (free == CYTOPLASM).sum(axis=0, dtype=np.uint8)
    body = body if body.any() else footprint
    cells["origin_x"] += _origin_shift(seam_x, body.sum(axis=0, dtype=np.int64))
    cells["origin_y"] += _origin_shift(seam_y, body.sum(axis=1, dtype=np.int64))
    state.labels[:] = np.roll(state.labels, (-seam_y, -seam_x), axis=(1, 2))
    state.actin[:] = np.roll(state.actin, (-seam_y, -seam_x), axis=(0, 1))


def unrolled(state: State) -> NDArray[np.uint16]:
    """The labels, with each voxel at its unwrapped coordinates modulo the box's sides."""
    shift = [
        (state.cells[f"origin_{axis}"] - state.cells[f"span_{axis}"]["first"])[:1].sum() for axis in "yx"
    ]
    return np.roll(state.labels, shift, axis=(1, 2))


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
def _fit_all(state: State, along_x: NDArray[np.int32], along_y: NDArray[np.int32]) -> None:
    height, side_y, side = state.labels.shape
    for z in range(BASE, height - 1):
        for y in range(side_y):
            for x in range(side):
                entry = signed(state.labels[z, y, x])
                if is_compartment(entry):
                    weight = _BODY_WEIGHT if entry & LABEL_BITS == CYTOPLASM else 1
                    along_x[entry >> CELL_SHIFT, x] += weight
                    along_y[entry >> CELL_SHIFT, y] += weight
    for row in range(len(state.cells)):
        cell = state.cells[row]
        cell.origin_x = _fit(cell.span_x, cell.origin_x, along_x[row])
        cell.origin_y = _fit(cell.span_y, cell.origin_y, along_y[row])


def _move_windows(state: State) -> None:
    cells, (_, side_y, side) = state.cells, state.labels.shape
    _fit_all(state, np.zeros((len(cells), side), np.int32), np.zeros((len(cells), side_y), np.int32))
    areas = window_areas(cells)
    cells["signal_from"] = np.cumsum(areas) - areas


def frame(state: State, rules: Rules) -> None:
    """Fit every window to its cell, and note the cells that span the box."""
    (_roll_box if rules.follows else _move_windows)(state)
    measure(state)
    clock, cells, breaks = state.clock[0], state.cells, state.cells["breaks"]
    spans = (cells["span_x"]["guard"] == 0) | (cells["span_y"]["guard"] == 0)
    breaks[spans & (breaks[:, SPANS_BOX] < 0) & (cells["died"] == 0), SPANS_BOX] = clock["step"] + 1
    clock["at_edge"], clock["refit_from"] = False, clock["step"] + _RETRY_AFTER if spans.any() else NEVER


def frame_new_cells(state: State, rules: Rules) -> None:
    """The same for cells that have just been put there. A box that follows its cell is about it already."""
    if rules.follows:
        measure(state)
    else:
        frame(state, rules)
