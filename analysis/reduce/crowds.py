"""The third pass, for cells that were together: a task reduces one box or movie to a few sums."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.data.scenes import Colony, Scene, Wound
from analysis.data.tracks import Condition, TrackSource
from analysis.reduce.instants import CONTACTS, Clock, Company, Sightings, clock_for, companies, watch
from analysis.reduce.passes import Reduced, Stage
from analysis.reduce.samples import Protocol
from analysis.reduce.sums import Sums

#: The bins of distance, as shares of the scenes' extent. The first and the last are open.
_EDGES = 10 ** (np.arange(-56, 17) / 16)

#: Beyond this many pairs in a scene, only some cells are paired with all the others.
_MOST_PAIRS = 3_000_000
_PAIRS_AT_ONCE = 100_000

#: A wound is closed, and a colony has filled its box, once the edge has gone this share of the way.
CLOSED = 0.9


class Edge(NamedTuple):
    """How far a scene's front has advanced by each instant, and the instant at which it had to stop."""

    advance: Floats
    stopped: int | None


@dataclass(frozen=True)
class Crowds:
    """What is left of a condition's scenes.

    Attributes:
        companies: Those whose tracks were together. `doubted` says whether others were passed over.
        sums: By name, arrays with a row for each company.
        edges: For each company its front, if it has one.
    """

    companies: list[Company]
    doubted: bool
    clock: Clock
    sums: Sums
    edges: list[Edge | None]

    def only(self, group: str) -> Crowds:
        """The same for one group's scenes."""
        rows = [row for row, company in enumerate(self.companies) if company.group == group]
        return Crowds(
            [self.companies[row] for row in rows],
            self.doubted,
            self.clock,
            {name: values[rows] for name, values in self.sums.items()},
            [self.edges[row] for row in rows],
        )


def reduce_crowds(
    conditions: Sequence[Condition], firsts: Sequence[Reduced], lags: Sequence[float], stage: Stage
) -> list[Crowds]:
    """Velocities are taken over about `lags` frames. Lone cells are not read again."""
    plans, tasks = [], []
    for condition, first, lag in zip(conditions, firsts, lags, strict=True):
        candidates = companies(first)
        found, clock = [each for each in candidates if each.credible], Clock(1, 0, 1)
        if found:
            clock = clock_for(found, first.records, first.protocol.stride, lag)
            edges = _EDGES * max(each.extent for each in found)
            tasks += [
                partial(crowd_pass, list(each.sources(condition.tracks)), each, clock, first.protocol, edges)
                for each in found
            ]
        plans.append((found, len(found) < len(candidates), clock))
    done: list[tuple[Sums, Edge | None]] = stage("Cells together", tasks) if tasks else []
    results, crowds = iter(done), []
    for found, doubted, clock in plans:
        own = [next(results) for _ in found]
        sums = {name: np.array([each[name] for each, _ in own]) for name in (own[0][0] if own else ())}
        crowds.append(Crowds(found, doubted, clock, sums, [edge for _, edge in own]))
    return crowds


def crowd_pass(
    sources: Sequence[TrackSource], company: Company, clock: Clock, protocol: Protocol, edges: Floats
) -> tuple[Sums, Edge | None]:
    """The sums by instant and by distance, and the course of the front."""
    seen, totals = watch(sources, company.first, clock, protocol)
    moving = np.isfinite(seen.move)
    sums = _alignment(seen.instant[moving], seen.move[moving], clock.instants)
    paired = moving & company.placed
    sums |= _correlation(seen.instant[paired], seen.position[paired], seen.move[paired], company.scene, edges)
    for name, values, (total, count) in zip(CONTACTS, seen.contacts.T, totals.T, strict=True):
        known = np.isfinite(values)
        sums |= {
            name: total,
            f"{name}_samples": count,
            f"{name}_by_instant": np.bincount(seen.instant[known], values[known], clock.instants).astype(
                float
            ),
            f"{name}_cells": np.bincount(seen.instant[known], minlength=clock.instants).astype(float),
        }
    return sums, _edge(seen, company.scene) if company.placed else None


def order_by_chance(cells: Integers) -> Floats:
    """The mean length of the mean of so many random unit vectors: about 0.89/√N, and good to 0.001."""
    series = np.sqrt(np.pi / (4 * cells)) * (1 + 1 / (16 * cells))
    return np.select([cells == 2, cells == 3], [2 / np.pi, 0.52487], series)


def _totals(instant: Integers, vectors: Vectors, count: int) -> Vectors:
    return np.bincount(instant, vectors.real, count) + 1j * np.bincount(instant, vectors.imag, count)


def _alignment(instant: Integers, move: Vectors, count: int) -> Sums:
    instant, move = instant[move != 0], move[move != 0]
    cells = np.bincount(instant, minlength=count)
    several, divisor = cells > 1, np.maximum(cells, 1)
    return {
        "instants": several.astype(float),
        "cells": several * cells.astype(float),
        "order": several * np.abs(_totals(instant, move / np.abs(move), count)) / divisor,
        "chance": several * order_by_chance(divisor),
    }


def _correlation(instant: Integers, position: Vectors, move: Vectors, scene: Scene, edges: Floats) -> Sums:
    """By distance, the products of two cells' moves less the mean of their instant, and the mean squares."""
    cells = np.bincount(instant, minlength=1)
    own = move - (_totals(instant, move, len(cells)) / np.maximum(cells, 1))[instant]
    own[np.abs(own) < 1e-9 * np.abs(move)] = 0  # Cells that move as one leave only rounding.
    square, first = np.abs(own) ** 2, np.cumsum(cells) - cells
    # Less their mean, the moves of two cells are opposite whatever they do.
    chosen = np.flatnonzero(cells[instant] > 2)
    if (pairs := cells[instant[chosen]].sum()) > _MOST_PAIRS:
        kept = math.ceil(len(chosen) * _MOST_PAIRS / pairs)
        chosen = np.random.default_rng(0).choice(chosen, kept, replace=False)
    sums = {name: np.zeros(len(edges) + 1) for name in ("pairs", "distance", "product", "square")}
    for some in np.array_split(chosen, int(min(pairs, _MOST_PAIRS)) // _PAIRS_AT_ONCE + 1):
        partners = cells[instant[some]]
        one = np.repeat(some, partners)
        other = np.arange(len(one)) + np.repeat(first[instant[some]] - partners.cumsum() + partners, partners)
        one, other = one[one != other], other[one != other]
        apart = position[other] - position[one]
        x, y = map(_nearest, (apart.real, apart.imag), scene.period)
        distance = np.sqrt(x * x + y * y)
        bins = np.searchsorted(edges, distance)
        terms = None, distance, (own[one] * own[other].conj()).real, (square[one] + square[other]) / 2
        for total, term in zip(sums.values(), terms, strict=True):
            total += np.bincount(bins, term, len(total))
    return sums | {"paired_cells": np.array(float(len(chosen)))}


def _nearest(offsets: Floats, period: float) -> Floats:
    return offsets - period * np.rint(offsets / period) if period else offsets


def _edge(seen: Sightings, scene: Scene) -> Edge | None:
    """The front is followed in the frame of the cells' mean motion, so that a drift is no advance."""
    if scene.front is None or not len(seen.instant):
        return None
    count, onward = int(seen.instant[-1]) + 1, np.isfinite(seen.onward)
    steps = _totals(seen.instant[onward], seen.onward[onward], count)
    steps /= np.maximum(np.bincount(seen.instant[onward], minlength=count), 1)
    position = seen.position - (steps.cumsum() - steps)[seen.instant]
    crowds = [
        position[slice(*ends)] for ends in pairwise(np.searchsorted(seen.instant, np.arange(count + 1)))
    ]
    if len(crowds[0]) < 2:
        return None
    advance, room = (
        _rim(crowds, scene.period) if isinstance(scene.front, Colony) else _banks(crowds, scene.front, scene)
    )
    reached = np.flatnonzero(advance >= CLOSED * room)
    return Edge(advance[: reached[0] + 1], int(reached[0])) if len(reached) else Edge(advance, None)


def _least(values: Floats, count: float) -> float:
    """The mean of about the `count` lowest values."""
    return float(np.sort(values)[: max(round(count), 1)].mean()) if len(values) else math.nan


def _banks(crowds: list[Vectors], wound: Wound, scene: Scene) -> tuple[Floats, float]:
    """The mean advance of a wound's two edges, and that at which the cells would be spread evenly."""
    period, share = scene.period[wound.axis], wound.edge_cells / len(crowds[0])
    across = [_nearest((each.imag if wound.axis else each.real) - wound.middle, period) for each in crowds]
    depth = np.array(
        [sum(_least(side, share * len(x)) for side in (x[x >= 0], -x[x < 0])) / 2 for x in across]
    )
    return depth[0] - depth, depth[0] - (period or np.ptp(across[0])) * share / 2


def _rim(crowds: list[Vectors], period: tuple[float, float]) -> tuple[Floats, float]:
    """The advance of a colony's outer ring, and that at which it would meet itself across the box."""
    centre, cells = crowds[0].mean(), len(crowds[0])
    share = (2 * math.sqrt(math.pi * cells) - math.pi) / cells  # Of a disc of cells, those in its outer ring.
    radius = np.array([-_least(-np.abs(each - centre), share * len(each)) for each in crowds])
    return radius - radius[0], min(filter(None, period), default=math.inf) / 2 - radius[0]
