"""Tracks with a known answer, for which the four-regime MSD holds exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.special import i0e, i1e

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
    """

    spread: float = 1.0
    persistence: float = 20.0
    noise: float = 2.0
    drift: float = 0.8
    direction: float = 0.0
    dt: float = 1.0

    def truth(self) -> dict[str, float]:
        """The exact value of each metric. V_d is the mean speed, that of a Rice distribution."""
        diffusion = 2 * self.spread**2 * self.persistence
        share = self.noise / (diffusion + self.noise)
        x = self.drift**2 / (4 * self.spread**2)
        speed = self.spread * np.sqrt(np.pi / 2) * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))
        truth = {"D": diffusion, "P": self.persistence, "S": share, "drift_speed": float(speed)}
        truth["delta_opt"] = self._steepest_lag(diffusion)
        if self.drift:
            truth |= {
                "B": self.drift**2,
                "terminal_speed": self.drift,
                "terminal_speed_direct": self.drift,
                "terminal_speed_mvacf": self.drift,
                "efficiency": float(self.drift / speed),
                "efficiency_direct": float(self.drift / speed),
                "taxis_time": 2 * diffusion / (self.drift**2 * (1 - share)),
            }
        return truth

    def track(self, name: str, points: int, generator: np.random.Generator) -> Track:
        """One track, stationary from its start."""
        x = self.dt / self.persistence
        decay, lost = np.exp(-x), -np.expm1(-x)
        first, second, third = generator.standard_normal((3, points, 2))
        kicks = self.spread * np.sqrt(-np.expm1(-2 * x)) * first
        kicks[0] = self.spread * first[0]
        velocity = lfilter([1.0], [1.0, -decay], kicks, axis=0)
        # Given the velocities at both ends of a step, its integral is normal with this mean and variance.
        weight = self.persistence * lost / (1 + decay)
        remainder = x**3 / 12 if x < 1e-3 else x - 2 * np.tanh(x / 2)
        scatter = self.spread * self.persistence * np.sqrt(2 * remainder)
        angle = np.radians(self.direction)
        drift = self.drift * np.array([np.cos(angle), np.sin(angle)])
        steps = weight * (velocity[:-1] + velocity[1:]) + scatter * second[1:]
        steps += np.sqrt(self.noise * self.dt) * third[1:] + drift * self.dt
        position = np.concatenate([np.zeros((1, 2)), steps.cumsum(axis=0)])
        return Track(name, np.arange(points), position, velocity + drift)

    def condition(self, tracks: int, points: int, seed: int | list[int], name: str = "known") -> Condition:
        """An ensemble of equally long tracks."""
        generator = np.random.default_rng(seed)
        drawn = tuple(self.track(str(index), points, generator) for index in range(tracks))
        return Condition(name, TrackList(drawn), self.dt, Units("µm", "min"), direction=self.direction)

    def _steepest_lag(self, diffusion: float) -> float:
        def flatness(log_lag: float) -> float:
            lag = np.exp(log_lag)
            lost = -np.expm1(-lag / self.persistence)
            msd = (
                2 * diffusion * (lag - self.persistence * lost)
                + 2 * self.noise * lag
                + (self.drift * lag) ** 2
            )
            return -lag * (2 * diffusion * lost + 2 * self.noise + 2 * self.drift**2 * lag) / msd

        span = np.log(self.persistence) + np.array([-8, 0.5])
        return float(np.exp(minimize_scalar(flatness, bounds=span, method="bounded").x))
