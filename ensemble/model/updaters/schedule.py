"""Following the schedule."""

from __future__ import annotations

from ensemble.model.parameters import Model
from ensemble.model.state.rules import rules_changed
from ensemble.model.updaters.dish import Dish, Updater

#: The keys of which each cell has a value in the table, with their columns.
OWN_VALUES = {"cell.protrusion": "strength", "sensing.mu": "mu"}


class Schedule(Updater):
    """Gives the dish the model of the present step. A new λ or μ replaces that which a rule has set."""

    def __init__(self, dish: Dish) -> None:
        super().__init__(dish)
        self._values: dict[str, object] = {}
        self._adopt()

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.schedule)

    def due_after(self, step: int) -> int:
        return min(change.next_after(step) for change in self.dish.first_model.changes)

    def _adopt(self) -> None:
        dish, before = self.dish, self._values
        self._values = dish.first_model.values_at(dish.step)
        dish.model = dish.first_model.with_values(self._values)
        changed = (key for key, value in self._values.items() if key not in before or before[key] != value)
        if any(not key.endswith(tuple(OWN_VALUES)) for key in changed):
            dish.rules = rules_changed(dish.rules, dish.model)
            dish.sampler.adopt(dish.rules)

    def _set_cells(self) -> None:
        dish = self.dish
        due = [
            change.key for change in dish.first_model.changes if change.next_after(dish.step - 1) == dish.step
        ]
        for key, column in OWN_VALUES.items():
            for number, kind in enumerate(dish.model.kinds):
                name = dish.model.type_names[number] if dish.model.types else None
                own = f"types.{name}.{key}"
                if (own if dish.model.overrides(own) else key) in due:
                    dish.cells[column][dish.types == number] = kind.value(key)

    def start(self) -> None:
        self._set_cells()

    def update(self) -> None:
        self._adopt()
        self._set_cells()
