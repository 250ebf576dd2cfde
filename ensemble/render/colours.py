"""The pictures' colours. Okabe and Ito's hues, with Tol's indigo: colour-blind eyes tell them apart."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from ensemble.model.lattice import CYTOPLASM, LAMELLIPODIUM, NUCLEUS

Colour = tuple[int, int, int]

PAPER, FLOOR, GRID = (255, 255, 255), (243, 245, 247), (219, 224, 229)
INK, MUTED = (24, 28, 36), (104, 112, 124)
TRAIL, GRADIENT, ALARM = (204, 121, 167), (0, 158, 115), (213, 94, 0)
COMPARTMENT = {CYTOPLASM: (86, 180, 233), LAMELLIPODIUM: (230, 159, 0), NUCLEUS: (51, 34, 136)}

#: A compartment has few shades, as flat areas keep a GIF small.
SHADES = 7


def _mix(one: Colour, other: Colour, share: float) -> Colour:
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(one, other, strict=True))
    return red, green, blue


def shades(label: int) -> NDArray[np.uint8]:
    """A compartment's colours from dark to light. The middle one is its own."""
    own = COMPARTMENT[label]
    levels = np.linspace(-1, 1, SHADES)
    return np.array(
        [_mix(own, INK, -0.25 * t) if t < 0 else _mix(own, PAPER, 0.35 * t) for t in levels], "u1"
    )


def palette() -> list[Colour]:
    """Every colour that a picture has, with the blends along the edges of its lines and letters."""
    lines, grounds = (INK, MUTED, TRAIL, GRADIENT, ALARM), (PAPER, *COMPARTMENT.values())
    colours = [PAPER, FLOOR, GRID, *lines]
    colours += [(red, green, blue) for label in COMPARTMENT for red, green, blue in shades(label).tolist()]
    for line, ground in itertools.product((INK, TRAIL, PAPER), grounds[1:]):
        colours += [_mix(line, ground, share) for share in (0.3, 0.6)]
    for line in lines:
        colours += [_mix(line, PAPER, share) for share in (0.2, 0.4, 0.6, 0.8)]
    return list(dict.fromkeys(colours))
