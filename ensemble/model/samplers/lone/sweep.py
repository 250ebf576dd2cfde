"""The sweep, by thinning.

The model makes N attempts, each on one of the 6N directed pairs of the box. Only an attempt on an
interface can do anything. With K slots that cover all interfaces, the number of attempts that land on
a slot is Binomial(N, 2K/6N) and each lands on a uniformly random one. Drawing just those is the same
process, not an approximation of it, however the interfaces change meanwhile.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from ensemble.model.inputs.entries import LABEL_BITS
from ensemble.model.kernels.intrinsics import multiply_wide, prefetch, rarely
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.kernels.rng import binomial, fill
from ensemble.model.physics.energy import direction_of
from ensemble.model.physics.own_energy import own_energy
from ensemble.model.samplers.lone.copies import coordinates, read_cursor, relabel, settle
from ensemble.model.samplers.lone.lookups import local_change, pressure_change
from ensemble.model.samplers.lone.pairs import LEAST_FREE, reserve_slots
from ensemble.model.samplers.lone.workspace import LOOKAHEAD, Interface
from ensemble.model.samplers.metropolis import FINISHED, accepts, attempts_left, in_units
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State

_FIRST_END = unsigned(2)  # after slot 0
_LARGE_CELL = unsigned(10_000)  # directed pairs


@inlined
def _prefetch_attempt(work: Interface, draw: int, directed: int) -> None:
    """Start to fetch what a coming attempt will read. It pays once the cell outgrows the CPU's cache."""
    end = multiply_wide(draw, directed)[0] + _FIRST_END
    target = signed(work.ends[end])
    prefetch(work.words, target)
    prefetch(work.words, work.ends[end ^ unsigned(1)])
    prefetch(work.slot_of, 3 * target)


class Proposal(NamedTuple):
    """A copy attempt, worked out as far as it can be without the pressures."""

    end: int  # the target's index in `ends`; the source is the slot's other end
    target: int
    source_word: int
    target_word: int
    local_change: int
    bits: int  # for the acceptance


@inlined
def _propose(work: Interface, tables: Any, draw: int, directed: int) -> Proposal:
    # One draw serves twice: the product's high word picks one end of a slot as the target, and the
    # low word is a uniform number for the acceptance.
    pick, bits = multiply_wide(draw, directed)
    end = pick + _FIRST_END
    target, source = work.ends[end], work.ends[end ^ unsigned(1)]
    source_word, target_word = signed(work.words[source]), signed(work.words[target])
    change = local_change(tables, source_word, target_word)
    return Proposal(end, signed(target), source_word, target_word, change, bits)


@inlined
def _is_stale(work: Interface, proposal: Proposal) -> bool:
    target, source = work.ends[proposal.end], work.ends[proposal.end ^ unsigned(1)]
    return (
        (target ^ proposal.target)
        | (work.words[target] ^ proposal.target_word)
        | (work.words[source] ^ proposal.source_word)
    ) != 0


@inlined
def _own_change(work: Interface, tables: Any, state: State, rules: Rules, proposal: Proposal) -> int:
    if not proposal.target:  # a free slot
        return 0
    source = coordinates(work, signed(work.ends[proposal.end ^ unsigned(1)]))[::-1]
    target = coordinates(work, proposal.target)[::-1]
    labels = proposal.source_word & LABEL_BITS, proposal.target_word & LABEL_BITS
    return in_units(tables, own_energy(state, labels, target, direction_of(source, target), rules))


@inlined
def _metropolis(work: Interface, tables: Any, state: State, rules: Rules, hits: int) -> int:
    """Try `hits` random slots. If the free slots run short first, return how many were tried.

    No CPU can predict the acceptance, and a wrong guess throws away all the work begun after it. So
    the following attempt is worked out before the present one is decided, and again in the rare case
    that the present one has changed what it read.
    """
    draws, directed = work.draws, unsigned(2 * work.counts[0].slots)
    cursor, tried = read_cursor(work), FINISHED
    fill(state.streams, draws, hits)
    following = _propose(work, tables, draws[0], directed)
    for hit in range(1, hits + 1):
        if directed > _LARGE_CELL:
            _prefetch_attempt(work, draws[unsigned(hit + LOOKAHEAD)], directed)
        _, target, source_word, target_word, change, bits = following
        change += pressure_change(work.pressure, source_word, target_word)
        if rarely(rules.own_energy != 0):
            change += _own_change(work, tables, state, rules, following)
        following = _propose(work, tables, draws[unsigned(hit)], directed)
        if accepts(tables, change, bits):
            cursor = relabel(work, tables, state, rules, (target, source_word, target_word), cursor)
            if rarely(cursor.tail - cursor.head < LEAST_FREE):
                tried = hit
                break
            if rarely(_is_stale(work, following)):
                following = _propose(work, tables, draws[unsigned(hit)], directed)
    settle(work, cursor)
    return tried


@inlined
def sweep(work: Interface, tables: Any, state: State, rules: Rules) -> None:
    attempts = state.labels.size
    while attempts > 0:
        reserve_slots(work)
        hits = binomial(state.rng, attempts, work.counts[0].slots / (3 * state.labels.size))
        tried = _metropolis(work, tables, state, rules, hits)
        # With more slots the odds of a hit change, so the rest of the sweep is drawn anew. That
        # holds after the last hit too, or the choice would depend on the future.
        attempts = 0 if tried == FINISHED else attempts_left(state.rng, attempts, hits, tried)
