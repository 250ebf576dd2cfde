"""What drives each cell: its λ and target volumes, the reach of its lamellipodium, and its heading."""

from __future__ import annotations

import math
from typing import Any

from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, NUCLEUS
from ensemble.model.kernels.jit import inlined, kernel, unsigned
from ensemble.model.parameters.cell import HOLD, MOST_ENERGY
from ensemble.model.state.record import VOLUME, X, Y
from ensemble.model.state.rules import Rules, kind_of
from ensemble.model.state.state import State
from ensemble.model.state.windows import unwrapped


@kernel
def derive(state: State, rules: Rules) -> None:
    """Work out each cell's λ and target volumes from what the updaters have set."""
    for cell in state.cells:
        kind, pulls = kind_of(cell, rules), not (cell.paused or cell.died)
        cell.protrusion = min(max(cell.strength + cell.excess, 0.0), MOST_ENERGY) * pulls
        for label in range(CYTOPLASM, NUCLEUS + 1):
            cell.target[label] = (kind.volume[label] * cell["size"] + kind.target_offset) * (1 - cell.faded)


@inlined
def _body_centre(state: State, row: int) -> tuple[float, float]:
    """Of cytoplasm and nucleus. A cell that has neither stays where it was."""
    cell, first = state.cells[row], row << CELL_SHIFT
    cytoplasm, nucleus = state.moments[first | CYTOPLASM], state.moments[first | NUCLEUS]
    volume = cytoplasm[VOLUME] + nucleus[VOLUME]
    if volume == 0:
        return cell.x, cell.y
    x, y = cytoplasm[X] + nucleus[X], cytoplasm[Y] + nucleus[Y]
    return (x + cell.origin_x * volume) / volume, (y + cell.origin_y * volume) / volume


@inlined
def anchors_move(state: State) -> bool:
    return state.clock[0].step % HOLD == 0


@inlined
def _place(state: State, cell: Any, x: float, y: float) -> None:
    cell.x, cell.y = x, y
    if anchors_move(state):
        cell.anchor_x, cell.anchor_y = x, y


@kernel
def locate(state: State) -> None:
    """Find the centres, where the cells have not got there by moving."""
    for row in range(len(state.cells)):
        _place(state, state.cells[row], *_body_centre(state, row))


@inlined
def follow(state: State, row: int, rules: Rules) -> None:
    """After a step that has moved the body by Δr: v ← v + (Δr − v) / traction_time."""
    cell, (x, y) = state.cells[row], _body_centre(state, row)
    time = kind_of(cell, rules).traction_time
    cell.velocity_x += (x - cell.x - cell.velocity_x) / time
    cell.velocity_y += (y - cell.y - cell.velocity_y) / time
    _place(state, cell, x, y)


@inlined
def pull(cell: Any, rules: Rules) -> tuple[float, float]:
    """The cell's traction times its heading v / |v|."""
    speed = math.sqrt(cell.velocity_x**2 + cell.velocity_y**2)
    if speed == 0 or cell.died:
        return 0.0, 0.0
    scale = kind_of(cell, rules).traction / speed
    return scale * cell.velocity_x, scale * cell.velocity_y


@inlined
def within_reach(state: State, row: int, y: int, x: int, rules: Rules) -> bool:
    """Whether this cell's lamellipodium has actin in this column."""
    cell = state.cells[unsigned(row)]
    x, y = unwrapped(state, cell, y, x)
    return (x - cell.anchor_x) ** 2 + (y - cell.anchor_y) ** 2 <= kind_of(cell, rules).reach ** 2
