"""What the cells of a crowd sense: the signal over each cell's window, one window after another."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.crowd.members import Crowd
from ensemble.model.fields import Array
from ensemble.model.fields.signal import Signal, sensed
from ensemble.model.lattice import BASE, LABEL_BITS, WALL, is_compartment
from ensemble.model.parameters import Model


class GivenAttractant:
    """A field that is a function of place and time. Each cell meets it at its own unwrapped coordinates."""

    def __init__(self, model: Model, crowd: Crowd, signal: Signal) -> None:
        self._crowd, self._signal = crowd, signal
        self._is_read = model.sensing.enabled and model.sensing.mu != 0
        self.values = np.zeros(0)
        self.state: list[NDArray[Any]] = []

    def due_after(self, step: int) -> int:
        return self._signal.due_after(step)

    def renew(self, step: int) -> None:
        """Fill `values` for the present windows."""
        if self._is_read:
            windows = self._crowd.clocks[["origin_x", "origin_y", "x", "y"]].tolist()
            self.values = np.concatenate(
                [
                    self._signal.over(cell, (x, y), (width, depth), step)
                    for cell, (x, y, (_, width, _), (_, depth, _)) in enumerate(windows)
                ]
            )

    def step_on(self, step: int) -> None:
        """Follow the field to a step that was due."""
        self.renew(step)


class LiveAttractant:
    """A field on the box's own periodic substrate, which the cells change."""

    def __init__(self, model: Model, crowd: Crowd) -> None:
        self._crowd, self._sensing = crowd, model.sensing
        self.plane = model.field.start(crowd.labels[BASE] & LABEL_BITS == WALL)
        self.values = np.zeros(0)
        self.state = self.plane.state
        self._sites = np.zeros(0, np.intp)

    def due_after(self, step: int) -> int:
        return (step // self.plane.every + 1) * self.plane.every

    def renew(self, step: int) -> None:
        side_y, side = self._crowd.actin.shape
        self._sites = np.concatenate(
            [
                (np.arange(y, y + depth)[:, None] % side_y * side + np.arange(x, x + width) % side).ravel()
                for (x, width, _), (y, depth, _) in self._crowd.clocks[["x", "y"]].tolist()
            ]
        )
        self._read()

    def step_on(self, step: int) -> None:
        self.plane.update(is_compartment(self._crowd.labels[BASE]))
        self._read()

    def _read(self) -> None:
        self.values = sensed(self.plane.values.reshape(-1), self._sensing)[self._sites]

    def gradient_angle(self, centres: Array) -> Array:
        """The direction of steepest ascent at each (x, y), now. NaN where the field is flat."""
        values, (x, y) = self.plane.values, np.rint(np.nan_to_num(centres)).astype(np.intp).T
        side_y, side = values.shape
        along_x = values[y % side_y, (x + 1) % side] - values[y % side_y, (x - 1) % side]
        along_y = values[(y + 1) % side_y, x % side] - values[(y - 1) % side_y, x % side]
        return np.where((along_x == 0) & (along_y == 0), np.nan, np.arctan2(along_y, along_x))
