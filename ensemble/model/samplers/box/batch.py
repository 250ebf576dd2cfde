"""Working out a batch of attempts ahead of their turn, in short loops that have no branch to mispredict.

A set of the batch's attempts is one integer, with a bit for each.
"""

from __future__ import annotations

from typing import Any

from ensemble.model.kernels.intrinsics import lowest_bit, multiply_wide, prefetch, rarely
from ensemble.model.kernels.jit import inlined, narrow, signed, unsigned
from ensemble.model.samplers.box.addresses import Strides, coordinates, place_key, strides
from ensemble.model.samplers.box.lanes import equal_lanes, two_words
from ensemble.model.samplers.box.lookups import case_of, change_by_strangers, change_if_alone
from ensemble.model.samplers.box.shell import (
    PLAIN_SHELL,
    count_any_shell,
    counts,
    prefetch_shell,
    read_plain_shell,
)
from ensemble.model.samplers.box.traits import weigh_traits
from ensemble.model.samplers.box.workspace import (
    ACTIN,
    ALONG_X,
    ALONG_Y,
    AXIS_BITS,
    BATCH,
    COMPARTMENT,
    IDENTITY,
    NO_PAIR,
    OWNER,
    Packed,
)
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State

#: In a box of more voxels than this, the neighbours are fetched so many attempts ahead.
_CACHED_VOXELS, _SHELLS_AHEAD = 500_000, 5


@inlined
def _locate(batch: Any, box: Any, index: int) -> None:
    """From the slot's pair and the direction to the two voxels."""
    pair = batch.pair[index]
    lower, axis = narrow(pair >> AXIS_BITS), narrow(pair & (1 << AXIS_BITS) - 1)
    stride = (
        box.row.value if axis == narrow(ALONG_Y) else box.column.value if axis == narrow(ALONG_X) else axis
    )
    ahead = stride if narrow(batch.pick[index] & 1) else narrow(0)
    batch.source[index], batch.target[index] = lower + stride - ahead, lower + ahead
    z, y, x = coordinates(box, lower + ahead)
    batch.z[index], batch.place[index] = z, place_key(y, x)


@inlined
def _read(work: Packed, batch: Any, index: int) -> None:
    batch.source_words[index] = two_words(work.words, batch.source[index])
    batch.target_words[index] = two_words(work.words, batch.target[index])


@inlined
def _actin(words: int) -> int:
    return narrow(narrow(words & (ACTIN | COMPARTMENT)) == narrow(ACTIN))


@inlined
def _classify(batch: Any, index: int) -> None:
    source, target = batch.source_words[index], batch.target_words[index]
    new, old = narrow(source >> 16 & IDENTITY), narrow(target >> 16 & IDENTITY)
    batch.new[index], batch.old[index], batch.difference[index] = new, old, new ^ old
    batch.case[index] = case_of(
        new, old, signed(batch.z[index]), signed(_actin(source)) - signed(_actin(target))
    )
    # The medium has no cell, and takes the other voxel's.
    batch.source_owner[index] = (new if new else old) & OWNER
    batch.target_owner[index] = (old if old else new) & OWNER


@inlined
def _weigh_alone(work: Packed, tables: Any, batch: Any, index: int, offsets: Strides) -> None:
    owners = batch.source_owner[index], batch.target_owner[index]
    low, high, of_source, of_target = read_plain_shell(work.words, batch.target[index], offsets, owners)
    batch.local_change[index] = change_if_alone(tables, signed(batch.case[index]), counts(low, high))
    batch.low[index], batch.high[index] = low, high
    batch.of_source[index], batch.of_target[index] = of_source, of_target
    batch.strangers[index] = (low | high) & ~(of_source & of_target)


@inlined
def _weigh_strangers(tables: Any, batch: Any, index: int) -> None:
    low, high, to_source, to_target = (
        batch.low[index],
        batch.high[index],
        ~batch.of_source[index],
        ~batch.of_target[index],
    )
    batch.local_change[index] += change_by_strangers(
        tables,
        signed(batch.case[index]),
        counts(low & to_source, high & to_source),
        counts(low & to_target, high & to_target),
    )


@inlined
def _weigh_any_shell(work: Packed, tables: Any, batch: Any, index: int) -> None:
    owners, case = (batch.source_owner[index], batch.target_owner[index]), signed(batch.case[index])
    every, to_source, to_target = count_any_shell(work, signed(batch.target[index]), owners)
    batch.local_change[index] = change_if_alone(tables, case, every) + change_by_strangers(
        tables, case, to_source, to_target
    )
    batch.strangers[index] = -1


@inlined
def _fetch_shell(work: Packed, batch: Any, coming: int, offsets: Strides) -> int:
    """Start to fetch what the first of these attempts will read, and return the others."""
    if coming:
        index = lowest_bit(coming)
        prefetch_shell(work, signed(batch.target[index]), offsets)
        prefetch(work.pressure, signed(batch.source_owner[index]))
    return coming & coming - 1


@inlined
def _weigh_all(work: Packed, tables: Any, unlike: int) -> None:
    batch, left, coming = work.batch[0], unlike, unlike if len(work.words) > _CACHED_VOXELS else 0
    offsets = strides(work.box[0])
    for _ in range(_SHELLS_AHEAD):
        coming = _fetch_shell(work, batch, coming, offsets)
    while left:
        coming = _fetch_shell(work, batch, coming, offsets)
        _weigh_alone(work, tables, batch, lowest_bit(left), offsets)
        left &= left - 1
    left = unlike & ~equal_lanes(batch.strangers, 0)
    while left:
        _weigh_strangers(tables, batch, lowest_bit(left))
        left &= left - 1


@inlined
def prepare(work: Packed, tables: Any, state: State, rules: Rules, first: int) -> tuple[int, int]:
    """Work out the attempts of the draws from `first` on, as the lattice is now.

    Returns those whose two voxels are unlike, and those that must be revised at their turn: a free slot may
    be in use by then.
    """
    batch, directed = work.batch[0], unsigned(2 * work.counts[0].slots)
    work.counts[0].first_draw = first
    for index in range(BATCH):
        # One draw serves twice: the product's high word picks a slot and a direction, and the low word is
        # a uniform number for the acceptance.
        pick = multiply_wide(work.draws[unsigned(first + index)], directed)[0]
        batch.pick[index], batch.pair[index] = pick, work.slots[pick >> unsigned(1)]
    for index in range(BATCH):  # vectorized
        _locate(batch, work.box[0], index)
    for index in range(BATCH):
        _read(work, batch, index)
    for index in range(BATCH):  # vectorized
        _classify(batch, index)
    unlike, free = ~equal_lanes(batch.difference, 0), equal_lanes(batch.pair, NO_PAIR)
    if len(work.shell) != PLAIN_SHELL:
        return unlike, unlike | free
    _weigh_all(work, tables, unlike)
    if rarely(not rules.uniform):
        weigh_traits(work, tables, state, rules, unlike, (0, BATCH))
    return unlike, free


@inlined
def revise(work: Packed, tables: Any, state: State, rules: Rules, index: int) -> bool:
    """Work out one attempt again, and return whether its two voxels are unlike."""
    batch = work.batch[0]
    batch.pair[index] = work.slots[batch.pick[index] >> 1]
    _locate(batch, work.box[0], index)
    _read(work, batch, index)
    _classify(batch, index)
    if batch.difference[index] == 0:
        return False
    if len(work.shell) != PLAIN_SHELL:
        _weigh_any_shell(work, tables, batch, index)
    else:
        _weigh_alone(work, tables, batch, index, strides(work.box[0]))
        _weigh_strangers(tables, batch, index)
    if rarely(not rules.uniform):
        weigh_traits(work, tables, state, rules, 1 << index, (index, index + 1))
    return True
