"""The starting lattice of a box that stays in place, and the refusal of a start that cannot work."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.arena.drawn import check_drawn, drawn_lattice
from ensemble.model.arena.lattice import BASE, Geometry, cell_volume, geometry, starting_shape
from ensemble.model.arena.patterns import check_pattern, sizing_mask
from ensemble.model.arena.solvers import check_fields
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, LABELS, LAMELLIPODIUM, MEDIUM, NUCLEUS, WALL
from ensemble.model.parameters import Model
from ensemble.model.parameters.layouts import Lattice, Outlines

#: The lone cell's sampler packs a voxel into 24 bits and a side into 10.
MAX_LONE_VOXELS, MAX_LONE_SIDE = 16_000_000, 1024
MAX_VOXELS = 64_000_000

#: The share of the free volume that the cells may fill.
_FULLEST = 0.9


class Territories(NamedTuple):
    """[y, x] each."""

    owner: NDArray[np.uint16]  # the cell with the nearest centre
    distance: NDArray[np.int32]  # squared, to that centre; `_beyond` where no cell reaches, or at a wall


def wall_columns(model: Model) -> NDArray[np.bool_]:
    """[y, x]: whether a wall stands there."""
    box = geometry(model)
    return model.walls.columns(box.side, box.side_y)


def _beyond(box: Geometry) -> int:
    """The least squared distance at which the starting shape is all medium."""
    return int(box.rim_radius**2) + 1


def _territories(box: Geometry, walls: NDArray[np.bool_]) -> Territories:
    owner, distance = np.zeros(walls.shape, np.uint16), np.full(walls.shape, _beyond(box), np.int32)
    reach = int(box.rim_radius)
    dy, dx = (np.arange(-min(reach, size // 2), min(reach, (size - 1) // 2) + 1) for size in walls.shape)
    squared = dy[:, None] ** 2 + dx**2
    for cell, (x, y) in enumerate(box.centres):
        patch = np.ix_((y + dy) % box.side_y, (x + dx) % box.side)
        owner[patch] = np.where(squared < distance[patch], cell, owner[patch])  # the first wins a tie
        distance[patch] = np.minimum(squared, distance[patch])
    distance[walls] = _beyond(box)
    return Territories(owner, distance)


def plate(model: Model) -> NDArray[np.uint16]:
    """Each column takes its labels from the starting shape about the nearest centre. Walls win.

    A label image or a lattice gives the shapes instead.
    """
    box, walls = geometry(model), wall_columns(model)
    if isinstance(given := model.cells.given, Outlines | Lattice):
        return drawn_lattice(model, box, given)
    owner, distance = _territories(box, walls)
    labels = np.empty(box.shape, np.uint16)
    for plane, by_distance in zip(labels, starting_shape(box, np.arange(_beyond(box) + 1)), strict=True):
        plane[:] = by_distance[distance]
        plane |= (owner << CELL_SHIFT) * ((plane != MEDIUM) & (plane <= NUCLEUS))
    labels[BASE:-1, walls] = WALL
    return labels


def _check_size(model: Model, box: Geometry) -> None:
    most = MAX_VOXELS if box.fixed else MAX_LONE_VOXELS
    if box.voxels > most:
        keys = "cells.count, cells.spacing" if box.count > 1 else "cell.lamellipodium_fraction"
        remedy = f"Lower cell.radius, {keys}, box.side or box.height"
        remedy = "Raise cells.density, or lower cells.count" if model.cells.density else remedy
        if isinstance(model.cells.given, Outlines):
            remedy = "Crop the image, or lower cells.scale and cell.radius"
        raise InputError(
            f"A box of {box.side} × {box.side_y} × {box.height} voxels is past the limit of {most:,}. "
            f"{'Use a smaller mask, or lower box.height' if sizing_mask(model) else remedy}."
        )
    if not box.fixed and box.side > MAX_LONE_SIDE:
        raise InputError(
            f"One cell's box of side {box.side} is past the limit: set box.side={MAX_LONE_SIDE} or less."
        )


def _check_sides(model: Model, box: Geometry, walls: NDArray[np.bool_]) -> None:
    """A cell must not meet its own periodic image: the box is wide enough, or two lines of wall part them."""
    if (width := model.walls.width) and box.side_y < width + 2:
        raise InputError(
            f"walls.width={width} leaves no room for the walls in a box {box.side_y} wide: "
            f"box.side_y must be at least {width + 2}."
        )
    for name, size, least, closed in (
        ("side", box.side, box.least_side, walls.all(axis=0)),
        ("side_y", box.side_y, box.least_side, walls.all(axis=1)),
        ("height", box.height, box.least_height, np.zeros(1, np.bool_)),
    ):
        if size < least and not (closed & np.roll(closed, 1)).any():
            if model.cells.density and box.count > 1 and name != "height" and not model.box.side_y:
                raise InputError(
                    f"At cells.density={model.cells.density:g}, the box of {box.count} cells is {size} wide, "
                    f"and a cell needs {least} not to meet itself. Lower the density, or raise cells.count."
                )
            by_mask = sizing_mask(model) and name != "height"
            what = "a mask without a wall along its edges" if by_mask else f"box.{name}"
            raise InputError(
                f"A cell of cell.radius={model.cell.radius:g} does not fit a box of {name} {size}: "
                f"{what} must be at least {least}."
            )


def _check_room(model: Model, box: Geometry, walls: NDArray[np.bool_]) -> None:
    free, needed = int((~walls).sum()) * (box.height - 2), box.count * cell_volume(model)
    if needed > _FULLEST * free:
        remedy = {
            "none": "Raise cells.spacing or box.side",
            "channel": "Raise walls.width or box.side",
            "mask": "Light pixels and entries other than 0 are walls: set walls.invert=true for the "
            "opposite. Else free more of the mask",
        }[model.walls.kind]
        if model.cells.density:
            remedy = "Lower cells.density"
        elif isinstance(model.cells.given, Outlines):
            remedy = "Raise cells.scale or box.height"
        raise InputError(
            f"There is no room: the cells need {needed:,.0f} voxels, and may fill {_FULLEST:.0%} of the "
            f"{free:,} that are free. {remedy}, or lower cells.count or cell.radius."
        )


def _check_centres(model: Model, box: Geometry, walls: NDArray[np.bool_]) -> None:
    if box.fixed and (inside := walls[box.centres[:, 1], box.centres[:, 0]]).any():
        x, y = box.centres[inside.argmax()]
        remedy = "Move it" if model.cells.from_file else "Give a file of centres as cells.layout"
        if box.count > 1 and model.cells.layout != "colony":
            remedy += ", or use cells.layout=colony, which keeps off the walls"
        other = (
            "set walls.invert=true if the walls are dark" if model.walls.from_file else "raise walls.width"
        )
        raise InputError(f"The centre ({x}, {y}) is inside a wall. {remedy}; or {other}.")


def _check_compartments(model: Model, box: Geometry, walls: NDArray[np.bool_]) -> None:
    """A crowded cell may start without lamellipodium if it senses: its first step then makes some."""
    shape, territories = starting_shape(box, np.arange(_beyond(box) + 1)), _territories(box, walls)
    squares = np.arange(int(box.rim_radius) + 1) ** 2
    alone = squares[:, None] + squares
    for label in (CYTOPLASM, LAMELLIPODIUM, NUCLEUS):
        holds = (shape == label).any(axis=0)
        if not holds[alone[alone < len(holds)]].any():
            remedy = "lower cell.nucleus" if label == CYTOPLASM else f"raise cell.{LABELS[label]}"
            raise InputError(
                f"The cell would start without a voxel of {LABELS[label]}: {remedy}_fraction "
                "(between 0 and 1) or raise cell.radius."
            )
        lacking = np.bincount(territories.owner[holds[territories.distance]], minlength=box.count) == 0
        if lacking.any() and not (label == LAMELLIPODIUM and model.sensing.enabled):
            x, y = box.centres[lacking.argmax()]
            remedy = "Move the centres apart" if model.cells.from_file else "Raise cells.spacing"
            remedy = "Lower cells.density" if model.cells.density and not model.cells.spacing else remedy
            raise InputError(
                f"The cell at ({x}, {y}) is so crowded that it would start without {LABELS[label]}. "
                f"{remedy}, or leave more room between the walls."
            )


def check_start(model: Model) -> None:
    """Refuse cells that lack a compartment, do not fit their box or start in a wall."""
    if model.cells.gap and model.cells.layout != "wound":
        raise InputError("cells.gap is the width of a wound: add cells.layout=wound, or leave it out.")
    model.walls.check()
    box = geometry(model)
    _check_size(model, box)
    walls = model.walls.columns(box.side, box.side_y)
    if isinstance(given := model.cells.given, Outlines | Lattice):
        check_drawn(model, box, given, walls)
    _check_sides(model, box, walls)
    if box.fixed:
        _check_room(model, box, walls)
    if not isinstance(given, Outlines | Lattice):
        _check_centres(model, box, walls)
        _check_compartments(model, box, walls)
    check_pattern(model, box.side, box.side_y, box.centres)
    check_fields(model, walls)
