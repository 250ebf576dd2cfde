"""The compiled search for the best fit of each of many curves.

At given relaxation times the MSD is linear in coefficients that cannot be negative, so only the times are
searched. `design` has a row for each term: its shape at the lags. The first rows, one for each time, are
Fürth terms, which are filled in here.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers
from analysis.reduce.kernels import kernel

_FIRST_STEP = 0.1
_LAST_STEP = 5e-4


class Scratch(NamedTuple):
    """One curve's least-squares problem. `free` holds the terms that were last above 0, as bits."""

    lags: Floats
    design: Floats
    scale: Floats
    target: Floats
    gram: Floats
    rhs: Floats
    factor: Floats
    solution: Floats
    free: Integers


def scratch(lags: Floats, design: Floats) -> Scratch:
    terms, size = design.shape
    return Scratch(
        lags=lags,
        design=design,
        scale=np.zeros(size),
        target=np.zeros(size),
        gram=np.zeros((terms, terms)),
        rhs=np.zeros(terms),
        factor=np.zeros((terms, terms)),
        solution=np.zeros(terms),
        free=np.zeros(1, np.int64),
    )


@kernel
def fill_furth(lags: Floats, persistence: float, out: Floats) -> None:
    """Δt − P (1 − exp(−Δt/P)), by its series where the difference cancels."""
    for at in range(len(lags)):
        x = lags[at] / persistence
        if x < 1e-4:
            out[at] = persistence * x * x / 2 * (1 - x / 3 * (1 - x / 4))
        else:
            out[at] = persistence * (x - 1 if x > 37 else x + math.expm1(-x))


@kernel
def _solves(work: Scratch, free: int) -> bool:
    """Solve for the terms of `free` by Cholesky's method. Is that the optimum, with none negative?"""
    gram, factor, x, terms = work.gram, work.factor, work.solution, len(work.rhs)
    for row in range(terms):
        x[row] = 0.0
        if not free >> row & 1:
            factor[row] = 0.0
            continue
        total = work.rhs[row]
        for column in range(row + 1):
            entry = gram[row, column]
            for inner in range(column):
                entry -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = entry / factor[column, column] if free >> column & 1 else 0.0
                total -= factor[row, column] * x[column]
            elif entry > 1e-13 * gram[row, row]:
                factor[row, row] = math.sqrt(entry)
            else:
                return False
        x[row] = total / factor[row, row]
    for row in range(terms - 1, -1, -1):
        if free >> row & 1:
            for later in range(row + 1, terms):
                x[row] -= factor[later, row] * x[later]
            x[row] /= factor[row, row]
            if x[row] < 0:
                return False
    for row in range(terms):
        if not free >> row & 1:
            pull = work.rhs[row]
            for column in range(terms):
                pull -= gram[row, column] * x[column]
            if pull > 1e-9 * abs(work.rhs[row]):
                return False
    return True


@kernel
def _cost(work: Scratch) -> float:
    """χ² at the best coefficients, which are left in `solution`."""
    design, scale, terms = work.design, work.scale, len(work.rhs)
    for row in range(terms):
        total = 0.0
        for at in range(len(scale)):
            total += design[row, at] * scale[at] * work.target[at]
        work.rhs[row] = total
        for column in range(row + 1):
            total = 0.0
            for at in range(len(scale)):
                total += design[row, at] * design[column, at] * scale[at]
            work.gram[row, column] = work.gram[column, row] = total
    if not _solves(work, work.free[0]):
        for free in range((1 << terms) - 1, -1, -1):
            work.free[0] = free
            if _solves(work, free):
                break
    cost = 0.0
    for at in range(len(scale)):
        miss = work.target[at]
        for row in range(terms):
            miss -= work.solution[row] * design[row, at]
        cost += scale[at] * miss * miss
    return cost


@kernel
def _cost_at(work: Scratch, times: Floats) -> float:
    for row in range(len(times)):
        fill_furth(work.lags, math.exp(times[row]), work.design[row])
    return _cost(work)


@kernel
def _descend(work: Scratch, times: Floats, lowest: float, highest: Floats) -> float:
    """Move each log time by a step of its own, which doubles after a gain, and else turns and shrinks."""
    best = _cost_at(work, times)
    steps = np.full(len(times), _FIRST_STEP)
    while len(times) and np.abs(steps).max() > _LAST_STEP:
        for row in range(len(times)):
            trial = min(max(times[row] + steps[row], lowest), highest[row])
            fill_furth(work.lags, math.exp(trial), work.design[row])
            cost = _cost(work)
            if cost < best * (1 - 1e-9):
                best, times[row] = cost, trial
                steps[row] *= 1.5
            else:
                steps[row] *= -0.45
                if len(times) > 1:
                    fill_furth(work.lags, math.exp(times[row]), work.design[row])
    return _cost_at(work, times)


@kernel
def search(
    work: Scratch,
    curves: Floats,
    weights: Floats,
    held: float,
    starts: Floats,
    lowest: float,
    highest: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, log times and χ² of each curve less `held`. A value that is not above 0 is left out.

    The first curve descends from each of `starts`, and the others, its resamples, from its optimum.
    Each log time has a `highest` of its own.
    """
    coefficients = np.empty((len(curves), len(work.rhs)))
    times, costs = np.empty((len(curves), starts.shape[1])), np.empty(len(curves))
    start = 0
    for curve in range(len(curves)):
        for at in range(len(weights)):
            value = curves[curve, at]
            work.scale[at] = (weights[at] / value) ** 2 if value > 0 else 0.0
            work.target[at] = value - held if value > 0 else 0.0
        if curve == 0:
            best = np.inf
            for trial in range(len(starts)):
                cost = _descend(work, starts[trial], lowest, highest)
                if cost < best:
                    best, start = cost, trial
        for row in range(starts.shape[1]):
            times[curve, row] = times[0, row] if curve else starts[start, row]
        costs[curve] = _descend(work, times[curve], lowest, highest)
        for row in range(len(work.rhs)):
            coefficients[curve, row] = work.solution[row]
    return coefficients, times, costs
