"""Which populations of model cells could have made the measured statistics."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import emcee
import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from analysis.data.arrays import Floats
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION, REACH
from ensemble.fitting.emulator import Emulator
from ensemble.fitting.likelihood import Likelihood
from ensemble.fitting.measured import Measured
from ensemble.fitting.prior import EXTRAS, NOISE, SPREAD, STEP, UNKNOWNS, VOXEL, Known, Prior

_WALKERS = 256
_STEPS_PER_STAGE, _SETTLING_STEPS, _KEPT_STEPS, _THINNING = 15, 80, 240, 10

#: An interval reaches an edge of the prior if the gap is below this share of its width. A normal density
#: is then as high at that edge as at the ends of its own 95% interval.
_EDGE = 0.1

#: The widest interval, as a share of the prior's range, that is a value. A step's is a factor of 3.
_WIDEST_VALUE = {FRACTION: 1 / 3, MU: 1 / 3, STEP: 0.111} | dict.fromkeys((PROTRUSION, *EXTRAS, NOISE), 1 / 2)
_WIDEST_BOUND = 0.75

#: Non-crawling cells may make up this share of the posterior before λ has no lower limit.
_MOST_STILL = 0.025

#: An extra, or the reach, is done without if this share of the draws, and so many of them, lack it. Likewise,
#: a parameter has changed unless this share of the draws say otherwise.
_DISPENSABLE, _FEWEST_DRAWS = 0.05, 30

#: The fitted population should miss no statistic by more than this share of what passes. If no draw comes so
#: close, so many of the closest are improved, for so many rounds.
_CLOSE, _IMPROVED, _ROUNDS = 0.45, 64, 120


class Status(StrEnum):
    """What the tracks say about a parameter."""

    IDENTIFIED = "identified"
    LOWER_BOUND = "lower bound"
    UPPER_BOUND = "upper bound"
    UNIDENTIFIED = "not identified"
    GIVEN = "given"


@dataclass(frozen=True)
class Parameter:
    """A fitted value with its 95% interval. An interval that reaches an edge of the prior ends there."""

    value: float
    low: float
    high: float
    status: Status

    @property
    def identified(self) -> bool:
        return self.status is Status.IDENTIFIED

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "identified": self.identified}


class Sample(NamedTuple):
    """Draws from the posterior as places [condition, draw, unknown], and the log likelihood of each."""

    places: Floats
    likelihood: Floats


class Posterior:
    """The fit of one population to some conditions, of which the last is the reference."""

    def __init__(self, emulator: Emulator, data: Sequence[Measured], known: Known) -> None:
        self.emulator, self.data = emulator, data
        self.prior = Prior(emulator, data, known)
        self.likelihood = Likelihood(emulator, self.prior, data)

    def sample(self, seed: int, progress: Callable[[str, int, int], None]) -> Sample:
        """Draw from the posterior.

        The walkers start from the prior and the likelihood is turned on in stages, so that they find every
        mode of a posterior that fills a millionth of the cube. The emulator's errors follow them.
        """
        generator = np.random.default_rng(seed)
        walkers = generator.random((16 * _WALKERS, self.prior.size))
        walkers, power = walkers[self.prior.allowed(walkers)], 0.0
        while power < 1:
            self.likelihood.adapt(self.prior.places(walkers[:_WALKERS]), seed)
            likelihood = self._log_likelihood(walkers)
            rise = _largest_rise(likelihood, 1 - power)
            power = 1.0 if rise == 1 - power else power + rise
            walkers = generator.choice(walkers, _WALKERS, p=softmax(rise * likelihood))
            sampler, start = self._sampler(walkers, power, generator)
            walkers = sampler.run_mcmc(start, _STEPS_PER_STAGE, skip_initial_state_check=True).coords
        self.likelihood.adapt(self.prior.places(np.tile(walkers, (3, 1))), seed)
        sampler, start = self._sampler(walkers, 1.0, generator)
        steps = _SETTLING_STEPS + _KEPT_STEPS
        for done, _ in enumerate(sampler.sample(start, iterations=steps, skip_initial_state_check=True), 1):
            progress("Fitting", done, steps)
        kept = {"discard": _SETTLING_STEPS, "thin": _THINNING, "flat": True}
        return Sample(self.prior.places(sampler.get_chain(**kept)), sampler.get_log_prob(**kept))

    def crawls(self, places: Floats) -> NDArray[np.bool_]:
        """Whether the stronger cells of a population do, at the places [point, unknown] of one condition."""
        points = places[:, :5].copy()
        points[:, 0] += self.prior.values(places)[SPREAD] / self.emulator.span[0]
        return self.emulator.crawls(points)

    def simplest(self, sample: Sample) -> NDArray[np.int64]:
        """The draws that do without all that is not needed, starting with what is least so."""
        chosen = np.arange(len(sample.likelihood))
        lacking = [sample.places[0, :, UNKNOWNS.index(name)] == 0 for name in (*EXTRAS, REACH)]
        for lacks in sorted(lacking, key=np.count_nonzero, reverse=True):
            if lacks[chosen].sum() >= max(_DISPENSABLE * len(chosen), _FEWEST_DRAWS):
                chosen = chosen[lacks[chosen]]
        return chosen

    def typical(self, sample: Sample, seed: int) -> Floats:
        """[condition, unknown]: one simple population that fits well, near the medians if it can."""
        chosen = self.simplest(sample)
        places, likelihood = sample.places[:, chosen], sample.likelihood[chosen]
        good = likelihood >= np.median(likelihood)
        if (crawling := good & self.crawls(places[0])).any():
            good = crawling
        worst = self.likelihood.worst_miss(places)
        if not (close := good & (worst <= _CLOSE)).any():
            best = np.lexsort((worst, ~good))[:_IMPROVED]
            return self._closest(places[:, best], places, float(np.quantile(likelihood, 0.05)), seed)
        columns = np.hstack(list(places))
        offsets = (columns - np.median(columns, axis=0)) / columns.std(axis=0).clip(1e-9)
        return places[:, np.flatnonzero(close)[(offsets[close] ** 2).sum(axis=1).argmin()]]

    def _closest(self, start: Floats, draws: Floats, least_likelihood: float, seed: int) -> Floats:
        """Lower the worst miss by differential evolution, among populations as likely as the draws are.

        Groups that differ make the posterior far wider than the tolerances, and few draws are then close.
        """
        generator, places, worst = (
            np.random.default_rng(seed),
            start.copy(),
            self.likelihood.worst_miss(start),
        )
        low, high = draws.min(axis=1, keepdims=True), draws.max(axis=1, keepdims=True)
        for _ in range(_ROUNDS):
            if worst.min() <= _CLOSE:
                break
            first, second = (places[:, generator.permutation(len(worst))] for _ in range(2))
            toward_best = places[:, [worst.argmin()]] - places
            tried = (places + 0.3 * toward_best + 0.6 * (first - second)).clip(low, high)
            misses = self.likelihood.worst_miss(tried)
            better = (misses < worst) & (self.likelihood(tried) >= least_likelihood)
            places[:, better], worst[better] = tried[:, better], misses[better]
        return places[:, worst.argmin()]

    def parameters(self, sample: Sample, typical: Floats, condition: int) -> dict[str, Parameter]:
        """An interval holds 95% of all draws, and also of the simplest, as those are what the fit gives."""
        places, data = sample.places[condition], self.data[condition]
        ends = [np.quantile(each, [0.025, 0.975], axis=0) for each in (places, places[self.simplest(sample)])]
        low, high = np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
        reach, names = _EDGE * (high - low), np.array(UNKNOWNS)
        limited = ~np.isin(names, [*self.prior.held, VOXEL, *([] if data.guided else [MU])])
        at_bottom, at_top = limited & (low < reach), limited & (1 - high < reach)
        # A lower λ would fit too if the cells may not crawl, or if still more steps to a frame would do.
        still = np.mean(~self.crawls(places)) > _MOST_STILL
        at_bottom[UNKNOWNS.index(PROTRUSION)] |= still or at_bottom[UNKNOWNS.index(STEP)]
        # The paper's cell ends where it tears, which is within the range of λ.
        if typical[condition, UNKNOWNS.index(REACH)] == 0:
            first, last = ends[1][:, 0]
            at_top[0] |= (self.emulator.paper_limit or 1) - last < _EDGE * (last - first)
        # Whether μ or an extra can be 0 is decided by `analyze`'s test of the drift, and by the typical draw.
        at_bottom[UNKNOWNS.index(MU)] = data.guided and not data.climbs
        extra = limited & np.isin(names, EXTRAS)
        at_bottom[extra] = np.fmin(low, typical[condition])[extra] == 0
        low = np.where(at_bottom, 0, np.fmin(low, typical[condition]))
        high = np.where(at_top, 1, np.fmax(high, typical[condition]))
        values, parameters = self.prior.values(np.vstack([typical[condition], low, high])), {}
        for name in self.prior.names:
            index = UNKNOWNS.index(name)
            width = high[index] - low[index]
            if not limited[index]:
                status = Status.GIVEN
            elif at_bottom[index] or at_top[index]:
                bound = Status.LOWER_BOUND if at_top[index] else Status.UPPER_BOUND
                status = bound if width < _WIDEST_BOUND else Status.UNIDENTIFIED
            else:
                status = Status.IDENTIFIED if width < _WIDEST_VALUE[name] else Status.UNIDENTIFIED
            value, lowest, highest = (float(f"{end:.5g}") for end in values[name])
            parameters[name] = Parameter(value, lowest, highest, status)
        return parameters

    def changes(self, sample: Sample, condition: int) -> tuple[str, ...]:
        """Which of λ and μ differ from the reference's. Beside a control, μ does if the others climb."""
        own, reference = self.data[condition], self.data[-1]
        differences = (sample.places[condition] - sample.places[-1]).T
        signs = {name: np.sign(differences[UNKNOWNS.index(name)]) for name in (PROTRUSION, MU)}
        changed = {
            PROTRUSION: abs(signs[PROTRUSION].mean()) > 1 - _DISPENSABLE,
            MU: abs(signs[MU].mean()) > 1 - _DISPENSABLE
            if own.guided and reference.guided
            else any(each.guided and each.climbs for each in (own, reference)),
        }
        return tuple(name for name, differs in changed.items() if differs)

    def _sampler(
        self, walkers: Floats, power: float, generator: np.random.Generator
    ) -> tuple[emcee.EnsembleSampler, emcee.State]:
        # Differential evolution follows a narrow ridge; its short jumps follow one that bends.
        moves = [emcee.moves.DEMove(gamma0=gamma) for gamma in (0.5, 0.15)]
        sampler = emcee.EnsembleSampler(
            *walkers.shape, lambda cube: power * self._log_likelihood(cube), moves=moves, vectorize=True
        )
        stream = np.random.RandomState(generator.integers(2**32))  # emcee takes only this generator
        return sampler, emcee.State(walkers, random_state=stream.get_state())

    def _log_likelihood(self, cube: Floats) -> Floats:
        result, allowed = np.full(len(cube), -np.inf), self.prior.allowed(cube)
        if allowed.any():
            result[allowed] = self.likelihood(self.prior.places(cube[allowed]))
        return result


def _largest_rise(likelihood: Floats, most: float) -> float:
    """The largest rise of the likelihood's power that leaves half of the walkers' worth of samples."""
    while 1 / (softmax(most * likelihood) ** 2).sum() < _WALKERS / 2:
        most *= 0.8
    return most
