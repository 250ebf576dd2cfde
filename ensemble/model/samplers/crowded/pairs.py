"""The slots that cover every pair of unlike, unfrozen face neighbours, each exactly once.

A pair that ends keeps its slot, since nothing says where that is. It is freed when a draw next lands on it.
If the pair forms again before that, its bit in the lower voxel's word shows that it still has one.
"""

from __future__ import annotations

import math

from ensemble.model.kernels.intrinsics import lowest_bit, select
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.lattice import BASE
from ensemble.model.samplers.crowded.layout import (
    ALONG_X,
    ALONG_Y,
    ALONG_Z,
    AXIS_BITS,
    IDENTITY,
    LISTED,
    NO_PAIR,
    Packed,
    is_frozen,
    voxel_at,
)

#: One copy opens at most five pairs.
LEAST_FREE = 6


@inlined
def _bit(pair: int) -> int:
    return LISTED << (pair & (1 << AXIS_BITS) - 1)


@inlined
def list_opened(state: Packed) -> None:
    """Give a slot to each pair in `opened` that has none. Either way it does the same stores."""
    sizes, free = state.sizes[0], state.sizes[0].free
    for index in range(sizes.opened):
        pair = signed(state.opened[unsigned(index)])
        word = signed(state.words[unsigned(pair >> AXIS_BITS)])
        lacks = word & _bit(pair) == 0
        state.words[unsigned(pair >> AXIS_BITS)] = word | _bit(pair)
        state.slots[state.free[unsigned(free - 1)]] = select(lacks, pair, NO_PAIR)
        free -= lacks
    sizes.free, sizes.opened = free, 0


@inlined
def free_slots(state: Packed, ended: int) -> None:
    """Free the slots of these attempts of the batch. Two of them may have drawn the same."""
    batch, free = state.batch[0], state.sizes[0].free
    while ended:
        slot = batch.pick[unsigned(lowest_bit(ended))] >> 1
        pair = signed(state.slots[unsigned(slot)])
        state.words[unsigned(pair >> AXIS_BITS)] &= ~_bit(pair)
        state.slots[unsigned(slot)], state.free[unsigned(free)] = NO_PAIR, slot
        free += pair != NO_PAIR
        ended &= ended - 1
    state.sizes[0].free = free


@inlined
def reserve_slots(state: Packed) -> None:
    """Add slots until there are enough to spare."""
    sizes = state.sizes[0]
    while sizes.free < sizes.spare and sizes.slots < len(state.slots):
        state.slots[sizes.slots], state.free[sizes.free] = NO_PAIR, sizes.slots
        sizes.slots += 1
        sizes.free += 1


@kernel
def list_pairs(state: Packed) -> None:
    """Fill the slots afresh, in an order that depends on the labels alone."""
    sizes, words, slots = state.sizes[0], state.words, 0
    column, row = signed(sizes.column), signed(sizes.row)
    for y in range(sizes.side_y):
        for voxel in range(voxel_at(sizes, BASE, y, 0), voxel_at(sizes, 0, y, sizes.side)):
            own, listed = signed(words[unsigned(voxel)]) & IDENTITY, 0
            above, right, behind = (
                signed(words[unsigned(voxel + 1)]) & IDENTITY,
                signed(words[unsigned(voxel + column)]) & IDENTITY,
                signed(words[unsigned(voxel + row)]) & IDENTITY,
            )
            for axis, other in ((ALONG_Z, above), (ALONG_X, right), (ALONG_Y, behind)):
                unlike = (other != own) & (not is_frozen(other)) & (not is_frozen(own))
                state.slots[unsigned(slots)] = voxel << AXIS_BITS | axis
                slots += unlike
                listed |= (LISTED << axis) * unlike
            words[unsigned(voxel)] = own | listed
    sizes.slots, sizes.free = slots, 0
    # The number of pairs wanders by about its square root within a sweep, and grows by a third after this.
    sizes.spare = LEAST_FREE + int(1.5 * math.sqrt(slots)) + slots // 200
