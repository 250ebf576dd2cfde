"""ΔE from the counts of the neighbours, in the fixed-point energies of `samplers.metropolis`.

The contact energy of a label is that among nothing but medium, plus a term for each neighbour that belongs
to a cell, as if to its own, plus a correction for each that belongs to another. A wall counts as medium.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.inputs.entries import MEDIUM, NUCLEUS
from ensemble.model.kernels.jit import inlined, unsigned
from ensemble.model.physics.energy import among_medium, between_cells, is_at_rim
from ensemble.model.samplers.box.shell import Counts
from ensemble.model.samplers.box.workspace import COMPARTMENT
from ensemble.model.samplers.metropolis import ACCEPTANCE, fill_acceptance
from ensemble.model.state.rules import Rules

_KINDS = NUCLEUS + 1
_MAX_HEIGHT = 256

#: What a copy costs for each of the three `Counts`. It is padded to 128 bytes.
COPY = np.dtype(
    [
        ("per_neighbour", "i8", (4,)),
        ("per_stranger_to_source", "i8", (6,)),
        ("per_stranger_to_target", "i8", (6,)),
    ],
    align=True,
)

TABLES = np.dtype(
    [
        ("copies", COPY, (_KINDS**2,)),  # by new × 4 + old
        *ACCEPTANCE,
        ("fixed", "i8", (_MAX_HEIGHT * 3 * _KINDS**2,)),  # by `case_of`: what depends on no neighbour
        ("rim", "i1", (_MAX_HEIGHT * 3 * _KINDS**2,)),  # by the same: what that gains for each unit of λ
    ],
    align=True,
)


def tabulate(rules: Rules, shape: tuple[int, ...]) -> NDArray[Any]:
    tables, height = np.zeros(1, TABLES), shape[0]
    labels = np.arange(len(rules.contact))
    between = between_cells(rules.adhesion[0, 0], labels[:, None], labels, rules)
    strongest = max(np.abs(rules.contact).max(), np.abs(between).max())
    unit = fill_acceptance(tables, rules, strongest, math.prod(shape))
    copies, (new, old) = tables["copies"][0], np.divmod(np.arange(_KINDS**2), _KINDS)

    def per_count(energy: NDArray[np.float64]) -> NDArray[np.int64]:
        """From one for each compartment. A nucleus has both bits set, and so is in all three counts."""
        cytoplasm, lamellipodium, nucleus = np.rint(energy[:, 1:] / unit).astype(np.int64).T
        return np.stack([cytoplasm, lamellipodium, nucleus - cytoplasm - lamellipodium], axis=1)

    own, other = rules.contact[:_KINDS, :_KINDS], between[:_KINDS, :_KINDS]
    other[MEDIUM] = own[MEDIUM]
    over_medium = own - own[:, [MEDIUM]]
    copies["per_neighbour"][:, :3] = per_count(over_medium[new] - over_medium[old])
    copies["per_stranger_to_source"][:, :3] = per_count((other - own)[new])
    copies["per_stranger_to_target"][:, :3] = per_count((own - other)[old])
    rim, stiffness = is_at_rim(new, old) * np.array([[1], [0], [-1]]), rules.kinds["volume_stiffness"][0]
    contact = np.array([among_medium(rules, z, height) for z in range(height)])
    volume = stiffness * (new != MEDIUM) + stiffness * (old != MEDIUM)
    fixed = np.rint(((contact[:, new] - contact[:, old] + volume)[:, None] + rules.protrusion * rim) / unit)
    tables["fixed"][0, : fixed.size] = fixed.ravel()
    tables["rim"][0, : fixed.size] = np.broadcast_to(rim, fixed.shape).ravel()
    return tables


@inlined
def _dot(weights: NDArray[np.int64], counts: Counts) -> int:
    return weights[0] * counts[0] + weights[1] * counts[1] + weights[2] * counts[2]


@inlined
def case_of(new: int, old: int, z: int, actin: int) -> int:
    """`actin` is F(source) − F(target)."""
    return ((3 * z + actin + 1) * _KINDS + (new & COMPARTMENT)) * _KINDS + (old & COMPARTMENT)


@inlined
def change_if_alone(tables: Any, case: int, neighbours: Counts) -> int:
    """ΔE without the volumes' part, if all neighbours were of the copy's own cell."""
    copy = tables.copies[unsigned(case & _KINDS**2 - 1)]
    return tables.fixed[unsigned(case)] + _dot(copy.per_neighbour, neighbours)


@inlined
def change_by_strangers(tables: Any, case: int, to_source: Counts, to_target: Counts) -> int:
    """What is added by the neighbours that are not of the source's cell, and by those not of the target's."""
    copy = tables.copies[unsigned(case & _KINDS**2 - 1)]
    return _dot(copy.per_stranger_to_source, to_source) + _dot(copy.per_stranger_to_target, to_target)
