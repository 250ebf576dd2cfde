"""From the field to the signal that the kernels read: saturation and delay."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import Geometry
from ensemble.model.fields import NEVER, Array
from ensemble.model.parameters import PATH_EVERY, Model, SensingParameters


def sensed(concentration: Array, sensing: SensingParameters) -> Array:
    """The signal that a concentration gives."""
    if sensing.dissociation_constant is not None:
        concentration = np.maximum(concentration, 0)
        return concentration / (concentration + sensing.dissociation_constant)
    # The rule ignores the signal's scale. A power of two keeps its squares in range, exactly.
    return np.ldexp(concentration, -np.frexp(np.abs(concentration).max())[1])


class Signal:
    """What each cell senses in its window.

    A cell with a delay senses the field of `delay` steps ago, around the place where it was then.
    Before that many steps have passed, it senses what it met at the start.
    """

    def __init__(self, model: Model, box: Geometry) -> None:
        self._field, self._sensing, self._middle = model.field, model.sensing, box.middle
        self.path = np.zeros((box.count, model.sensing.path_length, 2))  # newest first, from the middle
        self.path[:] = (box.centres - box.middle)[:, None]

    def remember(self, positions: Array) -> None:
        """Add each cell's position, at a multiple of PATH_EVERY steps."""
        self.path[:, 1:] = self.path[:, :-1]
        known = np.isfinite(positions).all(axis=1)
        self.path[known, 0] = positions[known]

    def delayed(self, past: NDArray[Any]) -> Array:
        """What was `delay` steps before the first of a series, which goes back in strides of PATH_EVERY."""
        share = self._sensing.delay % PATH_EVERY / PATH_EVERY
        return (1 - share) * past[-2] + share * past[-1]

    def travelled_meanwhile(self, cell: int) -> Array:
        path = self.path[cell]
        return path[0] - self.delayed(path) if len(path) else np.zeros(2)

    def over(self, cell: int, origin: tuple[int, int], size: tuple[int, int], step: int) -> Array:
        """The signal in a cell's window, row after row. `origin` and `size` are (x, y)."""
        left, front = np.subtract(origin, self._middle) - self.travelled_meanwhile(cell)
        x, y = np.meshgrid(left + np.arange(size[0]), front + np.arange(size[1]))
        return sensed(self._field.at(x, y, max(step - self._sensing.delay, 0)).reshape(-1), self._sensing)

    def due_after(self, step: int) -> int:
        """The next step at which the signal changes in a window that stays where it is."""
        delay = self._sensing.delay
        path_due = (step // PATH_EVERY + 1) * PATH_EVERY if delay else NEVER
        return min(self._field.next_change(max(step - delay, 0)) + delay, path_due)
