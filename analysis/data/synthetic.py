"""Tracks with a known answer: lone walkers for which the four-regime MSD holds exactly, and crowds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.special import i0e, i1e

from analysis.data.arrays import Floats
from analysis.data.scenes import Scene, Wound
from analysis.data.tracks import Condition, Track, TrackList, Units


@dataclass(frozen=True)
class KnownWalk:
    """On each axis an Ornstein–Uhlenbeck velocity, integrated exactly, plus white noise and a constant drift.

    Π points along the velocity, drift included.

    Attributes:
        spread: s, the standard deviation of the velocity on each axis.
        persistence: P, its correlation time.
        noise: q, the variance per time of the white noise on each axis.
        drift: v, the constant speed toward `direction`, in degrees.
        fast_spread: s of a second velocity, added to the first, whose time is `fast_persistence`.
        localization_error: σ of the noise on each measured coordinate. Π is then 20 σ long, and shares it.
    """

    spread: float = 1.0
    persistence: float = 20.0
    noise: float = 2.0
    drift: float = 0.8
    direction: float = 0.0
    dt: float = 1.0
    fast_spread: float = 0.0
    fast_persistence: float = 1.0
    localization_error: float = 0.0

    def truth(self) -> dict[str, float]:
        """The exact value of each metric. V_d is the mean speed, that of a Rice distribution."""
        parts = [(2 * spread**2 * time, time) for spread, time in self._velocities]
        diffusion, variance = sum(part for part, _ in parts), self.spread**2 + self.fast_spread**2
        share = self.noise / (diffusion + self.noise)
        x = self.drift**2 / (4 * variance)
        speed = np.sqrt(variance * np.pi / 2) * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))
        persistence = sum(part * time for part, time in parts) / diffusion
        truth = {"D": diffusion, "P": persistence, "S": share, "drift_speed": float(speed)}
        truth["delta_opt"] = self._steepest_lag(parts)
        if self.fast_spread:
            truth |= {"P_fast": self.fast_persistence, "P_slow": self.persistence}
        if self.localization_error:
            truth["localization_error"] = self.localization_error
        if self.drift:
            truth |= {
                "B": self.drift**2,
                "terminal_speed": self.drift,
                "terminal_speed_direct": self.drift,
                "terminal_speed_mvacf": self.drift,
                "efficiency": float(self.drift / speed),
                "efficiency_direct": float(self.drift / speed),
                "efficiency_from_positions": float(self.drift / np.sqrt(2 * variance + self.drift**2)),
                "taxis_time": 2 * diffusion / (self.drift**2 * (1 - share)),
            }
        return truth

    def track(self, name: str, points: int, generator: np.random.Generator) -> Track:
        """One track, stationary from its start."""
        first, second, third = generator.standard_normal((3, points, 2))
        velocity, steps = self._integrated(self.spread, self.persistence, first, second)
        if self.fast_spread:
            normal = generator.standard_normal((2, points, 2))
            fast_velocity, fast_steps = self._integrated(self.fast_spread, self.fast_persistence, *normal)
            velocity, steps = velocity + fast_velocity, steps + fast_steps
        angle = np.radians(self.direction)
        drift = self.drift * np.array([np.cos(angle), np.sin(angle)])
        steps += np.sqrt(self.noise * self.dt) * third[1:] + drift * self.dt
        position = np.concatenate([np.zeros((1, 2)), steps.cumsum(axis=0)])
        polarization = velocity + drift
        if self.localization_error:
            error = generator.normal(0, self.localization_error, position.shape)
            length = np.maximum(np.linalg.norm(polarization, axis=1, keepdims=True), 1e-300)
            position, polarization = (
                position + error,
                20 * self.localization_error * polarization / length + error,
            )
        return Track(name, np.arange(points), position, polarization)

    def condition(self, tracks: int, points: int, seed: int | list[int], name: str = "known") -> Condition:
        """An ensemble of equally long tracks."""
        generator = np.random.default_rng(seed)
        drawn = tuple(self.track(str(index), points, generator) for index in range(tracks))
        return Condition(name, TrackList(drawn), self.dt, Units("µm", "min"), direction=self.direction)

    def dishes(
        self, count: int, tracks: int, points: int, seed: int | list[int], scatter: float
    ) -> Condition:
        """So many groups of tracks. Each has its own drift, whose s.d. about the walk's is `scatter`."""
        generator = np.random.default_rng(seed)
        drawn = [
            replace(walk.track(f"{dish}-{index}", points, generator), group=f"dish {dish + 1}")
            for dish, drift in enumerate(generator.normal(self.drift, scatter, count))
            for walk in [replace(self, drift=drift)]
            for index in range(tracks)
        ]
        return replace(self.condition(0, points, seed), tracks=TrackList(tuple(drawn)))

    @property
    def _velocities(self) -> list[tuple[float, float]]:
        return [(self.spread, self.persistence), (self.fast_spread, self.fast_persistence)]

    def _integrated(
        self, spread: float, persistence: float, first: Floats, second: Floats
    ) -> tuple[Floats, Floats]:
        """A velocity at each frame and its integral over each step, from two arrays of normal numbers."""
        x = self.dt / persistence
        decay, lost = np.exp(-x), -np.expm1(-x)
        kicks = spread * np.sqrt(-np.expm1(-2 * x)) * first
        kicks[0] = spread * first[0]
        velocity = lfilter([1.0], [1.0, -decay], kicks, axis=0)
        # Given the velocities at both ends of a step, its integral is normal with this mean and variance.
        weight = persistence * lost / (1 + decay)
        remainder = x**3 / 12 if x < 1e-3 else x - 2 * np.tanh(x / 2)
        scatter = spread * persistence * np.sqrt(2 * remainder)
        return velocity, weight * (velocity[:-1] + velocity[1:]) + scatter * second[1:]

    def _steepest_lag(self, parts: list[tuple[float, float]]) -> float:
        def flatness(log_lag: float) -> float:
            lag = np.exp(log_lag)
            msd, rate = (
                2 * self.noise * lag + (self.drift * lag) ** 2,
                2 * self.noise + 2 * self.drift**2 * lag,
            )
            for diffusion, time in parts:
                lost = -np.expm1(-lag / time)
                msd, rate = msd + 2 * diffusion * (lag - time * lost), rate + 2 * diffusion * lost
            return -lag * rate / msd

        span = np.log(self.persistence) + np.array([-8, 0.5])
        return float(np.exp(minimize_scalar(flatness, bounds=span, method="bounded").x))


@dataclass(frozen=True)
class KnownCrowd:
    """Cells at random places in a periodic box, whose steps are normal and alike between neighbours.

    The steps are short against the box, so the cells keep their neighbours.

    Attributes:
        reach: The steps of two cells r apart are correlated by exp(−(r/reach)²); not at all if it is 0.
        spread: The standard deviation of a step on each axis.
        flow: A velocity along x that all cells share.
        closing: If given, the cells leave the middle half of the box free, and close it at this speed.
    """

    cells: int = 100
    side: float = 400.0
    reach: float = 40.0
    spread: float = 0.1
    flow: float = 0.0
    closing: float | None = None

    def condition(self, movies: int, points: int, seed: int | list[int], name: str = "known") -> Condition:
        """So many movies, each a group."""
        generator = np.random.default_rng(seed)
        tracks = [track for movie in range(movies) for track in self._movie(str(movie), points, generator)]
        return Condition(name, TrackList(tuple(tracks)), 1.0, Units("µm", "min"), direction=0.0)

    def _movie(self, name: str, points: int, generator: np.random.Generator) -> list[Track]:
        start, wound = generator.uniform(0, self.side, (self.cells, 2)), None
        velocity = np.tile([self.flow, 0.0], (self.cells, 1))
        if self.closing is not None:
            right = start[:, 0] > self.side / 2
            start[:, 0] = (start[:, 0] + right * self.side) / 2
            velocity[:, 0] += np.where(right, -self.closing, self.closing)
            wound = Wound(self.side / 2, round(self.cells**0.5))
        steps = generator.normal(0, self.spread, (points - 1, self.cells, 2))
        if self.reach:
            apart = (start[:, None] - start + self.side / 2) % self.side - self.side / 2
            variances, modes = np.linalg.eigh(np.exp(-(apart**2).sum(axis=2) / self.reach**2))
            steps = modes * np.sqrt(variances.clip(0)) @ modes.T @ steps
        paths = np.concatenate([start[None], steps + velocity]).cumsum(axis=0)
        scene = Scene(name, (self.side, self.side), wound)
        return [
            Track(f"{name}/{cell}", np.arange(points), paths[:, cell], group=name, scene=scene)
            for cell in range(self.cells)
        ]
