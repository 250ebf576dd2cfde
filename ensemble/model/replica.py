"""A lone cell's replica, and the choice between it and a crowd's."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import CYTOPLASM, NUCLEUS, geometry
from ensemble.model.crowd.replica import CrowdReplica
from ensemble.model.kernels import jit
from ensemble.model.parameters import BreakParameters, Model
from ensemble.model.parameters.population import Population
from ensemble.model.samplers import window
from ensemble.model.samplers.lone.sampler import InterfaceSampler
from ensemble.model.samplers.observe import Recording
from ensemble.model.samplers.reference import ReferenceSampler
from ensemble.model.state.cell import Cell, Rules, initial_cell, rules_of
from ensemble.model.state.record import VOLUME
from ensemble.model.stepping import Trajectory


class Sampler(Protocol):
    """A way to run the model's step on a `Cell`."""

    #: At multiples of so many steps the sampler's future depends on the `Cell` alone.
    epoch: int

    def __init__(self, cell: Cell, rules: Rules) -> None: ...

    @property
    def moments(self) -> NDArray[np.int64]:
        """Σx, Σy, Σz and the volume of each label, in the window."""

    def load(self) -> None:
        """Take over the cell's labels and actin."""

    def store(self) -> None:
        """Bring the cell's labels and actin up to date."""

    def begin_epoch(self) -> None:
        """Forget whatever `load` would not restore."""

    def advance(self, stop: int, recording: Recording) -> None:
        """Run until step `stop`, or return within a step if the cell has reached the window's edge."""


SAMPLERS: dict[str, type[Sampler]] = {"interface": InterfaceSampler, "reference": ReferenceSampler}
_CROWD = "-crowd"


class Replica(Trajectory):
    """One cell in the open: a sampler, its window and its field. Samples are [frame, column]."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, checkpoint: bytes | None = None) -> None:
        if geometry(model).fixed:
            raise ValueError("This model's box stays in place: use start_replica.")
        self.cell = initial_cell(model, seed)
        super().__init__(model, self.cell.clock, self.cell.breaks[None])
        self.sampler = SAMPLERS[model.sampler](self.cell, rules_of(model))
        self.epoch = self.sampler.epoch
        if checkpoint:
            self._restore(checkpoint)
        self.sampler.load()
        self._renew_signal()

    def advance(self, stop: int, sample_every: int = 1) -> NDArray[np.float64]:
        recording, epoch = self._recording(stop, sample_every), self.epoch
        while self.step < stop:
            due = self._signal.due_after(self.step)
            until = min(stop, (self.step // epoch + 1) * epoch, due)
            self.sampler.advance(until, recording)
            if self.step < until:
                self._follow_cell()
                continue
            if self.step % epoch == 0:
                self.sampler.begin_epoch()
            if self.step == due:
                self._remember_path()
                self._renew_signal()
        return self._add_gradient(recording.rows, recording.first * sample_every, sample_every)

    def sample(self) -> NDArray[np.float64]:
        return self._add_gradient(self._centres(), self.step, 1)

    def lattice(self) -> NDArray[np.uint8]:
        self.sampler.store()
        clock = self.cell.clock[0]
        return np.roll(self.cell.labels, (clock["origin_y"], clock["origin_x"]), axis=(1, 2))

    def _store(self) -> None:
        self.sampler.store()

    def _decisive(self) -> list[NDArray[Any]]:
        cell = self.cell
        small = [cell.clock, cell.rng, cell.streams, cell.breaks, cell.gate, self._signal.path]
        return [*small, cell.actin, cell.labels]

    def _renew_signal(self) -> None:
        clock, side = self.cell.clock[0], len(self.cell.actin)
        origin = clock["origin_x"], clock["origin_y"]
        self.cell.signal[:] = self._signal.over(0, origin, (side, side), self.step)

    def _follow_cell(self) -> None:
        self.sampler.store()
        window.recentre(self.cell)
        self.sampler.load()
        self._renew_signal()

    def _centres(self) -> NDArray[np.float64]:
        clock, moments = self.cell.clock[0], self.sampler.moments[CYTOPLASM : NUCLEUS + 1]
        volumes, origin = moments[:, VOLUME:], np.array([clock["origin_x"], clock["origin_y"], 0])
        with np.errstate(invalid="ignore"):
            centres = (moments[:, :VOLUME] + origin * volumes) / volumes
        return np.append(np.hstack([centres, volumes]), np.nan)[None]


def start_replica(model: Model, seed: np.random.SeedSequence, checkpoint: bytes | None = None) -> Trajectory:
    """A replica at step 0, or at its checkpoint."""
    return (CrowdReplica if geometry(model).fixed else Replica)(model, seed, checkpoint)


def kernel_name(model: Model) -> str:
    """The kernels that a model needs. A lone cell's and a crowd's are compiled apart."""
    return model.sampler + (_CROWD if geometry(model).fixed else "")


def load_kernels(names: Iterable[str], say: Callable[[str], None]) -> None:
    """Fetch the kernels of these names from the cache, or compile them and `say` so."""
    message = "Compiling the kernel. This happens once, and takes about 15 s."
    for name in sorted(set(names)):
        cells = Population(count=2 if name.endswith(_CROWD) else 1)
        model = Model(sampler=name.removesuffix(_CROWD), cells=cells, breaks=BreakParameters(check_every=1))
        with jit.compiling(name, lambda: say(message)):
            replica = start_replica(model, np.random.SeedSequence(0))
            replica.advance(1)
            replica.sample()
