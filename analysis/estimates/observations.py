"""What every estimator takes: a condition's sums, and the means that can be drawn from them."""

from __future__ import annotations

import numpy as np

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.estimates.doubt import causes_of
from analysis.estimates.resampling import Resampler
from analysis.reduce.passes import Reduced
from analysis.reduce.sums import LAGS
from analysis.reduce.tasks import MOST_BUNDLES

#: A group's own mean velocity is used once it rests on so many tracks.
_TRACKS_FOR_OWN_DRIFT = 3


class Observations:
    """A condition of which at least one track is usable. No estimator changes it.

    Attributes:
        dt: The time of a lag of 1.
        lags: The lags of the sums, and `times` the same in the condition's unit.
        span: The duration, in lags, of the track that holds the median sample.
        grouped: Whether `resampler` takes groups as its units. `track_resampler` never does.
        boxed: Whether those groups are simulated boxes, whose cells depend on each other.
    """

    def __init__(self, reduced: Reduced, seed: int) -> None:
        self.condition, self.protocol, self.sums = reduced.condition, reduced.protocol, reduced.sums
        self.records, self.dt, self.n_tracks = reduced.records, reduced.dt, reduced.n_tracks
        self.lags = LAGS[: self.sums["pairs"].shape[1]]
        self.times = self.lags * self.dt
        spans, points = np.array(sorted((record.span, record.points) for record in self.records)).T
        self.span = int(spans[np.searchsorted(points.cumsum(), points.sum() / 2)])
        self._spans = spans[points > 0]

        sizes, self.groups = self.sums["steps"], reduced.groups
        numbers = {name: number for number, name in enumerate(self.groups)}
        self._group_of: Integers = np.array([numbers.get(bundle.group, 0) for bundle in reduced.bundles])
        dealt = np.arange(len(sizes)) % MOST_BUNDLES if len(sizes) > MOST_BUNDLES else None
        causes = causes_of([bundle.draw for bundle in reduced.bundles])
        self.resampler = self.track_resampler = Resampler(sizes, seed, dealt, track_names(reduced), causes)
        self.grouped, self.boxed = reduced.grouped, reduced.boxed
        if self.grouped:
            names = self.groups if len(self.groups) <= MOST_BUNDLES else ()
            self.resampler = Resampler(sizes, seed, self._group_of % MOST_BUNDLES, names, causes)

    def mean(self, total: str, count: str, *, positive: bool = False) -> Floats:
        """Draws of the ratio of two sums."""
        return self.resampler.mean(self.sums[total], self.sums[count], positive=positive)

    def vector_mean(self, first: str, second: str, count: str) -> Vectors:
        """Draws of a mean vector."""
        return self.mean(first, count) + 1j * self.mean(second, count)

    def noise(self) -> Floats:
        """Roughly the MSD's relative error at each lag: intervals that overlap count as one."""
        overlapping = np.maximum(self._spans[:, None] + 1.0 - self.lags, 0).sum(axis=0)
        with np.errstate(divide="ignore"):
            return np.minimum(overlapping / self.lags, self.sums["pairs"].sum(axis=0)) ** -0.5

    def inequality(self) -> float:
        """By how much a few fast cells raise that error: 1 if all cells take steps of one size."""
        shortest = int(np.argmax(self.sums["square"].sum(axis=0) > 0))
        squares, pairs = self.sums["square"][:, shortest], self.sums["pairs"][:, shortest]
        shares = squares / squares.sum()
        return float(np.sqrt(pairs.sum() * np.sum(shares[pairs > 0] ** 2 / pairs[pairs > 0])))

    def undrifted(self) -> Floats:
        """Like the sums `square`, but of the displacements less the drift: the MSD without its B Δt².

        A group's own mean velocity is taken, or differences between dishes would pass for persistence. Not
        so a simulated box's: what its cells share beyond the drift of all boxes is their own wandering.
        The measured velocity is off by chance, which takes its variance times Δt² too much; that is put back.
        """
        sums = self.sums
        net, duration = np.stack([sums["net_x"], sums["net_y"]], axis=1), sums["duration"][:, None]
        velocity, variance = np.empty_like(net), np.empty(len(net))
        own = np.flatnonzero(np.bincount(self._group_of) >= _TRACKS_FOR_OWN_DRIFT)
        for rows in (np.ones(len(net), bool), *(self._group_of == each for each in own if not self.boxed)):
            velocity[rows] = net[rows].sum(axis=0) / duration[rows].sum()
            boxes = self.boxed and len(self.groups) > 1
            resampler = self.resampler if boxes else Resampler(duration[rows, 0], 0)
            variance[rows] = np.sum(resampler.departures(net[rows], duration[rows]) ** 2)
        lags = self.lags.astype(float)
        along = velocity[:, :1] * sums["x"] + velocity[:, 1:] * sums["y"]
        ballistic = ((velocity**2).sum(axis=1) + variance)[:, None] * lags**2 * sums["pairs"]
        left = sums["square"] - 2 * lags * along + ballistic
        return np.where(left > 1e-13 * sums["square"], left, 0)  # Straight lines leave only rounding.


def track_names(reduced: Reduced) -> list[str]:
    """Names by which the tracks of a phase are resampled as those of the other phases are; none otherwise."""
    phased = reduced.condition.phase is not None and len(reduced.bundles) <= MOST_BUNDLES
    return [repr(bundle[:3]) for bundle in reduced.bundles] if phased and not reduced.grouped else []
