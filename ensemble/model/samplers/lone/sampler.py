"""The interface sampler's whole step, and the passage between its data and a plain `Cell`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE, LABEL_BITS, MEDIUM
from ensemble.model.kernels.jit import kernel, signed, unsigned
from ensemble.model.samplers.lone.base import list_base, sense_and_convert, snapshot
from ensemble.model.samplers.lone.copies import add_to_neighbours
from ensemble.model.samplers.lone.lookups import tabulate
from ensemble.model.samplers.lone.pairs import list_pairs
from ensemble.model.samplers.lone.sweep import sweep
from ensemble.model.samplers.lone.workspace import (
    ACTIN,
    NEIGHBOUR_COUNT,
    Interface,
    allocate,
    fixed_bits,
)
from ensemble.model.samplers.metropolis import pressures
from ensemble.model.samplers.observe import Recording, note_breaks, record
from ensemble.model.samplers.window import lattice_moments
from ensemble.model.state.cell import Cell, Rules


@kernel
def advance(
    state: Interface, tables: NDArray[Any], cell: Cell, rules: Rules, stop: int, recording: Recording
) -> None:
    clock = cell.clock[0]
    while clock.step < stop:
        if not clock.swept:
            sweep(state, tables[0], cell, rules)
            clock.swept = True
        if clock.at_edge and clock.step >= clock.recentre_from:
            return
        snapshot(state)
        if rules.senses:
            sense_and_convert(state, tables[0], cell, rules)
        clock.step, clock.swept = clock.step + 1, False
        note_breaks(state.words, state.moments, cell, rules)
        record(state.moments, cell, recording)


@kernel
def _count_neighbours(state: Interface, height: int, rules: Rules) -> None:
    for voxel in range(BASE * state.side**2, (height - 1) * state.side**2):
        label = signed(state.words[unsigned(voxel)] & LABEL_BITS)
        if label != MEDIUM:
            add_to_neighbours(state, voxel, NEIGHBOUR_COUNT[label], rules)


@kernel
def _make_lists(state: Interface, height: int) -> None:
    list_pairs(state, height)
    list_base(state)


class InterfaceSampler:
    """The default sampler. `cell.labels` and `cell.actin` are current only after `store`."""

    epoch = 1000

    def __init__(self, cell: Cell, rules: Rules) -> None:
        self.cell, self.rules = cell, rules
        self.state = allocate(cell)
        self.moments = self.state.moments
        self.tables = tabulate(rules, cell.labels.shape)
        self._fixed_bits = fixed_bits(cell, rules)
        self._words = self.state.words[: cell.labels.size].reshape(cell.labels.shape)

    def load(self) -> None:
        np.bitwise_or(self._fixed_bits, self.cell.labels, out=self._words)
        self._words[BASE] |= self.cell.actin * np.uint8(ACTIN)
        _count_neighbours(self.state, len(self._words), self.rules)
        self.moments[:] = lattice_moments(self.cell.labels)
        self.state.pressure[: len(self.moments)] = pressures(self.tables, self.moments, self.rules)
        self.begin_epoch()

    def store(self) -> None:
        np.bitwise_and(self._words, LABEL_BITS, out=self.cell.labels, casting="unsafe")
        self.cell.actin[:] = self._words[BASE] & ACTIN != 0

    def begin_epoch(self) -> None:
        _make_lists(self.state, len(self._words))

    def advance(self, stop: int, recording: Recording) -> None:
        advance(self.state, self.tables, self.cell, self.rules, stop, recording)
