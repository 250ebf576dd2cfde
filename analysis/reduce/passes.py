"""Cutting conditions into tasks, and gathering what the tasks return."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from analysis.data.arrays import Floats, Vectors
from analysis.data.tracks import Condition, TrackList
from analysis.reduce.following import CELL_COLUMNS
from analysis.reduce.samples import NO_GROUP, Aim, Protocol, Record
from analysis.reduce.sums import Sums
from analysis.reduce.tasks import TRACK_COLUMNS, Bundle, Chunk, Detail, Reduction, first_pass, second_pass

#: A task takes whole tracks until it has this many points.
POINTS_PER_TASK = 200_000

#: With this many groups or more, groups are resampled rather than tracks.
GROUPS_TO_RESAMPLE = 3

#: Runs the tasks of a named stage, and returns their results in order.
Stage = Callable[[str, Sequence[Callable[[], Any]]], list[Any]]


@dataclass(frozen=True)
class Reduced:
    """What is left of a condition. It is small, so a task can be handed it.

    Attributes:
        condition: The condition without its tracks.
        sums: By name, arrays with a row for each of `bundles`.
        records: One for each track, used or not.
        paths: The names, thinned paths and first places of a few tracks.
        maps: The second pass's counts of displacements.
        cells: By name, a number for each track that is used.
    """

    condition: Condition
    protocol: Protocol
    bundles: list[Bundle]
    sums: Sums
    records: list[Record]
    paths: list[tuple[str, Vectors, complex]]
    maps: Floats | None = None
    cells: Sums = field(default_factory=dict)

    @property
    def dt(self) -> float:
        """The time of a lag of 1."""
        return self.condition.dt * self.protocol.stride

    @property
    def shown_dt(self) -> float:
        """The time step that decides the unit in which times and speeds are shown."""
        return self.condition.filmed_every or self.dt

    @property
    def n_tracks(self) -> int:
        """How many tracks have two usable points."""
        return sum(record.points > 0 for record in self.records)

    @property
    def groups(self) -> list[str]:
        """The names of the groups that have such tracks; none if the tracks are not grouped."""
        names = sorted({bundle.group for bundle in self.bundles})
        return [] if names == [NO_GROUP] else names

    @property
    def boxed(self) -> bool:
        """Whether the groups are simulated boxes, whose cells are known to depend on each other."""
        shared = (record.start and record.start.scene for record in self.records)
        return self.condition.simulated and bool(self.groups) and any(shared)

    @property
    def grouped(self) -> bool:
        """Whether groups are resampled rather than tracks."""
        return len(self.groups) >= GROUPS_TO_RESAMPLE or self.boxed

    def only(self, group: str) -> Reduced:
        """The same for one group's tracks."""
        rows = [row for row, bundle in enumerate(self.bundles) if bundle.group == group]
        return replace(
            self,
            bundles=[self.bundles[row] for row in rows],
            sums={name: values[rows] for name, values in self.sums.items()},
            records=[record for record in self.records if record.group == group],
            cells={},
        )


def reduce_tracks(conditions: Sequence[Condition], keep_broken: bool, stage: Stage) -> list[Reduced]:
    """The first pass."""

    def read(jobs: list[tuple[Condition, Protocol]]) -> list[Reduction]:
        tasks = [[partial(first_pass, chunk) for chunk in _chunks(*job)] for job in jobs]
        return _gather(stage, "Reading tracks", tasks)

    jobs = [(condition, _protocol(condition, keep_broken)) for condition in conditions]
    reduced = []
    for (condition, protocol), first in zip(jobs, read(jobs), strict=True):
        if (stride := math.gcd(*(record.stride for record in first.records))) > 1:
            # Only every so many frames exist, so the lags must be counted in those.
            protocol = replace(protocol, stride=stride)
            (first,) = read([(condition, protocol)])
        order, bare = first.canonical_order(), replace(condition, tracks=TrackList(()))
        cells = _cells(first, TRACK_COLUMNS)
        reduced.append(
            Reduced(bare, protocol, order, first.table(order), first.records, first.paths, cells=cells)
        )
    return reduced


def reduce_details(
    conditions: Sequence[Condition], firsts: Sequence[Reduced], details: Sequence[Detail | None], stage: Stage
) -> list[Reduced]:
    """The second pass, of each condition that has a `Detail`."""
    tasks = [
        [
            partial(second_pass, chunk, detail)
            for chunk in _chunks(
                condition, replace(first.protocol, uphill=first.protocol.uphill * detail.turn)
            )
        ]
        if detail
        else []
        for condition, first, detail in zip(conditions, firsts, details, strict=True)
    ]
    return [
        replace(
            first,
            sums=first.sums | second.table(first.bundles),
            maps=second.maps,
            cells=_joined(first.cells, _cells(second, CELL_COLUMNS)),
        )
        for first, second in zip(firsts, _gather(stage, "Correlations and maps", tasks), strict=True)
    ]


def _cells(reduction: Reduction, columns: Sequence[str]) -> Sums:
    return dict(zip(columns, np.concatenate([np.empty((0, len(columns))), *reduction.cells]).T, strict=True))


def _joined(first: Sums, second: Sums) -> Sums:
    """The columns of both passes. A track may be too short to have a row in the second."""
    rows, joined = np.searchsorted(first["place"], second["place"]), dict(first)
    for name in CELL_COLUMNS[1:]:
        joined[name] = np.full(len(first["place"]), np.nan)
        joined[name][rows] = second[name]
    return joined


def _protocol(condition: Condition, keep_broken: bool) -> Protocol:
    source = condition.target if condition.direction is None else None  # Else it only times arrivals.
    return Protocol(
        burn_in=math.ceil(min(condition.burn_in / condition.dt * (1 - 1e-12), 2**62)),
        keep_broken=keep_broken,
        uphill=complex(np.exp(1j * np.radians(condition.direction or 0))),
        switch=None if condition.switch_time is None else condition.switch_time / condition.dt,
        target=condition.target,
        simulated=condition.simulated,
        transit=condition.floor.transit if condition.floor else None,
        goal=condition.goal or source,
        aim=Aim.ALL if condition.goal else Aim.WITHOUT_GRADIENT if source else Aim.NONE,
    )


def _chunks(condition: Condition, protocol: Protocol) -> Iterator[Chunk]:
    sizes = condition.tracks.sizes()
    start = points = 0
    for stop, size in enumerate(sizes, 1):
        points += size
        if points >= POINTS_PER_TASK or stop == len(sizes):
            yield Chunk(condition.tracks.part(start, stop), start, len(sizes), protocol)
            start, points = stop, 0


def _gather(stage: Stage, name: str, tasks: Sequence[Sequence[Callable[[], Reduction]]]) -> list[Reduction]:
    """Run the tasks of all conditions together, and merge each condition's results in the tracks' order."""
    results = iter(stage(name, [task for own in tasks for task in own]))
    merged = [Reduction() for _ in tasks]
    for reduction, own in zip(merged, tasks, strict=True):
        for _ in own:
            reduction.absorb(next(results))
    return merged
