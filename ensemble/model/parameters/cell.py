"""The constants of a cell and its box. The defaults are the paper's."""

from __future__ import annotations

from dataclasses import dataclass

from ensemble.model.inputs.ranges import choice, real, switch, text, whole
from ensemble.model.parameters.population import MAX_SIDE

#: The largest energy that a key can have.
MOST_ENERGY = 1e6
MOST_MU = 1e12

#: With a delay, the cell's path is remembered, and its signal renewed, every so many steps.
PATH_EVERY = 100

#: A value that changes smoothly with time is held for so many steps.
HOLD = 20

#: The name of the model's first field, as opposed to those under `fields`.
MAIN_FIELD = "field"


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
        reach: Lamellipodium pulls only within so many radii of the body's centre. Null is unlimited.
    """

    radius: float = real(10.0, 3, 50)
    lamellipodium_fraction: float = real(0.1, 0, 1, above=True)
    nucleus_fraction: float = real(0.15, 0, 1, above=True)
    protrusion: float = real(150.0, 0, MOST_ENERGY)
    volume_stiffness: float = real(10.0, 0, MOST_ENERGY)
    temperature: float = real(100.0, 0, MOST_ENERGY, above=True)
    volume_factor: float = real(4.19, 1, 10)
    disc_factor: float = real(3.14, 1, 10)
    target_offset: float = real(0.5, -1e6, 1e6)
    reach: float | None = real(None, 0, 1000, above=True)


def _contact(default: float) -> float:
    return real(default, -MOST_ENERGY, MOST_ENERGY)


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
        kinesis: What λ gains for each unit by which the concentration under the cell exceeds `kinesis_level`.
        kinesis_level: Null is the concentration in the middle of the box at step 0.
        field: The name of the field that the cell senses.
    """

    enabled: bool = switch(True)
    mu: float = real(1e6, -MOST_MU, MOST_MU)
    gate: str = choice("published", "paper")
    conversion_scale: float = real(0.5, 0, 1)
    memory: int = whole(100, 1, 10_000)
    dissociation_constant: float | None = real(None, 0, 1e30, above=True)
    receptors: int | None = whole(None, 1, 10**15)
    delay: int = whole(0, 0, 1_000_000)
    kinesis: float = real(0.0, -1e30, 1e30)
    kinesis_level: float | None = real(None, -1e30, 1e30)
    field: str = text(MAIN_FIELD)

    @property
    def path_length(self) -> int:
        """The number of past positions that the delay needs."""
        return self.delay // PATH_EVERY + 2 if self.delay else 0


@dataclass(frozen=True)
class VariationParameters:
    """How λ differs between cells and changes with time.

    Attributes:
        spread: The standard deviation between cells.
        wander: The standard deviation within a cell's life.
        wander_time: The steps in which a cell forgets how far it had wandered.
        run_time, pause_time: The mean steps between two pauses, and of a pause. Null is no pauses.
    """

    spread: float = real(0.0, 0, MOST_ENERGY)
    wander: float = real(0.0, 0, MOST_ENERGY)
    wander_time: float = real(2500.0, HOLD, 1e12)
    run_time: float | None = real(None, HOLD, 1e12)
    pause_time: float | None = real(None, HOLD, 1e12)


@dataclass(frozen=True)
class BreakParameters:
    """When a lamellipodium counts as torn off.

    At every check for `torn_steps` steps on end, `torn_fraction` of it must have no path to the
    cytoplasm. A thin neck often opens for a moment and closes again; that is no tear.
    """

    check_every: int = whole(50, 1, 1_000_000)
    torn_fraction: float = real(0.1, 0, 1, above=True)
    torn_steps: int = whole(500, 0, 1_000_000)
