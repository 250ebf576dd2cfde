"""The cell cycle, and death by chance."""

from __future__ import annotations

import numpy as np

from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import HOLD
from ensemble.model.updaters.dish import Updater
from ensemble.model.updaters.turnover import BIRTH_SIZE, DIES, DIVIDES, TURNOVER_EVERY


class Growth(Updater):
    """A cell with room doubles its size in `cells.cycle` steps, at a steady rate, and then divides.

    It has room while its base covers at least room · size · R² voxels.
    """

    period = HOLD

    @staticmethod
    def applies(model: Model) -> bool:
        return model.ever("cells.cycle")

    def start(self) -> None:
        dish = self.dish
        sizes = dish.memory.stream("growth").uniform(BIRTH_SIZE, 2 * BIRTH_SIZE, len(dish.cells))
        cycles = [
            any(stage.kinds[number].cells.cycle for stage in dish.first_model.stages)
            for number in range(len(dish.model.kinds))
        ]
        dish.cells["size"] = np.where(np.array(cycles)[dish.types], sizes, 1)

    def update(self) -> None:
        dish, size, cycle = self.dish, self.dish.cells["size"], self.dish.each("cells.cycle")
        has_room = dish.bases()[0] >= dish.each("cells.room") * size * dish.each("cell.radius") ** 2
        grows = (cycle > 0) & (dish.cells["died"] == 0)
        size += (grows & has_room) * HOLD * BIRTH_SIZE / np.maximum(cycle, 1)
        dish.column(DIVIDES)[grows & (size >= 2 * BIRTH_SIZE)] = 1


class Mortality(Updater):
    """Each cell dies at the rate 1 / `cells.lifetime`."""

    period = TURNOVER_EVERY

    @staticmethod
    def applies(model: Model) -> bool:
        return model.ever("cells.lifetime")

    def update(self) -> None:
        dish = self.dish
        draws = dish.memory.stream("mortality").standard_exponential(len(dish.cells))
        left = draws * dish.each("cells.lifetime")
        dish.column(DIES)[(left > 0) & (left < self.period)] = 1
