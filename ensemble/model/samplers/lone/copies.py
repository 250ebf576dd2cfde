"""Giving one voxel a new label, and updating all that depends on it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import CYTOPLASM, LABEL_BITS, LAMELLIPODIUM, MEDIUM, NUCLEUS
from ensemble.model.kernels.intrinsics import add_lanes, rarely, select
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.samplers.lone.lookups import look_up
from ensemble.model.samplers.lone.pairs import plain_faces, update_pairs, wrapped_faces
from ensemble.model.samplers.lone.vector_pairs import USE_VECTORS, choose_slots, write_pairs
from ensemble.model.samplers.lone.workspace import IRREGULAR, RECIPROCAL_BITS, Interface
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State
from ensemble.model.state.windows import Row

# An entry of `copied` is the voxel, with the old and the new label above it.
_OLD_SHIFT, _NEW_SHIFT = 24, 28
_VOXEL_BITS = (1 << _OLD_SHIFT) - 1


class Cursor(NamedTuple):
    """The counts that change with every copy. They are passed by value, to stay in registers."""

    head: int
    tail: int
    copied: int


@inlined
def read_cursor(work: Interface) -> Cursor:
    counts = work.counts[0]
    return Cursor(counts.head, counts.tail, 0)


@inlined
def coordinates(work: Interface, voxel: int) -> tuple[int, int, int]:
    """(x, y, z), dividing by multiplication."""
    row = (voxel * work.reciprocal) >> RECIPROCAL_BITS
    z = (row * work.reciprocal) >> RECIPROCAL_BITS
    return voxel - row * work.side, row - z * work.side, z


@inlined
def _add_to_plain_shell(words: NDArray[np.uint32], voxel: int, side: int, own: Row, other: Row) -> None:
    """Add to the 32 neighbours' words: nine rows along x as vectors, and five single voxels."""
    plane, change = side * side, other[0]
    add_lanes(words, voxel - 2, own)
    for middle in (voxel - plane, voxel + plane):
        add_lanes(words, middle - side - 1, other)
        add_lanes(words, middle - 1, other)
        add_lanes(words, middle + side - 1, other)
    add_lanes(words, voxel - side - 1, other)
    add_lanes(words, voxel + side - 1, other)
    words[unsigned(voxel + 2)] += change
    words[unsigned(voxel - 2 * side)] += change
    words[unsigned(voxel + 2 * side)] += change
    words[unsigned(voxel + 2 * plane)] += change
    words[unsigned(select(voxel < 2 * plane, len(words) - 1, voxel - 2 * plane))] += change


@inlined
def _row(lanes: NDArray[np.uint32]) -> Row:
    return lanes[0], lanes[1], lanes[2], lanes[3]


@inlined
def _add_to_any_shell(work: Interface, voxel: int, change: int, rules: Rules) -> None:
    """The same for any contact range, and across the seam."""
    side = work.side
    x, y, z = coordinates(work, voxel)
    for index in range(len(rules.shell)):
        dz, dy, dx = rules.shell[index, 0], rules.shell[index, 1], rules.shell[index, 2]
        if z + dz >= 0:
            work.words[((z + dz) * side + (y + dy) % side) * side + (x + dx) % side] += change


@inlined
def add_to_neighbours(work: Interface, voxel: int, change: int, rules: Rules) -> None:
    if work.words[voxel] & IRREGULAR:
        _add_to_any_shell(work, voxel, change, rules)
    else:
        own, other = (change, change, 0, change), (change, change, change, 0)
        _add_to_plain_shell(work.words, voxel, work.side, own, other)


@inlined
def relabel(
    work: Interface, tables: Any, state: State, rules: Rules, move: tuple[int, int, int], cursor: Cursor
) -> Cursor:
    """Carry out `move`: the target voxel, the source's word and the target's word. `settle` finishes it."""
    (voxel, source_word, word), side = move, work.side
    copy, new, old = look_up(tables, source_word, word), source_word & LABEL_BITS, word & LABEL_BITS
    work.pressure[unsigned(new)] += tables.pressure_step[unsigned(new)]
    work.pressure[unsigned(old)] -= tables.pressure_step[unsigned(old)]
    work.copied[unsigned(cursor.copied)] = voxel | old << _OLD_SHIFT | new << _NEW_SHIFT

    queue = cursor.head, cursor.tail
    if rarely(word & IRREGULAR):
        x, y, _ = coordinates(work, voxel)
        queue = update_pairs(work, voxel, wrapped_faces(voxel, x, y, side), (old, new), queue)
        _add_to_any_shell(work, voxel, copy.other_row[0], rules)
        work.words[voxel] += new - old
        if new != MEDIUM and (min(x, y) == 0 or max(x, y) == side - 1):
            state.clock[0].at_edge |= state.cells[0].span_x.guard != 0
    elif USE_VECTORS:
        # The shell is updated while the slots are on their way from memory.
        faces = plain_faces(voxel, side)
        slots, closing, queue = choose_slots(work, voxel, faces, (old, new), queue)
        _add_to_plain_shell(work.words, voxel, side, _row(copy.own_row), _row(copy.other_row))
        write_pairs(work, voxel, faces, slots, closing)
    else:
        queue = update_pairs(work, voxel, plain_faces(voxel, side), (old, new), queue)
        _add_to_plain_shell(work.words, voxel, side, _row(copy.own_row), _row(copy.other_row))
    return Cursor(queue[0], queue[1], cursor.copied + 1)


@inlined
def _tally(moments: Row, label: int, entry: int, place: tuple[int, int, int]) -> Row:
    """Add what one entry of `copied` does to a label's moments."""
    x, y, z = place
    if entry >> _NEW_SHIFT == label:
        moments = moments[0] + x, moments[1] + y, moments[2] + z, moments[3] + 1
    if entry >> _OLD_SHIFT & LABEL_BITS == label:
        moments = moments[0] - x, moments[1] - y, moments[2] - z, moments[3] - 1
    return moments


@inlined
def settle(work: Interface, cursor: Cursor) -> None:
    """Store the cursor, and let `moments` and `changed` follow its copies. No attempt needs either."""
    cytoplasm = lamellipodium = nucleus = (0, 0, 0, 0)
    for index in range(cursor.copied):  # vectorized
        entry = signed(work.copied[unsigned(index)])
        place = coordinates(work, entry & _VOXEL_BITS)
        cytoplasm = _tally(cytoplasm, CYTOPLASM, entry, place)
        lamellipodium = _tally(lamellipodium, LAMELLIPODIUM, entry, place)
        nucleus = _tally(nucleus, NUCLEUS, entry, place)
    add_lanes(work.moments, 4 * CYTOPLASM, cytoplasm)
    add_lanes(work.moments, 4 * LAMELLIPODIUM, lamellipodium)
    add_lanes(work.moments, 4 * NUCLEUS, nucleus)

    counts = work.counts[0]
    changed, above_base = counts.changed, (BASE + 1) * work.side**2
    for index in range(cursor.copied):
        voxel = signed(work.copied[unsigned(index)]) & _VOXEL_BITS
        work.changed[unsigned(changed)] = voxel  # always written, but kept only for a voxel of the base
        changed += voxel < above_base
    counts.head, counts.tail, counts.changed = cursor.head, cursor.tail, changed
