"""The energy change of giving one voxel a new label, term by term, straight from the lattice."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import (
    CEILING,
    CELL_SHIFT,
    LABEL_BITS,
    LAMELLIPODIUM,
    MEDIUM,
    SUBSTRATE,
    is_compartment,
)
from ensemble.model.kernels.jit import inlined, signed
from ensemble.model.physics.drive import pull
from ensemble.model.physics.own_energy import own_energy
from ensemble.model.state.record import VOLUME
from ensemble.model.state.rules import Rules, kind_of
from ensemble.model.state.state import State
from ensemble.model.state.windows import Voxel


@inlined
def _cell(state: State, entry: int) -> Any:
    return state.cells[entry >> CELL_SHIFT]


@inlined
def _are_two_cells(first: int, second: int) -> bool:
    return first >> CELL_SHIFT != second >> CELL_SHIFT and is_compartment(first) and is_compartment(second)


@inlined
def between_cells(adhesion: Any, first: Any, second: Any, rules: Rules) -> Any:
    """J between the compartments `first` and `second` of two cells."""
    return (1 - adhesion) * (rules.contact[MEDIUM, first] + rules.contact[MEDIUM, second])


@inlined
def contact_energy(state: State, first: int, second: int, rules: Rules) -> float:
    """J between two entries of the lattice."""
    if _are_two_cells(first, second):
        adhesion = rules.adhesion[signed(_cell(state, first)["type"]), signed(_cell(state, second)["type"])]
        return between_cells(adhesion, first & LABEL_BITS, second & LABEL_BITS, rules)
    return rules.contact[first & LABEL_BITS, second & LABEL_BITS]


@inlined
def contact_change(state: State, target: Voxel, new: int, rules: Rules) -> float:
    """Σ J(new, neighbour) − J(old, neighbour). A neighbour beyond the floor or ceiling adds nothing."""
    labels, (z, y, x) = state.labels, target
    (height, side_y, side), old = labels.shape, signed(labels[target])
    change = 0.0
    for index in range(len(rules.shell)):
        dz, dy, dx = rules.shell[index, 0], rules.shell[index, 1], rules.shell[index, 2]
        if 0 <= z + dz < height:
            other = signed(labels[z + dz, (y + dy) % side_y, (x + dx) % side])
            change += contact_energy(state, new, other, rules) - contact_energy(state, old, other, rules)
    return change


def among_medium(rules: Rules, z: int, height: int) -> NDArray[np.float64]:
    """By label: the contact energy of a voxel at z among nothing but medium, substrate and ceiling."""
    levels = z + rules.shell[:, 0]
    levels = levels[(levels >= 0) & (levels < height)]
    labels = np.select([levels == 0, levels == height - 1], [SUBSTRATE, CEILING], MEDIUM)
    return rules.contact[labels].sum(axis=0)


@inlined
def volume_change(state: State, entry: int, gained: int, rules: Rules) -> float:
    """The change of λV (volume − target)² when a compartment gains or loses a voxel."""
    if entry == MEDIUM:
        return 0.0
    cell = _cell(state, entry)
    excess = state.moments[entry, VOLUME] - cell.target[entry & LABEL_BITS]
    return kind_of(cell, rules).volume_stiffness * ((excess + gained) ** 2 - excess**2)


@inlined
def is_at_rim(new: Any, old: Any) -> Any:
    """Whether a copy between these labels is between lamellipodium and medium, in either direction."""
    return ((new == LAMELLIPODIUM) & (old == MEDIUM)) | ((new == MEDIUM) & (old == LAMELLIPODIUM))


@inlined
def _actin(state: State, voxel: Voxel) -> float:
    z, y, x = voxel
    return 1.0 if z == BASE and state.actin[y, x] else 0.0


@inlined
def protrusion_work(state: State, source: Voxel, target: Voxel) -> float:
    """−λ (F(source) − F(target)) for a copy at the rim, with the λ of the lamellipodium's cell."""
    new, old = signed(state.labels[source]), signed(state.labels[target])
    if not is_at_rim(new & LABEL_BITS, old & LABEL_BITS):
        return 0.0
    return -_cell(state, new or old).protrusion * (_actin(state, source) - _actin(state, target))


@inlined
def traction_work(state: State, new: int, old: int, direction: Voxel, rules: Rules) -> float:
    """−d · (pull of one cell + pull of the other) for a copy from one cell into another, along d."""
    if not _are_two_cells(new, old):
        return 0.0
    (x, y), (other_x, other_y) = pull(_cell(state, new), rules), pull(_cell(state, old), rules)
    _, dy, dx = direction
    return -dx * (x + other_x) - dy * (y + other_y)


@inlined
def direction_of(source: Voxel, target: Voxel) -> Voxel:
    """The unit vector from a voxel to its face neighbour, across the seam too."""
    dz, dy, dx = target[0] - source[0], target[1] - source[1], target[2] - source[2]
    return dz, dy if abs(dy) <= 1 else -np.sign(dy), dx if abs(dx) <= 1 else -np.sign(dx)


@inlined
def energy_change(state: State, source: Voxel, target: Voxel, rules: Rules) -> float:
    """ΔE of copying the source's label onto the target."""
    new, old = signed(state.labels[source]), signed(state.labels[target])
    direction = direction_of(source, target)
    return (
        contact_change(state, target, new, rules)
        + volume_change(state, new, +1, rules)
        + volume_change(state, old, -1, rules)
        + protrusion_work(state, source, target)
        + traction_work(state, new, old, direction, rules)
        + (own_energy(state, (new, old), target, direction, rules) if rules.own_energy else 0.0)
    )


@inlined
def temperature(state: State, new: int, old: int, rules: Rules) -> float:
    """T of a copy: that of its cell, or the mean of its two cells'."""
    first, second = kind_of(_cell(state, new or old), rules), kind_of(_cell(state, old or new), rules)
    return (first.temperature + second.temperature) / 2
