"""What a sampler does, and which one a model gets."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import geometry
from ensemble.model.parameters import Model
from ensemble.model.physics.sampling import Recording
from ensemble.model.samplers.box.sampler import BoxSampler
from ensemble.model.samplers.lone.sampler import LoneSampler
from ensemble.model.samplers.reference import ReferenceSampler
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State


class Sampler(Protocol):
    """Runs the model's steps on a `State`.

    After `advance`, the state is up to date but for its actin and its labels above z = 1, and the last
    conversions may be missing from z = 1. An updater may then set the table's values without telling it.
    """

    #: At multiples of so many steps the sampler's future depends on the state alone.
    epoch: int

    def __init__(self, state: State, rules: Rules) -> None: ...

    def load(self) -> None:
        """Take over the state's labels and actin."""

    def store(self) -> None:
        """Bring the state's labels and actin up to date."""

    def adopt(self, rules: Rules) -> None:
        """Go on with other constants."""

    def begin_epoch(self) -> None:
        """Forget whatever `load` would not restore."""

    def reframe(self) -> None:
        """Give each cell a window that it is well within."""

    def advance(self, stop: int, signal: NDArray[np.float64], recording: Recording) -> None:
        """Run until step `stop`, or return within a step if it needs to `reframe`."""


def sampler_of(model: Model) -> type[Sampler]:
    if model.sampler == "reference":
        return ReferenceSampler
    return BoxSampler if geometry(model).fixed else LoneSampler
