"""Whether cells gather at a point or a line that the user has not named."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtr

from analysis.data.arrays import Floats, Vectors
from analysis.data.tracks import Line, Target

#: The chance that cells without a goal are said to converge.
LEVEL = 0.01

_FEWEST_TRACKS, _MOST_TRACKS = 8, 3000
_AXES = np.exp(1j * np.radians(np.arange(0, 180, 30)))

#: A goal must explain this many times the advance that one direction does, and this share of all.
_BEYOND_ONE_DIRECTION, _LEAST_SHARE = 1.05, 0.15


def find_goal(start: Vectors, net: Vectors, duration: Floats) -> Target | Line | None:
    """The goal that the tracks' net displacements point at best, if they converge by more than chance.

    Tracks are placed by their middles. By their starts, those that enter at the edges would seem to converge.
    """
    if len(start) < _FEWEST_TRACKS or not _converge(middle := start + net / 2, net, duration):
        return None
    every = math.ceil(len(start) / _MOST_TRACKS)
    middle, net = middle[::every], net[::every]
    score, goal = max(_best_point(middle, net), _best_line(middle, net), key=lambda each: each[0])
    enough = max(_BEYOND_ONE_DIRECTION * abs(net.sum()), _LEAST_SHARE * np.abs(net).sum())
    return goal if score > enough else None


def _converge(middle: Vectors, net: Vectors, duration: Floats) -> bool:
    """Student's t on whether displacements run against the offsets from the centre: on one axis, or all."""
    offset, own = middle - np.average(middle, weights=duration), net - duration * net.sum() / duration.sum()
    products = (offset[:, None] / _AXES).real * (own[:, None] / _AXES).real
    products = np.column_stack([products, products.sum(axis=1)])
    error = products.std(axis=0, ddof=1) / math.sqrt(len(net))
    if not (usable := error > 1e-9 * np.abs(offset).max() * np.abs(net).max()).any():
        return False
    scores = products.mean(axis=0)[usable] / error[usable]
    return bool(stdtr(len(net) - 2, scores.min()) * products.shape[1] < LEVEL)


def _best_point(middle: Vectors, net: Vectors) -> tuple[float, Target | Line]:
    """By a grid that closes in on it."""
    side = max(np.ptp(middle.real), np.ptp(middle.imag))
    centre, steps = middle.mean(), np.linspace(-1, 1, 11)
    for reach in side / 4.0 ** np.arange(4):
        points = centre + reach * np.add.outer(steps, 1j * steps).ravel()
        toward = points[:, None] - middle
        scores = (toward / np.maximum(np.abs(toward), 1e-300) @ net.conj()).real
        centre = points[scores.argmax()]
    x, y = _rounded(side, centre.real, centre.imag)
    return float(scores.max()), Target(x, y, 0.0)


def _best_line(middle: Vectors, net: Vectors) -> tuple[float, Target | Line]:
    """For each direction, the cut with the most advance toward it from both sides."""
    normals = np.exp(1j * np.radians(np.arange(0, 180, 2)))[:, None]
    across = (middle / normals).real
    order = across.argsort(axis=1)
    below = np.take_along_axis((net / normals).real, order, axis=1).cumsum(axis=1)
    scores = 2 * below[:, :-1] - below[:, -1:]
    row, cut = np.unravel_index(scores.argmax(), scores.shape)
    normal, along = normals[row, 0], (middle / normals[row]).imag
    side = max(np.ptp(along), np.ptp(across[row]))
    ends = across[row, order[row, cut : cut + 2]].mean() + 1j * (along.mean() + np.array([-side, side]) / 2)
    return float(scores.max()), Line(*_rounded(side, *(normal * ends).view(float)))


def _rounded(side: float, *values: float) -> list[float]:
    """To between a hundredth and a thousandth of the field of view."""
    return [round(float(value), 2 - math.floor(math.log10(side))) + 0.0 for value in values]
