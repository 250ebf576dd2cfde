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

from ensemble.model.inputs.entries import CELL_SHIFT
from ensemble.model.kernels.intrinsics import rarely
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.kernels.rng import Rng, binomial, to_unit, uniform
from ensemble.model.parameters.population import LARGEST_SIZE
from ensemble.model.physics.own_energy import LARGEST_TERM
from ensemble.model.state.record import VOLUME
from ensemble.model.state.rules import Rules, kind_of
from ensemble.model.state.state import State

_BINS_LOG2 = 8

#: In place of the number of attempts that were tried before the free slots ran short: they never did.
FINISHED = -1

#: The fields that each sampler's record of tables has.
ACCEPTANCE = [
    ("allowance", "i8", (2**_BINS_LOG2 + 1,)),  # −T ln u at the edges of equal bins of u
    ("unit", "f8"),
    ("temperature", "f8"),
]


def fill_acceptance(tables: NDArray[Any], rules: Rules, strongest_contact: float, voxels: int) -> float:
    """Fill those fields, and return the unit: the finest power of two in which no energy can exceed 2⁶⁰."""
    kinds, temperature = rules.kinds, rules.kinds["temperature"][0]
    targets = np.abs(
        kinds["volume"] * (1 if rules.uniform else LARGEST_SIZE) + kinds["target_offset"][:, None]
    )
    contact = 4 * len(rules.shell) * strongest_contact
    volume = 4 * kinds["volume_stiffness"].max() * (voxels + targets.max())
    largest = (
        contact
        + volume
        + abs(rules.protrusion)
        + 40 * temperature
        + (0 if rules.uniform else 4 * LARGEST_TERM)
    )
    unit = 2.0 ** max(math.ceil(math.log2(largest)) - 60, -1000)
    edges = np.maximum(np.linspace(0, 1, 2**_BINS_LOG2 + 1), 2.0**-53)
    tables["allowance"] = -temperature * np.log(edges) / unit
    tables["unit"], tables["temperature"] = unit, temperature
    return unit


@inlined
def in_units(tables: Any, energy: float) -> int:
    return signed(np.rint(energy / tables.unit))


@inlined
def pressure_of(state: State, tables: Any, row: int, label: int, rules: Rules) -> tuple[int, int]:
    """2 λV (volume − target) of a compartment, and 2 λV, by which it changes exactly with each voxel."""
    cell = state.cells[row]
    step = in_units(tables, 2 * kind_of(cell, rules).volume_stiffness)
    volume = state.moments[row << CELL_SHIFT | label, VOLUME]
    return step * volume - signed(np.rint(step * cell.target[label])), step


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
