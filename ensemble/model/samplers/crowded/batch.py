"""Working out a batch of attempts ahead of their turn, in short loops that have no branch to mispredict.

A set of the batch's attempts is one integer, with a bit for each.
"""

from __future__ import annotations

from typing import Any

from ensemble.model.kernels.intrinsics import lowest_bit, multiply_wide, prefetch
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.samplers.crowded.lanes import equal_lanes, two_words
from ensemble.model.samplers.crowded.layout import (
    ACTIN,
    ALONG_X,
    ALONG_Y,
    ALONG_Z,
    AXIS_BITS,
    BATCH,
    COMPARTMENT,
    IDENTITY,
    NO_PAIR,
    OWNER,
    Packed,
    padded_coordinates,
    place_key,
)
from ensemble.model.samplers.crowded.shell import PLAIN_SHELL, count_any_shell, count_plain_shell
from ensemble.model.samplers.crowded.tables import case_of, local_change


@inlined
def _locate(batch: Any, sizes: Any, index: int) -> None:
    """From the slot's pair and the direction to the two voxels."""
    pair, column, row = signed(batch.pair[index]), sizes.column, sizes.row
    lower, axis = pair >> AXIS_BITS, pair & (1 << AXIS_BITS) - 1
    stride = (axis == ALONG_Z) + (column & -(axis == ALONG_X)) + (row & -(axis == ALONG_Y))
    ahead = stride & -(signed(batch.pick[index]) & 1)
    batch.source[index], batch.target[index] = lower + stride - ahead, lower + ahead
    z, y, x = padded_coordinates(sizes, lower + ahead)
    batch.z[index], batch.place[index] = z, place_key(y, x)


@inlined
def _read(state: Packed, batch: Any, index: int) -> None:
    batch.source_words[index] = two_words(state.words, signed(batch.source[index]) - 1)
    batch.target_words[index] = two_words(state.words, signed(batch.target[index]) - 1)


@inlined
def _actin(words: int) -> int:
    return signed(words & (ACTIN | COMPARTMENT) == ACTIN)


@inlined
def _classify(batch: Any, index: int) -> None:
    source, target = signed(batch.source_words[index]), signed(batch.target_words[index])
    new, old = source >> 16 & IDENTITY, target >> 16 & IDENTITY
    batch.new[index], batch.old[index], batch.difference[index] = new, old, new ^ old
    batch.case[index] = case_of(new, old, signed(batch.z[index]), _actin(source) - _actin(target))
    # The medium has no cell, and takes the other voxel's.
    batch.source_owner[index] = (new if new else old) & OWNER
    batch.target_owner[index] = (old if old else new) & OWNER


@inlined
def _weigh(state: Packed, tables: Any, batch: Any, index: int, is_plain: bool) -> None:
    sizes, target = state.sizes[0], signed(batch.target[index])
    owners = batch.source_owner[index], batch.target_owner[index]
    if is_plain:
        neighbours = count_plain_shell(state, target, (signed(sizes.column), signed(sizes.row)), owners)
    else:
        neighbours = count_any_shell(state, target, owners)
    batch.local_change[index] = local_change(tables, signed(batch.case[index]), neighbours)
    batch.foreign[index] = neighbours.foreign


@inlined
def prepare(state: Packed, tables: Any, first: int, directed: int) -> tuple[int, int]:
    """Work out the attempts of the draws from `first` on, as the lattice is now.

    Returns those whose two voxels are unlike, and those that have drawn a free slot.
    """
    batch, sizes = state.batch[0], state.sizes[0]
    for index in range(BATCH):
        # One draw serves twice: the product's high word picks a slot and a direction, and the low word is
        # a uniform number for the acceptance.
        pick = multiply_wide(state.draws[unsigned(first + index)], directed)[0]
        batch.pick[index], batch.pair[index] = pick, state.slots[pick >> unsigned(1)]
        coming = multiply_wide(state.draws[unsigned(first + BATCH + index)], directed)[0]
        prefetch(state.slots, signed(coming >> unsigned(1)))
    for index in range(BATCH):  # vectorized
        _locate(batch, sizes, index)
    for index in range(BATCH):
        _read(state, batch, index)
    for index in range(BATCH):  # vectorized
        _classify(batch, index)
    unlike = left = ~equal_lanes(batch.difference, 0)
    is_plain = len(state.shell) == PLAIN_SHELL
    while left and is_plain:
        _weigh(state, tables, batch, lowest_bit(left), True)
        left &= left - 1
    return unlike, equal_lanes(batch.pair, NO_PAIR) | left


@inlined
def revise(state: Packed, tables: Any, index: int) -> bool:
    """Work out one attempt again, and return whether its two voxels are unlike."""
    batch = state.batch[0]
    batch.pair[index] = state.slots[batch.pick[index] >> 1]
    _locate(batch, state.sizes[0], index)
    _read(state, batch, index)
    _classify(batch, index)
    if batch.difference[index] == 0:
        return False
    _weigh(state, tables, batch, index, len(state.shell) == PLAIN_SHELL)
    return True
