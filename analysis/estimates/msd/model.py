"""The four-regime MSD, its fit, and the choice among its nested models.

    MSD(Δt) = 2D (Δt − P (1 − exp(−Δt/P))) + 2DS/(1 − S) Δt + B Δt²

For a fixed P this is linear in three coefficients that cannot be negative: `persistent` = 2D,
`diffusive` = 2DS/(1 − S) and `ballistic` = B. So a fit is a search over P alone, which finds the global
optimum and is quick enough for thousands of resamples at once. lmfit takes the data's own fit from there.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import lmfit
import numpy as np

from analysis.reduce.kernels import Floats

PERSISTENT, DIFFUSIVE, BALLISTIC = "persistent", "diffusive", "ballistic"

#: No lag is trusted to better than this relative error, because real cells follow the equation only so well.
MODEL_ERROR = 0.05

#: A term is kept if chance would improve the fit as much less often than this. A needless persistent term
#: leaves D and P meaningless, so it is held to a stricter level than S.
PERSISTENCE_LEVEL = 0.01
SHORT_TIME_LEVEL = 0.05

#: With fewer tracks than this, resampling cannot tell what chance does, and χ² must fall by `_CLEAR_GAIN`.
_TRACKS_FOR_TEST = 5
_CLEAR_GAIN = 25.0
_SLIGHT_GAIN = 3.0
_TEST_RESAMPLES = 400

_GRID_STEP = 0.4
_REFINEMENTS = 16
_GOLDEN = (np.sqrt(5) - 1) / 2

Terms = tuple[str, ...]


class Fit(NamedTuple):
    """Coefficients, persistence time and χ² of each of several curves. A term that is left out is 0."""

    persistent: Floats
    diffusive: Floats
    ballistic: Floats
    persistence: Floats
    chi_square: Floats

    def first(self) -> Fit:
        """The fit of the first curve alone."""
        return Fit(*(column[:1] for column in self))

    def msd(self, lags: Floats) -> Floats:
        """The fitted curves, one to a row."""
        persistent, diffusive, ballistic, persistence, _ = (column[:, None] for column in self)
        return persistent * furth(lags, persistence) + diffusive * lags + ballistic * lags**2

    def slope(self, lags: Floats) -> Floats:
        """d log MSD / d log Δt, one curve to a row."""
        persistent, diffusive, ballistic, persistence, _ = (column[:, None] for column in self)
        rate = -persistent * np.expm1(-lags / persistence) + diffusive + 2 * ballistic * lags
        return lags * rate / self.msd(lags)


class Problem(NamedTuple):
    """The lags that are fitted, and at each the relative residual's weight and expected statistical error."""

    lags: Floats
    weights: Floats
    noise: Floats

    @classmethod
    def weighted(cls, lags: Floats, pairs: Floats, drift: bool) -> Problem:
        """Weigh by the expected relative error: pairs/lag intervals do not overlap, and so count.

        Under drift the error of the long lags is mostly that of B, which they alone can measure. All lags
        then get the same weight.
        """
        noise = np.sqrt(lags / pairs)
        weights = 1 / np.hypot(MODEL_ERROR, noise)
        return cls(lags, np.full_like(weights, weights.mean()) if drift else weights, noise)

    @property
    def persistence_range(self) -> tuple[float, float]:
        """Beyond this range of P the persistent term is, in effect, one of the other two."""
        return self.lags[0] / 10, self.lags[-1] * 20


def furth(lags: Floats, persistence: Floats | float) -> Floats:
    """Δt − P (1 − exp(−Δt/P)), by its series where the difference cancels."""
    x = lags / persistence
    shape = x + np.expm1(-x)
    small = x < 1e-4
    tiny = x[small]
    shape[small] = tiny**2 / 2 * (1 - tiny / 3 * (1 - tiny / 4))
    return persistence * shape


def fit_curves(problem: Problem, curves: Floats, terms: Terms) -> Fit:
    """Fit each row of `curves`, by least weighted relative residuals. A NaN is left out."""
    profile = _Profile(problem, curves, terms)
    if PERSISTENT not in terms:
        return profile.at(np.zeros(len(curves)))
    lowest, highest = np.log(problem.persistence_range)
    grid = np.linspace(lowest, highest, int((highest - lowest) / _GRID_STEP) + 2)
    best = profile.on_grid(grid).argmin(axis=1)
    outer, far = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    # Golden-section search of every curve at once. `inner` is the best point so far, nearer to `outer`.
    inner = far + _GOLDEN * (outer - far)
    cost = profile.at(inner).chi_square
    for _ in range(_REFINEMENTS):
        trial = outer + _GOLDEN * (far - outer)
        trial_cost = profile.at(trial).chi_square
        better = trial_cost < cost
        outer, far = np.where(better, inner, trial), np.where(better, far, outer)
        inner, cost = np.where(better, trial, inner), np.minimum(cost, trial_cost)
    return profile.at(inner)


def fit_draws(problem: Problem, draws: Floats, terms: Terms) -> Fit:
    """Fit the MSD's draws. The estimate itself, in row 0, is lmfit's."""
    fit = fit_curves(problem, draws, terms)
    start = {name: float(getattr(fit, name)[0]) for name in (*terms, "persistence")}
    free = [term for term in terms if start[term] > 0]
    if not free:
        return fit
    # The parameters are logarithms relative to the start: positive, and of one scale in any units.
    parameters = lmfit.Parameters()
    for term in free:
        parameters.add(term, value=1.0)
    lowest, highest = problem.persistence_range
    if PERSISTENT in free and 1.01 * lowest < start["persistence"] < highest / 1.01:
        parameters.add("persistence", value=1.0)

    def candidate(values: lmfit.Parameters) -> Fit:
        scaled = {
            name: np.array([start[name] * np.exp(min(item.value - 1, 50))]) for name, item in values.items()
        }
        return fit.first()._replace(**scaled)

    def residuals(values: lmfit.Parameters) -> Floats:
        return problem.weights * (candidate(values).msd(problem.lags)[0] / draws[0] - 1)

    result = lmfit.minimize(residuals, parameters, nan_policy="propagate", calc_covar=False)
    polished = candidate(result.params)._replace(chi_square=np.array([np.sum(result.residual**2)]))
    if polished.chi_square[0] <= fit.chi_square[0] + 1e-9 and polished.persistence[0] <= highest:
        for column, value in zip(fit, polished, strict=True):
            column[0] = value[0]
    return fit


def choose_terms(problem: Problem, draws: Floats, effective_tracks: float, drift: bool) -> Terms:
    """The simplest of diffusion, Fürth, and Fürth with S that the data support; with B under `drift`."""
    problem = problem._replace(weights=1 / np.hypot(MODEL_ERROR, problem.noise))
    if not drift and effective_tracks < _TRACKS_FOR_TEST and len(problem.lags) > 4:
        # So few tracks cannot prove a drift, but one that the MSD hints at must not be taken for P.
        without = (PERSISTENT, DIFFUSIVE)
        drift = _gain(problem, draws[:1], without, (*without, BALLISTIC))[0] > _SLIGHT_GAIN
    extra = (BALLISTIC,) if drift and len(problem.lags) > 1 else ()
    diffusion, plain, full = (DIFFUSIVE, *extra), (PERSISTENT, *extra), (PERSISTENT, DIFFUSIVE, *extra)
    # A model needs more lags than it has parameters, and P is one beside the coefficients.
    possible = [terms for terms in (plain, full) if len(problem.lags) > len(terms) + 1]
    if not possible or not _improves(
        problem, draws, effective_tracks, diffusion, possible[-1], PERSISTENCE_LEVEL
    ):
        return diffusion
    # S shows at the shortest lags, which are known far better than the fit's weights admit.
    sharp = problem._replace(weights=1 / problem.noise)
    if full in possible and _improves(sharp, draws, effective_tracks, plain, full, SHORT_TIME_LEVEL):
        return full
    return plain


def _improves(
    problem: Problem, draws: Floats, effective_tracks: float, simple: Terms, rich: Terms, level: float
) -> bool:
    """Bootstrap test of the fall in χ², against the simple fit with the resamples' departures laid on it."""
    if effective_tracks < _TRACKS_FOR_TEST:
        return bool(_gain(problem, draws[:1], simple, rich)[0] > _CLEAR_GAIN)
    null = fit_curves(problem, draws[:1], simple).msd(problem.lags) * draws[: _TEST_RESAMPLES + 1] / draws[0]
    null[0] = draws[0]
    gains = _gain(problem, null, simple, rich)
    return bool(gains[0] > 1e-6 and np.mean(gains >= gains[0]) < level)


def _gain(problem: Problem, curves: Floats, simple: Terms, rich: Terms) -> Floats:
    return fit_curves(problem, curves, simple).chi_square - fit_curves(problem, curves, rich).chi_square


class _Profile:
    """The best coefficients at a given P, from the normal equations."""

    def __init__(self, problem: Problem, curves: Floats, terms: Terms) -> None:
        known = curves > 0
        inverse = np.divide(1, curves, out=np.zeros_like(curves), where=known)
        self._lags, self._terms = problem.lags, terms
        self._linear = problem.weights**2 * inverse
        self._quadratic = self._linear * inverse
        self._total = known @ problem.weights**2
        self._shapes = {DIFFUSIVE: problem.lags, BALLISTIC: problem.lags**2}
        fixed = [term for term in terms if term != PERSISTENT]
        self._rhs = {term: self._linear @ self._shapes[term][:, None] for term in fixed}
        self._gram = {
            (row, column): self._quadratic @ (self._shapes[row] * self._shapes[column])[:, None]
            for row in fixed
            for column in fixed
        }

    def on_grid(self, log_persistence: Floats) -> Floats:
        """χ² of each curve at each of several values of log P."""
        shape = furth(self._lags, np.exp(log_persistence)[:, None])
        others = {**self._shapes, PERSISTENT: shape}
        products = {term: self._quadratic @ (shape * others[term]).T for term in self._terms}
        return self._solve(self._linear @ shape.T, products)[1]

    def at(self, log_persistence: Floats) -> Fit:
        """The fit of each curve at its own value of log P."""
        persistence = np.exp(log_persistence)
        shape = furth(self._lags, persistence[:, None])
        others, weighted = {**self._shapes, PERSISTENT: shape}, self._quadratic * shape
        products = {term: np.einsum("...l,...l", weighted, others[term])[:, None] for term in self._terms}
        best, cost = self._solve(np.einsum("cl,cl->c", self._linear, shape)[:, None], products)
        return Fit(
            best[PERSISTENT][:, 0], best[DIFFUSIVE][:, 0], best[BALLISTIC][:, 0], persistence, cost[:, 0]
        )

    def _solve(self, projection: Floats, products: dict[str, Floats]) -> tuple[dict[str, Floats], Floats]:
        """Non-negative least squares: the best of the subsets of terms whose free solution is positive."""
        rhs, gram = {**self._rhs, PERSISTENT: projection}, dict(self._gram)
        for term, product in products.items():
            gram[PERSISTENT, term] = gram[term, PERSISTENT] = product
        best = {term: np.zeros_like(projection) for term in (PERSISTENT, DIFFUSIVE, BALLISTIC)}
        best_gain = np.zeros_like(projection)
        for size in range(1, len(self._terms) + 1):
            for subset in combinations(self._terms, size):
                with np.errstate(all="ignore"):
                    solution = _eliminate(gram, rhs, subset)
                    gain = sum(solution[term] * rhs[term] for term in subset)
                    better = (gain > best_gain) & np.isfinite(gain)
                for term in subset:
                    better &= solution[term] > 0
                best_gain = np.where(better, gain, best_gain)
                best = {term: np.where(better, solution.get(term, 0), held) for term, held in best.items()}
        return best, self._total[:, None] - best_gain


def _eliminate(
    gram: dict[tuple[str, str], Floats], rhs: dict[str, Floats], terms: Terms
) -> dict[str, Floats]:
    """Gaussian elimination in which each entry is an array: LAPACK is slow on many 3 × 3 systems."""
    if not terms:
        return {}
    pivot, rest = terms[-1], terms[:-1]
    factor = {row: gram[row, pivot] / gram[pivot, pivot] for row in rest}
    solution = _eliminate(
        {
            (row, column): gram[row, column] - factor[row] * gram[pivot, column]
            for row in rest
            for column in rest
        },
        {row: rhs[row] - factor[row] * rhs[pivot] for row in rest},
        rest,
    )
    solution[pivot] = rhs[pivot] / gram[pivot, pivot] - sum(factor[row] * solution[row] for row in rest)
    return solution
