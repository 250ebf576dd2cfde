"""Times of events: turning after the gradient switches, and arriving at a source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaincinv

from analysis.data.arrays import Floats
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve
from analysis.estimates.resampling import RESAMPLES, TAIL, bounds
from analysis.reduce.samples import Record
from analysis.reduce.sums import LAGS

_TRIAL_TIMES = 400


@dataclass(frozen=True)
class Reorientation:
    """The turn after a switch. Its `curve` is the mean cos θ if `polarized`, or else the velocity."""

    reorientation_time: Estimate
    polarized: bool
    curve: Curve = field(repr=False)


@dataclass(frozen=True)
class Arrival:
    """Arrival at a source. Its `curve` is the fraction that has arrived by each time."""

    arrival_time: Estimate
    arrival_fraction: Estimate
    arrived: int
    never_arrived: int
    curve: Curve = field(repr=False)


def estimate_reorientation(data: Observations) -> Reorientation:
    """The time constant τ of a(t) = a∞ − A exp(−t/τ), fitted to the alignment after the switch.

    The alignment is the mean cos θ from the new gradient or, without Π, the mean velocity along it.
    """
    polarized = bool(data.sums["recovery_angles"].any())
    total, count = ("recovery_cos", "recovery_angles") if polarized else ("recovery_along", "recovery_steps")
    counts = data.sums[count].sum(axis=0)
    filled = counts > 0
    if filled.sum() < 5:
        return Reorientation(Estimate.missing(Reason.ENDS_BEFORE_SWITCH), polarized, {})
    alignment = data.mean(total, count) / (1 if polarized else data.dt)
    ends = LAGS[: len(counts)].astype(float)
    starts = np.append(0, ends[:-1])
    last = np.flatnonzero(filled)[-1]  # This bin is filled only as far as the tracks go.
    per_track = (
        counts[last] * len(data.sums[count]) / data.n_tracks / np.count_nonzero(data.sums[count][:, last])
    )
    ends[last] = min(ends[last], starts[last] + np.ceil(per_track))
    middles = (starts + ends - 1) / 2

    # Neighbouring values of cos θ are strongly correlated, so a wide bin counts for less than its samples.
    weights = np.sqrt(counts) if polarized else counts
    times, amplitudes = _fit_recovery(middles[filled], alignment[:, filled], weights[filled])
    low = bounds(amplitudes)[0]
    if np.isnan(low):
        time = Estimate.missing(Reason.TURN_UNTESTED)
    elif low <= 0:
        time = Estimate.missing(Reason.NO_TURN)
    elif times[0] > ends[last] / 2:
        time = Estimate.missing(Reason.STILL_TURNING)
    else:
        time = Estimate.of(times * data.dt)
    return Reorientation(time, polarized, curve({"time": middles * data.dt}, value=alignment))


def _fit_recovery(times: Floats, curves: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """τ and A of each curve: a weighted regression on exp(−t/τ) for each τ of a fine grid."""
    trials = np.geomspace(0.3, 5 * times[-1], _TRIAL_TIMES)
    weight = np.isfinite(curves) * weights
    weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
    values = np.nan_to_num(curves)
    values = values - (weight * values).sum(axis=1, keepdims=True)
    decay = np.exp(-times[:, None] / trials)
    variance = np.maximum(weight @ decay**2 - (weight @ decay) ** 2, 1e-12)
    covariance = (weight * values) @ decay
    best = (covariance**2 / variance).argmax(axis=1)
    rows = np.arange(len(curves))
    amplitude = np.where(weight.any(axis=1), -covariance[rows, best] / variance[rows, best], np.nan)
    return np.where(best == _TRIAL_TIMES - 1, np.inf, trials[best]), amplitude


def estimate_arrival(records: Sequence[Record], dt: float, seed: int) -> Arrival:
    """The Kaplan–Meier fraction that has arrived by each time, its last value and its median.

    A cell that never arrives counts for as long as it was followed, up to its break or the track's end.
    The interval is Clopper and Pearson's, for the number of cells that would give Greenwood's variance.
    """
    followed = np.array([record.followed for record in records]) * dt
    arrived = np.array([record.arrived for record in records])
    times, place = np.unique(followed, return_inverse=True)
    events = np.bincount(place, arrived)
    at_risk = np.bincount(place)[::-1].cumsum()[::-1]
    waiting = np.cumprod(1 - events / at_risk)
    fraction = 1 - waiting
    with np.errstate(divide="ignore", invalid="ignore"):
        cells = fraction / (waiting * np.cumsum(events / (at_risk * (at_risk - events))))
    cells = np.where(fraction == 0, at_risk, np.where(waiting == 0, events.sum(), cells))
    hits, misses = cells * fraction, cells * waiting
    low = np.where(hits > 0, betaincinv(hits, misses + 1, TAIL), 0)
    high = np.where(misses > 0, betaincinv(hits + 1, misses, 1 - TAIL), 1)

    jeffreys = np.random.default_rng(seed).beta(hits[-1] + 0.5, misses[-1] + 0.5, RESAMPLES)
    share, least, most = (float(column[-1]) for column in (fraction, low, high))
    median, earliest, latest = (
        float(times[reached.argmax()]) if reached.any() else None
        for reached in (column >= 0.5 - 1e-12 for column in (fraction, high, low))
    )
    return Arrival(
        arrival_time=Estimate.missing(Reason.FEW_ARRIVE)
        if median is None
        else Estimate(median, earliest, latest, Reason.UNBOUNDED if latest is None else None),
        arrival_fraction=Estimate(share, least, most, draws=np.append(share, jeffreys)),
        arrived=int(arrived.sum()),
        never_arrived=int((~arrived).sum()),
        curve={"time": times, "value": fraction, "low": low, "high": high},
    )
