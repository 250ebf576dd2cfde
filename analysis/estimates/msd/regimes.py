"""The MSD and what its fit says: D, P, S, B, δ_opt, the taxis time and the order of the regimes."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.estimates.drift import Drift
from analysis.estimates.msd.curve import Msd
from analysis.estimates.msd.model import (
    BALLISTIC,
    DIFFUSIVE,
    PERSISTENT,
    Fit,
    Problem,
    choose_terms,
    fit_curves,
    fit_draws,
)
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve
from analysis.estimates.resampling import bounds
from analysis.reduce.kernels import Floats

#: The fit reaches this share of a typical track's duration.
LONGEST_LAG = 0.8

#: Cells that do not move along Π still get a P if their MSD is this much steeper than diffusion's slope of 1.
_CLEARLY_PERSISTENT = 1.5

_PERSISTENCE = ("P", "S", "short_time_crossover", "delta_opt")
_DRIFT = ("B", "terminal_speed", "taxis_time")
_ALL = ("D", "diffusivity", *_PERSISTENCE, *_DRIFT)


class MsdModel(NamedTuple):
    """The terms that the data support, the range of lags that was fitted, and how far the fit is off."""

    persistence: bool
    short_time_diffusion: bool
    drift: bool
    shortest_lag: float
    longest_lag: float
    rms_relative_residual: float


class Ratio(NamedTuple):
    """The ratio of the time `later` to the time `earlier`, which is expected to be above 1."""

    earlier: str
    later: str
    ratio: float
    low: float
    high: float


@dataclass(frozen=True)
class MsdFit:
    """The MSD's fit.

    Attributes:
        model: None if there was nothing to fit.
        fitted: The fit at every lag, NaN at those that it leaves out.
        natural_curve: The MSD in units of 2DP/(1 − S), against the lag in units of P.
    """

    model: MsdModel | None
    fitted: Floats = field(repr=False)
    natural_curve: Curve = field(repr=False)
    D: Estimate
    diffusivity: Estimate
    P: Estimate
    S: Estimate
    short_time_crossover: Estimate
    delta_opt: Estimate
    optimal_speed: Estimate
    B: Estimate
    terminal_speed: Estimate
    taxis_time: Estimate

    @property
    def order(self) -> list[Ratio]:
        """The steps of SP < δ_opt < P < taxis time, among the times that have a value."""
        names = ("short_time_crossover", "delta_opt", "P", "taxis_time")
        steps = []
        for earlier, later in pairwise(name for name in names if getattr(self, name).known):
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = getattr(self, later).draws / getattr(self, earlier).draws
            steps.append(Ratio(earlier, later, float(ratio[0]), *map(float, bounds(ratio))))
        return steps


def fit_msd(data: Observations, msd: Msd, drift: Drift, unpolarized: bool) -> MsdFit:
    """Choose the MSD's model, fit it, and derive all that follows."""
    pairs = data.sums["pairs"].sum(axis=0)
    used = (msd.draws[0] > 0) & (data.lags <= max(LONGEST_LAG * data.span, min(data.span, 5)))
    fitted, model, natural = np.full(len(pairs), np.nan), None, {}
    if used.any():
        problem = Problem.weighted(data.lags[used].astype(float), pairs[used], drift.ballistic)
        model, fitted[used], found = _fit(data, problem, msd.draws[:, used], drift, unpolarized)
    else:
        found = _missing(_ALL, Reason.STILL if pairs.any() else Reason.NO_PAIRS)
    if found["P"].known:
        persistence = found["P"].draws[0]
        area = 4 * found["diffusivity"].draws[0] * persistence  # 2DP/(1 − S)
        natural = curve({"lag": data.times[used] / persistence}, value=msd.draws[:, used] / area)
    speed = _optimal_speed(data.times, msd.speed_draws, found["delta_opt"])
    return MsdFit(model, fitted, natural, optimal_speed=speed, **found)


def steepest_lag(fit: Fit) -> tuple[Floats, NDArray[np.bool_]]:
    """δ_opt of each fit, and whether its log-log slope has a peak there.

    Under a strong drift the slope rises to 2 without a peak. The peak's continuation is then the shoulder
    where it rises least, which keeps a resample that has just lost its peak among the others.
    """
    spacing = 0.2
    offsets = np.arange(-10, 3, spacing)
    rise = np.diff(fit.slope(fit.persistence[:, None] * np.exp(offsets)), axis=1)
    peaked = rise.min(axis=1) < 0
    bend = np.diff(rise, axis=1)
    shoulder = ((bend[:, :-1] < 0) & (bend[:, 1:] >= 0)).argmax(axis=1) + 1
    after = np.where(peaked, np.maximum((rise < 0).argmax(axis=1), 1), shoulder)
    rows = np.arange(len(rise))
    early, late = rise[rows, after - 1], rise[rows, after]
    crossing = np.divide(early, early - late, out=np.ones_like(early), where=peaked & (early > 0))
    return fit.persistence * np.exp(offsets[after] + spacing * (crossing - 0.5)), peaked


def _missing(names: tuple[str, ...], reason: Reason) -> dict[str, Estimate]:
    return dict.fromkeys(names, Estimate.missing(reason))


def _fit(
    data: Observations, problem: Problem, msd: Floats, drift: Drift, unpolarized: bool
) -> tuple[MsdModel, Floats, dict[str, Estimate]]:
    terms, dt = choose_terms(problem, msd, data.resampler.effective_tracks, drift.ballistic), data.dt
    if unpolarized and PERSISTENT in terms:
        driftless = fit_curves(problem, msd[:1], terms)._replace(ballistic=np.zeros(1))
        if not driftless.persistent[0] or driftless.slope(problem.lags).max() < _CLEARLY_PERSISTENT:
            terms = (DIFFUSIVE, *(term for term in terms if term == BALLISTIC))
    fit = fit_draws(problem, msd, terms)
    fitted = fit.first().msd(problem.lags)[0]
    model = MsdModel(
        persistence=PERSISTENT in terms,
        short_time_diffusion=PERSISTENT in terms and DIFFUSIVE in terms,
        drift=bool(fit.ballistic[0] > 0),
        shortest_lag=float(problem.lags[0]) * dt,
        longest_lag=float(problem.lags[-1]) * dt,
        rms_relative_residual=float(np.sqrt(np.mean((fitted / msd[0] - 1) ** 2))),
    )
    if PERSISTENT in terms and fit.persistence[0] > problem.lags[-1]:
        found = _missing(_ALL, Reason.TOO_SHORT)
    else:
        # A resample whose P ran to the end of the range says only that D and P are large.
        endless = np.where(fit.persistence > 0.9 * problem.persistence_range[1], np.inf, 1.0)
        spread = np.where(fit.persistent > 0, endless, 1.0) * (fit.persistent + fit.diffusive)
        found = {"diffusivity": Estimate.of(spread / 4 / dt)}
        if PERSISTENT in terms:
            found |= _persistence(fit, DIFFUSIVE in terms, endless, dt)
        else:
            few = Reason.FEW_LAGS if len(problem.lags) < 4 else Reason.NO_PERSISTENCE
            found |= _missing(_PERSISTENCE, Reason.NOT_POLARIZED if unpolarized else few)
            found["D"] = Estimate.of(spread / 2 / dt)
        if model.drift:
            found["B"] = Estimate.of(fit.ballistic / dt**2)
            found["terminal_speed"] = Estimate.of(np.sqrt(fit.ballistic) / dt)
            with np.errstate(divide="ignore", invalid="ignore"):
                found["taxis_time"] = Estimate.of(spread / fit.ballistic * dt)
        else:
            found |= _missing(_DRIFT, Reason.NO_BALLISTIC_REGIME)
    if drift.local:
        found |= _missing(_DRIFT[1:] if drift.ballistic else _DRIFT, Reason.LOCAL_GRADIENT)
    elif drift.absent:
        found["B"] = Estimate.missing(drift.absent, drift.limit**2)
        found["terminal_speed"] = Estimate.missing(drift.absent, drift.limit)
        found["taxis_time"] = Estimate.missing(drift.absent)
    return model, fitted, found


def _persistence(fit: Fit, short_time_diffusion: bool, endless: Floats, dt: float) -> dict[str, Estimate]:
    found = {
        "D": Estimate.of(np.where(fit.persistent > 0, endless, 1.0) * fit.persistent / 2 / dt),
        "P": Estimate.of(endless * fit.persistence * dt),
    }
    if not short_time_diffusion:
        found |= _missing(("S", "short_time_crossover"), Reason.NO_SHORT_DIFFUSION)
        return found | _missing(("delta_opt",), Reason.STEEPEST_AT_START)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = fit.diffusive / (fit.persistent + fit.diffusive)
        lag, peaked = steepest_lag(fit)
    return found | {
        "S": Estimate.of(share / endless),
        "short_time_crossover": Estimate.of(share * fit.persistence * dt),
        "delta_opt": Estimate.of(lag * dt) if peaked[0] else Estimate.missing(Reason.NO_PEAK),
    }


def _optimal_speed(times: Floats, speed: Floats, delta_opt: Estimate) -> Estimate:
    """The mean speed over each draw's own δ_opt, interpolated in log-log between the measured lags."""
    if not delta_opt.known:
        return Estimate.missing(delta_opt.reason)
    known = speed[0] > 0
    lags, logs = np.log(times[known]), np.log(speed[:, known])
    place = np.interp(np.log(delta_opt.draws), lags, np.arange(len(lags)))
    before = np.minimum(np.nan_to_num(place).astype(int), len(lags) - 2)
    rows, share = np.arange(len(logs)), place - before
    return Estimate.of(np.exp((1 - share) * logs[rows, before] + share * logs[rows, before + 1]))
