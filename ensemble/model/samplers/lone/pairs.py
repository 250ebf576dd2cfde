"""The slots that hold every pair of unlike, unfrozen face neighbours.

A pair keeps its slot until it ends, and leaves a hole that a later pair fills. Nothing is ever moved.
Pairs with a wall all share slot 0, which is never drawn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import LABEL_BITS, MEDIUM
from ensemble.model.kernels.intrinsics import select
from ensemble.model.kernels.jit import inlined, unsigned
from ensemble.model.samplers.lone.workspace import Interface

#: One copy opens at most five pairs, and looks at the next free slot for each of its six faces.
LEAST_FREE = 6

Six = tuple[int, int, int, int, int, int]


class Faces(NamedTuple):
    """The six face neighbours of a voxel."""

    left: int
    right: int
    front: int
    back: int
    under: int
    over: int


@inlined
def plain_faces(voxel: int, side: int) -> Faces:
    return Faces(voxel - 1, voxel + 1, voxel - side, voxel + side, voxel - side * side, voxel + side * side)


@inlined
def wrapped_faces(voxel: int, x: int, y: int, side: int) -> Faces:
    faces, plane = plain_faces(voxel, side), side * side
    return Faces(
        faces.left + side * (x == 0),
        faces.right - side * (x == side - 1),
        faces.front + plane * (y == 0),
        faces.back - plane * (y == side - 1),
        faces.under,
        faces.over,
    )


@inlined
def pair_keys(voxel: int, faces: Faces) -> Six:
    """Where each face's pair is in `slot_of`."""
    return 3 * faces.left, 3 * voxel, 3 * faces.front + 1, 3 * voxel + 1, 3 * faces.under + 2, 3 * voxel + 2


@inlined
def _update_pair(
    work: Interface, pair: tuple[int, int, int], labels: tuple[int, int], queue: tuple[int, int]
) -> tuple[int, int]:
    """Open, close or keep one pair. Which it is cannot be predicted, so all three do the same stores."""
    voxel, neighbour, key = pair
    (old, new), (head, tail) = labels, queue
    label = work.words[unsigned(neighbour)] & LABEL_BITS
    opens, closes = label == old, label == new
    slot = select(opens, work.free[unsigned(head)], work.slot_of[unsigned(key)])
    work.slot_of[unsigned(key)] = slot
    work.slots[unsigned(slot)] = select(closes, 0, (neighbour << 32) | voxel)
    work.free[unsigned(tail)] = slot
    return head + opens, tail + closes


@inlined
def update_pairs(
    work: Interface, voxel: int, faces: Faces, labels: tuple[int, int], queue: tuple[int, int]
) -> tuple[int, int]:
    """Follow a voxel's change of `labels` (old, new). Takes and returns the free queue's head and tail."""
    keys = pair_keys(voxel, faces)
    for face in range(6):
        queue = _update_pair(work, (voxel, faces[face], keys[face]), labels, queue)
    return queue


@inlined
def reserve_slots(work: Interface) -> None:
    """Move the free queue to the front of its array, and add slots until it has enough to spare."""
    counts, free = work.counts[0], work.free
    head, length = counts.head, counts.tail - counts.head
    for index in range(length):
        free[unsigned(index)] = free[unsigned(head + index)]
    while length < counts.spare and counts.slots < len(work.slot_of):
        counts.slots += 1
        work.slots[counts.slots] = 0
        free[length] = counts.slots
        length += 1
    counts.head, counts.tail = 0, length


@inlined
def _is_empty(work: Interface, start: int) -> bool:
    """Whether a row of voxels is all medium. It is vectorized, so a wide box costs little."""
    occupied = 0
    for offset in range(work.side):
        occupied |= work.words[unsigned(start + offset)] & LABEL_BITS
    return occupied == 0


@inlined
def list_pairs(work: Interface, height: int) -> None:
    """Fill the slots afresh, in an order that depends on the labels alone."""
    counts, side, slots = work.counts[0], work.side, 0
    for row in range(BASE * side, (height - 1) * side):
        if _is_empty(work, row * side):
            continue
        for x in range(side):
            voxel = row * side + x
            label = work.words[voxel] & LABEL_BITS
            if label == MEDIUM:
                continue
            faces = wrapped_faces(voxel, x, row % side, side)
            for face in range(6):
                # The voxel with the greater label lists the pair. That leaves out the walls.
                if work.words[faces[face]] & LABEL_BITS < label:
                    slots += 1
                    work.slots[slots] = (faces[face] << 32) | voxel
                    work.slot_of[pair_keys(voxel, faces)[face]] = slots
    counts.slots, counts.head, counts.tail = slots, 0, 0
    # The number of pairs wanders by about its square root within a sweep.
    counts.spare = LEAST_FREE + int(1.5 * np.sqrt(slots))
