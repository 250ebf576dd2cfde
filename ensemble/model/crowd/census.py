"""What is measured on a crowd's whole lattice: the faces that cells share, clusters, and tears."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import (
    BASE,
    CELL_SHIFT,
    CYTOPLASM,
    FACES,
    LABEL_BITS,
    LAMELLIPODIUM,
    is_compartment,
)
from ensemble.model.crowd.members import Crowd, member
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.samplers.observe import may_tear, note_tear
from ensemble.model.state.cell import Rules
from ensemble.model.state.record import CLUSTER_SIZE, CONTACT_FACES

#: Marks a voxel in `labels` while a flood fill is under way.
_SEEN = 1 << 15


@inlined
def share_face(crowd: Crowd, label: int, other: int, change: int) -> None:
    """Count a face between these two entries of the lattice, if they belong to two cells."""
    cell, neighbour = label >> CELL_SHIFT, other >> CELL_SHIFT
    shared = (cell != neighbour) & is_compartment(label) & is_compartment(other)
    crowd.faces[unsigned(abs(cell - neighbour) * shared), unsigned(min(cell, neighbour))] += change * shared


@kernel
def count_faces(crowd: Crowd) -> None:
    labels, (height, side_y, side) = crowd.labels, crowd.labels.shape
    crowd.faces[:] = 0
    for z in range(BASE, height - 1):
        for y in range(side_y):
            for x in range(side):
                label = signed(labels[z, y, x])
                if is_compartment(label):
                    for other in (labels[z, y, x - 1], labels[z, y - 1, x], labels[z - 1, y, x]):
                        share_face(crowd, label, signed(other), 1)


@inlined
def _root(parents: NDArray[np.int64], cell: int) -> int:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


@inlined
def record_contacts(crowd: Crowd, rows: NDArray[np.float64]) -> None:
    """Each cell's contact faces, and the size of its cluster by union-find."""
    totals, parents, sizes, count = crowd.tallies[0], crowd.tallies[1], crowd.tallies[2], len(rows)
    for cell in range(count):
        totals[cell], parents[cell], sizes[cell] = 0, cell, 0
    for apart in range(1, count):
        for cell in range(count - apart):
            other, shared = cell + apart, crowd.faces[unsigned(apart), unsigned(cell)]
            if shared:
                totals[cell] += shared
                totals[other] += shared
                parents[_root(parents, other)] = _root(parents, cell)
    for cell in range(count):
        sizes[_root(parents, cell)] += 1
    for cell in range(count):
        rows[cell, CONTACT_FACES], rows[cell, CLUSTER_SIZE] = totals[cell], sizes[_root(parents, cell)]


@inlined
def _flood(labels: NDArray[np.uint16], queue: NDArray[np.int32], found: int) -> tuple[int, bool]:
    """Append the piece of lamellipodium at `queue[found]`, across the seam too.

    Returns the queue's new length, and whether the piece touches its own cell's cytoplasm.
    """
    _, side_y, side = labels.shape
    start = queue[found, 0], queue[found, 1], queue[found, 2]
    own, visited, attached = signed(labels[start]), found, False
    labels[start] |= _SEEN
    found += 1
    while visited < found:
        for dz, dy, dx in FACES:
            z, y, x = queue[visited, 0] + dz, queue[visited, 1] + dy, queue[visited, 2] + dx
            y, x = y + side_y * ((y < 0) - (y == side_y)), x + side * ((x < 0) - (x == side))
            attached |= labels[z, y, x] == own - LAMELLIPODIUM + CYTOPLASM
            if labels[z, y, x] == own:
                labels[z, y, x] |= _SEEN
                queue[found, 0], queue[found, 1], queue[found, 2] = z, y, x
                found += 1
        visited += 1
    return found, attached


@kernel
def note_tears(crowd: Crowd, queue: NDArray[np.int32], rules: Rules) -> None:
    """Judge each cell as a lone one is judged. `queue` has room for the (z, y, x) of all lamellipodia."""
    labels, detached, found = crowd.labels, crowd.tallies[0], 0
    detached[:] = 0
    for y in range(labels.shape[1]):
        for x in range(labels.shape[2]):
            label = signed(labels[BASE, y, x])
            if label & (_SEEN | LABEL_BITS) == LAMELLIPODIUM:
                before = found
                queue[found, 0], queue[found, 1], queue[found, 2] = BASE, y, x
                found, attached = _flood(labels, queue, found)
                detached[label >> CELL_SHIFT] += 0 if attached else found - before
    for index in range(found):
        labels[queue[index, 0], queue[index, 1], queue[index, 2]] ^= _SEEN
    for cell in range(len(detached)):
        one = member(crowd, cell, crowd.readings)
        if may_tear(one):
            note_tear(detached[cell], one.moments, one, rules)
