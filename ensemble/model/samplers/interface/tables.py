"""ΔE from one table entry, and the Metropolis test without an exponential.

The tables hold energies, not Boltzmann factors, so no J, λ or T can make them overflow. The energies
are 64-bit fixed-point numbers: integer sums reach the branch in a third of the time of floating-point
ones, and the pressures gather no rounding error. With the paper's constants the unit is below 1e-11.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.kernels.intrinsics import rarely
from ensemble.model.kernels.jit import inlined, unsigned
from ensemble.model.kernels.rng import to_unit
from ensemble.model.lattice import (
    CEILING,
    CYTOPLASM,
    LABEL_BITS,
    LABELS,
    LAMELLIPODIUM,
    MEDIUM,
    NUCLEUS,
    SUBSTRATE,
)
from ensemble.model.record import VOLUME
from ensemble.model.samplers.interface.layout import ACTIN, BULK, LAYER_SHIFT, NEIGHBOUR_COUNT, layer_heights
from ensemble.model.state import Rules

_SOURCE_STATES = 16  # a word's label and F
_TARGET_STATES = 128  # and its layer
_ROW = _SOURCE_STATES + 1  # an odd stride spreads the entries in use over the cache's sets
_BINS_LOG2 = 8
_NEVER_ACCEPTED = 2**62

#: All that a copy needs to know about its two voxels' states, in one cache line.
COPY = np.dtype(
    [
        ("fixed", "i8"),  # the part of ΔE that depends on neither the counts nor the volumes
        ("per_cytoplasm", "i8"),  # ΔE for each neighbour that is cytoplasm rather than medium
        ("per_lamellipodium", "i8"),
        ("per_nucleus", "i8"),
        ("own_row", "u4", (4,)),  # what to add to the words at dx = -2 to 1, the target's own included
        ("other_row", "u4", (4,)),  # and at dx = -1 to 2 in a neighbouring row
    ],
    align=True,
)

# One record, so that the loop reaches all the tables from one register.
TABLES = np.dtype(
    [
        ("copies", COPY, (_TARGET_STATES * _ROW,)),
        ("allowance", "i8", (2**_BINS_LOG2 + 1,)),  # −T ln u at the edges of equal bins of u
        ("pressure_step", "i8", (8,)),  # by label: 2 λV, or 0 for the medium
        ("unit", "f8"),
        ("temperature", "f8"),
    ],
    align=True,
)


def _energy_unit(rules: Rules, voxels: int) -> float:
    """The finest power of two in which no energy can exceed 2⁶⁰."""
    contact = 4 * len(rules.shell) * np.abs(rules.contact).max()
    volume = 4 * rules.volume_stiffness * (voxels + np.abs(rules.target_volume).max())
    largest = contact + volume + abs(rules.protrusion) + 40 * rules.temperature
    return 2.0 ** max(math.ceil(math.log2(largest)) - 60, -1000)


def _surroundings(rules: Rules, height: int) -> NDArray[np.float64]:
    """[layer, label]: the contact energy of a voxel among nothing but medium and the walls."""
    energy = np.zeros((8, 8))
    energy[BULK, : len(LABELS)] = len(rules.shell) * rules.contact[MEDIUM]
    for layer, z in layer_heights(height).items():
        levels = z + rules.shell[:, 0]
        levels = levels[(levels >= 0) & (levels < height)]
        labels = np.select([levels == 0, levels == height - 1], [SUBSTRATE, CEILING], MEDIUM)
        energy[layer, : len(LABELS)] = rules.contact[labels].sum(axis=0)
    return energy


def _fixed_part(source: NDArray[Any], target: NDArray[Any], rules: Rules, height: int) -> NDArray[Any]:
    new, old, layer = source & LABEL_BITS, target & LABEL_BITS, target >> LAYER_SHIFT
    surroundings = _surroundings(rules, height)
    contact = surroundings[layer, new] - surroundings[layer, old]
    volume = rules.volume_stiffness * (new != MEDIUM) + rules.volume_stiffness * (old != MEDIUM)
    at_rim = ((new == LAMELLIPODIUM) & (old == MEDIUM)) | ((new == MEDIUM) & (old == LAMELLIPODIUM))
    work = -rules.protrusion * at_rim * ((source & ACTIN) - (target & ACTIN)) / ACTIN
    return contact + volume + work


def copy_states() -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The state of the source and of the target, for each entry of `copies`."""
    target, source = np.divmod(np.arange(_TARGET_STATES * _ROW), _ROW)
    return source, target


def tabulate(rules: Rules, shape: tuple[int, ...]) -> NDArray[Any]:
    tables, unit = np.zeros(1, TABLES), _energy_unit(rules, math.prod(shape))
    edges = np.maximum(np.linspace(0, 1, 2**_BINS_LOG2 + 1), 2.0**-53)
    tables["allowance"] = -rules.temperature * np.log(edges) / unit
    tables["pressure_step"][0, CYTOPLASM : NUCLEUS + 1] = round(2 * rules.volume_stiffness / unit)
    tables["unit"], tables["temperature"] = unit, rules.temperature

    copies = tables["copies"][0]
    source, target = copy_states()
    new, old = source & LABEL_BITS, target & LABEL_BITS
    possible = (new != old) & (np.maximum(new, old) <= NUCLEUS)
    target, source, new, old = target[possible], source[possible], new[possible], old[possible]
    # A free slot pairs voxel 0 with itself: this cost rejects it with no test of its own.
    copies["fixed"] = _NEVER_ACCEPTED
    copies["fixed"][possible] = np.rint(_fixed_part(source, target, rules, shape[0]) / unit)
    for label in (CYTOPLASM, LAMELLIPODIUM, NUCLEUS):
        over_medium = rules.contact[label] - rules.contact[MEDIUM]
        copies[f"per_{LABELS[label]}"][possible] = np.rint((over_medium[new] - over_medium[old]) / unit)
    change = NEIGHBOUR_COUNT[new] - NEIGHBOUR_COUNT[old]
    copies["own_row"][possible] = np.stack([change, change, new - old, change], axis=1)
    copies["other_row"][possible] = np.stack([change, change, change, 0 * change], axis=1)
    return tables


def pressures(tables: NDArray[Any], moments: NDArray[np.int64], rules: Rules) -> list[int]:
    """2 λV (volume − target) of each label. The offset is rounded alone, so steps of 2 λV are exact."""
    return [
        int(step) * int(volume) - round(int(step) * target)
        for step, volume, target in zip(
            tables["pressure_step"][0], moments[:, VOLUME], rules.target_volume, strict=False
        )
    ]


@inlined
def look_up(tables: Any, source_word: int, target_word: int) -> Any:
    """The COPY record for these two voxels."""
    index = (target_word & (_TARGET_STATES - 1)) * _ROW + (source_word & (_SOURCE_STATES - 1))
    return tables.copies[index]


@inlined
def local_change(tables: Any, source_word: int, target_word: int) -> int:
    """The part of ΔE that the two words decide, in the tables' unit."""
    copy = look_up(tables, source_word, target_word)
    return (
        copy.fixed
        + copy.per_cytoplasm * ((target_word >> 8) & 255)
        + copy.per_lamellipodium * ((target_word >> 16) & 255)
        + copy.per_nucleus * (target_word >> 24)
    )


@inlined
def pressure_change(pressure: NDArray[np.int64], source_word: int, target_word: int) -> int:
    """The rest of ΔE, which every copy anywhere changes."""
    return pressure[source_word & LABEL_BITS] - pressure[target_word & LABEL_BITS]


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
