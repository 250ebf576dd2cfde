"""Which cells touch, and by how many voxel faces.

`state.touches` holds linked lists, and 0 ends a list. Entry i is the head of the list of row i, which has
the cells of higher rows that touch it. The entry after the heads has the list of those that are free again,
and in `faces` the number that have ever been used.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import CELL_SHIFT, is_compartment
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.state.state import State


@inlined
def _add_faces(touches: NDArray[Any], spare: Any, low: int, high: int, change: int) -> None:
    before = touches[unsigned(low)]
    while before.next and touches[unsigned(before.next)].other != high:
        before = touches[unsigned(before.next)]
    if not before.next:
        if spare.next:
            before.next = spare.next
            spare.next = touches[unsigned(spare.next)].next
        else:
            spare.faces += 1
            before.next = spare.other + spare.faces
        new = touches[unsigned(before.next)]
        new.other, new.faces, new.next = high, 0, 0
    index = before.next
    touch = touches[unsigned(index)]
    touch.faces += change
    if touch.faces == 0:
        before.next = touch.next
        touch.next = spare.next
        spare.next = index


@inlined
def share_face(state: State, entry: int, other: int, change: int) -> None:
    """Count a face between these two entries of the lattice, if they belong to two cells."""
    row, neighbour = entry >> CELL_SHIFT, other >> CELL_SHIFT
    if (row != neighbour) & is_compartment(entry) & is_compartment(other):
        spare = state.touches[len(state.cells)]
        _add_faces(state.touches, spare, min(row, neighbour), max(row, neighbour), change)


@kernel
def count_faces(state: State) -> None:
    """Make the lists afresh."""
    labels, (height, side_y, side), rows = state.labels, state.labels.shape, len(state.cells)
    for head in state.touches[: rows + 1]:
        head.other, head.faces, head.next = rows, 0, 0
    for z in range(BASE, height - 1):
        for y in range(side_y):
            for x in range(side):
                entry = signed(labels[z, y, x])
                if is_compartment(entry):
                    for other in (labels[z, y, x - 1], labels[z, y - 1, x], labels[z - 1, y, x]):
                        share_face(state, entry, signed(other), 1)


@inlined
def _root(parents: NDArray[np.int64], row: int) -> int:
    while parents[row] != row:
        parents[row] = parents[parents[row]]
        row = parents[row]
    return row


@kernel
def tally_contacts(state: State) -> None:
    """Fill in each cell's contact faces, and by union-find the number of living cells in its cluster."""
    cells, parents, sizes = state.cells, state.tallies[0], state.tallies[1]
    for row in range(len(cells)):
        cells[row].contact_faces = cells[row].unlike_contact_faces = 0
        parents[row], sizes[row] = row, 0
    for row in range(len(cells)):
        touch = state.touches[row]
        while touch.next:
            touch = state.touches[unsigned(touch.next)]
            own, other = cells[row], cells[unsigned(touch.other)]
            for cell in (own, other):
                cell.contact_faces += touch.faces
                cell.unlike_contact_faces += touch.faces * (own["type"] != other["type"])
            parents[_root(parents, signed(touch.other))] = _root(parents, row)
    for row in range(len(cells)):
        sizes[_root(parents, row)] += not cells[row].died
    for row in range(len(cells)):
        cells[row].cluster_size = sizes[_root(parents, row)]


def touching_rows(state: State) -> NDArray[np.int64]:
    """[pair, (lower row, higher row, faces)], in the order of the rows."""
    rows, touches = np.arange(len(state.cells)), state.touches
    pairs, indices = [np.empty((0, 3), np.int64)], touches["next"][rows]
    while indices.any():
        rows, found = rows[indices > 0], touches[indices[indices > 0]]
        pairs.append(np.stack([rows, found["other"], found["faces"]], axis=1))
        indices = found["next"]
    return np.unique(np.concatenate(pairs), axis=0)
