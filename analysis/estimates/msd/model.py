"""The MSD's equation, and its fit.

    MSD(Δt) = persistent F(Δt, P) + fast F(Δt, P_fast) + diffusive Δt + offset + ballistic Δt²
    F(Δt, P) = Δt − P (1 − exp(−Δt/P))

The paper's equation has `persistent` = 2D, `diffusive` = 2DS/(1 − S) and `ballistic` = B. `fast` is a second
relaxation of the velocity, and `offset` = 4σ² is the localization error. None can be negative.

A compiled search fits thousands of resamples at once. lmfit takes the data's own fit from there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import lmfit
import numpy as np

from analysis.data.arrays import Floats
from analysis.estimates.msd.search import fill_furth, scratch, search

PERSISTENT, FAST, DIFFUSIVE, OFFSET, BALLISTIC = TERMS = (
    "persistent",
    "fast",
    "diffusive",
    "offset",
    "ballistic",
)

#: The relaxation time of each Fürth term, and the power of the lag in each other term.
TIMES = {PERSISTENT: "persistence", FAST: "fast_persistence"}
POWERS = {DIFFUSIVE: 1, OFFSET: 0, BALLISTIC: 2}

#: Of two relaxation times, the slow one must be so many times the fast one.
TIMES_APART = 3.0

_GRID_STEP = 0.7

Terms = frozenset[str]


class Fit(NamedTuple):
    """Coefficients, relaxation times and χ² of each of several curves. A term that is left out is 0."""

    persistent: Floats
    fast: Floats
    diffusive: Floats
    offset: Floats
    ballistic: Floats
    persistence: Floats
    fast_persistence: Floats
    chi_square: Floats

    @property
    def slowest_fast_time(self) -> float:
        """How long the fast time of the first curve's resamples may be.

        Beyond it the fast term would take the slow one's place, and free that to follow any chance bend at
        the longest lags. That is a third time, which no test has found, and it would send D and P far up.
        """
        fast, slow = self.fast_persistence[0], self.persistence[0]
        return float(max(slow / TIMES_APART, np.sqrt(fast * slow)))

    def after(self, first: Fit) -> Fit:
        """The same with another fit of the first curve."""
        return Fit(*(np.concatenate([new, old[1:]]) for new, old in zip(first, self, strict=True)))

    def msd(self, lags: Floats) -> Floats:
        """The first curve's fit."""
        return sum((getattr(self, term)[0] * self.shape(term, lags) for term in TERMS), np.zeros(len(lags)))

    def shape(self, term: str, lags: Floats) -> Floats:
        """What a coefficient multiplies in the first curve's fit."""
        return furth(lags, getattr(self, TIMES[term])[0]) if term in TIMES else lags ** POWERS[term]

    def slope(self, lags: Floats) -> Floats:
        """d log MSD / d log Δt of the motion itself, without the offset; one curve to a row."""
        each = Fit(*(column[:, None] for column in self))
        msd, rate = (
            (each.diffusive + each.ballistic * lags) * lags,
            each.diffusive + 2 * each.ballistic * lags,
        )
        for weight, time in ((each.persistent, each.persistence), (each.fast, each.fast_persistence)):
            if weight.any():
                lost = -np.expm1(-lags / time)
                msd, rate = msd + weight * (lags - time * lost), rate + weight * lost
        return lags * rate / msd


class Problem(NamedTuple):
    """The lags that are fitted, the weights of their relative residuals, and an offset that is known."""

    lags: Floats
    weights: Floats
    held: float = 0.0

    @property
    def persistence_range(self) -> tuple[float, float]:
        """Beyond this range of P a Fürth term is, in effect, diffusive or ballistic."""
        return self.lags[0] / 10, self.lags[-1] * 20


def furth(lags: Floats, persistence: float) -> Floats:
    """Δt − P (1 − exp(−Δt/P))."""
    shape = np.empty(len(lags))
    fill_furth(np.ascontiguousarray(lags, float), float(persistence), shape)
    return shape


def time_grid(lowest: float, highest: float) -> Floats:
    """Relaxation times that lie close enough for a search to start from."""
    return np.geomspace(lowest, highest, int(np.log(highest / lowest) / _GRID_STEP) + 2)


def fit_curves(problem: Problem, curves: Floats, terms: Terms) -> Fit:
    """Fit a curve and its resamples, the rows of `curves`, by least weighted relative residuals."""
    ordered, lags = [term for term in TERMS if term in terms], problem.lags
    design = np.array([lags ** POWERS.get(term, 0) for term in ordered])
    lowest, highest = np.log(problem.persistence_range)
    starts = (
        np.log(time_grid(*problem.persistence_range))[:, None] if PERSISTENT in terms else np.empty((1, 0))
    )
    ceilings = np.full(len(terms & TIMES.keys()), highest)
    if FAST in terms and len(curves) > 1:
        first = fit_curves(problem, curves[:1], terms)
        starts = np.log(np.stack([first.persistence, first.fast_persistence], axis=1))
        ceilings[1] = np.log(first.slowest_fast_time)
    elif FAST in terms:
        single = fit_curves(problem, curves[:1], terms - {FAST}).persistence[0]
        starts = np.hstack([np.full_like(starts, np.log(single)), starts])
    work, curves = scratch(lags, design), np.ascontiguousarray(curves)
    coefficients, logs, cost = search(
        work, curves, problem.weights, float(problem.held), starts, lowest, ceilings
    )
    if FAST in terms:
        crossed = logs[:, 0] < logs[:, 1]
        logs[crossed], coefficients[crossed, :2] = logs[crossed, ::-1], coefficients[crossed, 1::-1]
    columns = {term: np.zeros(len(curves)) for term in TERMS} | {
        time: np.ones(len(curves)) for time in TIMES.values()
    }
    columns |= dict(zip(ordered, coefficients.T, strict=True))
    columns |= dict(zip(TIMES.values(), np.exp(logs.T), strict=False))
    columns[OFFSET] += problem.held
    return Fit(**columns, chi_square=cost)


def fit_closely(problem: Problem, curve: Floats, terms: Terms) -> Fit:
    """The fit of one curve, finished by lmfit."""
    fit = fit_curves(problem, curve[None], terms)
    lowest, highest = problem.persistence_range
    free = [term for term in TERMS if term in terms and getattr(fit, term)[0] > 0]
    times = [TIMES[term] for term in free if term in TIMES]
    free += [time for time in times if 1.01 * lowest < getattr(fit, time)[0] < highest / 1.01]
    if not 0 < len(free) < len(curve):
        return fit
    # The parameters are logarithms relative to the start: positive, and of one scale in any units.
    parameters = lmfit.Parameters()
    for name in free:
        parameters.add(name, value=1.0)

    def candidate(values: lmfit.Parameters) -> Fit:
        factors = {name: np.exp(min(max(item.value - 1, -50), 50)) for name, item in values.items()}
        return fit._replace(**{name: getattr(fit, name) * factor for name, factor in factors.items()})

    def residuals(values: lmfit.Parameters) -> Floats:
        return problem.weights * (candidate(values).msd(problem.lags) / curve - 1)

    result = lmfit.minimize(residuals, parameters, nan_policy="propagate", calc_covar=False, max_nfev=100)
    finished = candidate(result.params)
    finished = finished._replace(chi_square=np.array([np.sum(residuals(result.params) ** 2)]))
    in_order = FAST not in terms or finished.fast_persistence[0] < finished.persistence[0]
    better = finished.chi_square[0] <= fit.chi_square[0] + 1e-9
    return finished if better and in_order and finished.persistence[0] <= highest else fit


def fit_draws(problem: Problem, draws: Floats, terms: Terms) -> Fit:
    """Fit the MSD's draws."""
    return fit_curves(problem, draws, terms).after(fit_closely(problem, draws[0], terms))


def fit_rivals(problem: Problem, draws: Floats, terms: Terms, rivals: Sequence[Terms]) -> list[Fit]:
    """The data's fit with `terms`, followed by the resamples' with each of `rivals` in turn.

    Where the data would have a term below 0, most resamples would too, and its upper limit would be 0. The
    resamples are then taken about the fitted curve.
    """
    own, fits = fit_closely(problem, draws[0], terms), []
    for rival in rivals:
        centre = fit_curves(problem, draws[:1], rival)
        pressed = any(getattr(centre, term)[0] == 0 for term in rival)
        curves = draws * (centre.msd(problem.lags) / draws[0]) if pressed else draws
        fits.append(fit_curves(problem, curves, rival).after(own))
    return fits
