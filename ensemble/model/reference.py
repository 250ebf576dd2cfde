"""The reference sampler: the model as it is defined, with no thought for speed.

One Monte Carlo step is

1. a sweep of Lx·Ly·Lz copy attempts, each accepted with probability min(1, exp(−ΔE/T));
2. a snapshot F of the lamellipodium on the substrate;
3. the gate, which compares the lamellipodium's share with its recent mean;
4. sensing: the mean and σ of the signal over the cell's base;
5. conversion of cytoplasm at the base into lamellipodium, while the gate is open;
6. recording.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.energy import Voxel, energy_change
from ensemble.model.kernels.jit import inlined, kernel, signed
from ensemble.model.kernels.rng import below, uniform
from ensemble.model.lattice import BASE, CYTOPLASM, LAMELLIPODIUM, MEDIUM, NUCLEUS, SUBSTRATE
from ensemble.model.record import VOLUME, X, Y, Z
from ensemble.model.samplers.observe import Recording, note_breaks, record
from ensemble.model.samplers.window import lattice_moments
from ensemble.model.sensing import conversion_probability, sense, update_gate
from ensemble.model.state import Cell, Rules

FACES = ((0, 0, 1), (0, 0, -1), (0, 1, 0), (0, -1, 0), (1, 0, 0), (-1, 0, 0))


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
def sweep(cell: Cell, moments: NDArray[np.int64], rules: Rules) -> None:
    labels, rng = cell.labels, cell.rng
    height, side, _ = labels.shape
    for _ in range(labels.size):
        source = z, y, x = below(rng, height), below(rng, side), below(rng, side)
        if labels[source] >= SUBSTRATE:
            continue
        dz, dy, dx = FACES[below(rng, 6)]
        target = z + dz, (y + dy) % side, (x + dx) % side
        if labels[target] == labels[source] or labels[target] >= SUBSTRATE:
            continue
        change = energy_change(cell, moments, source, target, rules)
        if change <= 0 or uniform(rng) <= math.exp(-change / rules.temperature):
            relabel(cell, moments, target, labels[source])


@inlined
def snapshot(cell: Cell) -> None:
    for y, x in np.ndindex(cell.actin.shape):
        cell.actin[y, x] = cell.labels[BASE, y, x] == LAMELLIPODIUM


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
