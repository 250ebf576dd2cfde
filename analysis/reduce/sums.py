"""The sums that are taken over a window of a track, and the lags at which they are taken."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers
from analysis.reduce import kernels
from analysis.reduce.following import STEP_COLUMNS
from analysis.reduce.samples import Protocol, Record, Samples
from analysis.reduce.windowing import REACH, THINNING, Window

#: Every lag that is ever measured, in frames: ten to a decade, with 1, 10 and 50 among them.
LAGS = np.unique(np.round(10 ** (np.arange(181) / 10)).astype(np.int64))
LAGS[LAGS > REACH] = (LAGS[LAGS > REACH] + THINNING // 2) // THINNING * THINNING

THETA_BINS = 36

Sums = dict[str, Floats]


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
    directed_path: float
    single_steps: float
    single_path: float
    angles: float
    cos_theta: float
    sin_theta: float


class _Indices(NamedTuple):
    """What is worked out for a whole track, and then averaged over those that move."""

    moving: float
    directness: float
    directed_moving: float
    index_along: float
    index_across: float
    end_cos: float
    end_sin: float


COLUMNS = {
    "indices": _Indices._fields,
    "totals": _Totals._fields,
    "displacements": kernels.DISPLACEMENT_COLUMNS,
    "crr": ("crr_pairs", "crr_parallel", "crr_perpendicular"),
    "crr_raw": ("crr_raw_pairs", "crr_raw_parallel", "crr_raw_perpendicular"),
    "recovery": ("recovery_angles", "recovery_cos", "recovery_steps", "recovery_along"),
    "mvacf": ("mvacf_pairs", "mvacf_products"),
    "mvacf_opt": ("mvacf_opt_pairs", "mvacf_opt_products"),
    "theta": ("theta",),
    "heading": ("heading_pairs", "heading_x", "heading_y"),
    **STEP_COLUMNS,
}

#: The blocks that have one row, and those that only a track with a polarization has.
SINGLE_ROWS = ("totals", "indices", "habits")
POLARIZED = ("crr", "crr_raw", "heading")


def first_sums(window: Window, protocol: Protocol) -> Sums:
    samples, lags = window.samples, window.reached(LAGS)
    displacements = kernels.displacement_sums(
        samples.frames, samples.position, samples.heading, samples.uphill, lags, samples.indices
    )
    by_lag = {"displacements": displacements, **_step_correlations(samples, lags)}
    sums = {name: window.weighted(lags, values) for name, values in by_lag.items()}
    if not window.thinned:
        sums["totals"] = window.weight * np.array([_totals(samples)])
        if protocol.switch is not None:
            switch = (protocol.switch - samples.first_frame) / protocol.stride
            sums["recovery"] = window.weight * _recovery(samples, switch)
    return sums


def _totals(samples: Samples) -> _Totals:
    steps, gaps = samples.position[1:] - samples.position[:-1], samples.frames[1:] - samples.frames[:-1]
    lengths, single = np.abs(steps), gaps == 1
    directed = samples.uphill[:-1] != 0
    net = samples.position[-1]
    climb = (steps * samples.uphill[:-1].conj()).sum()
    uphill = samples.uphill.sum()
    angles = samples.heading * samples.uphill.conj()
    alignment = angles.sum()
    return _Totals(
        steps=len(steps),
        duration=samples.frames[-1],
        path=lengths.sum(),
        net_x=net.real,
        net_y=net.imag,
        directed_duration=gaps[directed].sum(),
        net_along=climb.real,
        net_across=climb.imag,
        directed_samples=float(np.count_nonzero(samples.uphill)),
        uphill_x=uphill.real,
        uphill_y=uphill.imag,
        directed_path=lengths[directed].sum(),
        single_steps=float(np.count_nonzero(single)),
        single_path=lengths[single].sum(),
        angles=float(np.count_nonzero(angles)),
        cos_theta=alignment.real,
        sin_theta=alignment.imag,
    )


def track_indices(sums: Sums, record: Record) -> Floats:
    """From the sums of a whole track."""
    totals = _Totals(*sums["totals"][0].tolist())
    path, directed_path = totals.path, totals.directed_path if totals.directed_duration else 0
    if record.cadence > 1 and totals.single_steps:
        # A lean record cuts the corners between its bursts, so the path's length is taken from those.
        speed = totals.single_path / totals.single_steps
        path, directed_path = speed * totals.duration, speed * totals.directed_duration
    climb = complex(totals.net_along, totals.net_across)
    index = climb / directed_path if directed_path else 0j
    end = climb / abs(climb) if abs(climb) > 1e-12 * directed_path else 0j
    directness = np.hypot(totals.net_x, totals.net_y) / path if path else 0
    return np.array(
        [_Indices(path > 0, directness, directed_path > 0, index.real, index.imag, end.real, end.imag)]
    )


def _step_correlations(samples: Samples, lags: Integers) -> Sums:
    if not samples.heading.any():
        return {}
    starts = np.flatnonzero((np.diff(samples.frames) == 1) & (samples.heading[:-1] != 0))
    frames, steps = samples.frames[starts], samples.position[starts + 1] - samples.position[starts]
    known = samples.heading != 0
    return {
        "heading": kernels.product_sums(samples.frames[known], samples.heading[known], lags, samples.indices),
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


def velocity_products(window: Window, lags: Integers) -> Floats:
    samples, delta = window.samples, lags[0]
    lags = window.reached(lags[lags <= samples.frames[-1] - delta])
    starts, ends = kernels.pairs_at(samples.frames, delta, samples.indices)
    velocity = (samples.position[ends] - samples.position[starts]) / delta
    sums = kernels.product_sums(samples.frames[starts], velocity, lags, samples.indices)
    sums[:, 1] += sums[:, 2]
    return window.weighted(lags, sums[:, :2])


def angle_counts(samples: Samples) -> Floats:
    if not samples.heading.any():
        return np.zeros((THETA_BINS, 1))
    angles = samples.heading * samples.uphill.conj()
    turns = np.angle(angles[angles != 0]) / (2 * np.pi) + 0.5
    bins = (turns * THETA_BINS).astype(np.int64) % THETA_BINS
    return np.bincount(bins, minlength=THETA_BINS).astype(float)[:, None]
