"""Whether the fitted cells move like the measured ones, statistic by statistic."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from scipy.special import exprel

from analysis.data.arrays import Floats
from analysis.data.tracks import Track
from analysis.estimates.courses import PAUSE_SHARE
from analysis.estimates.resampling import Resampler, bounds
from ensemble.fitting.gait import Gait
from ensemble.fitting.measured import Measured

#: A miss is more than chance beyond so many standard errors.
RESOLVED = 3.0

_FEWEST_TRACKS = 3


class Statistic(StrEnum):
    MSD = "msd"
    DRIFT = "drift"
    SPEED = "speed"
    SPEED_SPREAD = "speed_spread"
    UNSTEADINESS = "unsteadiness"
    TURNING = "turning"
    CIRCLING = "circling"


class Further(StrEnum):
    """Statistics that are neither fitted nor judged, and so show what the model gets right by itself."""

    COUPLING = "speed_persistence_correlation"
    SPEED_MEMORY = "speed_autocorrelation"
    PAUSED = "paused_share"


#: The largest miss that still fits. For the first three it is a share, and for the others a difference.
TOLERANCES = {
    Statistic.MSD: 0.2,
    Statistic.DRIFT: 0.1,
    Statistic.SPEED: 0.15,
    Statistic.SPEED_SPREAD: 0.1,
    Statistic.UNSTEADINESS: 0.1,
    Statistic.TURNING: 0.15,
    Statistic.CIRCLING: 0.1,
}


@dataclass(frozen=True)
class Check:
    """One statistic of the measured cells beside the model's.

    Attributes:
        lag: The time over which it is taken. The drift has none.
        miss: Measured less model: as a share of the model's value for the MSD and the speed, as a share
            of the cells' speed for the drift, and otherwise as it is.
        error: The standard error of the miss.
    """

    condition: str
    statistic: Statistic
    lag: float | None
    measured: float
    model: float
    miss: float
    error: float

    @property
    def tolerance(self) -> float:
        return TOLERANCES[self.statistic]

    @property
    def excess(self) -> float:
        """The miss over the largest that passes, which is the tolerance or what chance allows."""
        return abs(self.miss) / max(self.tolerance, RESOLVED * self.error)

    @property
    def passes(self) -> bool:
        return bool(self.excess <= 1)

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "tolerance": self.tolerance, "passes": self.passes}


@dataclass(frozen=True)
class Comparison:
    """A `Further` statistic of the measured cells beside the model's, with the error of their difference."""

    condition: str
    statistic: Further
    lag: float
    measured: float
    model: float
    error: float


def gait_draws(gait: Gait, seed: int) -> dict[Statistic | Further, Floats]:
    """Each statistic with its resamples. A track counts by its length."""
    steps, turns, pairs = (np.array([each.shape[-1] for each in kind], float) for kind in gait)
    speed, variance = np.array([(each.mean(), each.var()) for each in gait.speeds]).T
    cosines = np.array([np.cos(each).sum() for each in gait.turns])
    lean = np.array([abs(np.sign(each[np.abs(each) < np.pi]).sum()) for each in gait.turns])
    mean = Resampler(steps, seed).mean
    average = mean(speed * steps, steps, positive=True)
    between = mean(speed**2 * steps, steps, positive=True) / average**2 - 1
    straight = cosines / turns.clip(1)
    fast, straight = (each - np.average(each, weights=steps) for each in (speed, straight))
    scale = np.sqrt(np.sum(fast**2 * steps) * np.sum(straight**2 * steps))
    # Each track's part in a correlation's denominator, so that the ratio is resampled as a mean is.
    parts = (
        sum(steps * each**2 / max(np.sum(steps * each**2), 1e-300) for each in (fast, straight)) * scale / 2
    )
    products = np.array(
        [(each - own).prod(axis=0).sum() for each, own in zip(gait.successive, speed, strict=True)]
    )
    return {
        Statistic.SPEED: average,
        Statistic.SPEED_SPREAD: np.sqrt(between.clip(0)),
        Statistic.UNSTEADINESS: np.sqrt(mean(variance * steps, speed**2 * steps, positive=True)),
        Statistic.TURNING: mean(cosines, turns),
        Statistic.CIRCLING: mean(lean, turns),
        Further.COUPLING: mean(fast * straight * steps, np.asarray(parts)),
        Further.SPEED_MEMORY: mean(products, variance * pairs),
        Further.PAUSED: mean(
            np.array([np.sum(each < PAUSE_SHARE * average[0]) for each in gait.speeds], float), steps
        ),
    }


def fitted_checks(data: Measured, values: Floats, variances: Floats) -> Iterator[Check]:
    """The MSD and the drift against the emulator's values, which are more precise than a simulation."""
    name, count = data.condition.name, len(data.lags)
    msd, msd_errors = (
        np.exp(values[:count]),
        np.sqrt(data.statistics.covariance.diagonal()[:count] + variances[:count]),
    )
    ratios = data.msd / msd
    yield _worst(
        # The error is a logarithm's. It is scaled so that the miss is as many errors as its logarithm is.
        Check(name, Statistic.MSD, time, ours, theirs, ratio - 1, error * exprel(np.log(ratio)))
        for time, ours, theirs, ratio, error in zip(
            data.times, data.msd, msd, ratios, msd_errors, strict=True
        )
    )
    miss = abs(data.velocity - values[count]) / data.speed
    error = np.sqrt(data.statistics.velocity_error**2 + variances[count]) / data.speed
    yield Check(name, Statistic.DRIFT, None, data.velocity.real, values[count], miss, error)


def simulated_checks(
    data: Measured, measured: Sequence[Track], simulated: Sequence[Track], lags: tuple[int, int], seed: int
) -> tuple[list[Check], list[Comparison]]:
    """The speeds and turns, against really simulated cells. Those of turns are the worse of two lags."""
    found: dict[Statistic, list[Check]] = {}
    name, dt, further = data.condition.name, data.condition.dt, []
    for lag in sorted(set(lags)):
        gaits = [Gait.of(tracks, lag, dt) for tracks in (measured, simulated)]
        if min(len(gait.speeds) for gait in gaits) < _FEWEST_TRACKS:
            continue
        ours, theirs = (gait_draws(gait, seed) for gait in gaits)
        for statistic in ours if lag == lags[0] else (Statistic.TURNING, Statistic.CIRCLING):
            value, model = ours[statistic][0], theirs[statistic][0]
            miss = value - model
            error = np.hypot(_standard_error(ours[statistic]), _standard_error(theirs[statistic]))
            if statistic is Statistic.SPEED:  # the fit knows the speed only as well as the groups agree on it
                miss, error = miss / model, max(error / model, np.sqrt(data.statistics.covariance[0, 0]) / 2)
            if not np.isfinite(miss + error):
                continue
            if isinstance(statistic, Further):
                further.append(Comparison(name, statistic, lag * dt, value, model, error))
            else:
                found.setdefault(statistic, []).append(
                    Check(name, statistic, lag * dt, value, model, miss, error)
                )
    return [_worst(each) for each in found.values()], further


def _standard_error(draws: Floats) -> float:
    """That of a normal distribution with the same 95% interval."""
    low, high = bounds(draws)
    return float(high - low) / (2 * 1.96)


def _worst(checks: Iterable[Check]) -> Check:
    return max(checks, key=lambda check: check.excess)
