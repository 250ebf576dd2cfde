"""The end of a step, for both samplers: look for breaks, and record a sample."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE, CYTOPLASM, LABEL_BITS, LAMELLIPODIUM, NUCLEUS
from ensemble.model.kernels.jit import inlined, unsigned
from ensemble.model.state.cell import AnyCell, Cell, Rules
from ensemble.model.state.record import PER_COMPARTMENT, SPANS_BOX, TORN, VOLUME, X, Y, Z


class Recording(NamedTuple):
    """Where samples go: row i is the state after step (first + i) × every."""

    rows: NDArray[np.float64]
    first: int
    every: int


@inlined
def _flood(voxels: NDArray[Any], cell: Cell, start: int, found: int) -> tuple[int, bool]:
    """Append the piece of lamellipodium at `start` to the `found` voxels in the queue.

    Returns the queue's new length, and whether the piece touches cytoplasm.
    """
    side = cell.labels.shape[2]
    seen, queue, visited, attached = cell.seen, cell.queue, found, False
    seen[start], queue[found] = True, start
    found += 1
    while visited < found:
        for stride in (1, -1, side, -side, side * side, -side * side):
            neighbour = unsigned(queue[visited] + stride)
            label = voxels[neighbour] & LABEL_BITS
            attached |= label == CYTOPLASM
            joins = (label == LAMELLIPODIUM) & (not seen[neighbour])
            seen[neighbour] |= joins
            queue[unsigned(found)] = neighbour
            found += joins
        visited += 1
    return found, attached


@inlined
def is_empty(voxels: NDArray[Any], start: int, count: int) -> bool:
    """Whether so many voxels from `start` on are all medium. It is vectorized, so a wide box costs little."""
    occupied = 0
    for offset in range(count):
        occupied |= voxels[unsigned(start + offset)] & LABEL_BITS
    return occupied == 0


@inlined
def detached_volume(voxels: NDArray[Any], cell: Cell) -> int:
    """The volume of the pieces of lamellipodium on the substrate that touch no cytoplasm.

    The cytoplasm keeps spawning stray lamellipodium after the real one has left, so each connected
    piece is judged by itself. The window keeps the cell off the seam, so no index has to wrap.
    """
    side = cell.labels.shape[2]
    detached = found = 0
    for row in range(BASE * side, (BASE + 1) * side):
        if is_empty(voxels, row * side, side):
            continue
        for start in range(row * side, (row + 1) * side):
            if voxels[unsigned(start)] & LABEL_BITS == LAMELLIPODIUM and not cell.seen[start]:
                before = found
                found, attached = _flood(voxels, cell, start, found)
                if not attached:
                    detached += found - before
    for index in range(found):
        cell.seen[cell.queue[index]] = False
    return detached


@inlined
def note_vanished(moments: NDArray[np.int64], cell: AnyCell) -> None:
    for label in range(CYTOPLASM, NUCLEUS + 1):
        if moments[label, VOLUME] == 0 and cell.breaks[label] < 0:
            cell.breaks[label] = cell.clock[0].step


@inlined
def may_tear(cell: AnyCell) -> bool:
    return cell.breaks[TORN] < 0 and cell.breaks[SPANS_BOX] < 0


@inlined
def note_tear(detached: int, moments: NDArray[np.int64], cell: AnyCell, rules: Rules) -> None:
    """Follow one check, at which so many voxels of lamellipodium were detached."""
    clock = cell.clock[0]
    if detached == 0 or detached < rules.torn_fraction * moments[LAMELLIPODIUM, VOLUME]:
        clock.detached_since = 0
        return
    if clock.detached_since == 0:
        clock.detached_since = clock.step
    if clock.step - clock.detached_since >= rules.torn_steps:
        cell.breaks[TORN] = clock.detached_since


@inlined
def note_breaks(voxels: NDArray[Any], moments: NDArray[np.int64], cell: Cell, rules: Rules) -> None:
    """Store the step at which a compartment first vanishes, or the lamellipodium first tears off."""
    note_vanished(moments, cell)
    if cell.clock[0].step % rules.check_every == 0 and may_tear(cell):
        note_tear(detached_volume(voxels, cell), moments, cell, rules)


@inlined
def row_due(step: int, recording: Recording) -> int:
    """The row for the state after this step, or a negative number if it has none."""
    return -1 if step % recording.every else step // recording.every - recording.first


@inlined
def record(moments: NDArray[np.int64], cell: AnyCell, recording: Recording) -> None:
    """Write a sample if one is due. `moments[label]` holds Σx, Σy, Σz and the volume."""
    clock = cell.clock[0]
    row = row_due(clock.step, recording)
    if row < 0:
        return
    for label in range(CYTOPLASM, NUCLEUS + 1):
        volume, column = moments[label, VOLUME], (label - CYTOPLASM) * PER_COMPARTMENT
        # The sums are whole numbers, so the one division is the only rounding. 0/0 gives NaN.
        recording.rows[row, column + X] = (moments[label, X] + clock.origin_x * volume) / volume
        recording.rows[row, column + Y] = (moments[label, Y] + clock.origin_y * volume) / volume
        recording.rows[row, column + Z] = moments[label, Z] / volume
        recording.rows[row, column + VOLUME] = volume
