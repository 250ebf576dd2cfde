"""Chemical fields Q(x, y, step).

Coordinates are in voxels from the middle of the box, where a lone cell starts. Angles are in degrees,
from +x toward +y. `step` counts the steps completed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ensemble.model.inputs.ranges import choice, real, whole

Array = NDArray[np.float64]
NEVER = 2**62
_FAR = 1e9


@dataclass(frozen=True)
class Field:
    """A field that is constant between the steps at which it changes."""

    kind: str

    #: Whether the cells change it. It then lives in a box that stays in place, and `at` gives its start.
    live: ClassVar[bool] = False

    def at(self, x: Array, y: Array, step: int) -> Array:
        """The concentration at points of any shape."""
        raise NotImplementedError

    def next_change(self, step: int) -> int:
        """The first step after this one at which the field is different."""
        return NEVER

    def gradient_angle(self, x: Array, y: Array, step: int) -> Array:
        """The direction of steepest ascent in radians, NaN where the field is flat."""
        along_x = self.at(x + 0.5, y, step) - self.at(x - 0.5, y, step)
        along_y = self.at(x, y + 0.5, step) - self.at(x, y - 0.5, step)
        return np.where((along_x == 0) & (along_y == 0), np.nan, np.arctan2(along_y, along_x))

    def uniform_angle(self, step: int) -> float | None:
        """The gradient's direction in degrees, if it is the same everywhere."""
        return None


def _distance_along(x: Array, y: Array, degrees: float) -> Array:
    return x * math.cos(math.radians(degrees)) + y * math.sin(math.radians(degrees))


@dataclass(frozen=True)
class Linear(Field):
    """Q = concentration + slope × (distance along `angle`). The paper's rule sees only the direction."""

    kind: str = choice("linear")
    angle: float = real(0.0, -360, 360)
    slope: float = real(1.0, 0, 1e30, above=True)
    concentration: float = real(1000.0, 0, 1e30)

    def uniform_angle(self, step: int) -> float:
        return self.angle

    def at(self, x: Array, y: Array, step: int) -> Array:
        return self.concentration + self.slope * _distance_along(x, y, self.uniform_angle(step))


@dataclass(frozen=True)
class Turning(Linear):
    """A linear field that turns by `turn` degrees about the start, once `switch_step` steps are done."""

    kind: str = choice("turning")
    turn: float = real(90.0, -360, 360)
    switch_step: int = whole(50_000, 1, 10**12)

    def uniform_angle(self, step: int) -> float:
        return self.angle + self.turn * (step >= self.switch_step)

    def next_change(self, step: int) -> int:
        return self.switch_step if step < self.switch_step else NEVER


@dataclass(frozen=True)
class Exponential(Field):
    """Q = concentration × exp(distance along `angle` / length), held constant beyond 600 lengths."""

    kind: str = choice("exponential")
    angle: float = real(0.0, -360, 360)
    length: float = real(200.0, 1, _FAR)
    concentration: float = real(1000.0, 0, 1e30, above=True)

    def uniform_angle(self, step: int) -> float:
        return self.angle

    def at(self, x: Array, y: Array, step: int) -> Array:
        exponent = _distance_along(x, y, self.angle) / self.length
        return self.concentration * np.exp(np.clip(exponent, -600, 600))


@dataclass(frozen=True)
class PointSource(Field):
    """Q = concentration / (1 + r / length) around (x, y): far off, the steady state of diffusion in 3D.

    A cell has arrived once its centre is within `arrival_radius` of the source.
    """

    kind: str = choice("point_source")
    x: float = real(100.0, -_FAR, _FAR)
    y: float = real(0.0, -_FAR, _FAR)
    length: float = real(20.0, 0, _FAR, above=True)
    concentration: float = real(1000.0, 0, 1e30, above=True)
    arrival_radius: float = real(15.0, 0, _FAR, above=True)

    def at(self, x: Array, y: Array, step: int) -> Array:
        return self.concentration / (1 + np.hypot(x - self.x, y - self.y) / self.length)
