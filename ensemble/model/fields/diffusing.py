"""The settings of an attractant that diffuses and that the cells change, and which of them can be resolved.

    ∂Q/∂t = diffusivity ∇²Q − decay Q + [under a cell] (secretion − uptake Q / (Q + half_saturation))

A diffusing field is also the field that it starts from: it has that one's keys, and `at` gives its start.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.fields import NEVER, Array, Exponential, Field, Linear, PointSource
from ensemble.model.fields.mesh import Mesh, mesh_of
from ensemble.model.fields.user import Custom, Tabulated
from ensemble.model.inputs.ranges import choice, real, whole

_STARTS = ("uniform", "linear", "exponential", "point_source", "array", "custom")

#: For (y, x), whether the edges at the ends of that axis are held.
_HELD = {"periodic": (False, False), "held": (True, True), "held_x": (False, True), "held_y": (True, False)}

_MOST = 1e30
_USUAL_SPACING, _USUAL_STEP = 4, 10

#: In voxels a step: few cells are faster. The trail that a cell leaves is diffusivity / speed long.
_CELL_SPEED = 0.01

#: The factors of so many patches take about half a gigabyte.
_MOST_PATCHES = 400_000
_MOST_STATE_BYTES = 256 << 20


def _start(name: str) -> str:
    return choice(name, *(other for other in _STARTS if other != name))


@dataclass(frozen=True)
class Diffusing(Field):
    """Lengths are in voxels and times in steps. Uptake and secretion are for each voxel under a cell.

    Attributes:
        half_saturation: K, the concentration at which uptake runs at half its rate.
        edges: Periodic, or held: all four, or the two at the ends of x or of y.
        edge_concentration: Where edges are held. Null keeps the start's values there.
        grid_spacing, time_step: The solver's. Null is 4 and 10, or less where the other keys call for it.
    """

    kind: str = choice("diffusing")
    start: str = _start("uniform")
    diffusivity: float = real(100.0, 0, 1e6)
    decay: float = real(0.0, 0, 1)
    uptake: float = real(0.0, 0, _MOST)
    secretion: float = real(0.0, 0, 1e20)
    half_saturation: float = real(1000.0, 0, _MOST, above=True)
    edges: str = choice(*_HELD)
    edge_concentration: float | None = real(None, 0, _MOST)
    grid_spacing: int | None = whole(None, 1, 25)
    time_step: int | None = whole(None, 1, 100)

    live = True

    def next_change(self, step: int) -> int:
        return NEVER

    def uniform_angle(self, step: int) -> float | None:
        return None

    @property
    def decay_length(self) -> float:
        """The shortest over which Q can fall by a factor e: under a cell, where Q is far below K."""
        rate = self.decay + self.uptake / self.half_saturation
        return math.sqrt(self.diffusivity / rate) if rate else math.inf

    def _coarsest(self, radius: float) -> int:
        """Two blocks to the shortest length put a decay length off by 1%."""
        return max(int(min(radius, self.decay_length, self.diffusivity / _CELL_SPEED) / 2), 1)

    def spacing_for(self, radius: float) -> int:
        """The voxels along a block's side, among cells of this radius."""
        return self.grid_spacing or min(_USUAL_SPACING, self._coarsest(radius))

    @property
    def every(self) -> int:
        """The steps between two updates."""
        rate = max(2 * self.uptake / self.half_saturation, 10 * self.decay, 1 / _USUAL_STEP)
        return self.time_step or max(int(1 / rate), 1)

    def duration(self, steps: int) -> float:
        """τ: the implicit step after which the total has decayed exactly as it does in so many steps."""
        return math.expm1(self.decay * steps) / self.decay if self.decay else steps

    def mesh(self, walls: NDArray[np.bool_], radius: float) -> Mesh:
        return mesh_of(walls, self.spacing_for(radius), _HELD[self.edges])

    def state_bytes(self, walls: NDArray[np.bool_], radius: float, remembered: int) -> int:
        """The size of the field's state, with so many past ones."""
        return len(self.mesh(walls, radius).area) * (8 + 4 * remembered)

    def _check_time_step(self) -> None:
        def resolves(steps: int) -> bool:
            return self.decay * steps <= 1 and self.duration(steps) * self.uptake <= self.half_saturation

        if not resolves(1):
            raise InputError(
                f"field.uptake={self.uptake:g} could take more attractant in one step than there is. Raise "
                f"field.half_saturation above {self.duration(1) * self.uptake:g}, or lower field.uptake."
            )
        if not resolves(self.every):
            raise InputError(
                f"field.time_step={self.every} is too long to follow this uptake and decay: it must be "
                f"at most {max(filter(resolves, range(1, self.every)))}, or null."
            )

    def _check_spacing(self, radius: float) -> None:
        if 0 < self.decay_length < 2:
            raise InputError(
                f"The attractant would fall off within {self.decay_length:.2g} voxels, and the lattice "
                "resolves 2 at the least. Raise field.diffusivity or field.half_saturation, or lower "
                "field.decay or field.uptake. For an attractant that stays in place, set field.diffusivity=0."
            )
        if self.spacing_for(radius) > self._coarsest(radius):
            raise InputError(
                f"field.grid_spacing={self.grid_spacing} is too coarse for cells of radius {radius:g} with "
                f"this diffusivity, decay and uptake: it must be at most {self._coarsest(radius)}, or null."
            )

    def check(self, walls: NDArray[np.bool_], radius: float, remembered: int) -> None:
        """Refuse what the scheme cannot resolve or hold, in a box with these walls."""
        if self.edge_concentration is not None and self.edges == "periodic":
            raise InputError(
                "field.edge_concentration has no effect on periodic edges: add field.edges=held."
            )
        self._check_time_step()
        self._check_spacing(radius)
        mesh, spacing = self.mesh(walls, radius), self.spacing_for(radius)
        if mesh.count > _MOST_PATCHES:
            larger = "field.grid_spacing" if spacing < self._coarsest(radius) else "field.diffusivity"
            raise InputError(
                f"With a grid spacing of {spacing} the attractant has {mesh.count:,} values, past the limit "
                f"of {_MOST_PATCHES:,}. Raise {larger}, or use a smaller box."
            )
        if self.state_bytes(walls, radius, remembered) > _MOST_STATE_BYTES:
            raise InputError(
                f"The attractant's past would take over {_MOST_STATE_BYTES >> 20} MB for each replica. "
                "Lower sensing.delay, raise field.grid_spacing, or use a smaller box."
            )
        x, y = mesh.points
        values = self.at(x, y, 0)
        if (wrong := (values < 0) | (values > _MOST)).any():
            first = wrong.argmax()
            raise InputError(
                f"The attractant would start at {values[first]:g} at x={x[first]:g}, y={y[first]:g}. It "
                f"must be from 0 to {_MOST:g} everywhere: change the keys of field.start={self.start}."
            )


@dataclass(frozen=True)
class FromUniform(Diffusing):
    concentration: float = real(1000.0, 0, _MOST)

    def at(self, x: Array, y: Array, step: int) -> Array:
        return np.full(np.shape(x), self.concentration)


@dataclass(frozen=True)
class FromLinear(Diffusing, Linear):  # type: ignore[misc]  # its gradient does not stay uniform
    start: str = _start("linear")

    def at(self, x: Array, y: Array, step: int) -> Array:
        return Linear(angle=self.angle, slope=self.slope, concentration=self.concentration).at(x, y, step)


@dataclass(frozen=True)
class FromExponential(Diffusing, Exponential):  # type: ignore[misc]
    start: str = _start("exponential")


@dataclass(frozen=True)
class FromPointSource(Diffusing, PointSource):
    start: str = _start("point_source")


@dataclass(frozen=True)
class FromTable(Diffusing, Tabulated):
    start: str = _start("array")


@dataclass(frozen=True)
class FromFunction(Diffusing, Custom):
    start: str = _start("custom")


STARTS: dict[str, type[Diffusing]] = {
    kind.start: kind
    for kind in (FromUniform, FromLinear, FromExponential, FromPointSource, FromTable, FromFunction)
}
