"""Step 6 of the model: the end of a step, and its sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, NUCLEUS
from ensemble.model.kernels.jit import inlined, kernel
from ensemble.model.physics.breaks import note_vanished
from ensemble.model.physics.drive import follow
from ensemble.model.state.contacts import tally_contacts
from ensemble.model.state.record import GRADIENT_ANGLE, PER_COMPARTMENT, VOLUME, X, Y, Z
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State


class Recording(NamedTuple):
    """Where samples go: frame i is the state after step (first + i) × every."""

    frames: NDArray[np.float64]  # [frame, living cell, column]
    first: int
    every: int
    sources: NDArray[np.int64]  # the place in `state.numbers` of each column from GRADIENT_ANGLE on


@inlined
def is_due(step: int, recording: Recording) -> bool:
    return step % recording.every == 0


@inlined
def _write(state: State, row: int, sample: NDArray[np.float64], sources: NDArray[np.int64]) -> None:
    cell = state.cells[row]
    for label in range(CYTOPLASM, NUCLEUS + 1):
        moments, column = state.moments[row << CELL_SHIFT | label], (label - CYTOPLASM) * PER_COMPARTMENT
        volume = moments[VOLUME]
        # The sums are whole numbers, so the one division is the only rounding. 0/0 gives NaN.
        sample[column + X] = (moments[X] + cell.origin_x * volume) / volume
        sample[column + Y] = (moments[Y] + cell.origin_y * volume) / volume
        sample[column + Z] = moments[Z] / volume
        sample[column + VOLUME] = volume
    for index in range(len(sources)):
        sample[GRADIENT_ANGLE + index] = state.numbers[row, sources[index]]


@kernel
def record(state: State, recording: Recording) -> None:
    """Write the present step's sample of each living cell."""
    frame, place = recording.frames[state.clock[0].step // recording.every - recording.first], 0
    tally_contacts(state)
    for row in range(len(state.cells)):
        if not state.cells[row].died:
            _write(state, row, frame[place], recording.sources)
            place += 1


@inlined
def end_step(state: State, rules: Rules, recording: Recording) -> None:
    clock = state.clock[0]
    clock.step, clock.swept = clock.step + 1, False
    for row in range(len(state.cells)):
        follow(state, row, rules)
        note_vanished(state, row)
    if is_due(clock.step, recording):
        record(state, recording)
