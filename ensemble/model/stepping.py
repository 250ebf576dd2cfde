"""What a lone cell's replica and a crowd's have in common: samples, checkpoints and the field's direction."""

from __future__ import annotations

import math
import zlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import geometry
from ensemble.model.fields import NEVER
from ensemble.model.parameters import PATH_EVERY, Model
from ensemble.model.samplers.observe import Recording
from ensemble.model.state.record import GRADIENT_ANGLE, centre, columns_of
from ensemble.model.updaters.signal import Signal


class Trajectory(ABC):
    """A replica. Its course depends on the model and the seed, not on how it is cut into calls.

    Attributes:
        epoch: A checkpoint can be taken at multiples of so many steps.
        breaks: [cell, kind]: the first step of each of BREAKS, or -1.
    """

    epoch: int

    def __init__(self, model: Model, clock: NDArray[Any], breaks: NDArray[np.int64]) -> None:
        box, columns = geometry(model), len(columns_of(model))
        self.model, self._clock, self.breaks = model, clock, breaks
        self._middle, self._row_shape = box.middle, (box.count, columns) if box.fixed else (columns,)
        self._signal = Signal(model, box)

    @property
    def step(self) -> int:
        return int(self._clock[0]["step"])

    @abstractmethod
    def advance(self, stop: int, sample_every: int = 1) -> NDArray[np.float64]:
        """Run until step `stop`, and return the samples after the present step, in `columns_of(model)`."""

    @abstractmethod
    def sample(self) -> NDArray[np.float64]:
        """The present state, as one frame."""

    @abstractmethod
    def lattice(self) -> NDArray[Any]:
        """[z, y, x], with each voxel at its unwrapped coordinates modulo the box's sides."""

    def concentration(self) -> NDArray[np.float32] | None:
        """Q [y, x] with NaN at the walls, if the cells change the field."""
        return None

    @abstractmethod
    def _decisive(self) -> list[NDArray[Any]]:
        """The arrays that decide the future."""

    @abstractmethod
    def _centres(self) -> NDArray[np.float64]:
        """One frame, in which only the compartments' columns need be right."""

    @abstractmethod
    def _store(self) -> None:
        """Bring those of `_decisive` up to date that the sampler keeps in a form of its own."""

    def skip_to(self, step: int) -> None:
        """Run until this step, and record nothing."""
        while self.step < step:  # in pieces, between which Python can see a signal
            self.advance(min(step, self.step + self.epoch), NEVER)

    def checkpoint(self) -> bytes:
        """All that decides the future."""
        if self.step % self.epoch:
            raise ValueError(f"Step {self.step} is not a multiple of {self.epoch}.")
        self._store()
        packer = zlib.compressobj(3)
        return b"".join([*(packer.compress(array.tobytes()) for array in self._decisive()), packer.flush()])

    def _restore(self, checkpoint: bytes) -> None:
        data, offset = zlib.decompress(checkpoint), 0
        for array in self._decisive():
            array[...] = np.frombuffer(data, array.dtype, array.size, offset).reshape(array.shape)
            offset += array.nbytes

    def _recording(self, stop: int, every: int) -> Recording:
        first = self.step // every + 1
        return Recording(np.empty((max(stop // every + 1 - first, 0), *self._row_shape)), first, every)

    def _remember_path(self) -> None:
        if self.model.sensing.delay and self.step % PATH_EVERY == 0:
            self._signal.remember(centre(self._centres().reshape(-1, self._row_shape[-1])) - self._middle)

    def _add_gradient(self, rows: NDArray[np.float64], first_step: int, every: int) -> NDArray[np.float64]:
        field, done = self.model.field, 0
        while done < len(rows):
            step = first_step + done * every
            frames = rows[done : -((first_step - field.next_change(step)) // every)]
            part = frames.reshape(-1, rows.shape[-1])
            if (angle := field.uniform_angle(step)) is not None:
                part[:, GRADIENT_ANGLE] = math.radians(angle)
            else:
                x, y = (np.nan_to_num(centre(part)) - self._middle).T
                part[:, GRADIENT_ANGLE] = field.gradient_angle(x, y, step)
            done += len(frames)
        return rows
