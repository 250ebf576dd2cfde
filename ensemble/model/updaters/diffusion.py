"""Stepping a field that diffuses, and that the cells take up and secrete."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.arena.solvers import remembered_planes, resolved, smallest_radius
from ensemble.model.fields.plane import Cover, Plane, first_state, rounded
from ensemble.model.inputs.entries import CELL_SHIFT, LABEL_BITS, WALL, is_compartment
from ensemble.model.parameters.cell import PATH_EVERY
from ensemble.model.updaters.dish import Dish, next_multiple


class LiveField:
    """One replica's field of this name.

    Attributes:
        past: For a delay, its states at multiples of PATH_EVERY steps, newest first.
        periods: It changes at multiples of these.
    """

    def __init__(self, dish: Dish, name: str) -> None:
        self._dish, self._name, self._model = dish, name, dish.model
        field, remembered = resolved(dish.model, name), remembered_planes(dish.model, name)
        mesh = field.mesh(dish.state.labels[BASE] & LABEL_BITS == WALL, smallest_radius(dish.model))
        self.plane = Plane(field, mesh, dish.memory.array(f"{name}/now", lambda: first_state(field, mesh)))
        self.past = dish.memory.array(
            f"{name}/past", lambda: np.tile(rounded(self.plane.state), (remembered, 1))
        )
        self.periods = (field.every, PATH_EVERY) if remembered else (field.every,)

    def due_after(self, step: int) -> int:
        return min(next_multiple(step, period) for period in self.periods)

    def _follow_schedule(self) -> None:
        dish, before = self._dish, self.plane.field
        self._model, now = dish.model, resolved(dish.model, self._name, dish.first_model)
        if (now.diffusivity, now.decay) != (before.diffusivity, before.decay):
            self.plane = Plane(now, self.plane.mesh, self.plane.state)

    def _columns(self) -> list[NDArray[np.bool_]]:
        """Those under the cells of each type."""
        dish, base = self._dish, self._dish.state.labels[BASE]
        covered = is_compartment(base)
        if not dish.model.types or not covered.any():
            return [covered] * len(dish.model.kinds)
        types = dish.types[base >> CELL_SHIFT]
        return [covered & (types == number) for number in range(len(dish.model.kinds))]

    def update(self) -> None:
        dish = self._dish
        if dish.step % self.plane.field.every == 0:
            if dish.model is not self._model:
                self._follow_schedule()
            rates = dish.model.exchange(self._name)
            self.plane.update(*(Cover(each, *own) for each, own in zip(self._columns(), rates, strict=True)))
        if len(self.past) and dish.step % PATH_EVERY == 0:
            self.past[1:], self.past[0] = self.past[:-1], rounded(self.plane.state)
