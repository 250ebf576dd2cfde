"""The energy change of giving one voxel a new label, term by term, straight from the lattice."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ensemble.model.kernels.jit import inlined
from ensemble.model.lattice import BASE, LAMELLIPODIUM, MEDIUM
from ensemble.model.record import VOLUME
from ensemble.model.state import Cell, Rules

#: (z, y, x)
Voxel = tuple[int, int, int]


@inlined
def contact_change(labels: NDArray[np.uint8], target: Voxel, new: int, rules: Rules) -> float:
    """Σ J(new, neighbour) − J(old, neighbour). A neighbour beyond the floor or ceiling adds nothing."""
    height, side, _ = labels.shape
    z, y, x = target
    change = 0.0
    for index in range(len(rules.shell)):
        dz, dy, dx = rules.shell[index, 0], rules.shell[index, 1], rules.shell[index, 2]
        if 0 <= z + dz < height:
            neighbour = labels[z + dz, (y + dy) % side, (x + dx) % side]
            change += rules.contact[new, neighbour] - rules.contact[labels[target], neighbour]
    return change


@inlined
def volume_change(moments: NDArray[np.int64], label: int, gained: int, rules: Rules) -> float:
    """The change of λV (volume − target)² when a compartment gains or loses a voxel."""
    if label == MEDIUM:
        return 0.0
    excess = moments[label, VOLUME] - rules.target_volume[label]
    return rules.volume_stiffness * ((excess + gained) ** 2 - excess**2)


@inlined
def _actin(cell: Cell, voxel: Voxel) -> float:
    z, y, x = voxel
    return 1.0 if z == BASE and cell.actin[y, x] else 0.0


@inlined
def protrusion_work(cell: Cell, source: Voxel, target: Voxel, rules: Rules) -> float:
    """−λ (F(source) − F(target)) for a copy between lamellipodium and medium, in either direction."""
    new, old = cell.labels[source], cell.labels[target]
    if (new == LAMELLIPODIUM and old == MEDIUM) or (new == MEDIUM and old == LAMELLIPODIUM):
        return -rules.protrusion * (_actin(cell, source) - _actin(cell, target))
    return 0.0


@inlined
def energy_change(
    cell: Cell, moments: NDArray[np.int64], source: Voxel, target: Voxel, rules: Rules
) -> float:
    """ΔE of copying the source's label onto the target."""
    new, old = cell.labels[source], cell.labels[target]
    return (
        contact_change(cell.labels, target, new, rules)
        + volume_change(moments, new, +1, rules)
        + volume_change(moments, old, -1, rules)
        + protrusion_work(cell, source, target, rules)
    )
