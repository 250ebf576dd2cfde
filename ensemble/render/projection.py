"""Cells as seen from one side: RGBA pixels for each column of voxels."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from ensemble.dataset.frame import Array, Labels, Lattice, in_cell
from ensemble.model.inputs.entries import CYTOPLASM, LAMELLIPODIUM, NUCLEUS, WALL
from ensemble.render.colours import HUES, SHADES, WALLS, outline, shades

_COMPARTMENTS = CYTOPLASM, LAMELLIPODIUM, NUCLEUS
_SHADES = {label: np.array([shades(label, hue) for hue in range(len(HUES))]) for label in _COMPARTMENTS}
_OUTLINES = np.array([(*outline(hue), 255) for hue in range(len(HUES))], np.uint8)


def _light(solid: NDArray[np.bool_], periodic: bool) -> Array:
    """From −1 to 1: how much a solid's smoothed surface faces a lamp at the upper left."""
    thickness = np.pad(solid.sum(axis=0), 6, "wrap" if periodic else "constant").astype(float)
    up, right = (slope[6:-6, 6:-6] for slope in np.gradient(gaussian_filter(thickness, 1.3)))
    return (0.6 * right - 0.8 * up) / np.sqrt(2 + right**2 + up**2)


def _look(labels: Labels, cells: Lattice) -> tuple[Labels, Lattice]:
    """The label and the cell seen along the first axis. A nucleus shows through its own cytoplasm."""
    first = in_cell(labels).argmax(axis=0)[None]
    seen, owner = (np.take_along_axis(each, first, axis=0)[0] for each in (labels, cells))
    seen[((labels == NUCLEUS) & (cells == owner)).any(axis=0) & (seen == CYTOPLASM)] = NUCLEUS
    return seen, owner


def _coloured(labels: Labels, seen: Labels, hue: NDArray[np.int64], light: float, periodic: bool) -> Labels:
    pixels = np.zeros((*seen.shape, 4), np.uint8)
    for label in _COMPARTMENTS:
        where, solid = seen == label, in_cell(labels) if label == CYTOPLASM else labels == label
        levels = np.round((light * _light(solid, periodic)[where] + 1) / 2 * (SHADES - 1)).astype(int)
        pixels[where, :3], pixels[where, 3] = _SHADES[label][hue[where], levels], 255
    return pixels


def _alone(labels: Labels) -> NDArray[np.uint8]:
    seen, owner = _look(labels, np.zeros(labels.shape, np.uint16))
    return _coloured(labels, seen, owner.astype(np.int64), 1, periodic=False)


def from_above(labels: Labels) -> NDArray[np.uint8]:
    """A lone cell's pixels [y, x]."""
    return _alone(labels[::-1])


def from_side(labels: Labels) -> NDArray[np.uint8]:
    """A lone cell's pixels [z, x], looking toward +y."""
    return _alone(labels.transpose(1, 0, 2))


def apart(labels: Labels, cells: Lattice, hues: NDArray[np.int64], zoom: int, lit: bool = True) -> Labels:
    """A box along its first axis, `zoom` pixels to a voxel: walls, and the cells in their hues."""
    seen, owner = _look(labels, cells)
    pixels = _coloured(labels, seen, hues[owner], lit, periodic=True)
    pixels[(labels == WALL).any(axis=0)] = (*WALLS, 255)
    pixels, owners = (
        each.repeat(zoom, axis=0).repeat(zoom, axis=1)
        for each in (pixels, np.where(np.isin(seen, (CYTOPLASM, NUCLEUS)), owner.astype(np.int32), -1))
    )
    # Of two bodies that touch, only the later one draws the line between them.
    edge = np.any([owners > np.roll(owners, shift, axis) for shift in (-1, 1) for axis in (0, 1)], axis=0)
    pixels[edge] = _OUTLINES[hues[owners[edge]]]
    return pixels
