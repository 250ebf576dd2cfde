"""The constants of a `Model`, as Numba can read them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import COMPARTMENTS, compartment_volumes, geometry
from ensemble.model.inputs.entries import CEILING, LABELS, MEDIUM, NUCLEUS, WALL
from ensemble.model.kernels.jit import inlined, unsigned
from ensemble.model.parameters import Model

#: The constants of one type of cell.
KIND = np.dtype(
    [
        ("volume", "f8", (NUCLEUS + 1,)),  # by label, at size 1
        ("target_offset", "f8"),
        ("volume_stiffness", "f8"),
        ("temperature", "f8"),
        ("reach", "f8"),  # in voxels
        ("traction", "f8"),
        ("traction_time", "f8"),
        ("conversion_scale", "f8"),
        ("first_threshold", "f8"),  # the gate's, until its memory is full
        ("receptors", "f8"),  # 0 without counting noise
        ("memory", "i8"),
        ("senses", "?"),
        ("gate_on_whole_cell", "?"),
    ],
    align=True,
)


class Rules(NamedTuple):
    """The fast samplers tabulate the first type's energies at this `protrusion`, and add what differs."""

    contact: NDArray[np.float64]  # J[label, label]
    adhesion: NDArray[np.float64]  # [type, type]
    shell: NDArray[np.int64]  # the (dz, dy, dx) of the neighbours in contact
    kinds: NDArray[Any]  # a KIND record for each type
    protrusion: float
    uniform: bool  # whether nothing can differ from those tables
    limits_reach: bool
    has_traction: bool
    follows: bool  # whether the box follows its one cell
    own_energy: int  # the address of the user's compiled term, or 0
    check_every: int
    torn_fraction: float
    torn_steps: int


@inlined
def kind_of(cell: Any, rules: Rules) -> Any:
    return rules.kinds[unsigned(cell["type"])]


def neighbour_offsets(range_squared: int) -> NDArray[np.int64]:
    cube = np.indices((5, 5, 5)).reshape(3, -1).T - 2
    distance = (cube**2).sum(axis=1)
    return np.ascontiguousarray(cube[(distance >= 1) & (distance <= range_squared)], np.int64)


def contact_matrix(model: Model) -> NDArray[np.float64]:
    contact = np.zeros((len(LABELS), len(LABELS)))
    for first in range(len(COMPARTMENTS) + 1):
        for second in range(first + 1, CEILING + 1):
            contact[first, second] = getattr(model.contact, f"{LABELS[first]}_{LABELS[second]}")
    contact[1 : len(COMPARTMENTS) + 1, WALL] = contact[MEDIUM, 1 : len(COMPARTMENTS) + 1]
    return contact + contact.T


def _kind(model: Model) -> tuple[Any, ...]:
    cell, sensing = model.cell, model.sensing
    values = {
        "volume": compartment_volumes(model),
        "target_offset": cell.target_offset,
        "volume_stiffness": cell.volume_stiffness,
        "temperature": cell.temperature,
        "reach": (cell.reach or np.inf) * cell.radius,
        "traction": model.cells.traction,
        "traction_time": model.cells.traction_time,
        "conversion_scale": sensing.conversion_scale,
        "first_threshold": cell.lamellipodium_fraction,
        "receptors": sensing.receptors or 0,
        "memory": sensing.memory,
        "senses": sensing.enabled,
        "gate_on_whole_cell": sensing.gate == "paper",
    }
    return tuple(values[name] for name in KIND.names or ())


def rules_of(model: Model, own_energy: int = 0) -> Rules:
    """Those of step 0."""
    patterned, traction = model.substrate.kind != "full", model.ever("cells.traction")
    own = model.types or model.rule.energy or model.schedule or model.turns_over
    return Rules(
        contact=contact_matrix(model),
        adhesion=model.adhesion,
        shell=neighbour_offsets(model.contact.range_squared),
        kinds=np.array([_kind(kind) for kind in model.kinds], KIND),
        protrusion=float(model.kinds[0].cell.protrusion),
        uniform=not (own or patterned or traction or model.protrusion_varies),
        limits_reach=model.ever("cell.reach"),
        has_traction=traction,
        follows=not geometry(model).fixed,
        own_energy=own_energy,
        check_every=model.breaks.check_every,
        torn_fraction=float(model.breaks.torn_fraction),
        torn_steps=model.breaks.torn_steps,
    )


def rules_changed(rules: Rules, model: Model) -> Rules:
    """The same rules, with the values that a schedule has given to the model."""
    return rules._replace(
        adhesion=model.adhesion, kinds=np.array([_kind(kind) for kind in model.kinds], KIND)
    )
