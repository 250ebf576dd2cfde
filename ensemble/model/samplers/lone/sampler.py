"""The lone cell's whole step, and the passage between the sampler's data and the `State`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import LABEL_BITS, MEDIUM
from ensemble.model.kernels.jit import for_types_of, kernel, signed, unsigned
from ensemble.model.physics.breaks import note_tears, tears_are_due
from ensemble.model.physics.drive import derive
from ensemble.model.physics.sampling import Recording, end_step
from ensemble.model.samplers.framing import frame
from ensemble.model.samplers.lone.base import convert, list_base, snapshot
from ensemble.model.samplers.lone.copies import add_to_neighbours
from ensemble.model.samplers.lone.lookups import follow_table, tabulate
from ensemble.model.samplers.lone.pairs import list_pairs
from ensemble.model.samplers.lone.sweep import sweep
from ensemble.model.samplers.lone.workspace import (
    ACTIN,
    NEIGHBOUR_COUNT,
    Interface,
    allocate,
    fixed_bits,
)
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State
from ensemble.model.state.windows import measure, needs_framing


@kernel
def advance(
    work: Interface,
    tables: NDArray[Any],
    state: State,
    rules: Rules,
    stop: int,
    signal: NDArray[np.float64],
    recording: Recording,
) -> None:
    clock = state.clock[0]
    derive(state, rules)
    follow_table(work, tables[0], state, rules)
    while clock.step < stop:
        if not clock.swept:
            sweep(work, tables[0], state, rules)
            clock.swept = True
        if needs_framing(state):
            return
        snapshot(work, state, rules)
        convert(work, tables[0], state, signal, rules)
        end_step(state, rules, recording)
        if tears_are_due(state, rules):
            note_tears(state, work.lattice, signed(LABEL_BITS), rules)
    for y in range(work.side):
        labels, words = state.labels[BASE, y], work.lattice[BASE, y]
        for x in range(len(labels)):
            labels[x] = words[x] & LABEL_BITS


@kernel
def _count_neighbours(work: Interface, height: int, rules: Rules) -> None:
    for voxel in range(BASE * work.side**2, (height - 1) * work.side**2):
        label = signed(work.words[unsigned(voxel)] & LABEL_BITS)
        if label != MEDIUM:
            add_to_neighbours(work, voxel, NEIGHBOUR_COUNT[label], rules)


@kernel
def _make_lists(work: Interface, height: int) -> None:
    list_pairs(work, height)
    list_base(work)


class LoneSampler:
    """The default sampler for one cell in the open."""

    epoch = 1000

    def __init__(self, state: State, rules: Rules) -> None:
        self.state, self.work, self._fixed_bits = state, allocate(state), fixed_bits(state, rules)
        self._advance: Callable[..., None] | None = None
        self.adopt(rules)

    def load(self) -> None:
        words = self.work.lattice
        np.bitwise_or(self._fixed_bits, self.state.labels, out=words)
        words[BASE] |= self.state.actin * np.uint8(ACTIN)
        _count_neighbours(self.work, len(words), self.rules)
        measure(self.state)
        self.begin_epoch()

    def store(self) -> None:
        np.bitwise_and(self.work.lattice, LABEL_BITS, out=self.state.labels, casting="unsafe")
        self.state.actin[:] = self.work.lattice[BASE] & ACTIN != 0

    def adopt(self, rules: Rules) -> None:
        self.rules, self.tables = rules, tabulate(rules, self.state.labels.shape)

    def begin_epoch(self) -> None:
        _make_lists(self.work, len(self.work.lattice))

    def reframe(self) -> None:
        self.store()
        frame(self.state, self.rules)
        self.load()

    def advance(self, stop: int, signal: NDArray[np.float64], recording: Recording) -> None:
        arguments = self.work, self.tables, self.state, self.rules, stop, signal, recording
        self._advance = self._advance or for_types_of(advance, *arguments)
        self._advance(*arguments)
