"""What both samplers work on: the model's constants and a replica's state, as Numba can read them."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena import lattice
from ensemble.model.arena.lattice import CEILING, COMPARTMENTS, LABELS, MEDIUM, WALL
from ensemble.model.kernels.jit import inlined
from ensemble.model.kernels.rng import Rng, seeded
from ensemble.model.parameters import Model
from ensemble.model.state.record import BREAKS

# Not where it is defined: reading a run needs `lattice`, and must not wait for Numba.
inlined(lattice.is_compartment)

CLOCK = np.dtype(
    [
        ("step", "i8"),  # steps completed
        ("origin_x", "i8"),  # the unwrapped coordinates of the lattice's corner
        ("origin_y", "i8"),
        ("recentre_from", "i8"),  # no window is sought before this step, after a search in vain
        ("detached_since", "i8"),  # the step from which the lamellipodium has been loose, or 0
        ("at_edge", "?"),  # the cell has entered an outermost row or column
        ("swept", "?"),  # the step under way has had its sweep
    ],
    align=True,
)


class Rules(NamedTuple):
    """The constants of a `Model`."""

    contact: NDArray[np.float64]  # J[label, label]
    between_cells: NDArray[np.float64]  # the same for the compartments of two cells
    shell: NDArray[np.int64]  # the (dz, dy, dx) of the neighbours in contact
    target_volume: NDArray[np.float64]
    volume_stiffness: float
    protrusion: float
    temperature: float
    senses: bool
    mu: float
    conversion_scale: float
    first_threshold: float  # the gate's, until its memory is full
    gate_on_whole_cell: bool
    receptors: float  # 0 without counting noise
    check_every: int
    torn_fraction: float
    torn_steps: int


class Cell(NamedTuple):
    """A replica's state. The first seven arrays decide its future; the rest can be derived."""

    labels: NDArray[np.uint8]
    actin: NDArray[np.uint8]  # F in the plane z = 1
    rng: Rng
    streams: Rng
    gate: NDArray[np.float64]  # a ring of the last values of f
    breaks: NDArray[np.int64]  # the first step of each of BREAKS, or -1
    clock: NDArray[Any]  # one CLOCK record
    signal: NDArray[np.float64]  # what the cell senses in the plane z = 1, flat
    readings: NDArray[np.float64]  # scratch: the signal at each voxel of the base
    seen: NDArray[np.bool_]  # scratch for the flood fill
    queue: NDArray[np.int32]


class AnyCell(Protocol):
    """What gate, sensing and recording need: a lone `Cell` has it, and so has a member of a crowd."""

    @property
    def rng(self) -> Rng: ...
    @property
    def gate(self) -> NDArray[np.float64]: ...
    @property
    def breaks(self) -> NDArray[np.int64]: ...
    @property
    def clock(self) -> NDArray[Any]: ...
    @property
    def signal(self) -> NDArray[np.float64]: ...
    @property
    def readings(self) -> NDArray[np.float64]: ...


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


def rules_of(model: Model) -> Rules:
    contact = contact_matrix(model)
    return Rules(
        contact=contact,
        between_cells=(1 - model.cells.adhesion) * np.add.outer(contact[MEDIUM], contact[MEDIUM]),
        shell=neighbour_offsets(model.contact.range_squared),
        target_volume=lattice.target_volumes(model),
        volume_stiffness=float(model.cell.volume_stiffness),
        protrusion=float(model.cell.protrusion),
        temperature=float(model.cell.temperature),
        senses=model.sensing.enabled,
        mu=float(model.sensing.mu),
        conversion_scale=float(model.sensing.conversion_scale),
        first_threshold=float(model.cell.lamellipodium_fraction),
        gate_on_whole_cell=model.sensing.gate == "paper",
        receptors=float(model.sensing.receptors or 0),
        check_every=model.breaks.check_every,
        torn_fraction=float(model.breaks.torn_fraction),
        torn_steps=model.breaks.torn_steps,
    )


def initial_cell(model: Model, seed: np.random.SeedSequence) -> Cell:
    box = lattice.geometry(model)
    rng, streams = seeded(seed)
    return Cell(
        labels=lattice.initial_labels(box),
        actin=np.zeros((box.side, box.side), np.uint8),
        rng=rng,
        streams=streams,
        gate=np.zeros(model.sensing.memory),
        breaks=np.full(len(BREAKS), -1, np.int64),
        clock=np.zeros(1, CLOCK),
        signal=np.zeros(box.side**2),
        readings=np.zeros(box.side**2),
        seen=np.zeros(box.voxels, np.bool_),
        queue=np.zeros(box.voxels, np.int32),
    )
