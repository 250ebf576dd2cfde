"""The slots that cover every pair of unlike, unfrozen face neighbours, each exactly once.

A pair that ends keeps its slot, since nothing says where that is. It is freed when a draw lands on it,
be it the one that ends it. If the pair forms again before that, its bit in the lower voxel's word shows
that it still has a slot.
"""

from __future__ import annotations

import math

from ensemble.model.kernels.intrinsics import lowest_bit, select
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.samplers.box.addresses import strides, voxel_at
from ensemble.model.samplers.box.workspace import (
    ALONG_X,
    ALONG_Y,
    ALONG_Z,
    AXIS_BITS,
    IDENTITY,
    LISTED,
    NO_PAIR,
    Packed,
    is_frozen,
)

#: One copy opens at most five pairs.
LEAST_FREE = 6


@inlined
def _bit(pair: int) -> int:
    return LISTED << (pair & (1 << AXIS_BITS) - 1)


@inlined
def list_opened(work: Packed) -> None:
    """Give a slot to each pair in `opened` that has none. Either way it does the same stores."""
    counts, free = work.counts[0], work.counts[0].free
    for index in range(counts.opened):
        pair = signed(work.opened[unsigned(index)])
        word = signed(work.words[unsigned(pair >> AXIS_BITS)])
        lacks = word & _bit(pair) == 0
        work.words[unsigned(pair >> AXIS_BITS)] = word | _bit(pair)
        work.slots[work.free[unsigned(free - 1)]] = select(lacks, pair, NO_PAIR)
        free -= lacks
    counts.free, counts.opened = free, 0


@inlined
def free_slots(work: Packed, ended: int) -> None:
    """Free the slots of these attempts of the batch. Two of them may have drawn the same."""
    batch, free = work.batch[0], work.counts[0].free
    while ended:
        slot = batch.pick[unsigned(lowest_bit(ended))] >> 1
        pair = signed(work.slots[unsigned(slot)])
        work.words[unsigned(pair >> AXIS_BITS)] &= ~_bit(pair)
        work.slots[unsigned(slot)], work.free[unsigned(free)] = NO_PAIR, slot
        free += pair != NO_PAIR
        ended &= ended - 1
    work.counts[0].free = free


@inlined
def reserve_slots(work: Packed) -> None:
    """Add slots until there are enough to spare."""
    counts = work.counts[0]
    while counts.free < counts.spare and counts.slots < len(work.slots):
        work.slots[counts.slots], work.free[counts.free] = NO_PAIR, counts.slots
        counts.slots += 1
        counts.free += 1


@inlined
def _list_row(work: Packed, first: int, end: int, slots: int) -> int:
    words, (column, _, row, _) = work.words, strides(work.box[0])
    for voxel in range(first, end):
        own, listed = signed(words[unsigned(voxel)]) & IDENTITY, 0
        for axis, stride in ((ALONG_Z, 1), (ALONG_X, column), (ALONG_Y, row)):
            other = signed(words[unsigned(voxel + stride)]) & IDENTITY
            unlike = (other != own) & (not is_frozen(other)) & (not is_frozen(own))
            work.slots[unsigned(slots)] = voxel << AXIS_BITS | axis  # always written, but only then kept
            slots += unlike
            listed |= (LISTED << axis) * unlike
        words[unsigned(voxel)] = own | listed
    return slots


@kernel
def list_pairs(work: Packed) -> None:
    """Fill the slots afresh, in an order that depends on the labels alone."""
    counts, box, slots = work.counts[0], work.box[0], 0
    for y in range(box.side_y):
        slots = _list_row(work, voxel_at(box, 0, y, 0), voxel_at(box, 0, y, box.side), slots)
    counts.slots, counts.free = slots, 0
    # The number of pairs wanders by about its square root within a sweep, and grows by a quarter after this.
    counts.spare = LEAST_FREE + int(1.5 * math.sqrt(slots)) + slots // 200
