"""Times of events: turning after the gradient switches, arriving at a source, and crossing a channel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from analysis.data.arrays import Floats, Integers
from analysis.estimates.doubt import causes_of, slopes
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve
from analysis.estimates.resampling import RESAMPLES, TAIL, bounds
from analysis.reduce.samples import Record
from analysis.reduce.sums import LAGS

#: The turning times and the delays of the first grid. The second has as many, about the first's results.
_TRIAL_TIMES, _TRIAL_DELAYS = 60, 30

#: A fit's doubt about the fraction that has arrived is found at so many times, and interpolated between them.
_DOUBT_TIMES = 60


@dataclass(frozen=True)
class Reorientation:
    """The turn after a switch. Its `curve` is the mean cos θ if `polarized`, or else the velocity."""

    reorientation_time: Estimate
    reorientation_delay: Estimate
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


@dataclass(frozen=True)
class Transit:
    """Getting `length` along a channel, either way. Its `curve` is the fraction that has by each time."""

    transit_time: Estimate
    transit_fraction: Estimate
    length: float
    crossed: int
    curve: Curve = field(repr=False)


def estimate_reorientation(data: Observations) -> Reorientation:
    """The delay t₀ and the turning time τ of a(t) = a∞ − A exp(−max(t − t₀, 0)/τ), after the switch.

    The alignment is the mean cos θ from the new gradient or, without Π, the mean velocity along it.
    """
    polarized = bool(data.sums["recovery_angles"].any())
    total, count = ("recovery_cos", "recovery_angles") if polarized else ("recovery_along", "recovery_steps")
    counts = data.sums[count].sum(axis=0)
    filled = counts > 0
    if filled.sum() < 5:
        none = Estimate.missing(Reason.ENDS_BEFORE_SWITCH)
        return Reorientation(none, none, polarized, {})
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
    bins = np.stack([starts, ends])[:, filled]
    times, delays, amplitudes = _fit_recovery(bins, alignment[:, filled], weights[filled])
    low, reason = bounds(amplitudes)[0], None
    if np.isnan(low):
        reason = Reason.TURN_UNTESTED
    elif low <= 0:
        reason = Reason.NO_TURN
    elif times[0] + delays[0] > ends[last] / 2:
        reason = Reason.STILL_TURNING
    time, delay = (
        Estimate.missing(reason) if reason else Estimate.of(it * data.dt) for it in (times, delays)
    )
    return Reorientation(time, delay, polarized, curve({"time": middles * data.dt}, value=alignment))


def _fit_recovery(bins: Floats, curves: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """τ, t₀ and A of each curve: a weighted regression for each point of a grid, and then of a finer one."""
    curves = np.where(np.isnan(curves) & np.isfinite(curves).any(axis=1, keepdims=True), curves[0], curves)
    weights, longest = weights / weights.sum(), 5 * bins[1, -1]
    values = np.nan_to_num(curves - (curves @ weights)[:, None]) * weights
    times = np.geomspace(0.3, longest, _TRIAL_TIMES)
    delays = np.append(0, np.geomspace(1, bins[1, -1] / 2, _TRIAL_DELAYS - 1))
    for _ in range(2):
        time, delay = (each.ravel() for each in np.meshgrid(times, delays))
        shapes = _remaining(bins, time, delay)
        shapes -= weights @ shapes
        spreads = np.sqrt(np.maximum(weights @ shapes**2, 1e-12))
        scores = values @ (shapes / spreads)
        best = np.abs(scores).argmax(axis=1)
        times = np.geomspace(*_about(times, time[best]), _TRIAL_TIMES)
        delays = np.linspace(*_about(delays, delay[best]), _TRIAL_DELAYS)
    amplitude = -scores[np.arange(len(best)), best] / spreads[best]
    return (
        np.where(time[best] > 0.99 * longest, np.inf, time[best]),
        delay[best],
        np.where(np.isnan(curves[:, 0]), np.nan, amplitude),
    )


def _remaining(bins: Floats, time: Floats, delay: Floats) -> Floats:
    """The mean of exp(−max(t − delay, 0)/time) over the whole frames t of each bin, indexed [bin, trial]."""
    start, end = bins[:, :, None]
    turning = np.clip(np.ceil(delay), start, end)
    tail = (
        np.exp(-np.maximum(turning - delay, 0) / time)
        * np.expm1((turning - end) / time)
        / np.expm1(-1 / time)
    )
    return (turning - start + tail) / (end - start)


def _about(grid: Floats, found: Floats) -> tuple[float, float]:
    """The stretch of a grid that holds nearly all that was found on it, and a step more on each side."""
    low, high = np.searchsorted(grid, np.quantile(found, [0.005, 0.995]))
    return grid[max(low - 2, 0)], grid[min(high + 1, len(grid) - 1)]


def estimate_arrival(records: Sequence[Record], dt: float, seed: int) -> Arrival:
    """The Kaplan–Meier fraction that has arrived by each time, its last value and its median.

    A cell that never arrives counts for as long as it was followed, up to its break or the track's end.
    The interval is Clopper and Pearson's, for the number of cells that would give Greenwood's variance,
    and that of the draws if the cells have drawn their parameters from a fit.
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
    if (causes := causes_of([record.draw for record in records])) is not None:
        doubt = _variance_from_draws(causes, waiting, place, arrived)
        cells = 1 / (1 / cells + doubt / np.where(fraction * waiting > 0, fraction * waiting, np.inf))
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


def _variance_from_draws(
    causes: Floats, waiting: Floats, place: Integers, arrived: NDArray[np.bool_]
) -> Floats:
    """At each time, that of the fraction `waiting`. `place` is the index of each cell's last time.

    What is regressed is each cell's chance of not having arrived yet: 1 while it is followed, and 0 once it
    has arrived. A cell that is lost fares from then on as the others do.
    """
    times = np.unique(np.linspace(0, len(waiting) - 1, _DOUBT_TIMES).round().astype(int))
    when_lost = np.where(arrived, 0, waiting[place])[:, None]
    chance = np.where(place[:, None] > times, 1, waiting[times] / np.where(when_lost > 0, when_lost, np.inf))
    return np.interp(np.arange(len(waiting)), times, (slopes(causes, chance) ** 2).sum(axis=0))


def estimate_transit(records: Sequence[Record], length: float, dt: float, seed: int) -> Transit:
    """As `estimate_arrival`: a cell that has not crossed counts for as long as it was followed."""
    crossings = [each._replace(arrived=each.crossing[0], followed=each.crossing[1]) for each in records]
    found = estimate_arrival(crossings, dt, seed)
    time = found.arrival_time if found.arrival_time.known else Estimate.missing(Reason.FEW_CROSS)
    return Transit(time, found.arrival_fraction, length, found.arrived, found.curve)
