"""One box of cells: a sampler, the cells' windows and their field, stepped together."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import CELL_SHIFT, LAMELLIPODIUM, lattice_dtype
from ensemble.model.crowd import census, windows
from ensemble.model.crowd.attractant import GivenAttractant, LiveAttractant
from ensemble.model.crowd.members import Crowd, initial_crowd
from ensemble.model.crowd.turns import record_all
from ensemble.model.fields.diffusing import Diffusing
from ensemble.model.parameters import Model
from ensemble.model.samplers.box.sampler import CrowdSampler
from ensemble.model.samplers.observe import Recording
from ensemble.model.samplers.reference import CrowdReferenceSampler
from ensemble.model.state.cell import Rules, rules_of
from ensemble.model.state.record import GRADIENT_ANGLE, VOLUME
from ensemble.model.stepping import Trajectory


class SamplerOfCrowds(Protocol):
    """A way to run the model's step on a `Crowd`.

    It keeps the moments up to date. The labels of z = 1 are as of the last snapshot, and the others as of
    the last `store`.
    """

    def __init__(self, crowd: Crowd, rules: Rules) -> None: ...

    def load(self) -> None:
        """Take over the crowd's labels and actin."""

    def store(self) -> None:
        """Bring the crowd's labels, actin and faces up to date."""

    def begin_epoch(self) -> None:
        """Forget whatever `load` would not restore."""

    def advance(self, stop: int, signal: NDArray[np.float64], recording: Recording) -> None:
        """Run until step `stop`, or return within a step if the windows need to be fitted anew."""


CROWD_SAMPLERS: dict[str, type[SamplerOfCrowds]] = {
    "interface": CrowdSampler,
    "reference": CrowdReferenceSampler,
}


class CrowdReplica(Trajectory):
    """The cells of a box that stays in place. Samples are [frame, cell, column]."""

    epoch = 100

    def __init__(self, model: Model, seed: np.random.SeedSequence, checkpoint: bytes | None = None) -> None:
        self.crowd, self.rules = initial_crowd(model, seed), rules_of(model)
        super().__init__(model, self.crowd.clock, self.crowd.breaks)
        self.sampler = CROWD_SAMPLERS[model.sampler](self.crowd, self.rules)
        self.attractant = (
            LiveAttractant(model, model.field, self.crowd, self._signal)
            if isinstance(model.field, Diffusing)
            else GivenAttractant(model, self.crowd, self._signal)
        )
        if checkpoint:
            self._restore(checkpoint)
            windows.measure(self.crowd)
        else:
            windows.refit(self.crowd)
        self.sampler.load()
        self.attractant.renew(self.step)

    def advance(self, stop: int, sample_every: int = 1) -> NDArray[np.float64]:
        recording, check_every = self._recording(stop, sample_every), self.rules.check_every
        while (began := self.step) < stop:
            due = self.attractant.due_after(began)
            until = min(stop, due, *((began // every + 1) * every for every in (self.epoch, check_every)))
            self._run(until, recording)
            done, ready = (step // sample_every + 1 - recording.first for step in (began, until))
            self._add_gradients(
                recording.rows[done:ready], (recording.first + done) * sample_every, sample_every
            )
            if until % check_every == 0:
                self._note_tears()
            if until % self.epoch == 0:
                self.sampler.begin_epoch()
            if until == due:
                self._remember_path()
                self.attractant.step_on(until)
        return recording.rows

    def sample(self) -> NDArray[np.float64]:
        self.sampler.store()
        rows = self._centres()
        self._add_gradients(rows, self.step, 1)
        return rows

    def lattice(self) -> NDArray[Any]:
        self.sampler.store()
        return self.crowd.labels.astype(lattice_dtype(self.model))

    def concentration(self) -> NDArray[np.float32] | None:
        return self.attractant.plane.concentration() if isinstance(self.attractant, LiveAttractant) else None

    def _store(self) -> None:
        self.sampler.store()

    def _decisive(self) -> list[NDArray[Any]]:
        crowd = self.crowd
        small = [crowd.clock, crowd.clocks, crowd.rng, crowd.streams, crowd.breaks, crowd.gates]
        return [*small, self._signal.path, *self.attractant.state, crowd.actin, crowd.labels]

    def _run(self, until: int, recording: Recording) -> None:
        self.sampler.advance(until, self.attractant.values, recording)
        while self.step < until:
            self.sampler.store()
            windows.refit(self.crowd)
            self.attractant.renew(self.step)
            self.sampler.advance(until, self.attractant.values, recording)

    def _note_tears(self) -> None:
        self.sampler.store()
        volume = self.crowd.moments[LAMELLIPODIUM :: 1 << CELL_SHIFT, VOLUME].sum()
        census.note_tears(self.crowd, np.empty((volume, 3), np.int32), self.rules)

    def _centres(self) -> NDArray[np.float64]:
        rows = np.empty((1, *self._row_shape))
        record_all(self.crowd, Recording(rows, self.step, 1))
        return rows

    def _add_gradients(self, rows: NDArray[np.float64], first_step: int, every: int) -> None:
        if isinstance(self.attractant, LiveAttractant):
            rows[..., GRADIENT_ANGLE] = self.attractant.angles
        else:
            self._add_gradient(rows, first_step, every)
