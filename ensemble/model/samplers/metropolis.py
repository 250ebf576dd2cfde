"""What the fast samplers share: fixed-point energies, the Metropolis test, and the clock of thinning.

The tables hold energies, not Boltzmann factors, so no J, λ or T can make them overflow. The energies
are 64-bit fixed-point numbers: integer sums reach the branch in a third of the time of floating-point
ones, and the pressures gather no rounding error. With the paper's constants the unit is below 1e-11.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import CYTOPLASM, NUCLEUS
from ensemble.model.kernels.intrinsics import rarely
from ensemble.model.kernels.jit import inlined, unsigned
from ensemble.model.kernels.rng import Rng, binomial, to_unit, uniform
from ensemble.model.state.cell import Rules
from ensemble.model.state.record import VOLUME

_BINS_LOG2 = 8

#: The fields that each sampler's record of tables has.
ACCEPTANCE = [
    ("allowance", "i8", (2**_BINS_LOG2 + 1,)),  # −T ln u at the edges of equal bins of u
    ("pressure_step", "i8", (8,)),  # by label: 2 λV, or 0 for the medium
    ("unit", "f8"),
    ("temperature", "f8"),
]


def fill_acceptance(tables: NDArray[Any], rules: Rules, strongest_contact: float, voxels: int) -> float:
    """Fill those fields, and return the unit: the finest power of two in which no energy can exceed 2⁶⁰."""
    contact = 4 * len(rules.shell) * strongest_contact
    volume = 4 * rules.volume_stiffness * (voxels + np.abs(rules.target_volume).max())
    largest = contact + volume + abs(rules.protrusion) + 40 * rules.temperature
    unit = 2.0 ** max(math.ceil(math.log2(largest)) - 60, -1000)
    edges = np.maximum(np.linspace(0, 1, 2**_BINS_LOG2 + 1), 2.0**-53)
    tables["allowance"] = -rules.temperature * np.log(edges) / unit
    tables["pressure_step"][0, CYTOPLASM : NUCLEUS + 1] = round(2 * rules.volume_stiffness / unit)
    tables["unit"], tables["temperature"] = unit, rules.temperature
    return unit


def pressures(tables: NDArray[Any], moments: NDArray[np.int64], rules: Rules) -> list[int]:
    """2 λV (volume − target) of each label. The offset is rounded alone, so steps of 2 λV are exact."""
    return [
        int(step) * int(volume) - round(int(step) * target)
        for step, volume, target in zip(
            tables["pressure_step"][0], moments[:, VOLUME], rules.target_volume, strict=False
        )
    ]


@inlined
def accepts(tables: Any, change: int, bits: int) -> bool:
    """Whether u ≤ exp(−ΔE/T), that is ΔE ≤ −T ln u, for the u that `bits` stand for.

    The bin of u nearly always settles it. The logarithm is taken only when ΔE falls within the bin.
    """
    index = bits >> unsigned(64 - _BINS_LOG2)
    if change > tables.allowance[index]:
        return False
    if rarely(change > tables.allowance[index + unsigned(1)]):
        return change * tables.unit <= -tables.temperature * math.log(to_unit(bits))
    return True


@inlined
def attempts_left(rng: Rng, attempts: int, hits: int, done: int) -> int:
    """How many of `attempts` come after the `done`-th of the `hits` among them.

    Give each attempt a uniform time. The time left after that hit is an order statistic, and each of
    the misses falls into it independently.
    """
    log_time_left = 0.0
    for index in range(done):
        log_time_left += math.log(uniform(rng)) / (hits - index)
    return hits - done + binomial(rng, attempts - hits, math.exp(log_time_left))
