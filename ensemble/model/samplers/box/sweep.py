"""The sweep, by the thinning that `samplers.lone.sweep` explains.

The attempts are decided one by one, in the order in which they are drawn. All but the volumes' part of ΔE
is worked out beforehand for a batch of them, whose loads from memory then overlap. An accepted copy marks
every attempt of the batch that lies within its reach, and those are worked out again at their turn. So each
attempt sees the lattice as all earlier ones have left it.
"""

from __future__ import annotations

from typing import Any

from ensemble.model.kernels.intrinsics import lowest_bit, rarely
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.kernels.rng import binomial, fill
from ensemble.model.samplers.box.batch import prepare, revise
from ensemble.model.samplers.box.copies import Move, relabel, settle, trade_faces
from ensemble.model.samplers.box.pairs import LEAST_FREE, free_slots, list_opened, reserve_slots
from ensemble.model.samplers.box.shell import FACE_BITS
from ensemble.model.samplers.box.workspace import BATCH, DRAWS, NO_PAIR, Packed
from ensemble.model.samplers.metropolis import FINISHED, accepts, attempts_left
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State


@inlined
def _runs_short(counts: Any) -> bool:
    return counts.free - counts.opened < LEAST_FREE


@inlined
def _decide(
    work: Packed, tables: Any, state: State, first: int, ready: int, waiting: int
) -> tuple[int, int, int]:
    """Decide the `ready` attempts, until a copy reaches one that is `waiting` or the free slots run short.

    Returns the last that was decided, all that the copies have reached, and those whose own copy has
    ended their pair and that no later one has reached.
    """
    batch, counts, index, reached, ended = work.batch[0], work.counts[0], 0, 0, 0
    directed = unsigned(2 * counts.slots)
    while ready:
        index, ready = lowest_bit(ready), ready & ready - 1
        new, old = signed(batch.new[index]), signed(batch.old[index])
        change = batch.local_change[index] + work.pressure[unsigned(new)] - work.pressure[unsigned(old)]
        if accepts(tables, change, work.draws[unsigned(first + index)] * directed):
            move = Move(signed(batch.target[index]), signed(batch.z[index]), batch.place[index], new, old)
            if rarely(batch.strangers[index] & FACE_BITS):
                trade_faces(work, state, move)
            near = relabel(work, move)
            reached, ended = reached | near, ended & ~near | 1 << index
            if rarely(near & waiting & -2 << index) or rarely(_runs_short(counts)):
                break
    return index, reached, ended


@inlined
def _try_batch(work: Packed, tables: Any, state: State, rules: Rules, first: int, count: int) -> int:
    """Decide the attempts of `count` draws. If the free slots run short first, return how many were tried."""
    batch, counts = work.batch[0], work.counts[0]
    unlike, outdated = prepare(work, tables, state, rules, first)
    waiting, tried = ~(-2 << count - 1), FINISHED
    ended = waiting & ~(unlike | outdated)
    while (unlike | outdated) & waiting:
        index = lowest_bit((unlike | outdated) & waiting)
        if outdated >> index & 1:
            if batch.pair[index] == NO_PAIR:
                list_opened(work)  # one of those pairs may get this very slot
            unlike = unlike & ~(1 << index) | revise(work, tables, state, rules, index) << index
            outdated ^= 1 << index
            waiting &= -1 << index
            continue
        before_outdated = (outdated & waiting) - 1 & ~(outdated & waiting)
        ready = unlike & waiting & before_outdated
        index, reached, closed = _decide(work, tables, state, first, ready, waiting)
        waiting, outdated, ended = waiting & -2 << index, outdated | reached, ended & ~reached | closed
        if _runs_short(counts):
            tried, ended = index + 1, 0
            break
    list_opened(work)
    free_slots(work, ended)
    return tried


@inlined
def _metropolis(work: Packed, tables: Any, state: State, rules: Rules, hits: int) -> int:
    """Try `hits` random slots. If the free slots run short first, return how many were tried."""
    for done in range(0, hits, BATCH):
        if done % DRAWS == 0:
            fill(state.streams, work.draws, min(hits - done, DRAWS))
        tried = _try_batch(work, tables, state, rules, done % DRAWS, min(hits - done, BATCH))
        if tried != FINISHED or (done + BATCH) % DRAWS == 0 or done + BATCH >= hits:
            settle(work, state)
        if tried != FINISHED:
            return done + tried
    return FINISHED


@inlined
def sweep(work: Packed, tables: Any, state: State, rules: Rules) -> None:
    attempts = state.labels.size
    while attempts > 0:
        reserve_slots(work)
        hits = binomial(state.rng, attempts, work.counts[0].slots / (3 * state.labels.size))
        tried = _metropolis(work, tables, state, rules, hits)
        attempts = 0 if tried == FINISHED else attempts_left(state.rng, attempts, hits, tried)
