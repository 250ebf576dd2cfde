"""The box sampler's whole step, and the passage between its data and the `State`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import CYTOPLASM, ENTRY_BITS, LABEL_BITS, LAMELLIPODIUM, NUCLEUS, WALL
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.physics.breaks import note_tears, tears_are_due
from ensemble.model.physics.drive import derive
from ensemble.model.physics.sampling import Recording, end_step
from ensemble.model.physics.sensing import conversions
from ensemble.model.samplers.box.addresses import GHOSTS, voxel_at
from ensemble.model.samplers.box.copies import Move, relabel, settle, snapshot
from ensemble.model.samplers.box.lookups import tabulate
from ensemble.model.samplers.box.pairs import LEAST_FREE, list_opened, list_pairs, reserve_slots
from ensemble.model.samplers.box.sweep import sweep
from ensemble.model.samplers.box.traits import follow_headings, follow_table
from ensemble.model.samplers.box.workspace import (
    ACTIN,
    FROZEN,
    HAS_GHOST,
    OWNER_SHIFT,
    Packed,
    allocate,
    to_entry,
    to_word,
)
from ensemble.model.samplers.framing import frame
from ensemble.model.state.contacts import count_faces
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State
from ensemble.model.state.windows import measure, needs_framing


@inlined
def _convert(work: Packed, state: State, row: int, count: int) -> None:
    """Turn so many voxels of `state.chosen` into lamellipodium."""
    counts, owner = work.counts[0], row << OWNER_SHIFT
    for site in state.chosen[:count]:
        if counts.free < LEAST_FREE:
            reserve_slots(work)
        y, x = divmod(signed(site), state.labels.shape[2])
        relabel(
            work, Move(voxel_at(work.box[0], BASE, y, x), BASE, 0, owner | LAMELLIPODIUM, owner | CYTOPLASM)
        )
        list_opened(work)
        settle(work, state)


@kernel
def advance(
    work: Packed,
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
            follow_headings(work, tables[0], state, rules)
            sweep(work, tables[0], state, rules)
            clock.swept = True
        if needs_framing(state):
            return
        snapshot(work, state, rules)
        for row in range(len(state.cells)):
            _convert(work, state, row, conversions(state, row, signal, rules))
        end_step(state, rules, recording)
        if tears_are_due(state, rules):
            _unpack(work, state)
            note_tears(state, state.labels, signed(ENTRY_BITS), rules)


@kernel
def _unpack(work: Packed, state: State) -> None:
    box, (height, side_y, side) = work.box[0], state.labels.shape
    for y in range(side_y):
        first = voxel_at(box, 0, y, 0)
        for x in range(side):
            state.actin[y, x] = work.words[unsigned(first + x * height)] & ACTIN != 0
        for z in range(BASE, height - 1):
            row = state.labels[z, y]
            for x in range(side):
                if row[x] != WALL:
                    row[x] = to_entry(signed(work.words[unsigned(first + x * height + z)]))


def _pack(words: NDArray[np.uint16], state: State) -> None:
    """`words` is [y, x, z], with the ghosts."""
    for z, plane in enumerate(state.labels):
        words[..., z] = np.pad(np.where(plane & LABEL_BITS > NUCLEUS, FROZEN, to_word(plane)), GHOSTS, "wrap")
    words[..., 0] |= np.pad(state.actin, GHOSTS, "wrap") * np.uint16(ACTIN) | HAS_GHOST
    words[2 * GHOSTS : -2 * GHOSTS, 2 * GHOSTS : -2 * GHOSTS, 0] ^= HAS_GHOST


class BoxSampler:
    """The default sampler in a box that stays in place."""

    epoch = 100

    def __init__(self, state: State, rules: Rules) -> None:
        self.state, self.work = state, allocate(state, rules)
        self.adopt(rules)

    def load(self) -> None:
        state, work, (height, _, side) = self.state, self.work, self.state.labels.shape
        words = work.words.reshape(-1, side + 2 * GHOSTS, height)
        _pack(words, state)
        y, x = np.nonzero(state.actin != (state.labels[BASE] & LABEL_BITS == LAMELLIPODIUM))
        work.changed[: len(x)] = np.ravel_multi_index((y + GHOSTS, x + GHOSTS, BASE), words.shape)
        work.counts["changed"] = len(x)
        measure(state)
        count_faces(state)
        self.begin_epoch()

    def store(self) -> None:
        _unpack(self.work, self.state)

    def adopt(self, rules: Rules) -> None:
        self.rules, self.tables = rules, tabulate(rules, self.state.labels.shape)

    def begin_epoch(self) -> None:
        list_pairs(self.work)

    def reframe(self) -> None:
        self.store()
        frame(self.state, self.rules)

    def advance(self, stop: int, signal: NDArray[np.float64], recording: Recording) -> None:
        advance(self.work, self.tables, self.state, self.rules, stop, signal, recording)
