"""ΔE as a few table look-ups, and the Metropolis test without an exponential.

The tables hold energies, not Boltzmann factors, so no J, λ or T can make them overflow.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.interface.layout import ACTIN, BULK, LAYER_SHIFT, layer_heights
from ensemble.model.jit import inlined
from ensemble.model.lattice import CEILING, CYTOPLASM, LAMELLIPODIUM, MEDIUM, NUCLEUS, SUBSTRATE
from ensemble.model.observe import LABEL_BITS
from ensemble.model.rng import to_unit
from ensemble.model.state import Rules

_STATES = 128  # a word's label, F and layer
_MOST_NEIGHBOURS = 128
_BINS_LOG2 = 9

# One record, so that the loop reaches all the tables from one register.
TABLES = np.dtype(
    [
        ("allowance", "f8", (2**_BINS_LOG2 + 1,)),  # −T ln u at the edges of equal bins of u
        ("temperature", "f8"),
        ("pressure_step", "f8", (8,)),  # by label: 2 λV, or 0 for the medium
        ("neighbours", "f8", (8, 8, 3, _MOST_NEIGHBOURS)),  # by new, old, compartment − 1, count
        ("fixed", "f8", (_STATES, _STATES)),  # by the source's and the target's state
    ],
    align=True,
)


def _surroundings(rules: Rules, height: int) -> NDArray[np.float64]:
    """[layer, label]: the contact energy of a voxel among nothing but medium and the walls."""
    energy = np.zeros((8, 8))
    energy[BULK, : CEILING + 1] = len(rules.shell) * rules.contact[MEDIUM]
    for layer, z in layer_heights(height).items():
        levels = z + rules.shell[:, 0]
        levels = levels[(levels >= 0) & (levels < height)]
        labels = np.select([levels == 0, levels == height - 1], [SUBSTRATE, CEILING], MEDIUM)
        energy[layer, : CEILING + 1] = rules.contact[labels].sum(axis=0)
    return energy


def _fixed_part(rules: Rules, height: int) -> NDArray[np.float64]:
    """The part of ΔE that depends on neither the neighbour counts nor the volumes."""
    source, target = np.ogrid[:_STATES, :_STATES]
    new, old, layer = source & LABEL_BITS, target & LABEL_BITS, target >> LAYER_SHIFT
    surroundings = _surroundings(rules, height)
    contact = surroundings[layer, new] - surroundings[layer, old]
    volume = rules.volume_stiffness * (new != MEDIUM) + rules.volume_stiffness * (old != MEDIUM)
    at_rim = ((new == LAMELLIPODIUM) & (old == MEDIUM)) | ((new == MEDIUM) & (old == LAMELLIPODIUM))
    work = -rules.protrusion * at_rim * ((source & ACTIN) - (target & ACTIN)) / ACTIN
    # A free slot pairs voxel 0 with itself: an infinite cost rejects it with no test of its own.
    return np.where(new == old, np.inf, contact + volume + work)


def tabulate(rules: Rules, height: int) -> NDArray[Any]:
    tables = np.zeros(1, TABLES)
    edges = np.maximum(np.linspace(0, 1, 2**_BINS_LOG2 + 1), 2.0**-53)
    tables["allowance"] = -rules.temperature * np.log(edges)
    tables["temperature"] = rules.temperature
    tables["pressure_step"][0, CYTOPLASM : NUCLEUS + 1] = 2 * rules.volume_stiffness
    free = slice(NUCLEUS + 1)
    over_medium = rules.contact[free, CYTOPLASM : NUCLEUS + 1] - rules.contact[free, MEDIUM, None]
    per_neighbour = over_medium[:, None] - over_medium[None, :]
    tables["neighbours"][0, free, free] = per_neighbour[..., None] * np.arange(_MOST_NEIGHBOURS)
    tables["fixed"] = _fixed_part(rules, height)
    return tables


@inlined
def energy_change(tables: Any, pressure: NDArray[np.float64], source_word: int, target_word: int) -> float:
    """ΔE of a copy, summed pairwise to keep the chain of dependent additions short."""
    new, old = source_word & LABEL_BITS, target_word & LABEL_BITS
    fixed = tables.fixed[source_word & (_STATES - 1), target_word & (_STATES - 1)]
    cytoplasm = tables.neighbours[new, old, 0, (target_word >> 8) & 255]
    lamellipodium = tables.neighbours[new, old, 1, (target_word >> 16) & 255]
    nucleus = tables.neighbours[new, old, 2, target_word >> 24]
    return ((pressure[new] - pressure[old]) + fixed) + ((cytoplasm + lamellipodium) + nucleus)


@inlined
def accepts(tables: Any, change: float, bits: np.uint64) -> bool:
    """Whether u ≤ exp(−ΔE/T), that is ΔE ≤ −T ln u, for the u that `bits` stand for.

    The bin of u nearly always settles it. The logarithm is taken only when ΔE falls within the bin.
    """
    index = bits >> np.uint64(64 - _BINS_LOG2)
    if change > tables.allowance[index]:
        return False
    if change <= tables.allowance[index + np.uint64(1)]:
        return True
    return change <= -tables.temperature * math.log(to_unit(bits))
