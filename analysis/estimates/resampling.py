"""Intervals from resampling whole units: tracks, or the groups that they belong to.

A quantity is an array of *draws*: row 0 is its estimate from the data, and each further row its value in one
resample. Row k of every quantity of a condition comes from the same resample, so plain arithmetic on draws
gives joint intervals. A single unit has row 0 alone.

This is a wild bootstrap. Leaving out a unit moves a mean by that unit's *departure*, as in the jackknife, and
a resample adds up the departures with random normal weights. Few units tell the variance only roughly, so the
sum is stretched by √(ν/χ²), with χ² drawn for the ν degrees of freedom that this very mean has. For equal
units that is exactly Student's interval. A long lag that few tracks reach gets the ν of those few.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from analysis.data.arrays import Floats, Integers
from analysis.estimates.doubt import slopes

RESAMPLES = 2000
TAIL = 0.025

#: With two or three units the stretch can be huge; a positive mean moves by at most e to this power.
_LARGEST_LOG_STRETCH = 12.0


class Resampler:
    """Draws of means over units.

    Args:
        sizes: How much each row of the sums counts. Unequal sizes lower the effective number of units.
        units: The unit, counted from 0, that each row belongs to. By default each row is one.
        names: The units' names. A unit's random weights then follow from its name, so that those which two
            conditions share are resampled alike, and a difference of their draws is paired.
        causes: For each row, the parameters that it drew from a fit. Each resample then draws others.
    """

    def __init__(
        self,
        sizes: Floats,
        seed: int,
        units: Integers | None = None,
        names: Sequence[str] = (),
        causes: Floats | None = None,
    ) -> None:
        self._units = units
        members = np.maximum(self.totals(np.ones((len(sizes), 1))), 1)
        self._causes = None if causes is None else self.totals(causes) / members
        sizes = self.totals(sizes)
        self.effective_units = float(_effective(sizes))
        self._seed, self._names, self._count = seed, tuple(names), len(sizes)

    def totals(self, rows: Floats) -> Floats:
        """The rows of each unit, added up."""
        if self._units is None:
            return rows
        totals = np.zeros((self._units.max() + 1, *rows.shape[1:]))
        np.add.at(totals, self._units, rows)
        return totals

    def mean(self, sums: Floats, counts: Floats, *, positive: bool = False) -> Floats:
        """Draws of Σ sums / Σ counts. No counts give NaN, and those of one unit give no resamples.

        A mean that is `positive` by nature is resampled in its logarithm.
        """
        sums, counts = self.totals(sums), self.totals(counts)
        estimate, departures = _jackknife(sums, counts, positive)
        if self._count == 1:
            return estimate[None]
        weights, ranks = _randomness(self._seed, self._count, self._names, RESAMPLES)
        # Rounding lets the tables of χ² be shared.
        freedom = [float(f"{max(each - 1, 1):.2g}") for each in np.nan_to_num(_effective(counts)).ravel()]
        stretch = np.array([_stretches(each, RESAMPLES) for each in freedom]).reshape(-1, RESAMPLES).T[ranks]
        moves = stretch.reshape(RESAMPLES, *estimate.shape) * (weights @ departures)
        if self._causes is not None:
            others = np.random.default_rng([self._seed, 1]).standard_normal(
                (RESAMPLES, self._causes.shape[1])
            )
            moves += others @ slopes(self._causes, self._count * departures)
        if positive:
            resamples = estimate * np.exp(moves.clip(-_LARGEST_LOG_STRETCH, _LARGEST_LOG_STRETCH))
        else:
            resamples = estimate + moves
        return np.concatenate(
            [estimate[None], np.where(np.count_nonzero(counts, axis=0) > 1, resamples, np.nan)]
        )

    def departures(self, sums: Floats, counts: Floats, *, positive: bool = False) -> Floats:
        """A row d for each unit, such that dᵀd is the covariance of the means, or of their logarithms."""
        return _jackknife(self.totals(sums), self.totals(counts), positive)[1]


def _effective(sizes: Floats) -> Floats:
    """Kish's number of equal units that are worth as much as these."""
    with np.errstate(invalid="ignore"):
        return sizes.sum(axis=0) ** 2 / (sizes**2).sum(axis=0)


def _jackknife(sums: Floats, counts: Floats, positive: bool) -> tuple[Floats, Floats]:
    total, units = counts.sum(axis=0), np.count_nonzero(counts, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = np.asarray(sums.sum(axis=0) / total)
        departures = (sums - estimate * counts) / (total - counts)
        if positive:
            departures = -np.log(np.maximum(1 - departures / estimate, np.exp(-_LARGEST_LOG_STRETCH)))
        return estimate, np.nan_to_num(departures * np.sqrt(1 - 1 / units), posinf=0, neginf=0)


@lru_cache(maxsize=4)
def _randomness(seed: int, count: int, names: tuple[str, ...], resamples: int) -> tuple[Floats, Integers]:
    """Each resample's weights, and the rank of its χ²."""
    generator = np.random.default_rng(seed)
    ranks = generator.permutation(resamples)
    if not names:
        return generator.standard_normal((resamples, count)), ranks
    keys = (tuple(name.encode(errors="backslashreplace")) for name in names)
    streams = (
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(len(key), *key))) for key in keys
    )
    return np.stack([stream.standard_normal(resamples) for stream in streams], axis=1), ranks


@lru_cache(maxsize=512)
def _stretches(freedom: float, resamples: int) -> Floats:
    from scipy.special import chdtri  # Late, as all that shows results imports this module.

    return np.sqrt(freedom / chdtri(freedom, (np.arange(resamples) + 0.5) / resamples))


def bounds(draws: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of each column, leaving out resamples without a value; NaN if none has one."""
    ordered = np.sort(draws[1:], axis=0)
    if not len(ordered):
        return np.full_like(draws[0], np.nan), np.full_like(draws[0], np.nan)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=0) - 1, 0)
    skipped = np.floor(TAIL * last).astype(int)
    low, high = (np.take_along_axis(ordered, np.asarray(at)[None], 0)[0] for at in (skipped, last - skipped))
    return np.minimum(low, draws[0]), np.maximum(high, draws[0])


def spanning(rivals: Sequence[Floats]) -> Floats:
    """Draws of one number whose interval, at any level, spans those that several rival models give it.

    The estimate is the first rival's. The resamples keep the order of the last's, and so stay joint with
    other quantities. The lower half take the lowest of the rivals' quantiles, and the upper half the highest.
    """
    draws = np.concatenate([rivals[0][:1], rivals[-1][1:]])
    ordered = [np.sort(each[1:][~np.isnan(each[1:])]) for each in rivals]
    count = len(ordered[-1])
    if count:
        levels = (np.arange(count) + 0.5) / count
        quantiles = np.array([each[(levels * len(each)).astype(int)] for each in ordered if len(each)])
        rows = 1 + np.argsort(draws[1:], kind="stable")[:count]
        draws[rows] = np.where(levels < 0.5, quantiles.min(axis=0), quantiles.max(axis=0))
    return draws


def side_by_side(first: Floats, second: Floats, *, paired: bool = False) -> tuple[Floats, Floats]:
    """Draws of two conditions, independent although they share a seed, unless they are `paired`."""
    if len(first) == 1 or len(second) == 1:
        return first[:1], second[:1]
    return first, second if paired else np.concatenate([second[:1], np.roll(second[1:], 1, axis=0)])
