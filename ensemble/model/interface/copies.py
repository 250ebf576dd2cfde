"""Giving one voxel a new label, and updating all that depends on it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.interface.layout import IRREGULAR, Interface
from ensemble.model.interface.pairs import plain_faces, update_pairs, wrapped_faces
from ensemble.model.intrinsics import add_lanes, multiply_wide, select
from ensemble.model.jit import inlined
from ensemble.model.lattice import BASE, MEDIUM
from ensemble.model.observe import LABEL_BITS
from ensemble.model.state import Cell, Rules


class Cursor(NamedTuple):
    """The counts that change with every copy. They are passed by value, to stay in registers."""

    head: int
    tail: int
    changed: int


@inlined
def read_cursor(state: Interface) -> Cursor:
    counts = state.counts[0]
    return Cursor(counts.head, counts.tail, counts.changed)


@inlined
def write_cursor(state: Interface, cursor: Cursor) -> None:
    counts = state.counts[0]
    counts.head, counts.tail, counts.changed = cursor


@inlined
def coordinates(voxel: int, side: int) -> tuple[np.int64, np.int64, np.int64]:
    """(x, y, z), dividing by multiplication. The reciprocal is computed outside the loop."""
    reciprocal = np.uint64(2**64 - 1) // np.uint64(side) + np.uint64(1)
    row = multiply_wide(np.uint64(voxel), reciprocal)[0]
    z = np.int64(multiply_wide(row, reciprocal)[0])
    return voxel - np.int64(row) * side, np.int64(row) - z * side, z


@inlined
def count_of(label: int) -> int:
    """What one neighbour of this label adds to a word: 1 in the label's byte, nothing for the medium."""
    return (1 << (8 * label)) & ~1


@inlined
def _add_to_plain_shell(words: NDArray[np.uint32], voxel: int, side: int, change: int) -> None:
    """Add to the 32 neighbours' words: nine rows along x as vectors, and five single voxels."""
    plane, three = side * side, (change, change, change, 0)
    add_lanes(words, voxel - 2, (change, change, 0, change))
    for middle in (voxel - plane, voxel + plane):
        add_lanes(words, middle - side - 1, three)
        add_lanes(words, middle - 1, three)
        add_lanes(words, middle + side - 1, three)
    add_lanes(words, voxel - side - 1, three)
    add_lanes(words, voxel + side - 1, three)
    words[np.uint64(voxel + 2)] += change
    words[np.uint64(voxel - 2 * side)] += change
    words[np.uint64(voxel + 2 * side)] += change
    words[np.uint64(voxel + 2 * plane)] += change
    words[np.uint64(select(voxel < 2 * plane, len(words) - 1, voxel - 2 * plane))] += change


@inlined
def _add_to_any_shell(state: Interface, voxel: int, change: int, rules: Rules) -> None:
    """The same for any contact range, and across the seam."""
    side = state.side
    x, y, z = coordinates(voxel, side)
    for index in range(len(rules.shell)):
        dz, dy, dx = rules.shell[index, 0], rules.shell[index, 1], rules.shell[index, 2]
        if z + dz >= 0:
            state.words[((z + dz) * side + (y + dy) % side) * side + (x + dx) % side] += change


@inlined
def add_to_neighbours(state: Interface, voxel: int, change: int, rules: Rules) -> None:
    if state.words[voxel] & IRREGULAR:
        _add_to_any_shell(state, voxel, change, rules)
    else:
        _add_to_plain_shell(state.words, voxel, state.side, change)


@inlined
def relabel(
    state: Interface, tables: Any, cell: Cell, rules: Rules, voxel: int, new: int, cursor: Cursor
) -> Cursor:
    side, word = state.side, np.int64(state.words[np.uint64(voxel)])
    old = word & LABEL_BITS
    x, y, z = coordinates(voxel, side)
    change, queue = count_of(new) - count_of(old), (cursor.head, cursor.tail)
    if word & IRREGULAR:
        head, tail = update_pairs(state, voxel, wrapped_faces(voxel, x, y, side), (old, new), queue)
        _add_to_any_shell(state, voxel, change, rules)
        if new != MEDIUM and (min(x, y) == 0 or max(x, y) == side - 1):
            cell.clock[0].at_edge = True
    else:
        head, tail = update_pairs(state, voxel, plain_faces(voxel, side), (old, new), queue)
        _add_to_plain_shell(state.words, voxel, side, change)
    state.words[np.uint64(voxel)] = word + new - old

    add_lanes(state.moments, 4 * new, (x, y, z, 1))
    add_lanes(state.moments, 4 * old, (-x, -y, -z, -1))
    state.pressure[np.uint64(new)] += tables.pressure_step[np.uint64(new)]
    state.pressure[np.uint64(old)] -= tables.pressure_step[np.uint64(old)]

    # Always written, but kept only for a voxel of the base.
    state.changed[np.uint64(cursor.changed)] = voxel
    return Cursor(head, tail, cursor.changed + (z == BASE))
