"""How likely the measured statistics are, for a population of model cells."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.special import i0e, logsumexp

from analysis.data.arrays import Floats
from ensemble.fitting.emulator import Emulator
from ensemble.fitting.measured import Measured
from ensemble.fitting.mixture import cells_of, expected
from ensemble.fitting.prior import Prior
from ensemble.fitting.verdict import RESOLVED, TOLERANCES, Statistic

#: Each value of the MSD may be off by this share for reasons that neither side knows of. Each statistic of
#: the gait may be off by so much, as the bank gives it for other lags, tracks and noise than the user's.
_ROUGHNESS, _GAIT_ROUGHNESS = 0.005, (0.03, 0.015, 0.007, 0.007, 0.02)

#: The evenness has no tolerance. This is a miss of about the size of the others' tolerances.
_EVENNESS = 0.4

#: The model may be wrong by an unknown share of the tolerances. These are such shares, and their prior.
_MISFITS = {0.0: 0.8, 0.03: 0.06, 0.1: 0.05, 0.3: 0.04, 1.0: 0.03, 3.0: 0.02}

#: The likelihood's tails are Student's, with at most so many degrees of freedom.
_MOST_FREEDOM = 10

#: The emulator's errors in two conditions are correlated by this, as their cells are nearly the same.
_SHARED_ERROR = 0.7

#: A few groups tell the correlation between two conditions only roughly. It is taken as at most this.
_MOST_PAIRED = 0.95


class Likelihood:
    """Of the statistics of all conditions, one after another.

    Attributes:
        observed: The measured statistics.
        tolerances: For each, the largest miss that still fits.
        parts: The slice of each condition.
        emulator_errors: [draw, statistic]: random errors of the expected values, since `adapt`.
    """

    def __init__(self, emulator: Emulator, prior: Prior, data: Sequence[Measured]) -> None:
        self._emulator, self._prior, self._data = emulator, prior, data
        sizes = [len(each.statistics.values) if prior.gait else len(each.lags) + 1 for each in data]
        self.parts = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *sizes]))]
        # A covariance that is estimated from n tracks makes the likelihood of k statistics Student's, with
        # n − k degrees of freedom (Sellentin and Heavens 2016). The gait's part is shrunk instead.
        freedoms = [each.tracks - len(each.lags) - 1 for each in data]
        self._freedom = min(*freedoms, _MOST_FREEDOM)
        rows = list(zip(data, sizes, freedoms, strict=True))
        self.observed = np.concatenate([each.statistics.values[:size] for each, size, _ in rows])
        self.tolerances = np.concatenate([_tolerances(each)[:size] for each, size, _ in rows])
        chance = np.concatenate([each.statistics.chance[:size] for each, size, _ in rows])
        self._limits = np.maximum(self.tolerances, RESOLVED * chance)
        self._covariance = self._between_conditions() + block_diag(
            *(
                each.statistics.covariance[:size, :size] * (each.tracks - 1) / freedom
                + np.diag(_roughness(each)[:size]) ** 2
                for each, size, freedom in rows
            )
        )

    def expected(self, places: Floats, seed: int | None = None) -> Floats:
        """[point, statistic]. With a seed, each point has a random error of the emulator."""
        columns = []
        for data, own in zip(self._data, places, strict=True):
            values = self._prior.values(own)
            generator = None if seed is None else np.random.default_rng(seed)
            cells = cells_of(self._emulator, own[:, :5], values, generator)
            strides = data.statistics.strides if self._prior.gait else None
            columns.append(expected(self._emulator, cells, values, data, strides))
        return np.hstack(columns)

    def worst_miss(self, places: Floats) -> Floats:
        """At each point, the largest miss as a share of what the verdict lets pass."""
        return np.abs((self.observed - self.expected(places)) / self._limits).max(axis=1)

    def adapt(self, places: Floats, seed: int) -> None:
        """Take the emulator's covariance as it is on average at these places."""
        errors = self.emulator_errors = self.expected(places, seed) - self.expected(places)
        own = block_diag(*(np.ones((part.stop - part.start,) * 2) for part in self.parts))
        covariance = self._covariance + errors.T @ errors / len(errors) * np.maximum(own, _SHARED_ERROR)
        self._variances = covariance.diagonal()
        spectrum, axes = np.linalg.eigh(covariance / np.outer(self.tolerances, self.tolerances))
        self._axes = axes / self.tolerances[:, None]
        self._precisions = 1 / (spectrum.clip(1e-12)[:, None] + np.array(list(_MISFITS)) ** 2)
        self._log_weights = np.log(list(_MISFITS.values())) + np.log(self._precisions).sum(axis=0) / 2

    def __call__(self, places: Floats) -> Floats:
        """Its logarithm at each point."""
        values = self.expected(places)
        distance = ((self.observed - values) @ self._axes) ** 2 @ self._precisions
        # Normal up to the distance that chance gives, and Student's beyond: a bad fit widens the posterior,
        # and a lucky one does not narrow it.
        usual, weight = len(self.observed), self._freedom + len(self.observed)
        density = -(np.minimum(distance, usual) + weight * np.log1p((distance - usual).clip(0) / weight)) / 2
        density = logsumexp(density + self._log_weights, axis=1)
        for data, part in zip(self._data, self.parts, strict=True):
            if data.condition.direction is None:
                # The velocity was taken along itself. Averaged over all gradients, it follows Rice's law.
                at = part.start + len(data.lags)
                density += np.log(i0e(data.velocity.real * values[:, at] / self._variances[at]))
        return np.nan_to_num(density, nan=-np.inf, neginf=-np.inf)

    def _between_conditions(self) -> Floats:
        """A day on which one condition's cells are fast is often one on which the others' are."""
        names = list({name: None for each in self._data for name in each.statistics.levels})
        levels = np.zeros((len(self.observed), len(names)))
        for each, part in zip(self._data, self.parts, strict=True):
            levels[part][: len(each.lags)] = [each.statistics.levels.get(name, 0) for name in names]
        shared = _MOST_PAIRED * levels @ levels.T
        for part in self.parts:
            shared[part, part] = 0
        return shared


def _roughness(data: Measured) -> Floats:
    """The least error of each statistic. The velocity's is that share of the speed at the longest lag."""
    motion = _ROUGHNESS * np.append(np.ones(len(data.lags)), np.sqrt(data.msd[-1]) / data.times[-1])
    return np.append(motion, _GAIT_ROUGHNESS)


def _tolerances(data: Measured) -> Floats:
    """The verdict's, on the scales of the fitted statistics."""
    count = len(data.lags)
    spreads = np.exp(data.statistics.values[count + 1 : count + 3]) if data.statistics.strides else np.ones(2)
    return np.array(
        [
            *[np.log1p(TOLERANCES[Statistic.MSD])] * count,
            TOLERANCES[Statistic.DRIFT] * data.speed,
            *np.log1p([TOLERANCES[Statistic.SPEED_SPREAD], TOLERANCES[Statistic.UNSTEADINESS]] / spreads),
            *[TOLERANCES[Statistic.TURNING]] * 2,
            _EVENNESS,
        ]
    )
