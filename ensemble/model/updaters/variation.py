"""Cells that differ and change: a protrusion strength for each."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import HOLD
from ensemble.model.updaters.dish import Dish, Updater


def _decay(times: Any) -> Any:
    """exp(−times), from the C library: the last digit of NumPy's own depends on the CPU."""
    if isinstance(times, np.ndarray):
        return np.array([math.exp(-each) for each in times])
    return math.exp(-times)


def _level(kind: Model) -> float:
    """Q₀."""
    if kind.sensing.kinesis_level is not None:
        return kind.sensing.kinesis_level
    return float(kind.all_fields[kind.sensing.field].at(np.zeros(1), np.zeros(1), 0)[0])


class Variation(Updater):
    """λ = max(0, protrusion + spread · a + wander · w + kinesis · (Q̄ − Q₀)), or 0 during a pause.

    a is a standard normal number for each cell, w an Ornstein-Uhlenbeck process of unit variance, and Q̄ the
    mean concentration on the cell's base. Runs and pauses last exponential times. Both processes are
    stationary from the start, and are stepped exactly.
    """

    period = HOLD

    def __init__(self, dish: Dish) -> None:
        super().__init__(dish)
        model = dish.first_model
        self._wanders, self._pauses = model.ever("variation.wander"), model.ever("variation.pause_time")
        self._levels = np.array([*map(_level, model.kinds)]) if model.ever("sensing.kinesis") else None

    @staticmethod
    def applies(model: Model) -> bool:
        return model.varies

    def _normal(self, name: str) -> NDArray[np.float64]:
        return self.dish.memory.stream(name).standard_normal(len(self.dish.cells))

    def _wander(self, elapsed: float) -> NDArray[np.float64]:
        w, kept = self.dish.column("wander"), _decay(elapsed / self.dish.each("variation.wander_time"))
        w *= kept
        w += np.sqrt(1 - kept * kept) * self._normal("wander")
        return w

    def _pause(self, elapsed: float) -> None:
        dish, paused = self.dish, self.dish.cells["paused"]
        run, pause = (np.maximum(dish.each(f"variation.{key}"), 1e-300) for key in ("run_time", "pause_time"))
        share = np.where(pause >= HOLD, pause / (run + pause), 0)
        chance = share + (paused - share) * _decay(elapsed * (1 / run + 1 / pause))
        paused[:] = dish.memory.stream("pauses").random(len(paused)) < chance

    def _vary(self, elapsed: float) -> None:
        dish = self.dish
        excess = dish.each("variation.spread") * dish.column("spread")
        if self._wanders:
            excess += dish.each("variation.wander") * self._wander(elapsed)
        if self._levels is not None:
            excess += dish.each("sensing.kinesis") * (dish.bases()[1] - self._levels[dish.types])
        if self._pauses:
            self._pause(elapsed)
        dish.cells["excess"] = excess

    def start(self) -> None:
        self.dish.column("spread")[:] = self._normal("spread")
        self._vary(np.inf)

    def update(self) -> None:
        self._vary(HOLD)
