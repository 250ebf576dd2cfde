"""Whether the fitted cell moves like the measured ones, statistic by statistic."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from analysis.data.arrays import Floats
from analysis.data.tracks import Track
from analysis.estimates.resampling import Resampler, bounds
from analysis.reduce import kernels
from ensemble.fitting.measured import Measured
from ensemble.fitting.posterior import Expected

#: A miss is more than chance beyond so many standard errors.
RESOLVED = 3.0

#: Speeds and turns are taken over the time in which cells move this many radii, and their MSD is this many
#: times the localization error's share of it. Turns are also taken over `_LONGER` times that.
_STRIDE, _ABOVE_NOISE, _LONGER = 0.25, 5.0, 4


class Statistic(StrEnum):
    MSD = "msd"
    DRIFT = "drift"
    SPEED = "speed"
    SPEED_SPREAD = "speed_spread"
    UNSTEADINESS = "unsteadiness"
    TURNING = "turning"
    CIRCLING = "circling"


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


class Gait(NamedTuple):
    """How cells step and turn over one lag: for each track its speeds, and its turning angles in radians."""

    speeds: list[Floats]
    turns: list[Floats]

    @classmethod
    def of(cls, tracks: Iterable[Track], lag: int, dt: float) -> Gait:
        """Of the tracks that are long enough to turn."""
        gait = cls([], [])
        for track in tracks:
            path = track.position @ [1, 1j]
            starts, ends = kernels.pairs_at(track.frames, lag, kernels.index_space(track.frames))
            steps, frames = path[ends] - path[starts], track.frames[starts]
            first, second = kernels.pairs_at(frames, lag, kernels.index_space(frames))
            if len(first):
                turns = steps[second] * steps[first].conj()
                gait.speeds.append(np.abs(steps) / (lag * dt))
                gait.turns.append(np.angle(turns[turns != 0]))
        return gait

    def draws(self, seed: int) -> dict[Statistic, Floats]:
        """Each statistic with its resamples. A track counts by its length."""
        steps, turns = (np.array([len(each) for each in kind], float) for kind in self)
        speed, variance = np.array([(each.mean(), each.var()) for each in self.speeds]).T
        cosines = np.array([np.cos(each).sum() for each in self.turns])
        lean = np.array([abs(np.sign(each[np.abs(each) < np.pi]).sum()) for each in self.turns])
        mean = Resampler(steps, seed).mean
        average = mean(speed * steps, steps, positive=True)
        between = mean(speed**2 * steps, steps, positive=True) / average**2 - 1
        return {
            Statistic.SPEED: average,
            Statistic.SPEED_SPREAD: np.sqrt(between.clip(0)),
            Statistic.UNSTEADINESS: np.sqrt(mean(variance * steps, speed**2 * steps, positive=True)),
            Statistic.TURNING: mean(cosines, turns),
            Statistic.CIRCLING: mean(lean, turns),
        }


def gait_lag(data: Measured, cell_radius: float, noise: float, longest: int) -> int:
    """The lag, in frames, at which speeds and turns show the cells and not the microscope."""
    wanted = max((_STRIDE * cell_radius) ** 2, _ABOVE_NOISE * 4 * noise**2)
    rising = np.log(np.maximum.accumulate(data.msd))
    lag = np.exp(np.interp(np.log(wanted), rising, np.log(data.lags)))
    return int(np.clip(round(lag), data.lags[0], max(_longest_lag(data, longest), data.lags[0])))


def fitted_checks(data: Measured, expected: Expected) -> Iterator[Check]:
    """The MSD and the drift against the emulator, which is more precise than one more simulation."""
    (values,), (errors,) = expected
    variances, name = (errors**2).sum(axis=1), data.condition.name
    msd, msd_errors = np.exp(values[:-1]), np.sqrt(data.covariance.diagonal() + variances)[:-1]
    ratios = data.msd / msd
    yield _worst(
        # The error is a logarithm's. It is scaled so that the miss is as many errors as its logarithm is.
        Check(name, Statistic.MSD, time, ours, theirs, ratio - 1, error * exprel(np.log(ratio)))
        for time, ours, theirs, ratio, error in zip(
            data.times, data.msd, msd, ratios, msd_errors, strict=True
        )
    )
    speed = np.max(np.sqrt((data.msd[1:] - data.msd[0]).clip(0)) / data.times[1:])
    miss, error = abs(data.velocity - values[-1]), np.sqrt(data.velocity_error**2 + variances[-1])
    yield Check(name, Statistic.DRIFT, None, data.velocity.real, values[-1], miss / speed, error / speed)


def simulated_checks(
    data: Measured, measured: Iterable[Track], simulated: Iterable[Track], lag: int, longest: int, seed: int
) -> Iterator[Check]:
    """Statistics that were not fitted, against really simulated cells."""
    found: dict[Statistic, list[Check]] = {}
    name, dt = data.condition.name, data.condition.dt
    for each in sorted({lag, max(min(_LONGER * lag, _longest_lag(data, longest)), lag)}):
        gaits = [Gait.of(tracks, each, dt) for tracks in (measured, simulated)]
        if min(len(gait.speeds) for gait in gaits) < 3:
            continue
        ours, theirs = (gait.draws(seed) for gait in gaits)
        for statistic in ours if each == lag else (Statistic.TURNING, Statistic.CIRCLING):
            value, model = ours[statistic][0], theirs[statistic][0]
            miss = value - model
            error = np.hypot(_standard_error(ours[statistic]), _standard_error(theirs[statistic]))
            if statistic is Statistic.SPEED:  # the fit knows the speed only as well as the groups agree on it
                miss, error = miss / model, max(error / model, np.sqrt(data.covariance[0, 0]) / 2)
            if np.isfinite(miss + error):
                found.setdefault(statistic, []).append(
                    Check(name, statistic, each * dt, value, model, miss, error)
                )
    return map(_worst, found.values())


def _standard_error(draws: Floats) -> float:
    """That of a normal distribution with the same 95% interval."""
    low, high = bounds(draws)
    return float(high - low) / (2 * 1.96)


def _longest_lag(data: Measured, longest: int) -> int:
    """A sixth of a typical track, so that it holds several turns."""
    return min(int(data.lags[-1]) // 3, longest // 6)


def _worst(checks: Iterable[Check]) -> Check:
    return max(checks, key=lambda check: check.excess)
