"""The pictures' colours. Okabe and Ito's hues, with Tol's indigo: colour-blind eyes tell them apart."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from ensemble.model.inputs.entries import CYTOPLASM, LAMELLIPODIUM, NUCLEUS

Colour = tuple[int, int, int]

PAPER, FLOOR, GRID = (255, 255, 255), (243, 245, 247), (219, 224, 229)
INK, MUTED = (24, 28, 36), (104, 112, 124)
TRAIL, GRADIENT, ALARM = (204, 121, 167), (0, 158, 115), (213, 94, 0)
COMPARTMENT = {CYTOPLASM: (86, 180, 233), LAMELLIPODIUM: (230, 159, 0), NUCLEUS: (51, 34, 136)}

WALLS = (74, 82, 94)

#: The cytoplasm of a lone cell, and then those of a crowd's cells. Outlines part them too.
HUES = (
    COMPARTMENT[CYTOPLASM],
    (62, 160, 222),
    (236, 160, 40),
    (40, 172, 132),
    (208, 116, 170),
    (132, 116, 218),
    (148, 182, 62),
    (226, 104, 84),
    (64, 112, 196),
)

#: A compartment has few shades, as flat areas keep a GIF small.
SHADES = 7


def _mix(one: Colour, other: Colour, share: float) -> Colour:
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(one, other, strict=True))
    return red, green, blue


#: A diffusing attractant from none to the most, in steps that show as its contours.
ATTRACTANT = tuple(_mix(PAPER, (40, 104, 88), share) for share in np.linspace(0, 1, 24))


def own_colour(label: int, hue: int = 0) -> Colour:
    """In a crowd, a lamellipodium is a pale shade of its cell's hue, and a nucleus a dark one."""
    own = HUES[hue]
    crowded = {CYTOPLASM: own, LAMELLIPODIUM: _mix(own, PAPER, 0.56), NUCLEUS: _mix(own, INK, 0.52)}
    return (crowded if hue else COMPARTMENT)[label]


def outline(hue: int) -> Colour:
    return _mix(HUES[hue], INK, 0.62)


def shades(label: int, hue: int = 0) -> NDArray[np.uint8]:
    """A compartment's colours from dark to light. The middle one is its own."""
    own = own_colour(label, hue)
    levels = np.linspace(-1, 1, SHADES)
    if hue:  # A crowd has far more edges to store, so only its cytoplasm is shaded, and in three steps.
        levels = 0.45 * np.round(1.2 * levels) * (label == CYTOPLASM)
    return np.array(
        [_mix(own, INK, -0.25 * t) if t < 0 else _mix(own, PAPER, 0.35 * t) for t in levels], "u1"
    )


def palette() -> list[Colour]:
    """Every colour that a picture has, with the blends along the edges of its lines and letters."""
    lines, grounds = (INK, MUTED, TRAIL, GRADIENT, ALARM), (PAPER, *COMPARTMENT.values())
    colours = [PAPER, FLOOR, GRID, WALLS, *ATTRACTANT, *lines, *map(outline, range(len(HUES)))]
    for hue, label in itertools.product(range(len(HUES)), COMPARTMENT):
        colours += [(red, green, blue) for red, green, blue in shades(label, hue).tolist()]
    for line, ground in itertools.product((INK, TRAIL, PAPER), grounds[1:]):
        colours += [_mix(line, ground, share) for share in (0.3, 0.6)]
    for line in lines:
        colours += [_mix(line, PAPER, share) for share in (0.2, 0.4, 0.6, 0.8)]
    return list(dict.fromkeys(colours))
