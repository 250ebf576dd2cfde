"""What each cell does by itself after a sweep, for both samplers: gate, sense, convert and record."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE, CELL_SHIFT, CYTOPLASM, LAMELLIPODIUM
from ensemble.model.crowd.census import record_contacts
from ensemble.model.crowd.members import Crowd, member
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.kernels.rng import below, uniform
from ensemble.model.physics.sensing import conversion_probability, sense, update_gate
from ensemble.model.samplers.observe import Recording, note_vanished, record, row_due
from ensemble.model.state.cell import Rules
from ensemble.model.state.record import VOLUME


@inlined
def _list_base(crowd: Crowd, cell: int) -> int:
    """List the cell's cytoplasm and lamellipodium of z = 1 in `crowd.base`, and return their number."""
    clock, (_, side_y, side) = crowd.clocks[cell], crowd.labels.shape
    cytoplasm, count, entry = cell << CELL_SHIFT | CYTOPLASM, 0, clock.signal_from
    first, end = signed(clock.x.first), signed(clock.x.first + clock.x.length)
    for y in range(clock.y.first, clock.y.first + clock.y.length):
        row = crowd.labels[BASE, y - side_y * (y >= side_y)]
        for start, stop in ((first, min(end, side)), (0, end - side)):  # before the seam, and after
            for x in range(start, stop):
                crowd.base[unsigned(count)] = entry  # always written, but kept only for a voxel of the base
                count += unsigned(signed(row[unsigned(x)]) - cytoplasm) < unsigned(2)
                entry += 1
    return count


@inlined
def _site(crowd: Crowd, clock: Any, entry: int) -> tuple[int, int]:
    """The (y, x) of an entry of a cell's signal."""
    y, x = divmod(entry - clock.signal_from, clock.x.length)
    return (clock.y.first + y) % crowd.labels.shape[1], (clock.x.first + x) % crowd.labels.shape[2]


@inlined
def choose_conversions(crowd: Crowd, cell: int, signal: NDArray[np.float64], rules: Rules) -> int:
    """Put the y × side + x of the voxels that become lamellipodium in `crowd.base`, and count them."""
    one = member(crowd, cell, signal)
    whole, threshold = update_gate(one.moments, one, rules)
    volume, base, readings = one.moments[LAMELLIPODIUM, VOLUME], crowd.base, crowd.readings
    if volume / whole > threshold:
        return 0
    count, chosen = _list_base(crowd, cell), 0
    mean, deviation = sense(base, count, one, rules) if rules.mu != 0 else (0.0, 0.0)
    for index in range(count):  # a Fisher-Yates shuffle, as far as it is needed
        other = index + below(crowd.rng, count - index)
        (y, x), reading = _site(crowd, one.clock[0], signed(base[other])), readings[other]
        base[other], readings[other] = base[index], readings[index]
        if crowd.labels[BASE, y, x] != cell << CELL_SHIFT | CYTOPLASM:
            continue
        if uniform(crowd.rng) <= conversion_probability(reading, mean, deviation, rules):
            base[chosen] = y * crowd.labels.shape[2] + x
            chosen += 1
            if (volume + chosen) / whole > threshold:
                break
    return chosen


@kernel
def record_all(crowd: Crowd, recording: Recording) -> None:
    """Write a sample if one is due. The rows are [frame, cell, column]."""
    row = row_due(crowd.clock[0].step, recording)
    if row < 0:
        return
    for cell in range(len(crowd.clocks)):
        one = member(crowd, cell, crowd.readings)
        record(one.moments, one, Recording(recording.rows[:, cell], recording.first, recording.every))
    if len(crowd.clocks) > 1:
        record_contacts(crowd, recording.rows[row])


@kernel
def end_step(crowd: Crowd, recording: Recording) -> None:
    clock = crowd.clock[0]
    clock.step, clock.swept = clock.step + 1, False
    for cell in range(len(crowd.clocks)):
        crowd.clocks[cell].step = clock.step
        one = member(crowd, cell, crowd.readings)
        note_vanished(one.moments, one)
    record_all(crowd, recording)
