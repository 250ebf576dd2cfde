"""The reference sampler: the model as it is defined, with no thought for speed.

One Monte Carlo step is

1. a sweep of Lx·Ly·Lz copy attempts, each accepted with probability min(1, exp(−ΔE/T));
2. a snapshot F of the lamellipodium on the substrate;
3. the gate, which compares the lamellipodium's share with its recent mean;
4. sensing: the mean and σ of the signal over the cell's base;
5. conversion of cytoplasm at the base into lamellipodium, while the gate is open;
6. recording.

The attempt and the snapshot are the same for one cell and for many. In a crowd each cell then takes steps
3 to 6 by itself, in `ensemble.model.crowd.turns`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import (
    BASE,
    CELL_SHIFT,
    CYTOPLASM,
    FACES,
    LABEL_BITS,
    LAMELLIPODIUM,
    MEDIUM,
    NUCLEUS,
    SUBSTRATE,
)
from ensemble.model.crowd import census, turns, windows
from ensemble.model.crowd.members import Crowd
from ensemble.model.kernels.jit import inlined, kernel, signed
from ensemble.model.kernels.rng import below, uniform
from ensemble.model.physics.energy import Voxel, energy_change
from ensemble.model.physics.sensing import conversion_probability, sense, update_gate
from ensemble.model.samplers.observe import Recording, note_breaks, record, row_due
from ensemble.model.samplers.window import lattice_moments
from ensemble.model.state.cell import Cell, Rules
from ensemble.model.state.record import VOLUME, X, Y, Z

_REJECTED = -1


class Workspace(NamedTuple):
    voxels: NDArray[np.uint8]  # the labels, flat
    moments: NDArray[np.int64]  # Σx, Σy, Σz and the volume of each label
    base: NDArray[np.int64]  # y × side + x of the cytoplasm and lamellipodium of z = 1


@inlined
def relabel(cell: Cell, moments: NDArray[np.int64], voxel: Voxel, new: int) -> None:
    z, y, x = voxel
    for label, sign in ((signed(cell.labels[voxel]), -1), (signed(new), +1)):
        moments[label, X] += sign * x
        moments[label, Y] += sign * y
        moments[label, Z] += sign * z
        moments[label, VOLUME] += sign
    cell.labels[voxel] = new
    last = cell.labels.shape[2] - 1
    if new != MEDIUM and (min(x, y) == 0 or max(x, y) == last):
        cell.clock[0].at_edge = True


@inlined
def attempt(state: Cell | Crowd, moments: NDArray[np.int64], rules: Rules) -> tuple[Voxel, int]:
    """Draw one copy, and return its target and the label that it gets, or _REJECTED."""
    labels, rng = state.labels, state.rng
    height, side_y, side = labels.shape
    source = z, y, x = below(rng, height), below(rng, side_y), below(rng, side)
    if labels[source] & LABEL_BITS >= SUBSTRATE:
        return source, _REJECTED
    dz, dy, dx = FACES[below(rng, 6)]
    target = z + dz, (y + dy) % side_y, (x + dx) % side
    if labels[target] == labels[source] or labels[target] & LABEL_BITS >= SUBSTRATE:
        return target, _REJECTED
    change = energy_change(state, moments, source, target, rules)
    if change <= 0 or uniform(rng) <= math.exp(-change / rules.temperature):
        return target, signed(labels[source])
    return target, _REJECTED


@inlined
def sweep(cell: Cell, moments: NDArray[np.int64], rules: Rules) -> None:
    for _ in range(cell.labels.size):
        target, new = attempt(cell, moments, rules)
        if new != _REJECTED:
            relabel(cell, moments, target, new)


@inlined
def snapshot(state: Cell | Crowd) -> None:
    for y, x in np.ndindex(state.actin.shape):
        state.actin[y, x] = state.labels[BASE, y, x] & LABEL_BITS == LAMELLIPODIUM


@inlined
def shuffled_base(cell: Cell, base: NDArray[np.int64]) -> int:
    """List the cell's base in random order, and return its size."""
    side, count = cell.labels.shape[2], 0
    for y, x in np.ndindex(cell.actin.shape):
        if cell.labels[BASE, y, x] == CYTOPLASM or cell.labels[BASE, y, x] == LAMELLIPODIUM:
            place = below(cell.rng, count + 1)
            base[count] = base[place]
            base[place] = y * side + x
            count += 1
    return count


@inlined
def sense_and_convert(cell: Cell, work: Workspace, rules: Rules) -> None:
    whole, threshold = update_gate(work.moments, cell, rules)
    count = shuffled_base(cell, work.base)
    mean, deviation = sense(work.base, count, cell, rules)
    for index in range(count):
        if work.moments[LAMELLIPODIUM, VOLUME] / whole > threshold:
            break
        y, x = divmod(work.base[index], cell.labels.shape[2])
        probability = conversion_probability(cell.readings[index], mean, deviation, rules)
        if cell.labels[BASE, y, x] == CYTOPLASM and uniform(cell.rng) <= probability:
            relabel(cell, work.moments, (BASE, y, x), LAMELLIPODIUM)


@kernel
def advance(cell: Cell, work: Workspace, rules: Rules, stop: int, recording: Recording) -> None:
    clock = cell.clock[0]
    while clock.step < stop:
        if not clock.swept:
            sweep(cell, work.moments, rules)
            clock.swept = True
        if clock.at_edge and clock.step >= clock.recentre_from:
            return
        snapshot(cell)
        if rules.senses:
            sense_and_convert(cell, work, rules)
        clock.step, clock.swept = clock.step + 1, False
        note_breaks(work.voxels, work.moments, cell, rules)
        record(work.moments, cell, recording)


class ReferenceSampler:
    """The textbook sampler. It works on `cell` itself, so it has little to load and nothing to store."""

    epoch = 10

    def __init__(self, cell: Cell, rules: Rules) -> None:
        self.cell, self.rules = cell, rules
        self.moments = np.zeros((NUCLEUS + 1, 4), np.int64)
        self.work = Workspace(cell.labels.reshape(-1), self.moments, np.zeros(cell.actin.size, np.int64))

    def load(self) -> None:
        self.moments[:] = lattice_moments(self.cell.labels)

    def store(self) -> None:
        pass

    def begin_epoch(self) -> None:
        pass

    def advance(self, stop: int, recording: Recording) -> None:
        advance(self.cell, self.work, self.rules, stop, recording)


@inlined
def relabel_in_crowd(crowd: Crowd, voxel: Voxel, new: int) -> None:
    if crowd.labels[voxel] != MEDIUM:
        windows.tally(crowd, voxel, signed(crowd.labels[voxel]), -1)
    if new != MEDIUM:
        crowd.clock[0].at_edge |= windows.tally(crowd, voxel, new, +1)
    crowd.labels[voxel] = new


@kernel
def advance_crowd(
    crowd: Crowd, signal: NDArray[np.float64], rules: Rules, stop: int, recording: Recording
) -> None:
    clock = crowd.clock[0]
    while clock.step < stop:
        for _ in range(0 if clock.swept else crowd.labels.size):
            target, new = attempt(crowd, crowd.moments, rules)
            if new != _REJECTED:
                relabel_in_crowd(crowd, target, new)
        clock.swept = True
        if windows.needs_refit(crowd):
            return
        snapshot(crowd)
        for cell in range(len(crowd.clocks) if rules.senses else 0):
            for index in range(turns.choose_conversions(crowd, cell, signal, rules)):
                y, x = divmod(signed(crowd.base[index]), crowd.labels.shape[2])
                relabel_in_crowd(crowd, (BASE, y, x), cell << CELL_SHIFT | LAMELLIPODIUM)
        if row_due(clock.step + 1, recording) >= 0:
            census.count_faces(crowd)
        turns.end_step(crowd, recording)


class CrowdReferenceSampler:
    """The textbook sampler in a box that stays in place."""

    def __init__(self, crowd: Crowd, rules: Rules) -> None:
        self.crowd, self.rules = crowd, rules

    def load(self) -> None:
        pass

    def store(self) -> None:
        census.count_faces(self.crowd)

    def begin_epoch(self) -> None:
        pass

    def advance(self, stop: int, signal: NDArray[np.float64], recording: Recording) -> None:
        advance_crowd(self.crowd, signal, self.rules, stop, recording)
