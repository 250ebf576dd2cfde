"""The sweep, by thinning.

The model makes N attempts, each on one of the 6N directed pairs of the box. Only an attempt on an
interface can do anything. With K slots that cover all interfaces, the number of attempts that land on
a slot is Binomial(N, 2K/6N) and each lands on a uniformly random one. Drawing just those is the same
process, not an approximation of it, however the interfaces change meanwhile.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ensemble.model.interface.copies import read_cursor, relabel, write_cursor
from ensemble.model.interface.layout import LOOKAHEAD, Interface
from ensemble.model.interface.pairs import LEAST_FREE, reserve_slots
from ensemble.model.interface.tables import accepts, energy_change
from ensemble.model.intrinsics import multiply_wide, prefetch
from ensemble.model.jit import inlined
from ensemble.model.lattice import CYTOPLASM, NUCLEUS
from ensemble.model.observe import LABEL_BITS
from ensemble.model.record import VOLUME
from ensemble.model.rng import Rng, binomial, fill, uniform
from ensemble.model.state import Cell, Rules

_FINISHED = -1


@inlined
def attempts_left(rng: Rng, attempts: int, hits: int, done: int) -> int:
    """How many of `attempts` come after the `done`-th of the `hits` among them.

    Give each attempt a uniform time. The time left after that hit is an order statistic, and each of
    the misses falls into it independently.
    """
    log_time_left = 0.0
    for index in range(done):
        log_time_left += math.log(uniform(rng)) / (hits - index)
    return hits - done + binomial(rng, attempts - hits, math.exp(log_time_left))


@inlined
def _metropolis(state: Interface, tables: Any, cell: Cell, rules: Rules, hits: int) -> int:
    """Try `hits` random slots. If the free slots run short first, return how many were tried."""
    words, ends, draws = state.words, state.ends, state.draws
    directed = np.uint64(2 * state.counts[0].slots)
    cursor, tried = read_cursor(state), _FINISHED
    fill(cell.rng, draws, hits)
    for hit in range(hits):
        # One draw serves twice: the product's high word picks the pair and its direction, and the
        # low word is a uniform number for the acceptance.
        pick, bits = multiply_wide(draws[np.uint64(hit)], directed)
        target = np.int64(ends[pick + np.uint64(2)])
        source_word = np.int64(words[ends[(pick ^ np.uint64(1)) + np.uint64(2)]])
        change = energy_change(tables, state.pressure, source_word, np.int64(words[target]))
        if accepts(tables, change, bits):
            cursor = relabel(state, tables, cell, rules, target, source_word & LABEL_BITS, cursor)
            if cursor.tail - cursor.head < LEAST_FREE:
                tried = hit + 1
                break
    write_cursor(state, cursor)
    return tried


@inlined
def update_pressure(state: Interface, tables: Any, rules: Rules) -> None:
    """Compute the pressures from the volumes, so that rounding cannot pile up."""
    for label in range(CYTOPLASM, NUCLEUS + 1):
        excess = state.moments[label, VOLUME] - rules.target_volume[label]
        state.pressure[label] = tables.pressure_step[label] * excess


@inlined
def sweep(state: Interface, tables: Any, cell: Cell, rules: Rules) -> None:
    update_pressure(state, tables, rules)
    attempts = cell.labels.size
    while attempts > 0:
        reserve_slots(state)
        hits = binomial(cell.rng, attempts, state.counts[0].slots / (3 * cell.labels.size))
        tried = _metropolis(state, tables, cell, rules, hits)
        # With more slots the odds of a hit change, so the rest of the sweep is drawn anew. That
        # holds after the last hit too, or the choice would depend on the future.
        attempts = 0 if tried == _FINISHED else attempts_left(cell.rng, attempts, hits, tried)
