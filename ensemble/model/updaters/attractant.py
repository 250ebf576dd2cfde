"""Keeping the fields, and what the cells sense of them, up to date."""

from __future__ import annotations

import numpy as np

from ensemble.model.arena.lattice import geometry
from ensemble.model.arena.solvers import live_fields
from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import PATH_EVERY
from ensemble.model.state.record import centre
from ensemble.model.state.windows import window_areas
from ensemble.model.updaters.diffusion import LiveField
from ensemble.model.updaters.dish import Dish, Updater
from ensemble.model.updaters.senses import SenseOfFormula, SenseOfPlane, middle_of, path_of


class Attractant(Updater):
    """Steps each field that diffuses, and gives each type of cell a `Sense` of its own field."""

    def __init__(self, dish: Dish) -> None:
        super().__init__(dish)
        self.fields = {name: LiveField(dish, name) for name in live_fields(dish.model)}
        self.senses = [
            SenseOfPlane(dish, number, self.fields[name])
            if name in self.fields
            else SenseOfFormula(dish, number)
            for number, name in enumerate(kind.sensing.field for kind in dish.model.kinds)
        ]

    @staticmethod
    def applies(model: Model) -> bool:
        return True

    def due_after(self, step: int) -> int:
        return min(each.due_after(step) for each in (*self.fields.values(), *self.senses))

    def start(self) -> None:
        path_of(self.dish)[:] = (geometry(self.dish.model).centres - middle_of(self.dish))[:, None]
        self.renew()

    def renew(self) -> None:
        """Lay the signal over the present windows."""
        dish = self.dish
        dish.signal, dish.concentration = np.zeros((2, window_areas(dish.cells).sum()))
        for sense in self.senses:
            sense.renew()
        dish.outdated = False

    def _remember_path(self) -> None:
        dish, path = self.dish, path_of(self.dish)
        positions = centre(dish.frame()[0]) - middle_of(dish)
        known = np.isfinite(positions).all(axis=1)
        path[:, 1:] = path[:, :-1]
        path[dish.living[known], 0] = positions[known]

    def update(self) -> None:
        step = self.dish.step
        if step % PATH_EVERY == 0 and path_of(self.dish).size:
            self._remember_path()
        for each in (*self.fields.values(), *self.senses):
            if each.due_after(step - 1) == step:
                each.update()
