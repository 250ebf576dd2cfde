"""The Dask tasks: each loads some tracks and reduces them to small sums.

Tracks are read twice. The first pass gathers all that needs no fitted value; the second takes δ_opt, P and
the estimated direction, and gathers the mVACF, the histograms and the steps. Cells that were together are
read a third time, scene by scene: see `crowds`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.data.tracks import Track, TrackSource, pieces_of
from analysis.reduce import kernels
from analysis.reduce.crossing import Crossing
from analysis.reduce.following import Follower, Plan
from analysis.reduce.samples import Protocol, Record, Samples, group_of
from analysis.reduce.sums import (
    COLUMNS,
    POLARIZED,
    SINGLE_ROWS,
    Sums,
    angle_counts,
    first_sums,
    track_indices,
    velocity_products,
)
from analysis.reduce.windowing import PIECE, Windows

#: Beyond this many, tracks are dealt in turn into this many bundles, which are resampled as wholes.
#: Each group and each pooled file has its own, and fewer.
MOST_BUNDLES = 1000
_MOST_BUNDLES_OF_A_PART = 250

SHOWN_TRACKS = 40
SHOWN_POINTS = 250
MAP_BINS = 41

#: What the first pass keeps of each track. `place` is its index in the condition.
TRACK_COLUMNS = ("place", *COLUMNS["totals"], *COLUMNS["indices"], "polarized_pairs", "parallel")
_ALONG_POLARIZATION = [COLUMNS["displacements"].index(name) for name in TRACK_COLUMNS[-2:]]


class Bundle(NamedTuple):
    """Tracks whose sums are added up. Mostly that is one track."""

    group: str
    origin: str | None
    slot: int
    draw: tuple[float, ...] = ()

    @classmethod
    def of(cls, track: Track, index: int) -> Bundle:
        whole = track.group is None and track.origin is None
        slot = index % (MOST_BUNDLES if whole else _MOST_BUNDLES_OF_A_PART)
        return cls(group_of(track), track.origin, slot, track.draw)


class Chunk(NamedTuple):
    """Consecutive tracks of a condition, the first of which has the index `first` among `total`."""

    source: TrackSource
    first: int
    total: int
    protocol: Protocol


class Detail(NamedTuple):
    """What the second pass needs from the first.

    Attributes:
        mvacfs: The lags of each mVACF, by name. The first is its δ, so that two velocities never overlap.
        maps: The lag and the half width of each map.
        turn: Turns the protocol's `uphill` to the estimated direction of the gradient.
        plan: How to take the steps, if they are wanted.
    """

    mvacfs: dict[str, Integers]
    maps: list[tuple[int, float]]
    turn: complex = 1
    plan: Plan | None = None


@dataclass
class Reduction:
    """What is left of some tracks.

    Attributes:
        bundles: The sums of each bundle of tracks. A sum over lags stops at the bundle's longest lag.
        paths: The names, thinned paths and first places of a few tracks, evenly spaced through the condition.
        maps: Counts, indexed [frame (laboratory, cell), lag, across, along].
        cells: For each task, a row of numbers for each of its tracks.
    """

    bundles: dict[Bundle, Sums] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    paths: list[tuple[str, Vectors, complex]] = field(default_factory=list)
    maps: Floats | None = None
    cells: list[Floats] = field(default_factory=list)

    def add(self, bundle: Bundle, sums: Sums) -> None:
        _add(self.bundles.setdefault(bundle, {}), sums)

    def absorb(self, other: Reduction) -> None:
        """Take in the reduction of the tracks that come next."""
        for bundle, sums in other.bundles.items():
            self.add(bundle, sums)
        self.records += other.records
        self.paths += other.paths
        self.cells += other.cells
        if other.maps is not None:
            self.maps = other.maps if self.maps is None else self.maps + other.maps

    def table(self, order: Iterable[Bundle]) -> Sums:
        """Each sum as one array with a row per bundle."""
        bundles = [self.bundles[bundle] for bundle in order] if self.bundles else []
        table: Sums = {}
        for block in dict.fromkeys(block for sums in bundles for block in sums):
            rows = max(len(sums["displacements" if block in POLARIZED else block]) for sums in bundles)
            stacked = np.zeros((len(bundles), rows, len(COLUMNS[block])))
            for place, sums in zip(stacked, bundles, strict=True):
                if block in sums:
                    place[: len(sums[block])] = sums[block]
            columns = stacked[:, 0].T if block in SINGLE_ROWS else stacked.transpose(2, 0, 1)
            table.update(zip(COLUMNS[block], columns, strict=True))
        return table

    def canonical_order(self) -> list[Bundle]:
        """The bundles sorted by content, so that neither names nor order of tracks affect the resampling."""
        return sorted(self.bundles, key=lambda bundle: tuple(self.bundles[bundle]["totals"][0]))


def first_pass(chunk: Chunk) -> Reduction:
    """Sum what the MSD, the speeds, the drift test and C_rr need."""
    reduction, rows = Reduction(), []
    for index, pieces in enumerate(pieces_of(chunk.source, PIECE), chunk.first):
        transit = chunk.protocol.transit
        crossing = Crossing(transit or 0, chunk.protocol.keep_broken)
        windows, sums = Windows(crossing.watching(pieces) if transit else pieces, chunk.protocol, [1]), Sums()
        for window in windows:
            _add(sums, first_sums(window, chunk.protocol))
            path = _thinned_path(window.samples)  # The last window covers the whole track.
        crossed = crossing.crossed, crossing.followed
        reduction.records.append(windows.record._replace(crossing=crossed) if transit else windows.record)
        if sums:
            sums["indices"] = track_indices(sums, windows.record)
            reduction.add(Bundle.of(windows.track, index), sums)
            along = sums["displacements"][0, _ALONG_POLARIZATION]
            rows.append(np.concatenate([[index], sums["totals"][0], sums["indices"][0], along]))
            if index * SHOWN_TRACKS % chunk.total < SHOWN_TRACKS:
                reduction.paths.append((windows.track.name, path, window.samples.origin))
    reduction.cells.append(np.reshape(rows, (-1, len(TRACK_COLUMNS))))
    return reduction


def second_pass(chunk: Chunk, detail: Detail) -> Reduction:
    """Sum the mVACF, count the angles and the displacements, and follow the steps."""
    maps = np.zeros((2, len(detail.maps), MAP_BINS, MAP_BINS))
    reduction, deltas = Reduction(maps=maps), [lags[0] for lags in detail.mvacfs.values()]
    follower, bundles = detail.plan and Follower(detail.plan, chunk.protocol), list[Bundle]()
    for index, pieces in enumerate(pieces_of(chunk.source, PIECE), chunk.first):
        windows = Windows(pieces, chunk.protocol, deltas)
        for window in windows:
            samples = window.samples
            sums = {name: velocity_products(window, lags) for name, lags in detail.mvacfs.items()}
            if not window.thinned:
                sums["theta"] = window.weight * angle_counts(samples)
                if follower and window.weight > 0:
                    follower.take(index, samples)
            reduction.add(Bundle.of(windows.track, index), sums)
            for frame, axis in zip(maps, (samples.uphill, samples.heading), strict=True):
                if not np.count_nonzero(axis):
                    continue
                for total, (lag, half_width) in zip(frame, detail.maps, strict=True):
                    if window.shortest < lag <= window.longest:
                        counts = np.zeros(total.shape, np.int64)
                        kernels.add_to_map(
                            counts, samples.frames, samples.position, axis, lag, half_width, samples.indices
                        )
                        total += window.weight * counts
        bundles.append(Bundle.of(windows.track, index))
    if follower and reduction.bundles:
        numbers = {bundle: number for number, bundle in enumerate(reduction.bundles)}
        bundle_of = np.array([numbers.get(bundle, 0) for bundle in bundles])
        blocks, cells = follower.sums(bundle_of, chunk.first, len(numbers))
        for bundle, number in numbers.items():
            reduction.bundles[bundle] |= {name: block[number] for name, block in blocks.items()}
        reduction.cells.append(cells)
    return reduction


def _add(held: Sums, sums: Sums) -> None:
    """Add to `held`, where the shorter of two arrays counts as padded with zeros."""
    for name, values in sums.items():
        if name in held and len(held[name]) >= len(values):
            held[name][: len(values)] += values
        else:
            shorter, held[name] = held.get(name), values.copy()
            if shorter is not None:
                held[name][: len(shorter)] += shorter


def _thinned_path(samples: Samples) -> Vectors:
    if len(samples.frames) <= SHOWN_POINTS:
        return samples.position
    return samples.position[
        np.searchsorted(samples.frames, np.linspace(0, samples.frames[-1], SHOWN_POINTS).round()).clip(
            max=len(samples.frames) - 1
        )
    ]
