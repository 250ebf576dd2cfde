"""Intervals from resampling whole tracks.

A quantity is an array of *draws*: row 0 is its estimate from the data, and each further row its value in one
resample. Row k of every quantity of a condition comes from the same resample, so plain arithmetic on draws
gives joint intervals. A single track has row 0 alone.

Plain bootstrap percentiles are too narrow with few tracks, for two reasons: the resamples' variance is low by
(n − 1)/n, and the variance is itself uncertain. So each resample's departure from the estimate is stretched
by √(n/χ²), with χ² drawn for n − 1 degrees of freedom. For a mean this turns the percentiles into Student's
interval, and whatever is computed from the stretched means inherits the correction and keeps its own bounds.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from analysis.reduce.kernels import Floats

RESAMPLES = 2000
TAIL = 0.025

#: With two or three tracks the stretch can be huge; a positive mean moves by at most e to this power.
_LARGEST_LOG_STRETCH = 12.0


class Resampler:
    """Draws of means over tracks.

    Args:
        sizes: How much each track counts. Unequal sizes lower the effective number of tracks (Kish).
    """

    def __init__(self, sizes: Floats, seed: int) -> None:
        count = len(sizes)
        self.effective_tracks = float(sizes.sum() ** 2 / (sizes**2).sum())
        self._weights = np.ones((1, count))
        self._stretch = np.ones(1)
        if count > 1:
            generator = np.random.default_rng(seed)
            picks = generator.integers(count, size=(RESAMPLES, count)) + count * np.arange(RESAMPLES)[:, None]
            weights = np.bincount(picks.ravel(), minlength=RESAMPLES * count).reshape(RESAMPLES, count)
            tracks = max(self.effective_tracks, 2.0)
            chi_square = chdtri(tracks - 1, (generator.permutation(RESAMPLES) + 0.5) / RESAMPLES)
            self._weights = np.vstack([self._weights, weights])
            self._stretch = np.append(self._stretch, np.sqrt(tracks / chi_square))

    def mean(self, sums: Floats, counts: Floats, *, positive: bool = False) -> Floats:
        """Draws of Σ sums / Σ counts, where both have a row per track. No counts give NaN.

        A mean that is `positive` by nature is stretched in its logarithm.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            means = (self._weights @ sums) / (self._weights @ counts)
            estimate = means[0]
            stretch = self._stretch.reshape(-1, *[1] * estimate.ndim)
            if positive:
                departure = (stretch * np.log(means / estimate)).clip(
                    -_LARGEST_LOG_STRETCH, _LARGEST_LOG_STRETCH
                )
                draws = np.where(estimate == 0, 0.0, estimate * np.exp(departure))
            else:
                draws = estimate + stretch * (means - estimate)
        draws[1:] = np.where(np.count_nonzero(counts, axis=0) > 1, draws[1:], np.nan)
        return draws


def bounds(draws: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of each column, leaving out resamples without a value; NaN if none has one."""
    ordered = np.sort(draws[1:], axis=0)
    if not len(ordered):
        return np.full_like(draws[0], np.nan), np.full_like(draws[0], np.nan)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=0) - 1, 0)
    skipped = np.floor(TAIL * last).astype(int)
    low, high = (np.take_along_axis(ordered, np.asarray(at)[None], 0)[0] for at in (skipped, last - skipped))
    return np.minimum(low, draws[0]), np.maximum(high, draws[0])


def independent(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Draws of two conditions, paired so that they are independent although they share a seed."""
    if len(first) == 1 or len(second) == 1:
        return first[:1], second[:1]
    return first, np.concatenate([second[:1], np.roll(second[1:], 1, axis=0)])
