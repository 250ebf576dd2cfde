"""Which terms of the MSD's equation the data support.

Each term is put to a score test. The simpler model is fitted, and its residuals are projected on what the
term would add to it. The resamples of the MSD, projected likewise, tell how large that comes out by chance.
This needs no assumption about how the errors at different lags are correlated.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats
from analysis.estimates.msd.model import (
    DIFFUSIVE,
    FAST,
    OFFSET,
    PERSISTENT,
    TERMS,
    TIMES,
    TIMES_APART,
    Fit,
    Problem,
    Terms,
    fit_curves,
    furth,
    time_grid,
)

#: A term is kept if chance would suggest it as strongly less often than this. A needless S does least harm.
LEVEL = 0.01
SHORT_TIME_LEVEL = 0.05

#: For a second look at the same curve, and for a time beyond the fitted lags, which leaves no D and no P.
_STRICT_LEVEL = 0.001

#: With fewer tracks than this, resampling cannot tell what chance does.
TRACKS_FOR_TESTS = 5

_LAGS_FOR_TWO_TIMES = 10

#: A second relaxation time does little harm if the slow one is at most so many times the single one.
_HARMLESS = 1.25


class Choice(NamedTuple):
    """The outcome of the tests.

    Attributes:
        terms: What is fitted.
        resolved: The terms that the data call for, each on its own. One that is fitted and not resolved
            cannot be told from another.
        doubtful: Terms that are not fitted, but which the intervals must allow for.
    """

    terms: Terms
    resolved: Terms
    doubtful: Terms

    @property
    def rivals(self) -> list[Terms]:
        """The models that the data leave open, the fullest last.

        No term can be negative, so a doubtful one can only take from the others: an offset from S, and S
        from an offset. The fullest model alone would thus give each of them too low an upper bound.
        """
        needed = self.resolved | (self.terms & {DIFFUSIVE} if FAST in self.terms else frozenset())
        models = {self.terms, self.terms | self.doubtful, *(needed | {term} for term in self.doubtful)}
        return sorted(models, key=lambda terms: (len(terms), sorted(terms)))


class Scores:
    """The tests on one curve.

    Args:
        draws: The MSD and its resamples.
        noise: Its relative error at each lag, were the cells to diffuse.
        tracks: The effective number of tracks.
    """

    def __init__(self, problem: Problem, draws: Floats, noise: Floats, tracks: float) -> None:
        self.problem, self.curve, self.many_tracks = problem, draws[0], tracks >= TRACKS_FOR_TESTS
        # What the errors would be if the cells diffused: of the expected size, wandering as the lag grows.
        growth = np.diff(np.maximum.accumulate(noise) ** 2, prepend=0)
        self._brownian = (np.random.default_rng(0).standard_normal((1000, len(noise))) * growth**0.5).cumsum(
            axis=1
        )
        self._chance = np.nan_to_num(np.log(draws[1:] / draws[0])) if self.many_tracks else self._brownian

    def if_diffusing(self) -> Scores:
        """The same tests against the errors of diffusion, which hold however much the cells differ."""
        brownian = copy.copy(self)
        brownian._chance = self._brownian
        return brownian

    def at_short_lags(self) -> Scores:
        """The same tests, weighted toward the first lags. S and an offset show there, and only there."""
        sharp = copy.copy(self)
        sharp.problem = self.problem._replace(weights=1 / self.problem.lags)
        return sharp

    def fit(self, terms: Terms) -> Fit:
        return fit_curves(self.problem, self.curve[None], terms)

    def p_value(self, simple: Terms, *shapes: Floats) -> float:
        """How often chance would favour adding one of `shapes` to the fit with `simple` as much."""
        lags, weights, fit = self.problem.lags, self.problem.weights, self.fit(simple)
        active = [term for term in TERMS if term in simple and getattr(fit, term)[0] > 0]
        tangents = [fit.shape(term, lags) for term in active]
        tangents += [furth(lags, 1.01 * getattr(fit, TIMES[term])[0]) for term in active if term in TIMES]
        columns = np.array([*tangents, *shapes]).T * (weights / self.curve)[:, None]
        columns /= np.linalg.norm(columns, axis=0)
        basis, added = np.linalg.qr(columns[:, : len(tangents)])[0], columns[:, len(tangents) :]
        added = added - basis @ (basis.T @ added)
        added = added[:, np.linalg.norm(added, axis=0) > 1e-6] * weights[:, None]
        seen, chance = np.log(self.curve / fit.msd(lags)) @ added, self._chance @ added
        if not (seen > 1e-6).any():
            return 1.0
        scale = np.maximum(np.median(np.abs(chance), axis=0), 1e-12)
        return float(np.mean((chance / scale).max(axis=1) >= (seen / scale).max()))

    def needs_diffusion(self, simple: Terms) -> bool:
        """Whether the fit with `simple` lacks the diffusive term.

        Denied that term, a fit may shrink a relaxation time below the first lag to stand in for it. Its
        residuals then show nothing.
        """
        sharp, lags = self.at_short_lags(), self.problem.lags
        denied, allowed = (
            min(getattr(fit, TIMES[term])[0] for term in simple & TIMES.keys())
            for fit in (sharp.fit(simple), self.fit(simple | {DIFFUSIVE}))
        )
        return denied < min(lags[0], allowed / TIMES_APART) or sharp.p_value(simple, lags) < SHORT_TIME_LEVEL


def choose_terms(scores: Scores, *, offset_known: bool, persistent: bool = True) -> Choice:
    """The simplest model that the data support, with no Fürth term unless it may be `persistent`."""
    lags = scores.problem.lags
    # A model needs more lags than it has parameters.
    offset = frozenset({OFFSET} if len(lags) > 5 and not offset_known else ())
    short = offset | frozenset({DIFFUSIVE} if len(lags) > 3 else ())
    diffusion, relaxing = frozenset({DIFFUSIVE}), frozenset({PERSISTENT})
    sharp = scores.at_short_lags()
    if not (persistent and _has_persistence(scores, diffusion | offset)):
        terms = diffusion | offset if offset and sharp.p_value(diffusion, lags**0) < LEVEL else diffusion
        return Choice(terms, terms, offset)
    if _has_second_time(scores, relaxing | short):
        relaxing |= {FAST}

    fullest = scores.fit(relaxing | short)
    noisy = offset and fullest.offset[0] > 0 and sharp.p_value(relaxing | diffusion, lags**0) < LEVEL
    jittery = short and fullest.diffusive[0] > 0 and scores.needs_diffusion(relaxing | offset)
    if noisy:
        return Choice(relaxing | short, relaxing | (short if jittery else offset), short)
    if jittery:
        return Choice(relaxing | diffusion, relaxing | diffusion, short)
    either = offset and fullest.offset[0] + fullest.diffusive[0] > 0
    either = either and sharp.p_value(relaxing, lags, lags**0) < SHORT_TIME_LEVEL
    # Without the diffusive term, a fast time would shrink to stand in for it.
    terms = relaxing | (short if either else diffusion if FAST in relaxing else frozenset())
    return Choice(terms, relaxing, short)


def _has_persistence(scores: Scores, simple: Terms) -> bool:
    """The first lags show a short P best. A point that rattles in its cell hides a long one from them."""
    lags = scores.problem.lags
    trials = [furth(lags, time) for time in time_grid(lags[0] / 3, 3 * lags[-1])]
    return len(lags) > 2 and any(
        test.p_value(simple, *trials) < level
        for weighted, level in ((scores.at_short_lags(), LEVEL), (scores, _STRICT_LEVEL))
        for test in (weighted, weighted.if_diffusing())
    )


def _has_second_time(scores: Scores, simple: Terms) -> bool:
    lags = scores.problem.lags
    if not scores.many_tracks or len(lags) < _LAGS_FOR_TWO_TIMES:
        return False
    p_value = scores.p_value(simple, *(furth(lags, time) for time in time_grid(lags[0], lags[-1])))
    if p_value >= LEVEL:
        return False
    single, fit = scores.fit(simple).persistence[0], scores.fit(simple | {FAST})
    fast, slow = fit.fast_persistence[0], fit.persistence[0]
    if not (fit.fast[0] > 0 and fit.persistent[0] > 0 and lags[0] <= fast <= slow / TIMES_APART):
        return False
    # The time that the fit adds must be the one that the test saw.
    added = fast if single**2 > fast * slow else slow
    p_value = max(p_value, scores.p_value(simple, furth(lags, added)))
    if slow > lags[-1]:
        return p_value < _STRICT_LEVEL
    # A chance bend at the long lags makes P several times too long. True times show at the first lags too.
    return p_value < LEVEL and (
        slow <= _HARMLESS * single
        or scores.at_short_lags().p_value(simple, furth(lags, fast)) < _STRICT_LEVEL
    )
