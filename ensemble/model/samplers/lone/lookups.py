"""ΔE from one table entry, in the fixed-point energies of `samplers.metropolis`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.inputs.entries import CYTOPLASM, LABEL_BITS, LABELS, LAMELLIPODIUM, MEDIUM, NUCLEUS
from ensemble.model.kernels.jit import inlined
from ensemble.model.physics.energy import among_medium, is_at_rim
from ensemble.model.samplers.lone.workspace import (
    ACTIN,
    BULK,
    LAYER_SHIFT,
    NEIGHBOUR_COUNT,
    Interface,
    layer_heights,
)
from ensemble.model.samplers.metropolis import ACCEPTANCE, fill_acceptance, in_units, pressure_of
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State

_SOURCE_STATES = 16  # a word's label and F
_TARGET_STATES = 128  # and its layer
_ROW = _SOURCE_STATES + 1  # an odd stride spreads the entries in use over the cache's sets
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
        *ACCEPTANCE,
        ("pressure_step", "i8", (8,)),  # by label: 2 λV, or 0 for the medium
        ("extra_work", "i8"),  # the λ in `copies`, less that of the rules
    ],
    align=True,
)


def _surroundings(rules: Rules, height: int) -> NDArray[np.float64]:
    """[layer, label]: the contact energy of a voxel among nothing but medium and the walls."""
    energy = np.zeros((8, 8))
    energy[BULK, : len(LABELS)] = len(rules.shell) * rules.contact[MEDIUM]
    for layer, z in layer_heights(height).items():
        energy[layer, : len(LABELS)] = among_medium(rules, z, height)
    return energy


def _fixed_part(source: NDArray[Any], target: NDArray[Any], rules: Rules, height: int) -> NDArray[Any]:
    new, old, layer = source & LABEL_BITS, target & LABEL_BITS, target >> LAYER_SHIFT
    surroundings = _surroundings(rules, height)
    contact = surroundings[layer, new] - surroundings[layer, old]
    stiffness = rules.kinds["volume_stiffness"][0]
    volume = stiffness * (new != MEDIUM) + stiffness * (old != MEDIUM)
    work = -rules.protrusion * is_at_rim(new, old) * ((source & ACTIN) - (target & ACTIN)) / ACTIN
    return contact + volume + work


def copy_states() -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The state of the source and of the target, for each entry of `copies`."""
    target, source = np.divmod(np.arange(_TARGET_STATES * _ROW), _ROW)
    return source, target


def tabulate(rules: Rules, shape: tuple[int, ...]) -> NDArray[Any]:
    tables = np.zeros(1, TABLES)
    unit = fill_acceptance(tables, rules, np.abs(rules.contact).max(), math.prod(shape))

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


@inlined
def look_up(tables: Any, source_word: int, target_word: int) -> Any:
    """The COPY record for these two voxels."""
    index = (target_word & (_TARGET_STATES - 1)) * _ROW + (source_word & (_SOURCE_STATES - 1))
    return tables.copies[index]


@inlined
def follow_table(work: Interface, tables: Any, state: State, rules: Rules) -> None:
    """Take over the cell's target volumes and its λ."""
    for label in range(CYTOPLASM, NUCLEUS + 1):
        work.pressure[label], tables.pressure_step[label] = pressure_of(state, tables, 0, label, rules)
    change = in_units(tables, state.cells[0].protrusion - rules.protrusion) - tables.extra_work
    tables.extra_work += change
    for layer in range(0, _TARGET_STATES, 1 << LAYER_SHIFT):
        for new, old in ((LAMELLIPODIUM, MEDIUM), (MEDIUM, LAMELLIPODIUM)):
            look_up(tables, new | ACTIN, layer | old).fixed -= change
            look_up(tables, new, layer | old | ACTIN).fixed += change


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
