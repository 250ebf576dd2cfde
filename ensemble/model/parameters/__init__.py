"""Every constant of the model. The defaults are the paper's."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from ensemble.model.fields import Field, Linear
from ensemble.model.inputs.ranges import choice, real, switch, whole
from ensemble.model.parameters.population import MAX_SIDE, Population
from ensemble.model.parameters.walls import Walls

_ENERGY = 1e6

#: With a delay, the cell's path is remembered, and its signal renewed, every so many steps.
PATH_EVERY = 100


@dataclass(frozen=True)
class CellParameters:
    """The cell's size and mechanics.

    Attributes:
        radius: R, in voxels. The cell's volume is V = volume_factor × R³.
        lamellipodium_fraction: φ, the lamellipodium's share of V.
        nucleus_fraction: φN, the nucleus's share of V.
        protrusion: λ, the work gained by advancing the rim by one voxel.
        volume_stiffness: λV, the same for all compartments.
        temperature: T, the amplitude of fluctuations.
        volume_factor: The model's value of 4π/3.
        disc_factor: The model's value of π, which sets the starting rim's width.
        target_offset: Added to each compartment's target volume.
    """

    radius: float = real(10.0, 3, 50)
    lamellipodium_fraction: float = real(0.1, 0, 1, above=True)
    nucleus_fraction: float = real(0.15, 0, 1, above=True)
    protrusion: float = real(150.0, 0, _ENERGY)
    volume_stiffness: float = real(10.0, 0, _ENERGY)
    temperature: float = real(100.0, 0, _ENERGY, above=True)
    volume_factor: float = real(4.19, 1, 10)
    disc_factor: float = real(3.14, 1, 10)
    target_offset: float = real(0.5, -1e6, 1e6)


def _contact(default: float) -> float:
    return real(default, -_ENERGY, _ENERGY)


@dataclass(frozen=True)
class ContactParameters:
    """J for each pair of unlike labels, counted up to the squared distance `range_squared`."""

    medium_cytoplasm: float = _contact(20.0)
    medium_lamellipodium: float = _contact(40 / 3)
    medium_nucleus: float = _contact(100.0)
    medium_substrate: float = _contact(20.0)
    medium_ceiling: float = _contact(-20.0)
    cytoplasm_lamellipodium: float = _contact(10.0)
    cytoplasm_nucleus: float = _contact(20.0)
    cytoplasm_substrate: float = _contact(20.0)
    cytoplasm_ceiling: float = _contact(20.0)
    lamellipodium_nucleus: float = _contact(40.0)
    lamellipodium_substrate: float = _contact(20 / 3)
    lamellipodium_ceiling: float = _contact(40 / 3)
    nucleus_substrate: float = _contact(100.0)
    nucleus_ceiling: float = _contact(100.0)
    range_squared: int = whole(4, 1, 8)


@dataclass(frozen=True)
class BoxParameters:
    """The lattice: Lx = `side`, Ly = `side_y` (or `side`) and Lz = `height`.

    Where null, the factors size it to the cell, or the layout to the cells.
    """

    side: int | None = whole(None, 8, MAX_SIDE)
    side_y: int | None = whole(None, 8, MAX_SIDE)
    height: int | None = whole(None, 6, 256)
    side_factor: float = real(4.0, 2, 100)
    height_factor: float = real(2.1, 1, 50)


@dataclass(frozen=True)
class SensingParameters:
    """How the field turns cytoplasm into lamellipodium.

    Attributes:
        enabled: False leaves out the gate, the sensing and the conversion.
        mu: μ, the steepness of the response. 0 is the control.
        gate: Whether the gate divides by lamellipodium plus nucleus (`published`) or the whole cell.
        conversion_scale: ρ, the probability of conversion where the signal equals its mean.
        memory: The number of steps that the gate averages.
        dissociation_constant: Kd. If set, the signal is the receptors' occupancy Q / (Q + Kd).
        receptors: If set, so many receptors share the base, and their occupancy has counting noise.
        delay: The cell responds to the field that it met so many steps ago.
    """

    enabled: bool = switch(True)
    mu: float = real(1e6, -1e12, 1e12)
    gate: str = choice("published", "paper")
    conversion_scale: float = real(0.5, 0, 1)
    memory: int = whole(100, 1, 10_000)
    dissociation_constant: float | None = real(None, 0, 1e30, above=True)
    receptors: int | None = whole(None, 1, 10**15)
    delay: int = whole(0, 0, 1_000_000)

    @property
    def path_length(self) -> int:
        """The number of past positions that the delay needs."""
        return self.delay // PATH_EVERY + 2 if self.delay else 0


@dataclass(frozen=True)
class BreakParameters:
    """When a lamellipodium counts as torn off.

    At every check for `torn_steps` steps on end, `torn_fraction` of it must have no path to the
    cytoplasm. A thin neck often opens for a moment and closes again; that is no tear.
    """

    check_every: int = whole(50, 1, 1_000_000)
    torn_fraction: float = real(0.1, 0, 1, above=True)
    torn_steps: int = whole(500, 0, 1_000_000)


@dataclass(frozen=True)
class Model:
    """All that decides a replica's trajectory, except its seed."""

    sampler: str = choice("interface", "reference")
    cell: CellParameters = dataclasses.field(default_factory=CellParameters)
    contact: ContactParameters = dataclasses.field(default_factory=ContactParameters)
    cells: Population = dataclasses.field(default_factory=Population)
    walls: Walls = dataclasses.field(default_factory=Walls)
    box: BoxParameters = dataclasses.field(default_factory=BoxParameters)
    sensing: SensingParameters = dataclasses.field(default_factory=SensingParameters)
    breaks: BreakParameters = dataclasses.field(default_factory=BreakParameters)
    field: Field = dataclasses.field(default_factory=lambda: Linear())
