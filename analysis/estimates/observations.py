"""What every estimator takes: a condition's sums, and the means that can be drawn from them."""

from __future__ import annotations

import numpy as np

from analysis.estimates.resampling import Resampler
from analysis.reduce.kernels import Floats, Vectors
from analysis.reduce.passes import Reduced
from analysis.reduce.sums import LAGS


class Observations:
    """A condition of which at least one track is usable. No estimator changes it.

    Attributes:
        dt: The time of a lag of 1.
        lags: The lags of the sums, and `times` the same in the condition's unit.
        span: The duration, in lags, of the track that holds the median sample.
    """

    def __init__(self, reduced: Reduced, seed: int) -> None:
        self.condition, self.sums, self.records = reduced.condition, reduced.sums, reduced.records
        self.dt, self.n_tracks = reduced.dt, reduced.n_tracks
        self.resampler = Resampler(self.sums["steps"], seed)
        self.lags = LAGS[: self.sums["pairs"].shape[1]]
        self.times = self.lags * self.dt
        spans, points = np.array(sorted((record.span, record.points) for record in self.records)).T
        self.span = int(spans[np.searchsorted(points.cumsum(), points.sum() / 2)])

    def mean(self, total: str, count: str, *, positive: bool = False) -> Floats:
        """Draws of the ratio of two sums."""
        return self.resampler.mean(self.sums[total], self.sums[count], positive=positive)

    def vector_mean(self, first: str, second: str, count: str) -> Vectors:
        """Draws of a mean vector."""
        return self.mean(first, count) + 1j * self.mean(second, count)
