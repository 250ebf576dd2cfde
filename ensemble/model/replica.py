"""One simulated cell: a sampler, its window and its field, stepped together."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ensemble.model.fields import NEVER
from ensemble.model.fields.signal import Signal
from ensemble.model.kernels import jit
from ensemble.model.lattice import CYTOPLASM, NUCLEUS
from ensemble.model.parameters import PATH_EVERY, Model
from ensemble.model.record import COLUMNS, GRADIENT_ANGLE, VOLUME, centre
from ensemble.model.reference import ReferenceSampler
from ensemble.model.samplers import window
from ensemble.model.samplers.interface.sampler import InterfaceSampler
from ensemble.model.samplers.observe import Recording
from ensemble.model.state import Cell, Rules, initial_cell, rules_of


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


class Replica:
    """A cell's trajectory. It depends on the model and the seed, not on how it is cut into calls."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, checkpoint: bytes | None = None) -> None:
        self.model = model
        self.cell = initial_cell(model, seed)
        self.sampler = SAMPLERS[model.sampler](self.cell, rules_of(model))
        self._signal = Signal(model, self.cell)
        self._start = len(self.cell.actin) // 2
        if checkpoint:
            self._restore(checkpoint)
        self.sampler.load()
        self._signal.renew()

    @property
    def step(self) -> int:
        return int(self.cell.clock[0]["step"])

    def advance(self, stop: int, sample_every: int = 1) -> NDArray[np.float64]:
        """Run until step `stop`, and return the samples after the present step, as rows of COLUMNS."""
        first = self.step // sample_every + 1
        rows = np.empty((max(stop // sample_every + 1 - first, 0), len(COLUMNS)))
        recording, epoch = Recording(rows, first, sample_every), self.sampler.epoch
        while self.step < stop:
            until = min(stop, (self.step // epoch + 1) * epoch, self._signal.due)
            self.sampler.advance(until, recording)
            if self.step < until:
                self._follow_cell()
                continue
            if self.step % epoch == 0:
                self.sampler.begin_epoch()
            if self.step == self._signal.due:
                if len(self._signal.path) and self.step % PATH_EVERY == 0:
                    self._signal.remember(centre(self._centres())[0] - self._start)
                self._signal.renew()
        return self._add_gradient(rows, first * sample_every, sample_every)

    def skip_to(self, step: int) -> None:
        """Run until this step, and record nothing."""
        while self.step < step:  # in pieces, between which Python can see a signal
            self.advance(min(step, self.step + self.sampler.epoch), NEVER)

    def sample(self) -> NDArray[np.float64]:
        """The present state, as one row of COLUMNS."""
        return self._add_gradient(self._centres(), self.step, 1)

    def lattice(self) -> NDArray[np.uint8]:
        """The labels [z, y, x], with each voxel at its unwrapped coordinates modulo the box's side."""
        self.sampler.store()
        clock = self.cell.clock[0]
        return np.roll(self.cell.labels, (clock["origin_y"], clock["origin_x"]), axis=(1, 2))

    def checkpoint(self) -> bytes:
        """All that decides the future. It can be taken at multiples of the sampler's epoch."""
        if self.step % self.sampler.epoch:
            raise ValueError(f"Step {self.step} is not a multiple of {self.sampler.epoch}.")
        self.sampler.store()
        return zlib.compress(b"".join(array.tobytes() for array in self._decisive()), 3)

    def _decisive(self) -> list[NDArray[Any]]:
        cell = self.cell
        small = [cell.clock, cell.rng, cell.streams, cell.breaks, cell.gate, self._signal.path]
        return [*small, cell.actin, cell.labels]

    def _restore(self, checkpoint: bytes) -> None:
        data, offset = zlib.decompress(checkpoint), 0
        for array in self._decisive():
            array[...] = np.frombuffer(data, array.dtype, array.size, offset).reshape(array.shape)
            offset += array.nbytes

    def _follow_cell(self) -> None:
        self.sampler.store()
        window.recentre(self.cell)
        self.sampler.load()
        self._signal.renew()

    def _centres(self) -> NDArray[np.float64]:
        clock, moments = self.cell.clock[0], self.sampler.moments[CYTOPLASM : NUCLEUS + 1]
        volumes, origin = moments[:, VOLUME:], np.array([clock["origin_x"], clock["origin_y"], 0])
        with np.errstate(invalid="ignore"):
            centres = (moments[:, :VOLUME] + origin * volumes) / volumes
        return np.append(np.hstack([centres, volumes]), np.nan)[None]

    def _add_gradient(self, rows: NDArray[np.float64], first_step: int, every: int) -> NDArray[np.float64]:
        field, done = self.model.field, 0
        while done < len(rows):
            step = first_step + done * every
            part = rows[done : -((first_step - field.next_change(step)) // every)]
            if (angle := field.uniform_angle(step)) is not None:
                part[:, GRADIENT_ANGLE] = math.radians(angle)
            else:
                x, y = (np.nan_to_num(centre(part)) - self._start).T
                part[:, GRADIENT_ANGLE] = field.gradient_angle(x, y, step)
            done += len(part)
        return rows


def load_kernels(samplers: Iterable[str], say: Callable[[str], None]) -> None:
    """Fetch these samplers' kernels from the cache, or compile them and `say` so."""
    message = "Compiling the kernel. This happens once, and takes about 15 s."
    for sampler in sorted(set(samplers)):
        with jit.compiling(sampler, lambda: say(message)):
            Replica(Model(sampler=sampler), np.random.SeedSequence(0)).advance(1)
