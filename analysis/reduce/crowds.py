"""The third pass, for cells that were together: a task reduces one box or movie to a few sums."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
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
    """The advance from each instant to the next, added up.

    Each is measured on the cells that are seen at both, so that a track which ends does not move the front.
    Their mean step is taken away, so that a drift is no advance.
    """
    if scene.front is None or len(start := seen.position[seen.instant == 0]) < 2:
        return None
    wound = None if isinstance(scene.front, Colony) else scene.front
    place, room = _banks(start, wound, scene) if wound else _rim(start, scene)
    advance, drift = [0.0], 0j
    for present in np.split(np.arange(len(seen.instant)), np.flatnonzero(np.diff(seen.instant)) + 1):
        rows = present[np.isfinite(seen.onward[present])]
        if advance[-1] >= CLOSED * room or len(rows) < 2:
            break
        position, steps = seen.position[rows] - drift, seen.onward[rows]
        advance.append(advance[-1] + place(position + steps - steps.mean()) - place(position))
        drift += steps.mean()
    return Edge(np.array(advance), len(advance) - 1 if advance[-1] >= CLOSED * room else None)


def _least(values: Floats, count: float) -> float:
    """The mean of about the `count` lowest values."""
    return float(np.sort(values)[: max(round(count), 1)].mean()) if len(values) else math.nan


def _banks(start: Vectors, wound: Wound, scene: Scene) -> tuple[Callable[[Vectors], float], float]:
    """What places a wound's two edges, and the advance at which they would be one row from each other."""
    period, share = scene.period[wound.axis], wound.edge_cells / len(start)

    def across(cells: Vectors) -> Floats:
        return _nearest((cells.imag if wound.axis else cells.real) - wound.middle, period)

    def place(cells: Vectors) -> float:
        x = across(cells)
        return -sum(_least(side, share * len(x)) for side in (x[x >= 0], -x[x < 0])) / 2

    # In a periodic box the rows end up spread evenly. In a movie, rows are as far apart as a row's cells.
    along = start.real if wound.axis else start.imag
    row = period * share if period else float(np.ptp(along)) / wound.edge_cells
    return place, -place(start) - row / 2


def _rim(start: Vectors, scene: Scene) -> tuple[Callable[[Vectors], float], float]:
    """What places a colony's outer ring, and the advance at which it would meet itself across the box."""
    centre, share = start.mean(), (2 * math.sqrt(math.pi * len(start)) - math.pi) / len(start)

    def place(cells: Vectors) -> float:
        return -_least(-np.abs(cells - centre), share * len(cells))

    return place, min(filter(None, scene.period), default=math.inf) / 2 - place(start)
