"""The cell as seen from one side: an RGBA pixel for each column of voxels."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from ensemble.model.lattice import CYTOPLASM, LAMELLIPODIUM, NUCLEUS
from ensemble.render.colours import SHADES, shades
from ensemble.render.frame import Array, Labels, in_cell

_SHADES = {label: shades(label) for label in (CYTOPLASM, LAMELLIPODIUM, NUCLEUS)}


def _light(solid: NDArray[np.bool_]) -> Array:
    """From −1 to 1: how much a solid's smoothed surface faces a lamp at the upper left."""
    thickness = gaussian_filter(np.pad(solid.sum(axis=0), 1).astype(float), 1.3, mode="constant")
    up, right = (slope[1:-1, 1:-1] for slope in np.gradient(thickness))
    return (0.6 * right - 0.8 * up) / np.sqrt(2 + right**2 + up**2)


def _project(labels: Labels) -> NDArray[np.uint8]:
    """Look along the first axis. The cytoplasm is transparent to the nucleus."""
    cell, nucleus = in_cell(labels), labels == NUCLEUS
    seen = np.take_along_axis(labels, cell.argmax(axis=0)[None], axis=0)[0]
    seen[nucleus.any(axis=0) & (seen == CYTOPLASM)] = NUCLEUS
    pixels = np.zeros((*seen.shape, 4), np.uint8)
    for label, solid in ((CYTOPLASM, cell), (LAMELLIPODIUM, labels == LAMELLIPODIUM), (NUCLEUS, nucleus)):
        where = seen == label
        levels = np.round((_light(solid)[where] + 1) / 2 * (SHADES - 1)).astype(int)
        pixels[where, :3], pixels[where, 3] = _SHADES[label][levels], 255
    return pixels


def from_above(labels: Labels) -> NDArray[np.uint8]:
    """Pixels [y, x]."""
    return _project(labels[::-1])


def from_side(labels: Labels) -> NDArray[np.uint8]:
    """Pixels [z, x], looking toward +y."""
    return _project(labels.transpose(1, 0, 2))
