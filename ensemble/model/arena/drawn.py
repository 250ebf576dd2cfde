"""A start that the user has drawn: cells raised over the outlines of a label image, or a whole lattice."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ensemble.errors import InputError
from ensemble.model.arena.lattice import BASE, Geometry, cell_volume, target_volumes
from ensemble.model.inputs.entries import (
    CEILING,
    CELL_SHIFT,
    CYTOPLASM,
    LABEL_BITS,
    LABELS,
    LAMELLIPODIUM,
    NUCLEUS,
    SUBSTRATE,
    WALL,
    is_compartment,
)
from ensemble.model.inputs.label_file import largest_piece
from ensemble.model.parameters import Model
from ensemble.model.parameters.layouts import Lattice, Outlines

#: In usual footprints: the most for a typical cell, and the least for a label that is not debris.
_WIDEST, _SMALLEST = 2.5, 0.05

#: By so much a lattice's typical cell may differ from the volume that it is to have.
_VOLUME_FACTOR = 2

Frame = tuple[slice, slice]


def _footprints(outlines: Outlines, walls: NDArray[np.bool_]) -> Iterator[tuple[Frame, NDArray[np.bool_]]]:
    """For each cell a rectangle of the box, and where in it the cell lies. Walls win."""
    for number, frame in enumerate(ndimage.find_objects(outlines.floor, outlines.count), 1):
        frame = frame or (slice(0, 0), slice(0, 0))
        inside = (outlines.floor[frame] == number) & ~walls[frame]
        yield frame, largest_piece(inside)[0] if inside.any() else inside


def _depth(inside: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The distance to the nearest voxel outside."""
    return ndimage.distance_transform_edt(np.pad(inside, 1))[(slice(1, -1),) * inside.ndim]


def _least(rank: NDArray[np.float64], among: NDArray[np.bool_], count: float) -> NDArray[np.bool_]:
    """So many of these voxels, those of lowest rank."""
    chosen, places = np.zeros(among.shape, np.bool_), np.flatnonzero(among)
    chosen.flat[places[np.argsort(rank.flat[places], kind="stable")[: int(count)]]] = True
    return chosen


def _raised(footprint: NDArray[np.bool_], planes: int, volumes: NDArray[np.float64]) -> NDArray[np.uint16]:
    """One cell [z, y, x]: a flat rim of lamellipodium, a dome within it, and the nucleus deep in the dome.

    Each has its target volume, unless the footprint is too small for that.
    """
    depth = _depth(footprint)
    rim = _least(depth, footprint, min(max(volumes[LAMELLIPODIUM], 1), footprint.sum() // 2))
    base = largest_piece(footprint & ~rim)[0]
    depth = _depth(base)
    profile = np.sqrt(np.where(base, depth * (2 * depth.max() - depth), 1))  # over a disc, a half sphere
    whole = volumes[CYTOPLASM] + volumes[NUCLEUS]
    rise = np.arange(planes)[:, None, None] / profile
    body = _least(rise, np.broadcast_to(base, rise.shape), max(whole, base.sum()))
    depth = _depth(body)
    middle = np.array(np.unravel_index(depth.argmax(), depth.shape))
    apart = ((np.indices(body.shape) - middle[:, None, None, None]) ** 2).sum(axis=0)
    on_surface = depth <= 1
    nucleus = _least(apart + on_surface * 1e12, body, max(body.sum() * volumes[NUCLEUS] / whole, 1))
    labels = (CYTOPLASM * body).astype(np.uint16)
    labels[largest_piece(nucleus)[0]] = NUCLEUS
    labels[0][footprint & ~base] = LAMELLIPODIUM
    return labels


def drawn_lattice(model: Model, box: Geometry, layout: Outlines | Lattice) -> NDArray[np.uint16]:
    walls = model.walls.columns(box.side, box.side_y)
    if isinstance(layout, Lattice):
        entries = layout.entries.copy()
        entries[0] = SUBSTRATE  # each replica prints its pattern anew
    else:
        entries, volumes = np.zeros(box.shape, np.uint16), target_volumes(model)
        entries[0], entries[-1] = SUBSTRATE, CEILING
        for cell, ((rows, columns), footprint) in enumerate(_footprints(layout, walls)):
            labels = _raised(footprint, box.height - 2, volumes)
            entries[BASE:-1, rows, columns][labels != 0] = labels[labels != 0] | cell << CELL_SHIFT
    entries[BASE:-1, walls] = WALL
    return entries


def _check_outlines(model: Model, box: Geometry, outlines: Outlines, walls: NDArray[np.bool_]) -> None:
    areas = np.array([footprint.sum() for _, footprint in _footprints(outlines, walls)])
    volume, usual, name = cell_volume(model), math.pi * box.rim_radius**2, model.cells.layout
    least, most = volume / (box.height - 2), min(_WIDEST * usual, volume)
    size = f"a cell of cell.radius={model.cell.radius:g}"
    in_pixels = float(np.median(np.unique(outlines.image[outlines.image != 0], return_counts=True)[1]))
    if not least <= (typical := in_pixels * outlines.scale**2) <= most:
        raise InputError(
            f"A typical cell of {name} covers {typical:,.0f} voxels, and {size} can cover {least:,.0f} to "
            f"{most:,.0f}. Set cells.scale={math.sqrt(usual / in_pixels):.2g}, the voxels that a pixel is "
            "wide, or change cell.radius."
        )
    if areas.max() > volume:
        raise InputError(
            f"The label {outlines.labels[areas.argmax()]} of {name} covers {areas.max():,} voxels, and "
            f"{size} has only {volume:,.0f}. If it is the background, set it to 0; if it is several cells, "
            "part them."
        )
    if (small := areas < (fewest := max(_SMALLEST * usual, 4))).any():
        listed = ", ".join(map(str, outlines.labels[small][:8])) + (", …" if small.sum() > 8 else "")
        raise InputError(
            f"Some labels of {name} cover under {fewest:.0f} free voxels, too few for {size}: {listed}. "
            "They may be debris, or cut by a wall or the image's edge. Set them to 0."
        )


def _check_lattice(model: Model, lattice: Lattice, walls: NDArray[np.bool_]) -> None:
    name, entries = model.cells.layout, lattice.entries
    in_cell = is_compartment(entries)
    if ((entries[BASE] == WALL) & ~walls).any() or (in_cell.any(axis=0) & walls).any():
        raise InputError(
            f"The lattice {name} has walls that this run lacks, or cells where this run has walls. Give the "
            "keys under walls as in the run that it comes from."
        )
    if (entries[0] != SUBSTRATE).any() and model.substrate.kind == "full":
        raise InputError(
            f"The lattice {name} has bare substrate, and this run has no pattern. Give the keys under "
            f"substrate as in the run that it comes from, or set its first plane to {SUBSTRATE}."
        )
    counts = np.bincount(entries[in_cell], minlength=lattice.count << CELL_SHIFT).reshape(-1, LABEL_BITS + 1)
    typical, volume = float(np.median(counts.sum(axis=1))), cell_volume(model)
    if not 1 / _VOLUME_FACTOR <= typical / volume <= _VOLUME_FACTOR:
        radius = (typical / model.cell.volume_factor) ** (1 / 3)
        raise InputError(
            f"A typical cell of the lattice {name} has {typical:,.0f} voxels, and one of cell.radius="
            f"{model.cell.radius:g} has {volume:,.0f}. Set cell.radius={radius:.2g}."
        )
    for label in (CYTOPLASM, NUCLEUS) if model.sensing.enabled else (CYTOPLASM, NUCLEUS, LAMELLIPODIUM):
        if not counts[:, label].all():
            x, y = lattice.centres[counts[:, label].argmin()]
            raise InputError(
                f"The cell at ({x}, {y}) of the lattice {name} has no {LABELS[label]}, so it is broken. "
                "Set its voxels to 0, or take an earlier step."
            )


def check_drawn(model: Model, box: Geometry, layout: Outlines | Lattice, walls: NDArray[np.bool_]) -> None:
    """Refuse cells that are not of the model's size, or do not fit its walls."""
    if isinstance(layout, Lattice):
        _check_lattice(model, layout, walls)
    else:
        _check_outlines(model, box, layout, walls)
