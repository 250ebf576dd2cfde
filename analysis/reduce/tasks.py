"""The Dask tasks: each loads some tracks and reduces them to small sums.

Tracks are read twice. The first pass gathers all that needs no fitted value; the second takes δ_opt, P and
the estimated direction, and gathers the mVACF and the histograms. Cells that were together are read a third
time, scene by scene: see `crowds`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.data.tracks import Track, TrackSource, pieces_of
from analysis.reduce import kernels
from analysis.reduce.samples import Protocol, Record, Samples, group_of
from analysis.reduce.sums import COLUMNS, Sums, angle_counts, first_sums, track_indices, velocity_products
from analysis.reduce.windowing import PIECE, Windows

#: Beyond this many, tracks are dealt in turn into this many bundles, which are resampled as wholes.
#: Each group and each pooled file has its own, and fewer.
MOST_BUNDLES = 1000
_MOST_BUNDLES_OF_A_PART = 250

SHOWN_TRACKS = 40
SHOWN_POINTS = 250
MAP_BINS = 41


class Bundle(NamedTuple):
    """Tracks whose sums are added up. Mostly that is one track."""

    group: str
    origin: str | None
    slot: int

    @classmethod
    def of(cls, track: Track, index: int) -> Bundle:
        whole = track.group is None and track.origin is None
        return cls(
            group_of(track), track.origin, index % (MOST_BUNDLES if whole else _MOST_BUNDLES_OF_A_PART)
        )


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
    """

    mvacfs: dict[str, Integers]
    maps: list[tuple[int, float]]
    turn: complex = 1


@dataclass
class Reduction:
    """What is left of some tracks.

    Attributes:
        bundles: The sums of each bundle of tracks. A sum over lags stops at the bundle's longest lag.
        paths: The names and thinned paths of a few tracks, evenly spaced through the condition.
        maps: Counts, indexed [frame (laboratory, cell), lag, across, along].
    """

    bundles: dict[Bundle, Sums] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    paths: list[tuple[str, Vectors]] = field(default_factory=list)
    maps: Floats | None = None

    def add(self, bundle: Bundle, sums: Sums) -> None:
        _add(self.bundles.setdefault(bundle, {}), sums)

    def absorb(self, other: Reduction) -> None:
        """Take in the reduction of the tracks that come next."""
        for bundle, sums in other.bundles.items():
            self.add(bundle, sums)
        self.records += other.records
        self.paths += other.paths
        if other.maps is not None:
            self.maps = other.maps if self.maps is None else self.maps + other.maps

    def table(self, order: Iterable[Bundle]) -> Sums:
        """Each sum as one array with a row per bundle."""
        bundles = [self.bundles[bundle] for bundle in order] if self.bundles else []
        table: Sums = {}
        for block in bundles[0] if bundles else ():
            rows = max(len(sums[block]) for sums in bundles)
            stacked = np.zeros((len(bundles), rows, len(COLUMNS[block])))
            for place, sums in zip(stacked, bundles, strict=True):
                place[: len(sums[block])] = sums[block]
            columns = stacked[:, 0].T if block in ("totals", "indices") else stacked.transpose(2, 0, 1)
            table.update(zip(COLUMNS[block], columns, strict=True))
        return table

    def canonical_order(self) -> list[Bundle]:
        """The bundles sorted by content, so that neither names nor order of tracks affect the resampling."""
        return sorted(self.bundles, key=lambda bundle: tuple(self.bundles[bundle]["totals"][0]))


def first_pass(chunk: Chunk) -> Reduction:
    """Sum what the MSD, the speeds, the drift test and C_rr need."""
    reduction = Reduction()
    for index, pieces in enumerate(pieces_of(chunk.source, PIECE), chunk.first):
        windows, sums = Windows(pieces, chunk.protocol, [1]), Sums()
        for window in windows:
            _add(sums, first_sums(window, chunk.protocol))
            path = _thinned_path(window.samples)  # The last window covers the whole track.
        reduction.records.append(windows.record)
        if sums:
            sums["indices"] = track_indices(sums, windows.record)
            reduction.add(Bundle.of(windows.track, index), sums)
            if index * SHOWN_TRACKS % chunk.total < SHOWN_TRACKS:
                reduction.paths.append((windows.track.name, path))
    return reduction


def second_pass(chunk: Chunk, detail: Detail) -> Reduction:
    """Sum the mVACF, and count the angles and the displacements."""
    maps = np.zeros((2, len(detail.maps), MAP_BINS, MAP_BINS))
    reduction, deltas = Reduction(maps=maps), [lags[0] for lags in detail.mvacfs.values()]
    for index, pieces in enumerate(pieces_of(chunk.source, PIECE), chunk.first):
        windows = Windows(pieces, chunk.protocol, deltas)
        for window in windows:
            samples = window.samples
            sums = {name: velocity_products(window, lags) for name, lags in detail.mvacfs.items()}
            if not window.thinned:
                sums["theta"] = window.weight * angle_counts(samples)
            reduction.add(Bundle.of(windows.track, index), sums)
            for frame, axis in zip(maps, (samples.uphill, samples.heading), strict=True):
                for total, (lag, half_width) in zip(frame, detail.maps, strict=True):
                    if window.shortest < lag <= window.longest:
                        counts = np.zeros(total.shape, np.int64)
                        kernels.add_to_map(
                            counts, samples.frames, samples.position, axis, lag, half_width, samples.indices
                        )
                        total += window.weight * counts
    return reduction


def _add(held: Sums, sums: Sums) -> None:
    """Add to `held`, where the shorter of two arrays counts as padded with zeros."""
    for name, values in sums.items():
        shorter, longer = sorted((held.get(name, values[:0]), values), key=len)
        held[name] = longer.copy()
        held[name][: len(shorter)] += shorter


def _thinned_path(samples: Samples) -> Vectors:
    if len(samples.frames) <= SHOWN_POINTS:
        return samples.position
    return samples.position[
        np.searchsorted(samples.frames, np.linspace(0, samples.frames[-1], SHOWN_POINTS).round()).clip(
            max=len(samples.frames) - 1
        )
    ]
