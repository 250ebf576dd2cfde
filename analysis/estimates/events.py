"""Times of events: turning after the gradient switches, and arriving at a source."""

from __future__ import annotations

import numpy as np
from scipy.special import betaincinv

from analysis.estimates.resampling import RESAMPLES, TAIL, UNBOUNDED, bounds
from analysis.estimates.sheet import Sheet
from analysis.reduce.kernels import Floats
from analysis.reduce.sums import LAGS
from analysis.results.condition import Metric

_TRIAL_TIMES = 400


def estimate_reorientation(sheet: Sheet) -> None:
    """Record the time constant τ of a(t) = a∞ − A exp(−t/τ), fitted to the alignment after the switch.

    The alignment is the mean cos θ from the new gradient or, without Π, the mean velocity along it.
    """
    name = "reorientation_time"
    polarized = bool(sheet.sums["recovery_angles"].any())
    total, count = ("recovery_cos", "recovery_angles") if polarized else ("recovery_along", "recovery_steps")
    counts = sheet.sums[count].sum(axis=0)
    filled = counts > 0
    if filled.sum() < 5:
        sheet.omit([name], "the tracks end before the switch, or too soon after it")
        return
    alignment = sheet.mean(total, count) / (1 if polarized else sheet.dt)
    ends = LAGS[: len(counts)].astype(float)
    starts = np.append(0, ends[:-1])
    last = np.flatnonzero(filled)[-1]  # This bin is filled only as far as the tracks go.
    per_track = (
        counts[last] * len(sheet.sums[count]) / sheet.n_tracks / np.count_nonzero(sheet.sums[count][:, last])
    )
    ends[last] = min(ends[last], starts[last] + np.ceil(per_track))
    middles = (starts + ends - 1) / 2
    sheet.put_curve("reorientation", {"time": middles * sheet.dt}, {"value": alignment})
    sheet.findings["reorientation_signal"] = "mean cos θ" if polarized else "velocity along the gradient"

    # Neighbouring values of cos θ are strongly correlated, so a wide bin counts for less than its samples.
    weights = np.sqrt(counts) if polarized else counts
    times, amplitudes = _fit_recovery(middles[filled], alignment[:, filled], weights[filled])
    low = bounds(amplitudes)[0]
    if np.isnan(low):
        sheet.omit([name], "turning cannot be told from chance in a single track")
    elif low <= 0:
        sheet.omit([name], "the cells do not detectably turn toward the new gradient")
    elif times[0] > ends[last] / 2:
        sheet.omit([name], "the cells are still turning when the tracks end: follow them for longer")
    else:
        sheet.put(name, times * sheet.dt)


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


def estimate_arrival(sheet: Sheet, seed: int) -> None:
    """Record the Kaplan–Meier fraction that has arrived by each time, its last value and its median.

    A cell that never arrives counts for as long as it was followed, up to its break or the track's end.
    The interval is Clopper and Pearson's, for the number of cells that would give Greenwood's variance.
    """
    followed = np.array([record.followed for record in sheet.records]) * sheet.condition.dt
    arrived = np.array([record.arrived for record in sheet.records])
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

    sheet.curves["arrival"] = {"time": times, "value": fraction, "low": low, "high": high}
    sheet.findings["arrival"] = {
        "arrived": int(arrived.sum()),
        "never_arrived": int((~arrived).sum()),
        "followed_until": float(times[-1]),
    }
    sheet.notes.append(
        f"{arrived.sum()} of {len(arrived)} cells arrived at the source. Arrival is timed from each track's "
        "first frame, and a cell's direction counts only until it arrives."
    )
    sheet.metrics["arrival_fraction"] = Metric(float(fraction[-1]), float(low[-1]), float(high[-1]))
    jeffreys = np.random.default_rng(seed).beta(hits[-1] + 0.5, misses[-1] + 0.5, RESAMPLES)
    sheet.draws["arrival_fraction"] = np.append(fraction[-1], jeffreys)

    median, earliest, latest = (
        float(times[reached.argmax()]) if reached.any() else None
        for reached in (curve >= 0.5 - 1e-12 for curve in (fraction, high, low))
    )
    if median is None:
        sheet.omit(["arrival_time"], f"fewer than half of the cells arrive within {sheet.time(times[-1])}")
    else:
        sheet.metrics["arrival_time"] = Metric(
            median, earliest, latest, UNBOUNDED if latest is None else None
        )
