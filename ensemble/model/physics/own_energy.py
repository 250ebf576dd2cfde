"""The user's term of ΔE, as the kernels call it: by its address, so that no kernel is compiled anew."""

from __future__ import annotations

import math
from typing import Any

from ensemble.model.inputs.entries import CELL_SHIFT, LABEL_BITS, MEDIUM
from ensemble.model.kernels.intrinsics import call_address
from ensemble.model.kernels.jit import inlined, signed
from ensemble.model.state.cell_table import SHARED
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State
from ensemble.model.state.windows import Voxel, unwrapped

#: A larger term, an infinite one too, counts as this. No copy is ever accepted against it.
LARGEST_TERM = 1e9


@inlined
def _describe(party: Any, state: State, entry: int) -> None:
    cell, is_cell = state.cells[entry >> CELL_SHIFT], entry != MEDIUM
    party.compartment = entry & LABEL_BITS
    party.id, party["type"] = (cell.id, signed(cell["type"])) if is_cell else (-1, -1)
    party.x, party.y = cell.x * is_cell, cell.y * is_cell
    for index in range(SHARED):
        party.shared[index] = cell.shared[index] * is_cell


@inlined
def own_energy(
    state: State, entries: tuple[int, int], target: Voxel, direction: Voxel, rules: Rules
) -> float:
    """`entries` are the source's and the target's. A failure leaves its copy in `state.proposal`."""
    clock, copy, (new, old), (z, y, x) = state.clock[0], state.proposal[0], entries, target
    if clock.failed:
        return 0.0
    copy.step, copy.z, (copy.dz, copy.dy, copy.dx) = clock.step, z, direction
    copy.x, copy.y = unwrapped(state, state.cells[(new or old) >> CELL_SHIFT], y, x)
    _describe(copy.gainer, state, new)
    _describe(copy.loser, state, old)
    change = call_address(rules.own_energy, state.proposal)
    clock.failed = math.isnan(change)
    return 0.0 if clock.failed else min(max(change, -LARGEST_TERM), LARGEST_TERM)
