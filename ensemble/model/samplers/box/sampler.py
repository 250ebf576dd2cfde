"""The crowd sampler's whole step, and the passage between its data and a plain `Crowd`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE, CELL_SHIFT, CYTOPLASM, LABEL_BITS, LAMELLIPODIUM, NUCLEUS, WALL
from ensemble.model.crowd import census, turns, windows
from ensemble.model.crowd.members import Crowd
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.samplers.box.addresses import (
    GHOSTS,
    voxel_at,
)
from ensemble.model.samplers.box.copies import Move, relabel, settle, snapshot
from ensemble.model.samplers.box.lookups import tabulate
from ensemble.model.samplers.box.pairs import LEAST_FREE, list_opened, list_pairs, reserve_slots
from ensemble.model.samplers.box.sweep import sweep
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
from ensemble.model.samplers.metropolis import pressures
from ensemble.model.samplers.observe import Recording
from ensemble.model.state.cell import Rules


@inlined
def _convert(state: Packed, tables: Any, crowd: Crowd, cell: int, count: int) -> None:
    """Turn the voxels that `choose_conversions` has listed into lamellipodium."""
    counts, owner = state.counts[0], cell << OWNER_SHIFT
    for index in range(count):
        if counts.free < LEAST_FREE:
            reserve_slots(state)
        y, x = divmod(signed(crowd.base[index]), crowd.labels.shape[2])
        move = Move(voxel_at(state.box[0], BASE, y, x), BASE, 0, owner | LAMELLIPODIUM, owner | CYTOPLASM)
        relabel(state, tables, move)
        list_opened(state)
        settle(state, crowd)


@kernel
def advance(
    state: Packed,
    tables: NDArray[Any],
    crowd: Crowd,
    signal: NDArray[np.float64],
    rules: Rules,
    stop: int,
    recording: Recording,
) -> None:
    clock = crowd.clock[0]
    while clock.step < stop:
        if not clock.swept:
            sweep(state, tables[0], crowd)
            clock.swept = True
        if windows.needs_refit(crowd):
            return
        snapshot(state, crowd)
        for cell in range(len(crowd.clocks) if rules.senses else 0):
            _convert(state, tables[0], crowd, cell, turns.choose_conversions(crowd, cell, signal, rules))
        turns.end_step(crowd, recording)


@kernel
def _unpack(state: Packed, crowd: Crowd) -> None:
    box, (height, side_y, side) = state.box[0], crowd.labels.shape
    for y in range(side_y):
        first = voxel_at(box, 0, y, 0)
        for x in range(side):
            crowd.actin[y, x] = state.words[unsigned(first + x * height)] & ACTIN != 0
        for z in range(BASE, height - 1):
            row = crowd.labels[z, y]
            for x in range(side):
                if row[x] != WALL:
                    row[x] = to_entry(signed(state.words[unsigned(first + x * height + z)]))


def _pack(words: NDArray[np.uint16], crowd: Crowd) -> None:
    """`words` is [y, x, z], with the ghosts."""
    for z, plane in enumerate(crowd.labels):
        words[..., z] = np.pad(np.where(plane & LABEL_BITS > NUCLEUS, FROZEN, to_word(plane)), GHOSTS, "wrap")
    words[..., 0] |= np.pad(crowd.actin, GHOSTS, "wrap") * np.uint16(ACTIN) | HAS_GHOST
    words[2 * GHOSTS : -2 * GHOSTS, 2 * GHOSTS : -2 * GHOSTS, 0] ^= HAS_GHOST


class CrowdSampler:
    """The default sampler in a box that stays in place."""

    def __init__(self, crowd: Crowd, rules: Rules) -> None:
        self.crowd, self.rules = crowd, rules
        self.state = allocate(crowd, rules)
        self.tables = tabulate(rules, crowd.labels.shape)

    def load(self) -> None:
        crowd, state, (height, _, side) = self.crowd, self.state, self.crowd.labels.shape
        words = state.words.reshape(-1, side + 2 * GHOSTS, height)
        _pack(words, crowd)
        y, x = np.nonzero(crowd.actin != (crowd.labels[BASE] & LABEL_BITS == LAMELLIPODIUM))
        state.changed[: len(x)] = np.ravel_multi_index((y + GHOSTS, x + GHOSTS, BASE), words.shape)
        state.counts["changed"] = len(x)
        for cell, moments in enumerate(crowd.moments.reshape(-1, 1 << CELL_SHIFT, 4)):
            own = pressures(self.tables, moments, self.rules)
            state.pressure[cell << OWNER_SHIFT :][: len(own)] = own
        census.count_faces(crowd)
        self.begin_epoch()

    def store(self) -> None:
        _unpack(self.state, self.crowd)

    def begin_epoch(self) -> None:
        list_pairs(self.state)

    def advance(self, stop: int, signal: NDArray[np.float64], recording: Recording) -> None:
        advance(self.state, self.tables, self.crowd, signal, self.rules, stop, recording)
