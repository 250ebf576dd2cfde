"""Made-up movies of the common assays, whose answers are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from analysis.data.tracks import Condition, Line, Target, Track, TrackList, Units


@dataclass(frozen=True)
class KnownAssay:
    """Persistent cells scattered over a square field of view, filmed once a minute.

    Each step is a drift plus the cell's own velocity, which is normal and forgets itself in `persistence`.

    Attributes:
        spread: The standard deviation of the own velocity on each axis.
        drift: The speed toward `goal`, or along x without one.
        variation: The standard deviation of the logarithm of a factor on each cell's own velocity.
        switch: From this time on, steps are `speed_after` times as long, and the drift `drift_after` times.
        still: The share of the tracks that are objects which never move by themselves.
        noise: The localization error of each coordinate.
        slide: The stage's velocity along x. `shake` is the standard deviation of its place on each axis.
    """

    spread: float = 2.0
    persistence: float = 3.0
    drift: float = 0.0
    goal: Target | Line | None = None
    side: float = 1000.0
    variation: float = 0.0
    switch: float = np.inf
    speed_after: float = 1.0
    drift_after: float = 1.0
    still: float = 0.0
    noise: float = 0.1
    slide: float = 0.0
    shake: float = 0.0

    def condition(self, tracks: int, points: int, seed: int | list[int], name: str = "known") -> Condition:
        """One movie. It is not told the direction or the goal."""
        generator = np.random.default_rng(seed)

        def normal(*shape: int) -> np.ndarray:
            return generator.standard_normal((*shape, 2)) @ np.array([1, 1j])

        decay, kicks = np.exp(-1 / self.persistence), normal(points - 1, tracks)
        kicks[1:] *= np.sqrt(1 - decay**2)
        factors = self.spread * np.exp(self.variation * generator.standard_normal(tracks))
        own, moves = (
            factors * lfilter([1.0], [1.0, -decay], kicks, axis=0),
            np.arange(tracks) >= self.still * tracks,
        )
        places = [generator.uniform(0, self.side, (tracks, 2)) @ np.array([1, 1j])]
        for time, velocity in enumerate(own):
            pace, pull = (self.speed_after, self.drift_after) if time >= self.switch else (1, 1)
            toward = np.exp(1j * np.angle(self.goal.offset(places[-1]))) if self.goal else 1
            places.append(places[-1] + moves * pace * (velocity + pull * self.drift * toward))
        frames = np.arange(points)
        seen = places + self.noise * normal(points, tracks)
        seen += (self.slide * frames + self.shake * normal(points))[:, None]
        paths = np.stack([seen.real.T, seen.imag.T], axis=2)
        drawn = tuple(Track(str(number), frames, path) for number, path in enumerate(paths))
        return Condition(name, TrackList(drawn), 1.0, Units("µm", "min"))
