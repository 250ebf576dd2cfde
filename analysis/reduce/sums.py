"""The Dask tasks: each loads some tracks and reduces them to small sums.

Tracks are read twice. The first pass gathers all that needs no fitted value; the second takes δ_opt, P and
the estimated direction, and gathers the mVACF and the histograms.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analysis.data.tracks import TrackSource
from analysis.reduce import kernels
from analysis.reduce.kernels import Floats, Integers, Vectors
from analysis.reduce.samples import Protocol, Record, Samples, prepare

#: Every lag that is ever measured, in frames: ten to a decade, with 1, 10 and 50 among them.
LAGS = np.unique(np.round(10 ** (np.arange(181) / 10)).astype(np.int64))

#: Beyond this many, tracks are dealt in turn into this many bundles, which are resampled as wholes.
MOST_BUNDLES = 1000

SHOWN_TRACKS = 40
SHOWN_POINTS = 250
THETA_BINS = 36
MAP_BINS = 41

Sums = dict[str, Floats]


class Chunk(NamedTuple):
    """Consecutive tracks of a condition, the first of which has the index `first` among `total`."""

    source: TrackSource
    first: int
    total: int
    protocol: Protocol


class Detail(NamedTuple):
    """What the second pass needs from the first.

    Attributes:
        deltas: The δ of each mVACF, by name.
        maps: The lag and the half width of each map.
        turn: Turns the protocol's `uphill` to the estimated direction of the gradient.
    """

    deltas: dict[str, int]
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

    bundles: dict[int, Sums] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    paths: list[tuple[str, Vectors]] = field(default_factory=list)
    maps: Integers | None = None

    def add(self, index: int, sums: Sums) -> None:
        held = self.bundles.setdefault(index % MOST_BUNDLES, {})
        for name, values in sums.items():
            held[name] = _padded_sum(held[name], values) if name in held else values

    def absorb(self, other: Reduction) -> None:
        """Take in the reduction of the tracks that come next."""
        for index, sums in other.bundles.items():
            self.add(index, sums)
        self.records += other.records
        self.paths += other.paths
        if other.maps is not None:
            self.maps = other.maps if self.maps is None else self.maps + other.maps

    def table(self, order: Iterable[int]) -> Sums:
        """Each sum as one array with a row per bundle."""
        bundles = [self.bundles[index] for index in order] if self.bundles else []
        table: Sums = {}
        for block in bundles[0] if bundles else ():
            rows = max(len(sums[block]) for sums in bundles)
            stacked = np.zeros((len(bundles), rows, len(_COLUMNS[block])))
            for place, sums in zip(stacked, bundles, strict=True):
                place[: len(sums[block])] = sums[block]
            columns = stacked[:, 0].T if block == "totals" else stacked.transpose(2, 0, 1)
            table.update(zip(_COLUMNS[block], columns, strict=True))
        return table

    def canonical_order(self) -> list[int]:
        """The bundles sorted by content, so that neither names nor order of tracks affect the resampling."""
        return sorted(self.bundles, key=lambda index: tuple(self.bundles[index]["totals"][0]))


class _Totals(NamedTuple):
    """A track's sums without a lag. "Directed" ones cover the samples where there is a gradient."""

    steps: float
    duration: float
    path: float
    net_x: float
    net_y: float
    directed_duration: float
    net_along: float
    net_across: float
    directed_samples: float
    uphill_x: float
    uphill_y: float
    moving: float
    directness: float
    directed_moving: float
    index_along: float
    index_across: float
    end_cos: float
    end_sin: float
    angles: float
    cos_theta: float
    sin_theta: float


_COLUMNS = {
    "totals": _Totals._fields,
    "displacements": kernels.DISPLACEMENT_COLUMNS,
    "crr": ("crr_pairs", "crr_parallel", "crr_perpendicular"),
    "crr_raw": ("crr_raw_pairs", "crr_raw_parallel", "crr_raw_perpendicular"),
    "recovery": ("recovery_angles", "recovery_cos", "recovery_steps", "recovery_along"),
    "mvacf": ("mvacf_pairs", "mvacf_products"),
    "mvacf_opt": ("mvacf_opt_pairs", "mvacf_opt_products"),
    "theta": ("theta",),
}


def first_pass(chunk: Chunk) -> Reduction:
    """Sum what the MSD, the speeds, the drift test and C_rr need."""
    reduction = Reduction()
    for index, track in enumerate(chunk.source, chunk.first):
        record, samples = prepare(track, chunk.protocol)
        reduction.records.append(record)
        if samples is None:
            continue
        lags = LAGS[: np.searchsorted(LAGS, record.span, "right")]
        sums = {
            "totals": np.array([_totals(samples)]),
            "displacements": kernels.displacement_sums(
                samples.frames, samples.position, samples.heading, samples.uphill, lags, samples.indices
            ),
            **_step_correlations(samples, lags),
        }
        if chunk.protocol.switch is not None:
            switch = (chunk.protocol.switch - samples.first_frame) / chunk.protocol.stride
            sums["recovery"] = _recovery(samples, switch)
        reduction.add(index, sums)
        if index * SHOWN_TRACKS % chunk.total < SHOWN_TRACKS:
            shown = np.linspace(0, record.points - 1, min(record.points, SHOWN_POINTS)).round().astype(int)
            reduction.paths.append((track.name, samples.position[shown]))
    return reduction


def second_pass(chunk: Chunk, detail: Detail) -> Reduction:
    """Sum the mVACF, and count the angles and the displacements."""
    maps = np.zeros((2, len(detail.maps), MAP_BINS, MAP_BINS), np.int64)
    reduction = Reduction(maps=maps)
    for index, track in enumerate(chunk.source, chunk.first):
        record, samples = prepare(track, chunk.protocol)
        if samples is None:
            continue
        sums = {
            name: _velocity_products(samples, delta, record.span) for name, delta in detail.deltas.items()
        }
        sums["theta"] = _angle_counts(samples)
        reduction.add(index, sums)
        for frame, axis in zip(maps, (samples.uphill, samples.heading), strict=True):
            for counts, (lag, half_width) in zip(frame, detail.maps, strict=True):
                kernels.add_to_map(
                    counts, samples.frames, samples.position, axis, lag, half_width, samples.indices
                )
    return reduction


def mvacf_lags(delta: int) -> Integers:
    """The mVACF's lags: from δ on, so that the two velocities never overlap."""
    return np.concatenate([[delta], LAGS[delta < LAGS]])


def _padded_sum(first: Floats, second: Floats) -> Floats:
    longer, shorter = (first, second) if len(first) >= len(second) else (second, first)
    total = longer.copy()
    total[: len(shorter)] += shorter
    return total


def _totals(samples: Samples) -> _Totals:
    steps = np.diff(samples.position)
    lengths = np.abs(steps)
    directed = samples.uphill[:-1] != 0
    path, directed_path = lengths.sum(), lengths[directed].sum()
    net = samples.position[-1]
    climb = (steps * samples.uphill[:-1].conj()).sum()
    index = climb / directed_path if directed_path else 0j
    end = climb / abs(climb) if abs(climb) > 1e-12 * directed_path else 0j
    uphill = samples.uphill.sum()
    angles = samples.heading * samples.uphill.conj()
    alignment = angles.sum()
    return _Totals(
        steps=len(steps),
        duration=samples.frames[-1],
        path=path,
        net_x=net.real,
        net_y=net.imag,
        directed_duration=np.diff(samples.frames)[directed].sum(),
        net_along=climb.real,
        net_across=climb.imag,
        directed_samples=float(np.count_nonzero(samples.uphill)),
        uphill_x=uphill.real,
        uphill_y=uphill.imag,
        moving=path > 0,
        directness=abs(net) / path if path else 0,
        directed_moving=directed_path > 0,
        index_along=index.real,
        index_across=index.imag,
        end_cos=end.real,
        end_sin=end.imag,
        angles=float(np.count_nonzero(angles)),
        cos_theta=alignment.real,
        sin_theta=alignment.imag,
    )


def _step_correlations(samples: Samples, lags: Integers) -> Sums:
    if not samples.heading.any():
        return dict.fromkeys(("crr", "crr_raw"), np.zeros((len(lags), 3)))
    starts = np.flatnonzero((np.diff(samples.frames) == 1) & (samples.heading[:-1] != 0))
    frames, steps = samples.frames[starts], samples.position[starts + 1] - samples.position[starts]
    return {
        "crr": kernels.product_sums(frames, steps * samples.heading[starts].conj(), lags, samples.indices),
        "crr_raw": kernels.product_sums(
            frames, steps * samples.polarization[starts].conj(), lags, samples.indices
        ),
    }


def _recovery(samples: Samples, switch: float) -> Floats:
    """Alignment and climb after the switch. Bin k ends LAGS[k] frames after it."""
    first = int(np.searchsorted(samples.frames, switch))
    frames, uphill = samples.frames[first:], samples.uphill[first:]
    bins = np.searchsorted(LAGS, frames - switch, "right")
    angles = samples.heading[first:] * uphill.conj()
    whole_step = (np.diff(frames, append=-1) == 1) & (uphill != 0)
    climb = (np.diff(samples.position[first:], append=0) * uphill.conj()).real * whole_step
    columns = (angles != 0, angles.real, whole_step, climb)
    return np.stack([np.bincount(bins, column, minlength=1) for column in columns], axis=1).astype(float)


def _velocity_products(samples: Samples, delta: int, span: int) -> Floats:
    starts, ends = kernels.pairs_at(samples.frames, delta, samples.indices)
    velocity = (samples.position[ends] - samples.position[starts]) / delta
    lags = mvacf_lags(delta)
    pairs, x, y = kernels.product_sums(
        samples.frames[starts], velocity, lags[lags <= span - delta], samples.indices
    ).T
    return np.stack([pairs, x + y], axis=1)


def _angle_counts(samples: Samples) -> Floats:
    if not samples.heading.any():
        return np.zeros((THETA_BINS, 1))
    angles = samples.heading * samples.uphill.conj()
    turns = np.angle(angles[angles != 0]) / (2 * np.pi) + 0.5
    bins = (turns * THETA_BINS).astype(np.int64) % THETA_BINS
    return np.bincount(bins, minlength=THETA_BINS).astype(float)[:, None]
