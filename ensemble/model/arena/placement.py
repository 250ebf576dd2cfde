"""The box's two sides and the cells' centres, for each layout."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.arena.patterns import pattern_sides, sizing_mask
from ensemble.model.inputs.label_file import MAX_PIXELS
from ensemble.model.parameters import Model
from ensemble.model.parameters.layouts import Centres, Lattice, Outlines
from ensemble.model.parameters.population import DENSITY_AREA, MAX_SIDE

_SPACING_FACTOR = 3.2
_GAP_SPACINGS = 3

#: Two rows of wall part the channel from its periodic image; one on each side is the least.
_CHANNEL_WALLS = 4


class Placement(NamedTuple):
    side: int
    side_y: int
    centres: NDArray[np.int64]  # [cell, (x, y)]
    wound: tuple[int, int] | None = None  # the x of its two edges
    height: int | None = None  # if the layout decides it


class Room(NamedTuple):
    """What one cell needs."""

    rim_radius: float
    usual_side: int  # that of a lone cell's box
    least_side: int


def spacing_of(model: Model) -> int:
    return model.cells.spacing or int(_SPACING_FACTOR * model.cell.radius)


def _sides_at_density(model: Model, density: float) -> tuple[int, int]:
    """A square, unless a channel or `box.side_y` gives the width."""
    area, width = DENSITY_AREA * model.cells.count / density, model.walls.width
    side_y = model.box.side_y or (width + _CHANNEL_WALLS if width else max(round(math.sqrt(area)), 1))
    side = max(round(area / (width or side_y)), 1)
    if side > MAX_SIDE:
        raise InputError(f"cells.density={density:g} needs a box longer than {MAX_SIDE:,} voxels: raise it.")
    return side, side_y


def _check_density(model: Model) -> None:
    cells = model.cells
    for other, is_set in (
        ("box.side", model.box.side),
        ("a mask", sizing_mask(model)),
        (f"cells.layout={cells.layout}", cells.layout not in ("grid", "colony")),
        ("cells.spacing", cells.spacing and cells.layout == "grid"),
    ):
        if is_set:
            raise InputError(f"cells.density and {other} would each decide the density: give one of them.")


def _given_sides(model: Model) -> tuple[int | None, int | None]:
    """The sides that the user has set, by a key, the density or the mask."""
    box = model.box
    if model.cells.density and model.cells.count > 1:
        return _sides_at_density(model, model.cells.density)
    if (mask := sizing_mask(model)) is None:
        return box.side, box.side_y
    file, (side, side_y) = mask
    if box.side not in (None, side) or box.side_y not in (None, side_y):
        raise InputError(
            f"The mask {file} makes the box {side} × {side_y}, one voxel for each pixel. "
            "Leave out box.side and box.side_y, or resize the mask."
        )
    return side, side_y


def _sides(model: Model, side: int, side_y: int) -> tuple[int, int]:
    """The given sides, or else these, with room for a pattern. `box.side_y` defaults to `box.side`."""
    given, given_y = _given_sides(model)
    side, side_y = map(max, (side, side_y), pattern_sides(model))
    if model.walls.width:
        side_y = max(side_y, model.walls.width + _CHANNEL_WALLS)
    return given or side, given_y or given or side_y


def _too_many(model: Model, side: int, side_y: int, most: int) -> InputError:
    larger = "use a mask with more room" if sizing_mask(model) else "raise box.side or box.side_y"
    larger = "lower cells.density" if model.cells.density else larger
    return InputError(
        f"cells.count={model.cells.count} does not fit: a box of {side} × {side_y} has room for {most} in a "
        f"{model.cells.layout} with cells.spacing={spacing_of(model)}. Lower either of those, or {larger}."
    )


def _single(model: Model, room: Room) -> Placement:
    length = room.usual_side
    if model.walls.width:  # a narrow channel stretches the cell
        length = max(length, int(1.5 * math.pi * room.rim_radius**2 / model.walls.width))
    side, side_y = _sides(model, length, room.usual_side)
    return Placement(side, side_y, np.array([[side // 2, side_y // 2]]))


def _grid(model: Model, room: Room) -> Placement:
    """Rows from y = 0, x running fastest: as nearly a square as the box allows."""
    count, spacing = model.cells.count, spacing_of(model)
    columns = math.isqrt(count - 1) + 1
    if given_y := _given_sides(model)[1]:
        columns = max(columns, math.ceil(count / max(given_y // spacing, 1)))
    side, side_y = _sides(model, *[max(columns * spacing, room.least_side)] * 2)
    if (most := (side // spacing) * (side_y // spacing)) < count:
        raise _too_many(model, side, side_y, most)
    row, column = np.divmod(np.arange(count), min(columns, side // spacing))
    places = spacing * np.stack([column, row], axis=1)
    on_pattern = any(pattern_sides(model))  # which lies in the middle
    first = ((side, side_y) - places.max(axis=0)) // 2 if on_pattern else spacing // 2
    return Placement(side, side_y, first + places)


@functools.lru_cache(maxsize=64)
def _evenest_stride(count: int, length: int, width: int) -> int:
    """The g for which the points (i, g i) / count of a periodic box lie farthest from each other."""
    index = np.arange(1, count)

    def nearest(stride: int) -> int:
        across = index * stride % count
        x, y = length * np.minimum(index, count - index), width * np.minimum(across, count - across)
        return int((x**2 + y**2).min())

    return max(range(1, count // 2 + 1), key=nearest)


def _spread(model: Model, density: float) -> Placement:
    """A slanted grid, which unlike rows fills the box evenly for any count."""
    count, (side, side_y) = model.cells.count, _sides_at_density(model, density)
    width = max(model.walls.width - int(2 * model.cell.radius), 0) if model.walls.width else side_y
    index = np.arange(count)
    across = index * _evenest_stride(count, side, width) % count
    x, y = (2 * index + 1) * side // (2 * count), (2 * across + 1) * width // (2 * count)
    return Placement(side, side_y, np.stack([x, y + (side_y - width) // 2], axis=1))


def _honeycomb(spacing: int, reach: int, reach_y: int) -> NDArray[np.int64]:
    """The sites of a hexagonal lattice within these distances of the origin, the nearest first."""
    pitch = math.ceil(spacing * math.sqrt(3) / 2)
    columns, rows = reach // spacing + 1, reach_y // pitch
    row, column = np.mgrid[-rows : rows + 1, -columns : columns + 1].reshape(2, -1)
    sites = np.stack([column * spacing + row % 2 * (spacing // 2), row * pitch], axis=1)
    sites = sites[np.abs(sites[:, 0]) <= reach]
    return sites[np.argsort((sites**2).sum(axis=1), kind="stable")]


def _colony(model: Model, room: Room) -> Placement:
    """The free sites nearest the box's middle. Unless the box is given, they have room to spread."""
    count, spacing, width = model.cells.count, spacing_of(model), model.walls.width
    clearance = int(model.cell.radius / 2)
    reach = spacing * (math.isqrt(count) + 1)
    across = min(reach, max((width - 1) // 2 - clearance, 0)) if width else reach
    sites = _honeycomb(spacing, spacing * count if width else reach, across)[:count]
    length = 2 * (int(np.abs(sites).max()) + room.usual_side)
    side, side_y = _sides(model, length, 0 if width else length)

    sites = _honeycomb(
        spacing, max(side - spacing, 0) // 2, across if width else max(side_y - spacing, 0) // 2
    )
    sites += (side // 2, side_y // 2)
    if model.walls.from_file:
        walls, blocked = model.walls.columns(side, side_y), np.zeros(len(sites), np.bool_)
        for dy, dx in np.ndindex(2 * clearance + 1, 2 * clearance + 1):
            blocked |= walls[(sites[:, 1] + dy - clearance) % side_y, (sites[:, 0] + dx - clearance) % side]
        sites = sites[~blocked]
    if len(sites) < count:
        raise _too_many(model, side, side_y, len(sites))
    return Placement(side, side_y, sites[:count])


def _wound(model: Model, room: Room) -> Placement:
    """A sheet that is joined across both seams, with a gap along y through the box's middle.

    Columns are filled from the gap outward, so that only the one farthest from it can lack cells.
    """
    count, spacing, gap = model.cells.count, spacing_of(model), model.cells.gap
    (side, side_y), width = _given_sides(model), model.walls.width
    if gap and side:
        raise InputError(f"The box's side of {side} already decides the wound's width: leave out cells.gap.")
    free = width or side_y or max(math.isqrt(count) * spacing, room.least_side)
    rows = min(max(free // spacing, 1), count)
    columns = math.ceil(count / rows)
    side = side or columns * spacing + (gap or _GAP_SPACINGS * spacing)
    side_y = side_y or free + (_CHANNEL_WALLS if width else 0)
    if side <= columns * spacing:
        raise _too_many(model, side, side_y, (side - 1) // spacing * rows)
    left, right = (columns + 1) // 2 * spacing, side - columns // 2 * spacing
    column, row = np.divmod(np.arange(count), rows)
    x = np.where(column % 2, right + column // 2 * spacing, left - (column // 2 + 1) * spacing) + spacing // 2
    y = (side_y - free) // 2 + (2 * row + 1) * free // (2 * rows)
    return Placement(side, side_y, np.stack([x, y], axis=1), (left, right))


def _drawn(model: Model, layout: Outlines | Lattice) -> Placement:
    """A lattice is the box. So is an image, unless the box is given and larger."""
    (side, side_y), (given, given_y), name = layout.sides, _given_sides(model), model.cells.layout
    if max(side, side_y) > MAX_SIDE or side * side_y > MAX_PIXELS:
        raise InputError(f"{name} would be {side:,} × {side_y:,} voxels: crop it, or lower cells.scale.")
    sides = given or side, given_y or given or side_y
    height = len(layout.entries) if isinstance(layout, Lattice) else None
    fits = sides == layout.sides if height or sizing_mask(model) else sides[0] >= side and sides[1] >= side_y
    if not fits or (height and model.box.height not in (None, height)):
        size = f"{side} × {side_y}" + (f" × {height}" if height else "")
        remedy = (
            "Give a mask of that size" if sizing_mask(model) and not fits else "Leave out the keys under box"
        )
        raise InputError(f"{name} makes the box {size} voxels. {remedy}.")
    return Placement(*sides, layout.centres, height=height)


def _listed(model: Model, room: Room, centres: NDArray[np.int64]) -> Placement:
    side, side_y = _sides(model, *[max(int(centres.max()) + room.usual_side // 2 + 1, room.usual_side)] * 2)
    if (outside := (centres >= (side, side_y)).any(axis=1)).any():
        x, y = centres[outside.argmax()]
        larger = "use a larger mask" if sizing_mask(model) else "raise box.side or box.side_y"
        raise InputError(
            f"The centre ({x}, {y}) in {model.cells.layout} is outside the box of {side} × {side_y}. "
            f"Move it, or {larger}."
        )
    return Placement(side, side_y, centres)


def place(model: Model, room: Room) -> Placement:
    """One cell starts in the middle, whatever the layout, unless a file says where."""
    if model.cells.density:
        _check_density(model)
    given = model.cells.given
    if model.cells.scale != 1 and not isinstance(given, Outlines):
        raise InputError(
            "cells.scale is the size of a label image's pixels: give one as cells.layout, or leave it out."
        )
    if given:
        return _listed(model, room, given.centres) if isinstance(given, Centres) else _drawn(model, given)
    if model.cells.count == 1:
        return _single(model, room)
    if model.cells.density and model.cells.layout == "grid":
        return _spread(model, model.cells.density)
    return {"grid": _grid, "colony": _colony, "wound": _wound}[model.cells.layout](model, room)
