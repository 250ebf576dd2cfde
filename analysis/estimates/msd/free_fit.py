"""The paper's protocol: one relaxation time, no offset, and B fitted freely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analysis.estimates.drift import Drift
from analysis.estimates.msd.choice import Scores
from analysis.estimates.msd.curve import Msd
from analysis.estimates.msd.derived import Parameters, taxis_time
from analysis.estimates.msd.model import BALLISTIC, DIFFUSIVE, PERSISTENT, Problem, fit_draws
from analysis.estimates.msd.regimes import MODEL_ERROR, MsdFit, fitted_lags
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Estimate, Reason


@dataclass(frozen=True)
class FreeFit:
    """For comparing with the paper. A free B takes up what the equation misses, so these can be far off."""

    D_fit: Estimate
    P_fit: Estimate
    S_fit: Estimate
    B_fit: Estimate
    terminal_speed_fit: Estimate
    taxis_time_fit: Estimate


def fit_freely(data: Observations, msd: Msd, drift: Drift, held: MsdFit) -> FreeFit:
    """Whether there is a persistent regime at all is taken from the `held` fit."""
    used = fitted_lags(data, msd.draws[0])
    if not len(used):
        return FreeFit(*[Estimate.missing(held.D.reason)] * 6)
    lags, draws, noise, dt = data.lags[used].astype(float), msd.draws[:, used], data.noise()[used], data.dt
    problem = Problem(lags, 1 / np.hypot(MODEL_ERROR, noise))
    by_track = data.track_resampler.mean(
        data.sums["square"][:, used], data.sums["pairs"][:, used], positive=True
    )
    scores = Scores(problem, by_track, noise, data.track_resampler.effective_units)
    # So few tracks cannot prove a drift, but one that is there must not be taken for P.
    ballistic = (drift.ballistic or not scores.many_tracks) and len(lags) > 1
    terms = frozenset({BALLISTIC} if ballistic else ())
    persistent = bool(held.model and held.model.persistence) and len(lags) > len(terms) + 2
    terms |= {PERSISTENT if persistent else DIFFUSIVE}
    if persistent and len(lags) > len(terms) + 2 and scores.needs_diffusion(terms):
        terms |= {DIFFUSIVE}
    if drift.ballistic:  # The long lags alone measure B, so all lags get the same weight.
        problem = problem._replace(weights=np.full(len(lags), problem.weights.mean()))

    fit = fit_draws(problem, draws, terms)
    if persistent and fit.persistence[0] > lags[-1]:
        return FreeFit(*[Estimate.missing(Reason.TOO_SHORT)] * 6)
    if persistent and not (fit.persistent[0] > 0 and fit.persistence[0] > 1.1 * problem.persistence_range[0]):
        return FreeFit(*[Estimate.missing(Reason.NO_PERSISTENCE)] * 6)
    found = Parameters.of(fit, problem)
    persistence = share = Estimate.missing(held.P.reason or Reason.FEW_LAGS)
    if persistent:
        persistence = Estimate.of(found.P * dt)
        share = Estimate.of(found.S) if DIFFUSIVE in terms else Estimate.missing(Reason.NO_SHORT_DIFFUSION)
    if drift.local or drift.absent:
        square = Estimate.missing(Reason.LOCAL_GRADIENT if drift.local else drift.absent)
    else:
        square = (
            Estimate.of(fit.ballistic / dt**2)
            if fit.ballistic[0]
            else Estimate.missing(Reason.NO_BALLISTIC_REGIME)
        )
    return FreeFit(
        D_fit=Estimate.of((found.D if persistent else found.spread / 2) / dt),
        P_fit=persistence,
        S_fit=share,
        B_fit=square,
        terminal_speed_fit=Estimate.of(np.sqrt(square.draws), square.reason),
        taxis_time_fit=taxis_time(found.spread / dt, square),
    )
