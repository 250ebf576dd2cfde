"""Carrying out the divisions and deaths that other updaters have asked for."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import RunError
from ensemble.model.arena.lattice import renumbered
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, NUCLEUS
from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import HOLD
from ensemble.model.parameters.population import MAX_CELLS
from ensemble.model.state.initial import newborn
from ensemble.model.state.record import FATES
from ensemble.model.updaters.dish import Updater, next_multiple

#: The columns in which an updater marks a cell, with a 1.
DIVIDES, DIES = "divides", "dies"

TURNOVER_EVERY = 100

#: That of a daughter with a cell cycle.
BIRTH_SIZE = 2 / 3

#: The steps in which a dead cell's target volumes fall to 0. What is then left becomes medium.
_FADING_STEPS = 500


def _cut(labels: NDArray[np.uint16], cell: Any, rows: tuple[int, int], angle: float) -> None:
    """Give the far half of each compartment, along this angle, from the first of the rows to the second."""
    _, side_y, side = labels.shape
    ys = (cell["span_y"]["first"] + np.arange(cell["span_y"]["length"])) % side_y
    xs = (cell["span_x"]["first"] + np.arange(cell["span_x"]["length"])) % side
    window = labels[:, ys[:, None], xs]
    for label in range(CYTOPLASM, NUCLEUS + 1):
        z, y, x = np.nonzero(window == rows[0] << CELL_SHIFT | label)
        far = np.argsort(x * math.cos(angle) + y * math.sin(angle), kind="stable")[len(z) // 2 :]
        labels[z[far], ys[y[far]], xs[x[far]]] = rows[1] << CELL_SHIFT | label


class Turnover(Updater):
    """A mother is cut in two by an upright plane, in a random direction, and both daughters get new ids.

    They inherit all her columns, but start with an empty gate memory and without breaks. A cell that dies is
    recorded no further, stops protruding and converting, and fades from the lattice.
    """

    @staticmethod
    def applies(model: Model) -> bool:
        return model.turns_over

    def due_after(self, step: int) -> int:
        dish, rule = self.dish, self.dish.model.rule
        period = HOLD if len(dish.ids) < len(dish.cells) else TURNOVER_EVERY
        return min(next_multiple(step, period), next_multiple(step, rule.every if rule.function else period))

    def update(self) -> None:
        dish, cells = self.dish, self.dish.cells
        divides, dies = dish.column(DIVIDES), dish.column(DIES)
        if len(dish.ids) == len(cells) and not (np.count_nonzero(divides) or np.count_nonzero(dies)):
            return
        dying = (dies > 0) & (cells["died"] == 0)
        cells["died"][dying] = dish.step
        dies[:] = 0
        self._end(dying, "died")
        dead = cells["died"] > 0
        cells["faded"] = dead * np.minimum((dish.step - cells["died"]) / _FADING_STEPS, 1)
        dish.count_living()
        # Divisions wait for a round step, since each costs a pass over the whole lattice.
        rule = dish.model.rule
        if dish.step % TURNOVER_EVERY == 0 or (rule.function and dish.step % rule.every == 0):
            mothers = (divides > 0) & ~dead
            divides[:] = 0
            if mothers.any() or (cells["faded"] == 1).any():
                self._replace(mothers, cells["faded"] == 1)

    def _end(self, rows: NDArray[np.bool_], fate: str) -> None:
        ids, lineage = self.dish.cells["id"][rows], self.dish.lineage
        lineage["ended"][ids], lineage["fate"][ids] = self.dish.step, FATES.index(fate)

    def _check_room(self, count: int) -> None:
        if count > (most := self.dish.first_model.most_cells):
            remedy = (
                "Raise cells.limit" if most < MAX_CELLS else "Start with fewer cells or slow their division"
            )
            raise RunError(
                f"After step {self.dish.step:,} the box would hold {count:,} cells, past its limit of "
                f"{most:,}. What was saved before is intact. {remedy}, and choose another out."
            )

    def _replace(self, mothers: NDArray[np.bool_], gone: NDArray[np.bool_]) -> None:
        """The daughters get the last rows, so the table stays in the order of the ids."""
        dish, kept, dividing = self.dish, np.flatnonzero(~mothers & ~gone), np.flatnonzero(mothers)
        rows = np.concatenate([kept, np.repeat(dividing, 2)])
        self._check_room(len(rows))
        self._end(mothers, "divided")
        arrays, new_rows = dish.arrays(), np.full(len(mothers), -1)
        new_rows[kept], new_rows[dividing] = np.arange(len(kept)), np.arange(len(kept), len(rows), 2)
        labels = renumbered(arrays["labels"], new_rows, np.uint16)
        for row, angle in zip(
            dividing, dish.memory.stream("division").uniform(0, math.tau, len(dividing)), strict=True
        ):
            _cut(labels, dish.cells[row], (new_rows[row], new_rows[row] + 1), angle)

        cells, gates = dish.cells[rows], arrays["gates"][rows]
        daughters, cycles = cells[len(kept) :], np.broadcast_to(dish.each("cells.cycle"), len(mothers))
        born = newborn(daughters["id"], dish.step)
        daughters["id"] = len(dish.lineage) + np.arange(len(born))
        daughters["born"], daughters["breaks"], daughters["detached_since"] = dish.step, -1, 0
        daughters["size"][cycles[rows[len(kept) :]] > 0] = BIRTH_SIZE
        dish.lineage = np.concatenate([dish.lineage, born])
        dish.memory.take_rows(rows)
        dish.hold(arrays | {"labels": labels, "cells": cells, "gates": gates})
