"""A replica, and its one loop: sweep and record until an updater is due, then update."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import geometry, lattice_dtype, renumbered
from ensemble.model.fields import NEVER
from ensemble.model.kernels import jit
from ensemble.model.parameters import Model
from ensemble.model.parameters.population import Population
from ensemble.model.physics.sampling import Recording
from ensemble.model.samplers.framing import unrolled
from ensemble.model.samplers.interface import sampler_of
from ensemble.model.state.checkpoint import pack
from ensemble.model.state.rules import rules_of
from ensemble.model.updaters.attractant import Attractant
from ensemble.model.updaters.dish import Dish, Updater, next_multiple
from ensemble.model.updaters.growth import Growth, Mortality
from ensemble.model.updaters.schedule import Schedule
from ensemble.model.updaters.turnover import Turnover
from ensemble.model.updaters.user_rule import UserFunction, compiled_energy, energy_failure
from ensemble.model.updaters.variation import Variation

#: In the order in which they act, when several are due after the same step.
UPDATERS: tuple[type[Updater], ...] = (
    Attractant,
    Schedule,
    Growth,
    Mortality,
    UserFunction,
    Variation,
    Turnover,
)


class Replica:
    """One box of cells. Its course depends on the model and the seed, not on how it is cut into calls.

    Attributes:
        updaters: Those that the model needs.
        epoch: A checkpoint can be taken at multiples of so many steps.
    """

    def __init__(self, model: Model, seed: np.random.SeedSequence, checkpoint: bytes | None = None) -> None:
        rules = rules_of(model, compiled_energy(model.rule) if model.rule.energy else 0)
        self.model, self.dish = model, Dish(model, rules, seed, checkpoint)
        self.epoch = self.dish.sampler.epoch
        self.updaters = [kind(self.dish) for kind in UPDATERS if kind.applies(model)]
        (self._attractant,) = (each for each in self.updaters if isinstance(each, Attractant))
        for updater in () if checkpoint else self.updaters:
            updater.start()

    @property
    def step(self) -> int:
        return self.dish.step

    @property
    def ids(self) -> NDArray[np.int64]:
        """Those of the living cells, in the order of the samples. No id is used twice."""
        return self.dish.ids

    @property
    def lineage(self) -> NDArray[Any]:
        """A LINEAGE record for each id so far."""
        return self.dish.whole_lineage()

    @property
    def breaks(self) -> NDArray[np.int64]:
        """[id, kind]: the first step of each of BREAKS, or -1."""
        return self.lineage["breaks"]

    def advance(self, stop: int, sample_every: int = 1) -> NDArray[np.float64]:
        """Run until step `stop`, or until `ids` change.

        Returns the samples [frame, cell, column] after the present step, of the cells that live now.
        """
        dish, step, ids = self.dish, self.step, self.ids
        first = step // sample_every + 1
        recording = dish.recording(first, max(stop // sample_every + 1 - first, 0), sample_every)
        while step < stop and (dish.ids is ids or np.array_equal(dish.ids, ids)):
            due = [updater.due_after(step) for updater in self.updaters]
            step = min(stop, next_multiple(step, self.epoch), *due)
            self._sweep(step, recording)
            if step % self.epoch == 0:
                dish.sampler.begin_epoch()
            for updater, own in zip(self.updaters, due, strict=True):
                if own == step:
                    updater.update()
        return self._with_angles(recording.frames[: step // sample_every + 1 - first], first, sample_every)

    def _sweep(self, stop: int, recording: Recording) -> None:
        dish = self.dish
        if not len(dish.cells):
            dish.state.clock["step"] = stop
        while True:
            if dish.outdated:
                self._attractant.renew()
            if len(dish.cells):
                dish.sampler.advance(stop, dish.signal, recording)
            if dish.rules.own_energy and dish.state.clock[0]["failed"]:
                raise energy_failure(self.model.rule, dish.state.proposal)
            if dish.step == stop:
                return
            dish.sampler.reframe()
            dish.outdated = True

    def _with_angles(self, frames: NDArray[np.float64], first: int, every: int) -> NDArray[np.float64]:
        for sense in self._attractant.senses if frames.size else ():
            sense.add_angles(frames, first * every, every)
        return frames

    def skip_to(self, step: int) -> None:
        """Run until this step, and record nothing."""
        while self.step < step:  # in pieces, between which Python can see a signal
            self.advance(min(step, self.step + self.epoch), NEVER)

    def sample(self) -> NDArray[np.float64]:
        """The present state, as one frame."""
        return self._with_angles(self.dish.frame(), self.step, 1)

    def lattice(self) -> NDArray[Any]:
        """[z, y, x] of label + 8 × id, with each voxel at its unwrapped place modulo the box's sides."""
        self.dish.sampler.store()
        return renumbered(unrolled(self.dish.state), self.dish.cells["id"], lattice_dtype(self.model))

    def concentrations(self) -> dict[str, NDArray[np.float32]]:
        """Q [y, x] with NaN at the walls, of each field that the cells change."""
        return {name: field.plane.concentration() for name, field in self._attractant.fields.items()}

    def checkpoint(self) -> bytes:
        """All that decides the future."""
        if self.step % self.epoch:
            raise ValueError(f"Step {self.step} is not a multiple of {self.epoch}.")
        return pack(self.dish.arrays() | self.dish.memory.arrays())


def load_kernels(models: Iterable[Model], say: Callable[[str], None]) -> None:
    """Fetch the kernels that these models need from the cache, or compile them and `say` so."""
    message = "Compiling the kernel. This happens once, and takes about half a minute."
    models = list(models)
    for model in {sampler_of(model): model for model in models}.values():
        simplest = Model(sampler=model.sampler, cells=Population(count=1 + geometry(model).fixed))
        with jit.compiling(sampler_of(model).__name__, lambda: say(message)):
            replica = Replica(simplest, np.random.SeedSequence(0))
            replica.advance(1)
            replica.sample()
    for model in models:
        if model.rule.energy:
            compiled_energy(model.rule)
