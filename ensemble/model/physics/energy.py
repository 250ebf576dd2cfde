"""The energy change of giving one voxel a new label, term by term, straight from the lattice."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import (
    BASE,
    CEILING,
    CELL_SHIFT,
    LABEL_BITS,
    LAMELLIPODIUM,
    MEDIUM,
    SUBSTRATE,
    is_compartment,
)
from ensemble.model.kernels.jit import inlined, signed
from ensemble.model.state.cell import Cell, Rules
from ensemble.model.state.record import VOLUME

if TYPE_CHECKING:
    from ensemble.model.crowd.members import Crowd

#: (z, y, x)
Voxel = tuple[int, int, int]


@inlined
def contact_energy(first: int, second: int, rules: Rules) -> float:
    """J between two entries of the lattice."""
    if first >> CELL_SHIFT != second >> CELL_SHIFT and is_compartment(first) and is_compartment(second):
        return rules.between_cells[first & LABEL_BITS, second & LABEL_BITS]
    return rules.contact[first & LABEL_BITS, second & LABEL_BITS]


@inlined
def contact_change(labels: NDArray[Any], target: Voxel, new: int, rules: Rules) -> float:
    """Σ J(new, neighbour) − J(old, neighbour). A neighbour beyond the floor or ceiling adds nothing."""
    (height, side_y, side), old = labels.shape, signed(labels[target])
    z, y, x = target
    change = 0.0
    for index in range(len(rules.shell)):
        dz, dy, dx = rules.shell[index, 0], rules.shell[index, 1], rules.shell[index, 2]
        if 0 <= z + dz < height:
            neighbour = signed(labels[z + dz, (y + dy) % side_y, (x + dx) % side])
            change += contact_energy(new, neighbour, rules) - contact_energy(old, neighbour, rules)
    return change


def among_medium(rules: Rules, z: int, height: int) -> NDArray[np.float64]:
    """By label: the contact energy of a voxel at z among nothing but medium, substrate and ceiling."""
    levels = z + rules.shell[:, 0]
    levels = levels[(levels >= 0) & (levels < height)]
    labels = np.select([levels == 0, levels == height - 1], [SUBSTRATE, CEILING], MEDIUM)
    return rules.contact[labels].sum(axis=0)


@inlined
def volume_change(moments: NDArray[np.int64], label: int, gained: int, rules: Rules) -> float:
    """The change of λV (volume − target)² when a compartment gains or loses a voxel."""
    if label == MEDIUM:
        return 0.0
    excess = moments[label, VOLUME] - rules.target_volume[label & LABEL_BITS]
    return rules.volume_stiffness * ((excess + gained) ** 2 - excess**2)


@inlined
def _actin(state: Cell | Crowd, voxel: Voxel) -> float:
    z, y, x = voxel
    return 1.0 if z == BASE and state.actin[y, x] else 0.0


@inlined
def protrusion_work(state: Cell | Crowd, source: Voxel, target: Voxel, rules: Rules) -> float:
    """−λ (F(source) − F(target)) for a copy between lamellipodium and medium, in either direction."""
    new, old = state.labels[source] & LABEL_BITS, state.labels[target] & LABEL_BITS
    if (new == LAMELLIPODIUM and old == MEDIUM) or (new == MEDIUM and old == LAMELLIPODIUM):
        return -rules.protrusion * (_actin(state, source) - _actin(state, target))
    return 0.0


@inlined
def energy_change(
    state: Cell | Crowd, moments: NDArray[np.int64], source: Voxel, target: Voxel, rules: Rules
) -> float:
    """ΔE of copying the source's label onto the target."""
    new, old = signed(state.labels[source]), signed(state.labels[target])
    return (
        contact_change(state.labels, target, new, rules)
        + volume_change(moments, new, +1, rules)
        + volume_change(moments, old, -1, rules)
        + protrusion_work(state, source, target, rules)
    )
