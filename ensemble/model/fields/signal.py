"""From the field to the signal that the kernels read: saturation and delay."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ensemble.model.fields import NEVER
from ensemble.model.parameters import PATH_EVERY, Model
from ensemble.model.state import Cell


class Signal:
    """Keeps `cell.signal` equal to what the cell senses in its window.

    A cell with a delay senses the field of `delay` steps ago, around the place where it was then.
    Before that many steps have passed, it senses what it met at the start.
    """

    def __init__(self, model: Model, cell: Cell) -> None:
        self._field, self._sensing, self._cell = model.field, model.sensing, cell
        self._side = len(cell.actin)
        self.path = np.zeros((model.sensing.path_length, 2))  # newest first, from the start
        self.due = 0

    def remember(self, position: NDArray[np.float64]) -> None:
        """Add the cell's position, at a multiple of PATH_EVERY steps."""
        self.path[1:] = self.path[:-1]
        if np.isfinite(position).all():
            self.path[0] = position

    def _travelled_meanwhile(self) -> NDArray[np.float64]:
        if not len(self.path):
            return np.zeros(2)
        share = self._sensing.delay % PATH_EVERY / PATH_EVERY
        return self.path[0] - ((1 - share) * self.path[-2] + share * self.path[-1])

    def renew(self) -> None:
        """Compute the signal for the present window and step, and when it is next `due`."""
        clock, delay = self._cell.clock[0], self._sensing.delay
        step = int(clock["step"])
        sensed_step = max(step - delay, 0)
        corner = np.array([clock["origin_x"], clock["origin_y"]]) - self._side // 2
        x, y = np.meshgrid(*((corner - self._travelled_meanwhile())[:, None] + np.arange(self._side)))
        signal = self._field.at(x, y, sensed_step).reshape(-1)
        if self._sensing.dissociation_constant is not None:
            signal = np.maximum(signal, 0)
            signal = signal / (signal + self._sensing.dissociation_constant)
        elif largest := np.abs(signal).max():
            # The rule ignores the signal's scale. A power of two keeps its squares in range, exactly.
            signal = np.ldexp(signal, -np.frexp(largest)[1])
        self._cell.signal[:] = signal
        path_due = (step // PATH_EVERY + 1) * PATH_EVERY if delay else NEVER
        self.due = min(self._field.next_change(sensed_step) + delay, path_due)
