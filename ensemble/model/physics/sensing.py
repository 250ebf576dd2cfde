"""The gate and the conversion rule, for both samplers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import CYTOPLASM, LAMELLIPODIUM, NUCLEUS
from ensemble.model.kernels.jit import inlined, unsigned
from ensemble.model.kernels.rng import normal_pair
from ensemble.model.state.cell import AnyCell, Rules
from ensemble.model.state.record import VOLUME


@inlined
def update_gate(moments: NDArray[np.int64], cell: AnyCell, rules: Rules) -> tuple[float, float]:
    """Remember f = V_lamellipodium / W, and return W and the threshold.

    The threshold is the mean of the remembered values, or φ while the memory fills.
    """
    lamellipodium = moments[LAMELLIPODIUM, VOLUME]
    whole = lamellipodium + moments[NUCLEUS, VOLUME]
    if rules.gate_on_whole_cell:
        whole += moments[CYTOPLASM, VOLUME]
    whole = max(whole, 1)
    step, memory = cell.clock[0].step, len(cell.gate)
    cell.gate[step % memory] = lamellipodium / whole
    if step < memory:
        return whole, rules.first_threshold
    total = 0.0
    for value in cell.gate:
        total += value
    return whole, total / memory


@inlined
def _add_counting_noise(cell: AnyCell, count: int, receptors_per_voxel: float) -> None:
    """Each of n receptors is bound with probability θ, so the bound share has variance θ(1 − θ)/n."""
    noise = spare = 0.0
    for index in range(count):
        noise, spare = (spare, 0.0) if index % 2 else normal_pair(cell.rng)
        bound = cell.readings[index]
        cell.readings[index] += noise * math.sqrt(bound * (1 - bound) / receptors_per_voxel)


@inlined
def sense(base: NDArray[Any], count: int, cell: AnyCell, rules: Rules) -> tuple[float, float]:
    """Read the signal at the first `count` voxels of `base` into `cell.readings`; return its mean and σ."""
    readings = cell.readings
    for index in range(count):
        readings[unsigned(index)] = cell.signal[unsigned(base[unsigned(index)])]
    if rules.receptors > 0:
        _add_counting_noise(cell, count, rules.receptors / count)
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
def conversion_probability(reading: float, mean: float, deviation: float, rules: Rules) -> float:
    """ρ (1 + tanh(μ (Q − mean) / σ)). Where σ = 0 the cell senses nothing, which leaves ρ."""
    if deviation == 0:
        return rules.conversion_scale
    return rules.conversion_scale * (1 + math.tanh(rules.mu * (reading - mean) / deviation))
