"""Noting the step at which a compartment first vanishes, or a lamellipodium first tears off."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE, FACES
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, LABEL_BITS, LAMELLIPODIUM, NUCLEUS
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.state.record import SPANS_BOX, TORN, VOLUME
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State

#: While a flood fill is under way, it turns lamellipodium into the one label that is not in use, and back.
_SEEN = LAMELLIPODIUM ^ LABEL_BITS


@inlined
def note_vanished(state: State, row: int) -> None:
    cell = state.cells[row]
    for label in range(CYTOPLASM, NUCLEUS + 1):
        if state.moments[row << CELL_SHIFT | label, VOLUME] == 0 and cell.breaks[label] < 0 and not cell.died:
            cell.breaks[label] = state.clock[0].step


@inlined
def _mark(voxels: NDArray[Any], queue: NDArray[np.uint16], index: int, voxel: tuple[int, int, int]) -> None:
    z, y, x = voxel
    voxels[unsigned(z), unsigned(y), unsigned(x)] ^= _SEEN
    queue[unsigned(index), 0], queue[unsigned(index), 1], queue[unsigned(index), 2] = z, y, x


@inlined
def _queued(queue: NDArray[np.uint16], index: int) -> tuple[int, int, int]:
    return (
        signed(queue[unsigned(index), 0]),
        signed(queue[unsigned(index), 1]),
        signed(queue[unsigned(index), 2]),
    )


@inlined
def _flood(
    voxels: NDArray[Any], mask: int, own: int, queue: NDArray[np.uint16], found: int
) -> tuple[int, bool]:
    """Append the rest of the piece of lamellipodium whose first voxel ends the queue, across the seam too.

    Returns the queue's new length, and whether the piece touches its own cell's cytoplasm.
    """
    (_, side_y, side), visited, attached = voxels.shape, found - 1, False
    while visited < found:
        from_z, from_y, from_x = _queued(queue, visited)
        for dz, dy, dx in FACES:
            z, y, x = from_z + dz, from_y + dy, from_x + dx
            y, x = y + side_y * ((y < 0) - (y == side_y)), x + side * ((x < 0) - (x == side))
            entry = voxels[unsigned(z), unsigned(y), unsigned(x)] & mask
            attached |= entry == own - LAMELLIPODIUM + CYTOPLASM
            if entry == own:
                _mark(voxels, queue, found, (z, y, x))
                found += 1
        visited += 1
    return found, attached


@inlined
def _count_detached(state: State, voxels: NDArray[Any], mask: int, detached: NDArray[np.int64]) -> None:
    """For each cell, the volume of the pieces of lamellipodium on the substrate that touch no cytoplasm.

    The cytoplasm keeps spawning stray lamellipodium after the real one has left, so each connected piece
    is judged by itself.
    """
    detached[:], found = 0, 0
    for y in range(voxels.shape[1]):
        line, occupied = voxels[BASE, y], 0
        for x in range(len(line)):  # vectorized, so that a wide box costs little
            occupied |= line[x] & LABEL_BITS
        for x in range(len(line) if occupied else 0):
            if line[x] & LABEL_BITS == LAMELLIPODIUM:
                own, before = signed(line[x]) & mask, found
                _mark(voxels, state.queue, found, (BASE, y, x))
                found, attached = _flood(voxels, mask, own, state.queue, found + 1)
                detached[own >> CELL_SHIFT] += 0 if attached else found - before
    for index in range(found):
        _mark(voxels, state.queue, index, _queued(state.queue, index))


@inlined
def tears_are_due(state: State, rules: Rules) -> bool:
    return state.clock[0].step % rules.check_every == 0


@inlined
def note_tears(state: State, voxels: NDArray[Any], mask: int, rules: Rules) -> None:
    """Make one check. `voxels & mask` are the entries of the lattice."""
    detached, step = state.tallies[0], state.clock[0].step
    _count_detached(state, voxels, mask, detached)
    for row in range(len(state.cells)):
        cell, volume = state.cells[row], state.moments[row << CELL_SHIFT | LAMELLIPODIUM, VOLUME]
        if cell.breaks[TORN] >= 0 or cell.breaks[SPANS_BOX] >= 0 or cell.died:
            continue
        if detached[row] == 0 or detached[row] < rules.torn_fraction * volume:
            cell.detached_since = 0
            continue
        cell.detached_since = cell.detached_since or step
        if step - cell.detached_since >= rules.torn_steps:
            cell.breaks[TORN] = cell.detached_since
