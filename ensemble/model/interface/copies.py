"""Giving one voxel a new label, and updating all that depends on it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.interface.layout import IRREGULAR, RECIPROCAL_BITS, Interface
from ensemble.model.interface.pairs import plain_faces, update_pairs, wrapped_faces
from ensemble.model.interface.tables import look_up
from ensemble.model.intrinsics import add_lanes, select, subtract_lanes
from ensemble.model.jit import inlined, unsigned
from ensemble.model.lattice import BASE, MEDIUM
from ensemble.model.observe import LABEL_BITS
from ensemble.model.state import Cell, Rules

Row = tuple[int, int, int, int]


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
def coordinates(state: Interface, voxel: int) -> tuple[int, int, int]:
    """(x, y, z), dividing by multiplication."""
    row = (voxel * state.reciprocal) >> RECIPROCAL_BITS
    z = (row * state.reciprocal) >> RECIPROCAL_BITS
    return voxel - row * state.side, row - z * state.side, z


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
def _add_to_any_shell(state: Interface, voxel: int, change: int, rules: Rules) -> None:
    """The same for any contact range, and across the seam."""
    side = state.side
    x, y, z = coordinates(state, voxel)
    for index in range(len(rules.shell)):
        dz, dy, dx = rules.shell[index, 0], rules.shell[index, 1], rules.shell[index, 2]
        if z + dz >= 0:
            state.words[((z + dz) * side + (y + dy) % side) * side + (x + dx) % side] += change


@inlined
def add_to_neighbours(state: Interface, voxel: int, change: int, rules: Rules) -> None:
    if state.words[voxel] & IRREGULAR:
        _add_to_any_shell(state, voxel, change, rules)
    else:
        own, other = (change, change, 0, change), (change, change, change, 0)
        _add_to_plain_shell(state.words, voxel, state.side, own, other)


@inlined
def relabel(
    state: Interface, tables: Any, cell: Cell, rules: Rules, move: tuple[int, int, int], cursor: Cursor
) -> Cursor:
    """Carry out `move`: the target voxel, the source's word and the target's word."""
    (voxel, source_word, word), side = move, state.side
    copy, new, old = look_up(tables, source_word, word), source_word & LABEL_BITS, word & LABEL_BITS
    x, y, z = coordinates(state, voxel)
    queue = cursor.head, cursor.tail
    if word & IRREGULAR:
        head, tail = update_pairs(state, voxel, wrapped_faces(voxel, x, y, side), (old, new), queue)
        _add_to_any_shell(state, voxel, copy.other_row[0], rules)
        state.words[voxel] += new - old
        if new != MEDIUM and (min(x, y) == 0 or max(x, y) == side - 1):
            cell.clock[0].at_edge = True
    else:
        head, tail = update_pairs(state, voxel, plain_faces(voxel, side), (old, new), queue)
        _add_to_plain_shell(state.words, voxel, side, _row(copy.own_row), _row(copy.other_row))

    add_lanes(state.moments, 4 * new, (x, y, z, 1))
    subtract_lanes(state.moments, 4 * old, (x, y, z, 1))
    state.pressure[unsigned(new)] += tables.pressure_step[unsigned(new)]
    state.pressure[unsigned(old)] -= tables.pressure_step[unsigned(old)]

    # Always written, but kept only for a voxel of the base.
    state.changed[unsigned(cursor.changed)] = voxel
    return Cursor(head, tail, cursor.changed + (z == BASE))
