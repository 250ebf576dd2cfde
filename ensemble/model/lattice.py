"""The labels, the box and the cell's starting shape. Lattices are indexed [z, y, x]."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.parameters import Model

LABELS = ("medium", "cytoplasm", "lamellipodium", "nucleus", "substrate", "ceiling")
MEDIUM, CYTOPLASM, LAMELLIPODIUM, NUCLEUS, SUBSTRATE, CEILING = range(6)
COMPARTMENTS = LABELS[CYTOPLASM : NUCLEUS + 1]

#: The plane in which the cell touches the substrate.
BASE = 1

MAX_VOXELS = 16_000_000
_CLEARANCE = 3


@dataclass(frozen=True)
class Geometry:
    """The box, and the radii rC (body), rL (rim) and rN (nucleus) of the starting shape."""

    side: int
    height: int
    body_radius: float
    rim_radius: float
    nucleus_radius: float

    @property
    def centre(self) -> int:
        return self.side // 2

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.height, self.side, self.side

    @property
    def voxels(self) -> int:
        return math.prod(self.shape)


def cell_volume(model: Model) -> float:
    return model.cell.volume_factor * model.cell.radius**3


def target_volumes(model: Model) -> NDArray[np.float64]:
    """The target volume of each label that can change. The medium's is not used."""
    cell = model.cell
    cytoplasm = 1 - cell.lamellipodium_fraction - cell.nucleus_fraction
    shares = np.array([0.0, cytoplasm, cell.lamellipodium_fraction, cell.nucleus_fraction])
    return shares * cell_volume(model) + cell.target_offset


def geometry(model: Model) -> Geometry:
    cell, box, volume = model.cell, model.box, cell_volume(model)
    body = (2 * (1 - cell.lamellipodium_fraction) * volume / cell.volume_factor) ** (1 / 3)
    rim = math.sqrt(cell.lamellipodium_fraction * volume / cell.disc_factor + body**2)
    return Geometry(
        side=box.side or int(box.side_factor * rim),
        height=box.height or int(box.height_factor * cell.radius),
        body_radius=body,
        rim_radius=rim,
        nucleus_radius=int(cell.radius) * cell.nucleus_fraction ** (1 / 3),
    )


def checkpoint_room(model: Model) -> int:
    """Bytes that hold a compressed checkpoint with room to spare, unless the cell dissolves into a foam."""
    remembered = model.sensing.memory + 2 * model.sensing.path_length
    return 6144 + int(cell_volume(model)) + geometry(model).voxels // 100 + 8 * remembered


def initial_labels(box: Geometry) -> NDArray[np.uint8]:
    """Half a sphere on the substrate, with the nucleus inside and a flat ring around it."""
    labels = np.zeros(box.shape, np.uint8)
    y, x = np.ogrid[: box.side, : box.side]
    planar = (x - box.centre) ** 2 + (y - box.centre) ** 2
    labels[BASE][(planar > box.body_radius**2) & (planar <= box.rim_radius**2)] = LAMELLIPODIUM
    for z in range(BASE, box.height - 1):
        body = planar + (z - BASE) ** 2 < box.body_radius**2
        nucleus = planar + (z - box.body_radius / 2) ** 2 <= box.nucleus_radius**2
        labels[z][body] = CYTOPLASM
        labels[z][body & nucleus] = NUCLEUS
    labels[0], labels[-1] = SUBSTRATE, CEILING
    return labels


def check_cell_fits(model: Model) -> None:
    """Refuse a cell that lacks a compartment or does not fit its box."""
    cell = model.cell
    if cell.lamellipodium_fraction + cell.nucleus_fraction >= 1:
        raise InputError(
            f"cell.lamellipodium_fraction={cell.lamellipodium_fraction:g} and cell.nucleus_fraction="
            f"{cell.nucleus_fraction:g} leave no cytoplasm: their sum must be below 1."
        )
    box = geometry(model)
    needs = {
        "side": (box.side, 2 * (int(box.rim_radius) + _CLEARANCE) + 1),
        "height": (box.height, max(6, math.ceil(box.body_radius) + 2)),
    }
    for name, (size, least) in needs.items():
        if size < least:
            raise InputError(
                f"A cell of cell.radius={cell.radius:g} does not fit a box of {name} {size}: "
                f"box.{name} must be at least {least}."
            )
    if box.voxels > MAX_VOXELS:
        raise InputError(
            f"A box of {box.side} × {box.side} × {box.height} voxels is past the limit of {MAX_VOXELS:,}. "
            "Lower cell.radius, cell.lamellipodium_fraction, box.side or box.height."
        )
    labels = initial_labels(box)
    for label in (CYTOPLASM, LAMELLIPODIUM, NUCLEUS):
        if not (labels == label).any():
            remedy = "lower cell.nucleus" if label == CYTOPLASM else f"raise cell.{LABELS[label]}"
            raise InputError(
                f"The cell would start without a voxel of {LABELS[label]}: {remedy}_fraction "
                "(between 0 and 1) or raise cell.radius."
            )
