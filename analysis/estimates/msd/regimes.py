"""What the MSD's fit says, with B held at the squared mean velocity."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers
from analysis.estimates.drift import Drift
from analysis.estimates.msd.choice import Choice, Scores, choose_terms
from analysis.estimates.msd.curve import Msd
from analysis.estimates.msd.derived import Parameters, steepest_lag, taxis_time
from analysis.estimates.msd.model import DIFFUSIVE, FAST, OFFSET, PERSISTENT, Fit, Problem, fit_rivals
from analysis.estimates.observations import Observations
from analysis.estimates.polarization import PolarizedMotion, is_unpolarized
from analysis.estimates.quantities import Curve, Estimate, Reason, curve
from analysis.estimates.resampling import bounds, spanning

#: The fit reaches this share of a typical track's duration.
LONGEST_LAG = 0.8

#: A lone track's drift is measured on that same track, which bends its MSD at lags beyond this share.
_LONGEST_LAG_OF_ONE = 0.1

#: No lag is trusted to better than this relative error, because real cells follow the equation only so well.
MODEL_ERROR = 0.05

#: The fit is poor where it is off by this much more than the MSD's interval.
_POOR_FIT = 0.15

#: Cells that do not move along Π still get a P if their MSD is this much steeper than diffusion's slope of 1.
_CLEARLY_PERSISTENT = 1.5

_NONE = Estimate.missing(Reason.NO_DATA)


class MsdModel(NamedTuple):
    """The terms that the data support, the range of lags that was fitted, and how far the fit is off."""

    persistence: bool
    second_time: bool
    short_time_diffusion: bool
    offset: bool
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
    """The MSD's fit. Each estimate is the metric of its name.

    Attributes:
        model: None if there was nothing to fit.
        fitted: The fit at every lag, NaN at those that it leaves out.
        natural_curve: The MSD in units of 2DP/(1 − S), against the lag in units of P.
        misfit: The largest relative residual that the MSD's errors cannot explain, or 0.
        velocity_variance: The mean square of the velocity about the drift, D/P.
    """

    model: MsdModel | None = None
    fitted: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    natural_curve: Curve = field(default_factory=dict, repr=False)
    misfit: float = 0.0
    D: Estimate = _NONE
    diffusivity: Estimate = _NONE
    P: Estimate = _NONE
    P_fast: Estimate = _NONE
    P_slow: Estimate = _NONE
    S: Estimate = _NONE
    localization_error: Estimate = _NONE
    short_time_crossover: Estimate = _NONE
    delta_opt: Estimate = _NONE
    optimal_speed: Estimate = _NONE
    velocity_variance: Estimate = _NONE
    taxis_time: Estimate = _NONE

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

    def without(self, reason: Reason, *names: str) -> MsdFit:
        """The same without the named estimates, or without any."""
        names = names or tuple(each.name for each in fields(self) if each.default is _NONE)
        return replace(self, **dict.fromkeys(names, Estimate.missing(reason)))  # type: ignore[arg-type]


def fitted_lags(data: Observations, msd: Floats, share: float = LONGEST_LAG) -> Integers:
    """The indices of the lags to fit."""
    return np.flatnonzero((msd > 0) & (data.lags <= max(share * data.span, min(data.span, 5))))


def fit_msd(
    data: Observations,
    msd: Msd,
    drift: Drift,
    polarized: PolarizedMotion,
    localization_error: float | None = None,
) -> MsdFit:
    """Choose the model of the MSD less its drift, fit it, and derive all that follows."""
    squares, pairs = data.undrifted(), data.sums["pairs"]
    used = fitted_lags(data, squares.sum(axis=0), LONGEST_LAG if data.n_tracks > 1 else _LONGEST_LAG_OF_ONE)
    fitted = np.full(len(data.lags), np.nan)
    if not len(used):
        moves = len(fitted_lags(data, msd.draws[0]))
        reason = Reason.STRAIGHT if moves else Reason.STILL if pairs.any() else Reason.NO_PAIRS
        return MsdFit(fitted=fitted).without(reason)

    squares, pairs, noise = squares[:, used], pairs[:, used], data.noise()[used]
    problem = Problem(
        data.lags[used].astype(float), 1 / np.hypot(MODEL_ERROR, noise), 4 * (localization_error or 0) ** 2
    )
    draws = data.resampler.mean(squares, pairs, positive=True)
    # The curve's shape is the cells' own, so even with few dishes it is the tracks that tell its terms.
    # The cells of a box may wander as one, and would make a chance bend of the curve look certain.
    independent = data.resampler if data.boxed else data.track_resampler
    chance = draws if independent is data.resampler else independent.mean(squares, pairs, positive=True)
    scores = Scores(problem, chance, noise * data.inequality(), independent.effective_units)
    choice = choose_terms(scores, offset_known=localization_error is not None)
    noisy = OFFSET in choice.terms or bool(localization_error)
    unpolarized = is_unpolarized(polarized.speed(noisy and not data.condition.simulated))
    if unpolarized and PERSISTENT in choice.terms:
        with np.errstate(invalid="ignore"):
            if not scores.fit(choice.terms).slope(problem.lags).max() >= _CLEARLY_PERSISTENT:
                choice = choose_terms(scores, offset_known=localization_error is not None, persistent=False)

    fits = [
        fit._replace(ballistic=np.nan_to_num(drift.B.draws) * data.dt**2 + fit.ballistic)
        for fit in fit_rivals(problem, draws, choice.terms, choice.rivals)
    ]
    fitted[used] = fits[0].msd(problem.lags)
    undrifted = fitted[used] - fits[0].ballistic[0] * problem.lags**2
    low, high = bounds(draws)
    residuals = np.abs(undrifted / draws[0] - 1)
    missed = (undrifted > (1 + _POOR_FIT) * high) | (undrifted < (1 - _POOR_FIT) * low)
    model = MsdModel(
        persistence=PERSISTENT in choice.terms,
        second_time=FAST in choice.terms,
        short_time_diffusion={PERSISTENT, DIFFUSIVE} <= choice.resolved,
        offset=noisy,
        drift=drift.ballistic,
        shortest_lag=float(data.times[used[0]]),
        longest_lag=float(data.times[used[-1]]),
        rms_relative_residual=float(np.sqrt(np.mean(residuals**2))),
    )
    found = MsdFit(model, fitted, misfit=float(residuals[missed].max(initial=0)))
    found = _with_parameters(found, fits, problem, choice, data.dt, unpolarized)
    found = replace(
        found,
        localization_error=_localization_error(fits, choice, localization_error),
        optimal_speed=_optimal_speed(data.times, msd.speed_draws, found.delta_opt),
        taxis_time=_taxis_time(found.diffusivity, drift),
    )
    if found.P.value is None:
        return found
    area = 4 * found.diffusivity.draws[0] * found.P.value  # 2DP/(1 − S)
    return replace(
        found, natural_curve=curve({"lag": data.times[used] / found.P.value}, value=msd.draws[:, used] / area)
    )


def _with_parameters(
    found: MsdFit, fits: list[Fit], problem: Problem, choice: Choice, dt: float, unpolarized: bool
) -> MsdFit:
    draws = Parameters.across(fits, problem)
    if PERSISTENT not in choice.terms or not draws.D[0] > 0:
        few = Reason.FEW_LAGS if len(problem.lags) < 4 else Reason.NO_PERSISTENCE
        found = found.without(Reason.NOT_POLARIZED if unpolarized else few)
        return replace(
            found, D=Estimate.of(draws.spread / 2 / dt), diffusivity=Estimate.of(draws.spread / 4 / dt)
        )

    found = replace(
        found,
        D=Estimate.of(draws.D / dt),
        diffusivity=Estimate.of(draws.spread / 4 / dt),
        P=Estimate.of(draws.P * dt),
        P_fast=Estimate.of(draws.fast * dt),
        P_slow=Estimate.of(draws.slow * dt),
        S=Estimate.of(draws.S),
        short_time_crossover=Estimate.of(draws.SP * dt),
        velocity_variance=Estimate.of(draws.velocity_variance / dt**2),
    )
    if FAST not in choice.terms:
        found = found.without(Reason.ONE_TIME, "P_fast", "P_slow")
    if fits[0].persistence[0] > problem.lags[-1]:
        reason = Reason.SLOW_BEYOND_TRACKS if FAST in choice.terms else Reason.TOO_SHORT
        return found.without(
            reason, "D", "diffusivity", "P", "P_slow", "S", "short_time_crossover", "delta_opt"
        )
    if DIFFUSIVE in choice.resolved:
        steepest_lags = spanning([steepest_lag(fit) for fit in fits])
        return replace(found, delta_opt=Estimate.of(steepest_lags * dt, Reason.NO_PEAK))
    if OFFSET in choice.resolved or problem.held:
        reason = Reason.UNDER_NOISE
    else:
        reason = Reason.LIKE_NOISE if OFFSET in choice.terms else Reason.NO_SHORT_DIFFUSION
    steepest = Reason.STEEPEST_AT_START if reason is Reason.NO_SHORT_DIFFUSION else reason
    found = replace(found, S=Estimate.missing(reason, found.S.high))
    return found.without(reason, "short_time_crossover").without(steepest, "delta_opt")


def _localization_error(fits: list[Fit], choice: Choice, given: float | None) -> Estimate:
    if given is not None:
        return Estimate(float(given), reason=Reason.GIVEN, draws=np.array([float(given)]))
    sigma = Estimate.of(np.sqrt(spanning([fit.offset for fit in fits])) / 2)
    if OFFSET in choice.resolved:
        return sigma
    if OFFSET not in choice.doubtful:
        return Estimate.missing(Reason.FEW_LAGS_FOR_NOISE)
    return Estimate.missing(Reason.LIKE_NOISE if OFFSET in choice.terms else Reason.NO_OFFSET, sigma.high)


def _taxis_time(diffusivity: Estimate, drift: Drift) -> Estimate:
    if drift.local or drift.absent:
        return Estimate.missing(Reason.LOCAL_GRADIENT if drift.local else drift.absent)
    if not diffusivity.known or not drift.firm:
        return Estimate.missing(Reason.WEAK_DRIFT if diffusivity.known else diffusivity.reason)
    return taxis_time(4 * diffusivity.draws, drift.B)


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
