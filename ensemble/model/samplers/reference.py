"""The reference sampler: the model as it is defined, with no thought for speed.

One Monte Carlo step is

1. a sweep of Lx·Ly·Lz copy attempts, each accepted with probability min(1, exp(−ΔE/T));
2. a snapshot F of the lamellipodium on the substrate;

and then for each cell by itself

3. the gate, which compares the lamellipodium's share with its recent mean;
4. sensing: the mean and σ of the signal over the cell's base;
5. conversion of cytoplasm at the base into lamellipodium, while the gate is open;
6. recording.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE, FACES
from ensemble.model.inputs.entries import (
    CELL_SHIFT,
    CYTOPLASM,
    ENTRY_BITS,
    LABEL_BITS,
    LAMELLIPODIUM,
    MEDIUM,
    SUBSTRATE,
)
from ensemble.model.kernels.jit import inlined, kernel, signed
from ensemble.model.kernels.rng import below, uniform
from ensemble.model.physics import sensing
from ensemble.model.physics.breaks import note_tears, tears_are_due
from ensemble.model.physics.drive import derive, within_reach
from ensemble.model.physics.energy import energy_change, temperature
from ensemble.model.physics.sampling import Recording, end_step, is_due
from ensemble.model.samplers.framing import frame
from ensemble.model.state.contacts import count_faces
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State
from ensemble.model.state.windows import Voxel, measure, needs_framing, tally


@inlined
def relabel(state: State, voxel: Voxel, new: int) -> None:
    if state.labels[voxel] != MEDIUM:
        tally(state, voxel, signed(state.labels[voxel]), -1)
    if new != MEDIUM:
        state.clock[0].at_edge |= tally(state, voxel, new, +1)
    state.labels[voxel] = new


@inlined
def attempt(state: State, rules: Rules) -> None:
    labels, rng = state.labels, state.rng
    height, side_y, side = labels.shape
    source = z, y, x = below(rng, height), below(rng, side_y), below(rng, side)
    new = signed(labels[source])
    if new & LABEL_BITS >= SUBSTRATE:
        return
    dz, dy, dx = FACES[below(rng, 6)]
    target = z + dz, (y + dy) % side_y, (x + dx) % side
    old = signed(labels[target])
    if old == new or old & LABEL_BITS >= SUBSTRATE:
        return
    change = energy_change(state, source, target, rules)
    if change <= 0 or uniform(rng) <= math.exp(-change / temperature(state, new, old, rules)):
        relabel(state, target, new)


@inlined
def snapshot(state: State, rules: Rules) -> None:
    for y, x in np.ndindex(state.actin.shape):
        entry = signed(state.labels[BASE, y, x])
        pulls = entry & LABEL_BITS == LAMELLIPODIUM
        state.actin[y, x] = pulls and within_reach(state, entry >> CELL_SHIFT, y, x, rules)


@inlined
def _lone_conversions(state: State, signal: NDArray[np.float64], rules: Rules) -> int:
    """`sensing.conversions` in distribution. A lone cell's seeds rest on shuffling all the base first."""
    if not sensing.senses(state.cells[0], rules):
        return 0
    allowed, plane, count = sensing.open_gate(state, 0, rules), state.labels[BASE], 0
    for y, x in np.ndindex(plane.shape):
        if plane[y, x] == CYTOPLASM or plane[y, x] == LAMELLIPODIUM:
            place = below(state.rng, count + 1)
            state.base[count] = state.base[place]
            state.base[place] = y * plane.shape[1] + x
            count += 1
    base = sensing.Base(state.base, count, plane, True)
    return sensing.choose_conversions(state, 0, base, allowed, signal, rules)[0]


@inlined
def convert(state: State, row: int, signal: NDArray[np.float64], rules: Rules) -> None:
    count = (
        _lone_conversions(state, signal, rules)
        if rules.follows
        else sensing.conversions(state, row, signal, rules)
    )
    for site in state.chosen[:count]:
        y, x = divmod(signed(site), state.labels.shape[2])
        relabel(state, (BASE, y, x), row << CELL_SHIFT | LAMELLIPODIUM)


@kernel
def advance(state: State, rules: Rules, stop: int, signal: NDArray[np.float64], recording: Recording) -> None:
    clock = state.clock[0]
    derive(state, rules)
    while clock.step < stop:
        for _ in range(0 if clock.swept else state.labels.size):
            attempt(state, rules)
        clock.swept = True
        if needs_framing(state):
            return
        snapshot(state, rules)
        for row in range(len(state.cells)):
            convert(state, row, signal, rules)
        if is_due(clock.step + 1, recording) or clock.step + 1 == stop:
            count_faces(state)
        end_step(state, rules, recording)
        if tears_are_due(state, rules):
            note_tears(state, state.labels, signed(ENTRY_BITS), rules)


class ReferenceSampler:
    """The textbook sampler. It works on the state itself, so it has little to load and nothing to store."""

    def __init__(self, state: State, rules: Rules) -> None:
        self.state, self.rules, self.epoch = state, rules, 10 if rules.follows else 100

    def load(self) -> None:
        measure(self.state)
        count_faces(self.state)

    def store(self) -> None:
        pass

    def adopt(self, rules: Rules) -> None:
        self.rules = rules

    def begin_epoch(self) -> None:
        pass

    def reframe(self) -> None:
        frame(self.state, self.rules)

    def advance(self, stop: int, signal: NDArray[np.float64], recording: Recording) -> None:
        advance(self.state, self.rules, stop, signal, recording)
