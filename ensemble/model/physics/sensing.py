"""Steps 3 to 5 of the model, for one cell: the gate, the sensing and the conversion."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, LABEL_BITS, LAMELLIPODIUM, NUCLEUS
from ensemble.model.kernels.jit import inlined, kernel, signed, unsigned
from ensemble.model.kernels.rng import below, normal_pair, uniform
from ensemble.model.state.record import VOLUME
from ensemble.model.state.rules import Rules, kind_of
from ensemble.model.state.state import State


class Base(NamedTuple):
    """A cell's cytoplasm and lamellipodium of z = 1."""

    entries: NDArray[np.uint32]  # where each voxel is in the signal
    length: int
    plane: NDArray[Any]  # z = 1 of the lattice, of which only the LABEL_BITS are read
    shuffled: bool  # whether the entries are in random order already


@inlined
def senses(cell: Any, rules: Rules) -> bool:
    return kind_of(cell, rules).senses and not cell.died


@inlined
def open_gate(state: State, row: int, rules: Rules) -> int:
    """Remember f = V_lamellipodium / W, and return how many voxels may be converted before f is too large.

    The threshold is the mean of the remembered values, or φ while the memory fills.
    """
    kind, first, gate = kind_of(state.cells[row], rules), row << CELL_SHIFT, state.gates[row]
    volume = state.moments[first | LAMELLIPODIUM, VOLUME]
    whole = volume + state.moments[first | NUCLEUS, VOLUME]
    if kind.gate_on_whole_cell:
        whole += state.moments[first | CYTOPLASM, VOLUME]
    whole, age = max(whole, 1), state.clock[0].step - state.cells[row].born
    gate[age % kind.memory], threshold = volume / whole, kind.first_threshold
    if age >= kind.memory:
        total = 0.0
        for index in range(kind.memory):
            total += gate[unsigned(index)]
        threshold = total / kind.memory
    allowed = 0
    while (volume + allowed) / whole <= threshold:
        allowed += 1
    return allowed


@inlined
def list_base(state: State, row: int) -> Base:
    """Find the cell's base in its window."""
    cell, (_, side_y, side) = state.cells[row], state.labels.shape
    cytoplasm, count, entry = row << CELL_SHIFT | CYTOPLASM, 0, cell.signal_from
    first, end = signed(cell.span_x.first), signed(cell.span_x.first + cell.span_x.length)
    for y in range(cell.span_y.first, cell.span_y.first + cell.span_y.length):
        line = state.labels[BASE, y - side_y * (y >= side_y)]
        for start, stop in ((first, min(end, side)), (0, end - side)):  # before the seam, and after
            for x in range(start, stop):
                state.base[unsigned(count)] = entry  # always written, but kept only for a voxel of the base
                count += unsigned(signed(line[unsigned(x)]) - cytoplasm) < unsigned(2)
                entry += 1
    return Base(state.base, count, state.labels[BASE], False)


@kernel
def survey_bases(state: State, values: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """Fill `out` [(area, mean), row] from values that are laid out like the signal."""
    for row in range(len(state.cells)):
        base, total = list_base(state, row), 0.0
        for entry in base.entries[: base.length]:
            total += values[entry]
        out[0, row], out[1, row] = base.length, total / base.length


@inlined
def _add_counting_noise(state: State, count: int, receptors_per_voxel: float) -> None:
    """Each of n receptors is bound with probability θ, so the bound share has variance θ(1 − θ)/n."""
    noise = spare = 0.0
    for index in range(count):
        noise, spare = (spare, 0.0) if index % 2 else normal_pair(state.rng)
        bound = state.readings[index]
        state.readings[index] += noise * math.sqrt(bound * (1 - bound) / receptors_per_voxel)


@inlined
def sense(state: State, kind: Any, base: Base, signal: NDArray[np.float64]) -> tuple[float, float]:
    """Read the signal over the base into `state.readings`, and return its mean and σ."""
    readings, count = state.readings, base.length
    for index in range(count):
        readings[unsigned(index)] = signal[unsigned(base.entries[unsigned(index)])]
    if kind.receptors > 0:
        _add_counting_noise(state, count, kind.receptors / count)
    # Sums about one of the readings lose no digits to a large background, and give σ = 0 exactly
    # for a flat signal.
    total = squares = 0.0
    for index in range(count):
        difference = readings[unsigned(index)] - readings[0]
        total += difference
        squares += difference * difference
    shift = total / count
    return readings[0] + shift, math.sqrt(max(squares / count - shift * shift, 0.0))


@inlined
def _site(state: State, cell: Any, entry: int) -> tuple[int, int]:
    """The (y, x) of an entry of a cell's signal."""
    y, x = divmod(entry - cell.signal_from, cell.span_x.length)
    return (cell.span_y.first + y) % state.labels.shape[1], (cell.span_x.first + x) % state.labels.shape[2]


@inlined
def choose_conversions(
    state: State, row: int, base: Base, allowed: int, signal: NDArray[np.float64], rules: Rules
) -> tuple[int, int]:
    """Visit the base in random order, and list the voxels that become lamellipodium in `state.chosen`.

    Cytoplasm does so with probability ρ (1 + tanh(μ (Q − mean) / σ)), or ρ where σ = 0. Returns how many
    voxels were chosen, and how many visited. Those visited have been swapped to the front of the base.
    """
    cell, entries, readings = state.cells[row], base.entries, state.readings
    kind, chosen, visited = kind_of(cell, rules), 0, 0
    mean, deviation = sense(state, kind, base, signal) if cell.mu != 0 or base.shuffled else (0.0, 0.0)
    while chosen < allowed and visited < base.length:
        if not base.shuffled:  # one round of a Fisher-Yates shuffle
            other = visited + below(state.rng, base.length - visited)
            entries[visited], entries[other] = entries[other], entries[visited]
            readings[visited], readings[other] = readings[other], readings[visited]
        y, x = _site(state, cell, signed(entries[visited]))
        if base.plane[y, x] & LABEL_BITS == CYTOPLASM:
            bias = math.tanh(cell.mu * (readings[visited] - mean) / deviation) if deviation else 0.0
            if uniform(state.rng) <= kind.conversion_scale * (1 + bias):
                state.chosen[chosen] = y * state.labels.shape[2] + x
                chosen += 1
        visited += 1
    return chosen, visited


@inlined
def conversions(state: State, row: int, signal: NDArray[np.float64], rules: Rules) -> int:
    """All three steps, where `state.labels` has the base. Returns the length of `state.chosen`."""
    allowed = open_gate(state, row, rules) if senses(state.cells[row], rules) else 0
    return choose_conversions(state, row, list_base(state, row), allowed, signal, rules)[0] if allowed else 0
