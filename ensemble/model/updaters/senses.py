"""From a field to what the cells of one type sense of it: its value over their windows, late and saturated.

A cell with a delay senses the field of `delay` steps ago, around the place where it was then. Before that
many steps have passed, it senses what it met at the start.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.fields import NEVER, Array
from ensemble.model.fields.plane import rounded
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, LAMELLIPODIUM
from ensemble.model.parameters.cell import PATH_EVERY
from ensemble.model.state.record import GRADIENT_ANGLE, centre
from ensemble.model.state.windows import window_areas
from ensemble.model.updaters.diffusion import LiveField
from ensemble.model.updaters.dish import Dish, next_multiple


def middle_of(dish: Dish) -> NDArray[np.int64]:
    """The (x, y) from which a field's coordinates are counted."""
    return np.array(dish.state.actin.shape[::-1]) // 2


def path_of(dish: Dish) -> Array:
    """[row, time, (x, y)]: each cell's place from the middle, every PATH_EVERY steps, newest first."""
    length = max(kind.sensing.path_length for kind in dish.model.kinds)
    return dish.memory.column("path", lambda: np.zeros((len(dish.cells), length, 2)))


class Sense(ABC):
    """Fills in `dish.signal` and `dish.concentration` for the cells of one type."""

    def __init__(self, dish: Dish, number: int) -> None:
        self._dish, self._number, self._sensing = dish, number, dish.model.kinds[number].sensing

    def _rows(self) -> NDArray[np.intp]:
        return np.flatnonzero(self._dish.types == self._number)

    def _delayed(self, past: NDArray[Any]) -> Array:
        """What was `delay` steps before the first of a series, which goes back in strides of PATH_EVERY."""
        back, rest = divmod(self._sensing.delay, PATH_EVERY)
        return (1 - rest / PATH_EVERY) * past[back] + rest / PATH_EVERY * past[back + 1]

    def _travelled_meanwhile(self, rows: NDArray[np.intp]) -> Array:
        if not self._sensing.delay:
            return np.zeros((len(rows), 2))
        path = path_of(self._dish)[rows].swapaxes(0, 1)
        return path[0] - self._delayed(path)

    def _put(self, entries: slice | NDArray[np.intp], concentration: Array) -> None:
        self._dish.concentration[entries] = concentration
        if (constant := self._sensing.dissociation_constant) is not None:
            concentration = np.maximum(concentration, 0)
            self._dish.signal[entries] = concentration / (concentration + constant)
        else:  # The rule ignores the signal's scale. A power of two keeps its squares in range, exactly.
            self._dish.signal[entries] = np.ldexp(
                concentration, -np.frexp(np.abs(concentration).max(initial=0))[1]
            )

    @abstractmethod
    def due_after(self, step: int) -> int:
        """The next step at which the signal changes in windows that stay where they are."""

    @abstractmethod
    def renew(self) -> None:
        """Follow the windows, which have changed."""

    def update(self) -> None:
        """Follow the field to a step that was due."""
        self.renew()

    def add_angles(self, frames: Array, first_step: int, every: int) -> None:  # noqa: B027
        """Put the gradient's angle in this type's samples [frame, cell, column], if the table lacks it."""


class SenseOfFormula(Sense):
    """Of a function of place and time. Each cell meets it at its own unwrapped coordinates."""

    def __init__(self, dish: Dish, number: int) -> None:
        super().__init__(dish, number)
        self._field, model = dish.model.all_fields[self._sensing.field], dish.first_model
        steers = self._sensing.enabled and model.ever("sensing.mu")
        self._is_read = steers or model.ever("sensing.kinesis") or bool(model.rule.function)

    def due_after(self, step: int) -> int:
        delay = self._sensing.delay
        path_due = next_multiple(step, PATH_EVERY) if delay else NEVER
        return min(self._field.next_change(max(step - delay, 0)) + delay, path_due)

    def renew(self) -> None:
        dish, rows = self._dish, self._rows()[: None if self._is_read else 0]
        cells, step = dish.cells[rows], max(dish.step - self._sensing.delay, 0)
        origins = np.stack([cells["origin_x"], cells["origin_y"]], axis=1)
        corners = origins - middle_of(dish) - self._travelled_meanwhile(rows)
        widths, depths = cells["span_x"]["length"], cells["span_y"]["length"]
        for (left, front), width, depth, first in zip(
            corners, widths, depths, cells["signal_from"], strict=True
        ):
            x, y = np.meshgrid(left + np.arange(width), front + np.arange(depth))
            self._put(slice(first, first + x.size), self._field.at(x, y, step).reshape(-1))

    def add_angles(self, frames: Array, first_step: int, every: int) -> None:
        field, columns, done = self._field, self._dish.columns, 0
        while done < len(frames):
            step = first_step + done * every
            steady = frames[done : -((first_step - field.next_change(step)) // every)]
            samples = steady.reshape(-1, len(columns))
            own = samples[:, columns.index("type")] == self._number if "type" in columns else slice(None)
            if (angle := field.uniform_angle(step)) is not None:
                samples[own, GRADIENT_ANGLE] = math.radians(angle)
            else:
                x, y = (np.nan_to_num(centre(samples[own])) - middle_of(self._dish)).T
                samples[own, GRADIENT_ANGLE] = field.gradient_angle(x, y, step)
            done += len(steady)


class SenseOfPlane(Sense):
    """Of a field on the box's own substrate, which the cells change.

    A cell's gradient is that of the plane that fits Q under its base. The gradient at its centre would be
    that of the hollow that it makes itself.
    """

    def __init__(self, dish: Dish, number: int, field: LiveField) -> None:
        super().__init__(dish, number)
        self._field = field

    def due_after(self, step: int) -> int:
        return self._field.due_after(step)

    def renew(self) -> None:
        self._lay_probe()
        self._read(with_angles=self._dish.step == 0)

    def update(self) -> None:
        if self._sensing.delay and self._dish.step % PATH_EVERY == 0:
            self._lay_probe()
        self._read(with_angles=True)

    def _lay_probe(self) -> None:
        """For each voxel of this type's windows: its row, its entry of the signal, and how to read its Q."""
        (side_y, side), cells, self._own = self._dish.state.actin.shape, self._dish.cells, self._rows()
        areas = window_areas(cells)[self._own]
        self._owners = np.repeat(self._own, areas)
        places = np.arange(areas.sum()) - np.repeat(np.cumsum(areas) - areas, areas)
        self._entries = cells["signal_from"][self._owners] + places
        y, x = np.divmod(places, cells["span_x"]["length"][self._owners])
        y, x = y + cells["span_y"]["first"][self._owners], x + cells["span_x"]["first"][self._owners]
        back_x, back_y = np.repeat(np.rint(self._travelled_meanwhile(self._own)).astype(int), areas, axis=0).T
        self._sites = y % side_y * side + x % side
        self._probe = self._field.plane.mesh.interpolation[(y - back_y) % side_y * side + (x - back_x) % side]

    def _read(self, with_angles: bool) -> None:
        patches = self._delayed(self._field.past) if self._sensing.delay else self._field.plane.state
        felt = rounded(self._probe @ patches).astype(float)
        self._put(self._entries, felt)
        if with_angles:
            self._dish.cells["gradient_angle"][self._own] = self._ascent(felt)[self._own]

    def _ascent(self, felt: Array) -> Array:
        """For each row, NaN where the plane is flat."""
        cells, labels = self._dish.cells, self._dish.state.labels[BASE].ravel()[self._sites]
        own = self._owners << CELL_SHIFT
        base = np.flatnonzero((labels == own | CYTOPLASM) | (labels == own | LAMELLIPODIUM))
        rows = self._owners[base]

        def total(values: Array | None = None) -> Array:
            return np.bincount(rows, values, len(cells)).astype(float)

        voxels = np.maximum(total(), 1)
        places = np.divmod(self._entries[base] - cells["signal_from"][rows], cells["span_x"]["length"][rows])
        y, x, q = (values - (total(values) / voxels)[rows] for values in (*places, felt[base]))
        xx, xy, yy, xq, yq = (total(product) for product in (x * x, x * y, y * y, x * q, y * q))
        along_x, along_y = yy * xq - xy * yq, xx * yq - xy * xq
        return np.where((along_x == 0) & (along_y == 0), np.nan, np.arctan2(along_y, along_x))
