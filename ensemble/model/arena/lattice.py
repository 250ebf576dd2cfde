"""The labels, the box and the cell's starting shape. Lattices are indexed [z, y, x]."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.placement import Room, place
from ensemble.model.arena.solvers import live_fields, remembered_planes, resolved, smallest_radius
from ensemble.model.inputs.entries import (
    CEILING,
    CELL_SHIFT,
    CYTOPLASM,
    LABEL_BITS,
    LABELS,
    LAMELLIPODIUM,
    MEDIUM,
    NUCLEUS,
    SUBSTRATE,
    is_compartment,
)
from ensemble.model.parameters import Model

COMPARTMENTS = LABELS[CYTOPLASM : NUCLEUS + 1]

#: The plane in which the cell touches the substrate.
BASE = 1

#: (dz, dy, dx)
FACES = ((0, 0, 1), (0, 0, -1), (0, 1, 0), (0, -1, 0), (1, 0, 0), (-1, 0, 0))

_CLEARANCE = 3


def renumbered(labels: NDArray[Any], numbers: NDArray[np.int64], dtype: type[Any]) -> NDArray[Any]:
    """A lattice in which cell i has the number `numbers[i]`, or is medium where that is negative."""
    entries = np.arange(max(len(numbers), 1) << CELL_SHIFT)
    own = np.flatnonzero(is_compartment(entries[: len(numbers) << CELL_SHIFT]))
    new = numbers[own >> CELL_SHIFT]
    entries[own] = np.where(new < 0, MEDIUM, new << CELL_SHIFT | own & LABEL_BITS)
    return entries.astype(dtype)[labels]


@dataclass(frozen=True, eq=False)
class Geometry:
    """The box, where its cells start, and the starting shape.

    Attributes:
        body_radius: rC.
        rim_radius: rL.
        nucleus_radius: rN.
        centres: [cell, (x, y)].
        wound: The x of the two edges of the gap, if the cells are laid out as a wound.
        fixed: Whether the box stays in place. That of a lone cell in the open follows the cell.
    """

    side: int
    side_y: int
    height: int
    body_radius: float
    rim_radius: float
    nucleus_radius: float
    centres: NDArray[np.int64]
    wound: tuple[int, int] | None
    fixed: bool

    @property
    def centre(self) -> int:
        return self.side // 2

    @property
    def middle(self) -> tuple[int, int]:
        """The (x, y) from which a field's coordinates are counted."""
        return self.side // 2, self.side_y // 2

    @property
    def count(self) -> int:
        return len(self.centres)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.height, self.side_y, self.side

    @property
    def voxels(self) -> int:
        return math.prod(self.shape)

    @property
    def least_side(self) -> int:
        return _least_side(self.rim_radius)

    @property
    def least_height(self) -> int:
        return max(6, math.ceil(self.body_radius) + 2)


def _least_side(rim_radius: float) -> int:
    return 2 * (int(rim_radius) + _CLEARANCE) + 1


def cell_volume(model: Model) -> float:
    return model.cell.volume_factor * model.cell.radius**3


def compartment_volumes(model: Model) -> NDArray[np.float64]:
    """By label, before `cell.target_offset`. The medium's is 0."""
    cell = model.cell
    cytoplasm = 1 - cell.lamellipodium_fraction - cell.nucleus_fraction
    shares = np.array([0.0, cytoplasm, cell.lamellipodium_fraction, cell.nucleus_fraction])
    return shares * cell_volume(model)


def target_volumes(model: Model, size: float = 1.0) -> NDArray[np.float64]:
    return compartment_volumes(model) * size + model.cell.target_offset


def geometry(model: Model) -> Geometry:
    cell, box, volume = model.cell, model.box, cell_volume(model)
    body = (2 * (1 - cell.lamellipodium_fraction) * volume / cell.volume_factor) ** (1 / 3)
    rim = math.sqrt(cell.lamellipodium_fraction * volume / cell.disc_factor + body**2)
    side, side_y, centres, wound, height = place(
        model, Room(rim, int(box.side_factor * rim), _least_side(rim))
    )
    in_the_open = model.walls.kind == "none" and model.substrate.kind == "full" and side == side_y
    among_others = len(centres) > 1 or model.divides or bool(model.types)
    return Geometry(
        side=side,
        side_y=side_y,
        height=height or box.height or int(box.height_factor * max(kind.cell.radius for kind in model.kinds)),
        body_radius=body,
        rim_radius=rim,
        nucleus_radius=int(cell.radius) * cell.nucleus_fraction ** (1 / 3),
        centres=centres,
        wound=wound,
        fixed=among_others or model.cells.from_file or bool(live_fields(model)) or not in_the_open,
    )


def lattice_dtype(model: Model) -> type[np.unsignedinteger[Any]]:
    """The narrowest that holds every id."""
    return np.uint32 if model.divides else np.uint8 if model.most_cells == 1 else np.uint16


def checkpoint_room(model: Model) -> int:
    """Bytes that hold a compressed checkpoint with room to spare, unless the cells dissolve into a foam."""
    box = geometry(model)
    remembered = max(kind.sensing.memory + 2 * kind.sensing.path_length for kind in model.kinds)
    each_cell = int(max(map(cell_volume, model.kinds))) + 8 * remembered + 1024
    # A mask is in every plane, and the planes may be too far apart for the compression to see that.
    walls = len(zlib.compress(model.walls.values.astype("<u2").tobytes(), 3)) if model.walls.from_file else 0
    pattern, fields = box.side * box.side_y * (model.substrate.kind != "full"), 0
    for name in live_fields(model):
        columns = model.walls.columns(box.side, box.side_y)
        fields += resolved(model, name).state_bytes(
            columns, smallest_radius(model), remembered_planes(model, name)
        )
    return 16_384 + model.most_cells * each_cell + box.voxels // 50 + walls * box.height + pattern + fields


def starting_shape(box: Geometry, planar: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Half a sphere on the substrate, with the nucleus inside and a flat ring around it.

    Returns the labels [z, ...] of the columns at these squared distances from the centre.
    """
    labels = np.zeros((box.height, *planar.shape), np.uint8)
    labels[BASE][(planar > box.body_radius**2) & (planar <= box.rim_radius**2)] = LAMELLIPODIUM
    for z in range(BASE, box.height - 1):
        body = planar + (z - BASE) ** 2 < box.body_radius**2
        nucleus = planar + (z - box.body_radius / 2) ** 2 <= box.nucleus_radius**2
        labels[z][body] = CYTOPLASM
        labels[z][body & nucleus] = NUCLEUS
    labels[0], labels[-1] = SUBSTRATE, CEILING
    return labels
