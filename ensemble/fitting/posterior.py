"""Which model cells could have made the measured statistics.

Each unknown is a coordinate of a unit cube, on which the prior is uniform.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import emcee
import numpy as np
from scipy.linalg import block_diag
from scipy.special import i0e, ndtri, softmax

from analysis.data.arrays import Floats
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION
from ensemble.fitting.emulator import Emulator
from ensemble.fitting.measured import Measured

STEP, VOXEL, NOISE = "step_duration", "voxel_size", "localization_error"
UNKNOWNS = (PROTRUSION, FRACTION, MU, STEP, VOXEL, NOISE)

#: The prior of a step's duration is uniform in its logarithm, between so many steps to a frame.
_STEPS_PER_FRAME = (0.5, 10_000)

#: Each value of the MSD may be off by this share for reasons that neither side knows of.
_ROUGHNESS = 0.005

#: The likelihood's tails are Student's, with at most so many degrees of freedom.
_MOST_FREEDOM = 10

_WALKERS = 256
_STEPS_PER_STAGE, _SETTLING_STEPS, _KEPT_STEPS, _THINNING = 15, 60, 240, 10

#: An interval reaches an edge of the prior if the gap is below this share of its width. A normal density
#: is then as high at that edge as at the ends of its own 95% interval.
_EDGE = 0.1

#: The widest interval, as a share of the prior's range, that is a value. A step's is a factor of 3.
_WIDEST_VALUE = {PROTRUSION: 1 / 2, FRACTION: 1 / 3, MU: 1 / 3, STEP: 0.111, NOISE: 1 / 2}
_WIDEST_BOUND = 0.75

#: Non-crawling cells may make up this share of the posterior before λ has no lower limit.
_MOST_STILL = 0.025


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


class Known(NamedTuple):
    """What the user measured apart from the tracks. The radius's error is a standard deviation."""

    cell_radius: float
    cell_radius_error: float = 0.0
    lamellipodium_fraction: float | None = None
    localization_error: float | None = None


class Expected(NamedTuple):
    """A condition's log MSD at each lag and then its velocity, with a row for each point of the cube."""

    values: Floats
    errors: Floats  # over the emulator's sources


class Posterior:
    """The fit of one model cell to a condition, its control, or both."""

    def __init__(self, emulator: Emulator, data: Sequence[Measured], known: Known) -> None:
        self.emulator, self.data, self._known = emulator, data, known
        self._durations = data[0].condition.dt / np.array(_STEPS_PER_FRAME[::-1])
        # An error of half the first lag's r.m.s. displacement would be all of it.
        self._largest_noise = min(known.cell_radius / 2, *(0.6 * np.sqrt(each.msd[0]) for each in data))
        held = {}
        if known.lamellipodium_fraction is not None:
            held[FRACTION] = emulator.place_of_fraction(known.lamellipodium_fraction)
        if not any(each.guided for each in data):
            held[MU] = 0.0
        if not known.cell_radius_error:
            held[VOXEL] = 0.5
        if known.localization_error is not None:
            held[NOISE] = known.localization_error / self._largest_noise
        self._held = np.array([held.get(name, np.nan) for name in UNKNOWNS])
        self._free = np.isnan(self._held)

        # A covariance that is estimated from n tracks makes the likelihood of k statistics Student's, with
        # n − k degrees of freedom (Sellentin and Heavens 2016).
        freedoms = [each.tracks - len(each.covariance) for each in data]
        self._freedom = min(*freedoms, _MOST_FREEDOM)
        self._observed = np.concatenate([[*np.log(each.msd), each.velocity.real] for each in data])
        self._covariance = block_diag(
            *(
                each.covariance * (each.tracks - 1) / freedom + np.diag(_roughness(each)) ** 2
                for each, freedom in zip(data, freedoms, strict=True)
            )
        )

    def values(self, points: Floats) -> dict[str, Floats]:
        """The unknowns at points of the cube."""
        step, voxel, noise = points[:, 3:].T
        (shortest, longest), known = self._durations, self._known
        spread = known.cell_radius_error / known.cell_radius * ndtri(voxel.clip(1e-9, 1 - 1e-9))
        return self.emulator.keys(points[:, :3]) | {
            STEP: shortest * (longest / shortest) ** step,
            VOXEL: known.cell_radius / self.emulator.bank.radius * np.exp(spread),
            NOISE: self._largest_noise * noise,
        }

    def expected(self, points: Floats, data: Measured) -> Expected:
        values = self.values(points)
        step, voxel, noise = (values[name][:, None] for name in (STEP, VOXEL, NOISE))
        lags = data.times / step
        model = self.emulator.predict(points[:, :3] * [1, 1, data.guided], lags)
        velocity, velocity_error = model.velocity[:, None], model.velocity_error[:, None]
        wandering, drifting = voxel**2 * np.exp(model.log_msd), (voxel * lags) ** 2 * velocity
        msd = wandering + drifting * velocity + 4 * noise**2
        msd_error = wandering[..., None] * model.log_msd_error + 2 * drifting[..., None] * velocity_error
        return Expected(
            np.hstack([np.log(msd), velocity * voxel / step]),
            np.hstack([msd_error / msd[..., None], velocity_error * (voxel / step)[..., None]]),
        )

    def sample(self, seed: int, progress: Callable[[str, int, int], None]) -> tuple[Floats, Floats]:
        """Points of the cube drawn from the posterior, and the log likelihood of each.

        The walkers start from the prior and the likelihood is turned on in stages, so that they find every
        mode of a posterior that fills a millionth of the cube.
        """
        generator = np.random.default_rng(seed)
        walkers = generator.random((16 * _WALKERS, self._free.sum()))
        likelihood, power = self._log_likelihood(walkers), 0.0
        while power < 1:
            rise = _largest_rise(likelihood, 1 - power)
            power = 1.0 if rise == 1 - power else power + rise
            walkers = generator.choice(walkers, _WALKERS, p=softmax(rise * likelihood))
            sampler, start = self._sampler(walkers, power, generator)
            state = sampler.run_mcmc(start, _STEPS_PER_STAGE, skip_initial_state_check=True)
            walkers, likelihood = state.coords, state.log_prob / power
        sampler, start = self._sampler(walkers, 1.0, generator)
        steps = _SETTLING_STEPS + _KEPT_STEPS
        for done, _ in enumerate(sampler.sample(start, iterations=steps, skip_initial_state_check=True), 1):
            progress("Fitting", done, steps)
        kept = {"discard": _SETTLING_STEPS, "thin": _THINNING, "flat": True}
        return self._whole(sampler.get_chain(**kept)), sampler.get_log_prob(**kept)

    def typical(self, points: Floats, likelihood: Floats) -> Floats:
        """One point that fits well and is near all the medians, which together need not fit at all."""
        good = likelihood >= np.median(likelihood)
        if (crawling := good & self.emulator.crawls(points[:, :3])).any():
            good = crawling
        ranks = points[:, self._free].argsort(axis=0).argsort(axis=0) / len(points)
        return points[good][((ranks[good] - 0.5) ** 2).sum(axis=1).argmin(), None]

    def parameters(self, points: Floats, typical: Floats) -> dict[str, Parameter]:
        low, high = np.quantile(points, [0.025, 0.975], axis=0)
        reach = _EDGE * (high - low)
        limited = self._free & (np.array(UNKNOWNS) != VOXEL)
        at_bottom, at_top = limited & (low < reach), limited & (1 - high < reach)
        # A lower λ would fit too if the cells may not crawl, or if still more steps to a frame would do.
        still = np.mean(~self.emulator.crawls(points[:, :3])) > _MOST_STILL
        at_bottom[UNKNOWNS.index(PROTRUSION)] |= still or at_bottom[UNKNOWNS.index(STEP)]
        low, high = np.where(at_bottom, 0, np.fmin(low, typical)), np.where(at_top, 1, np.fmax(high, typical))
        parameters = {}
        for index, (name, ends) in enumerate(self.values(np.vstack([typical, low, high])).items()):
            value, lowest, highest = (float(f"{end:.5g}") for end in ends)
            width = (high - low)[0, index]
            if not limited[index]:
                status = Status.GIVEN
            elif at_bottom[index] or at_top[index]:
                bound = Status.LOWER_BOUND if at_top[index] else Status.UPPER_BOUND
                status = bound if width < _WIDEST_BOUND else Status.UNIDENTIFIED
            else:
                status = Status.IDENTIFIED if width < _WIDEST_VALUE[name] else Status.UNIDENTIFIED
            parameters[name] = Parameter(value, lowest, highest, status)
        return parameters

    def _whole(self, free: Floats) -> Floats:
        points = np.tile(self._held, (len(free), 1))
        points[:, self._free] = free
        return points

    def _sampler(
        self, walkers: Floats, power: float, generator: np.random.Generator
    ) -> tuple[emcee.EnsembleSampler, emcee.State]:
        # Differential evolution follows a narrow ridge; its short jumps follow one that bends.
        moves = [emcee.moves.DEMove(gamma0=gamma) for gamma in (0.5, 0.15)]
        sampler = emcee.EnsembleSampler(
            *walkers.shape, lambda free: power * self._log_likelihood(free), moves=moves, vectorize=True
        )
        stream = np.random.RandomState(generator.integers(2**32))  # emcee takes only this generator
        return sampler, emcee.State(walkers, random_state=stream.get_state())

    def _log_likelihood(self, free: Floats) -> Floats:
        result = np.full(len(free), -np.inf)
        inside = ((free > 0) & (free < 1)).all(axis=1)
        if not inside.any():
            return result
        points = self._whole(free[inside])
        expected = [self.expected(points, each) for each in self.data]
        values, errors = (np.hstack(parts) for parts in zip(*expected, strict=True))
        covariance = self._covariance + errors @ errors.transpose(0, 2, 1)
        misses = self._observed - values
        # The last row of this matrix's Cholesky factor holds the whitened misses: one call does it all.
        bordered = np.full((len(points), misses.shape[1] + 1, misses.shape[1] + 1), 1e300)
        bordered[:, :-1, :-1], bordered[:, -1, :-1], bordered[:, :-1, -1] = covariance, misses, misses
        factor = np.linalg.cholesky(bordered)
        distance = (factor[:, -1, :-1] ** 2).sum(axis=1)
        # Normal up to the distance that chance gives, and Student's beyond: a bad fit widens the posterior,
        # and a lucky one does not narrow it.
        usual, weight = misses.shape[1], self._freedom + misses.shape[1]
        density = -(np.minimum(distance, usual) + weight * np.log1p((distance - usual).clip(0) / weight)) / 2
        density -= np.log(factor.diagonal(axis1=1, axis2=2)[:, :-1]).sum(axis=1)
        for data, model in zip(self.data, expected, strict=True):
            if data.condition.direction is None:
                # The velocity was taken along itself. Averaged over all gradients, it follows Rice's law.
                variance = (
                    data.covariance[-1, -1]
                    + _roughness(data)[-1] ** 2
                    + (model.errors[:, -1] ** 2).sum(axis=1)
                )
                density += np.log(i0e(data.velocity.real * model.values[:, -1] / variance))
        result[inside] = density
        return result


def _roughness(data: Measured) -> Floats:
    """The least error of each statistic. The velocity's is that share of the speed at the longest lag."""
    return _ROUGHNESS * np.append(np.ones(len(data.lags)), np.sqrt(data.msd[-1]) / data.times[-1])


def _largest_rise(likelihood: Floats, most: float) -> float:
    """The largest rise of the likelihood's power that leaves half of the walkers' worth of samples."""
    while 1 / (softmax(most * likelihood) ** 2).sum() < _WALKERS / 2:
        most *= 0.8
    return most
