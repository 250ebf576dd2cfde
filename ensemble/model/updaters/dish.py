"""What an updater is, and what it works on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.parameters import Model
from ensemble.model.physics.drive import derive, locate
from ensemble.model.physics.sampling import Recording, record
from ensemble.model.physics.sensing import survey_bases
from ensemble.model.samplers.framing import frame_new_cells
from ensemble.model.samplers.interface import sampler_of
from ensemble.model.state import checkpoint
from ensemble.model.state.cell_table import CELL
from ensemble.model.state.initial import first_arrays
from ensemble.model.state.memory import Memory
from ensemble.model.state.record import GRADIENT_ANGLE, columns_of
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import DECISIVE, state_of


class Dish:
    """A replica's cells and all that they live in.

    Attributes:
        model: With the values that the schedule has set by now. `first_model` is that of step 0.
        memory: For whatever an updater must remember.
        lineage: A LINEAGE record for each id so far. `whole_lineage` brings its breaks up to date.
        living: The rows of the cells that have not died. `ids` has their ids.
        signal: What the cells sense, over each one's window in turn. `concentration` is the Q behind it.
        outdated: Whether those two must be renewed before the next sweep, as cells have changed.
    """

    def __init__(self, model: Model, rules: Rules, seed: np.random.SeedSequence, saved: bytes | None) -> None:
        self.model = self.first_model = model
        self.rules, self.memory, self.columns = rules, Memory(seed, {}), columns_of(model)
        self._sources = np.array([CELL.fields[name][1] // 8 for name in self.columns[GRADIENT_ANGLE:]])  # type: ignore[index]
        self.signal = self.concentration = np.zeros(0)
        arrays = first_arrays(model, self.memory)
        if saved:
            arrays = checkpoint.unpack(saved, model, arrays)
            self.memory = Memory(seed, arrays)
        self.lineage, self._values = arrays["lineage"], dict[str, tuple[Model, list[Any]]]()
        self.hold(arrays, framed=bool(saved))

    def hold(self, arrays: dict[str, NDArray[Any]], framed: bool = False) -> None:
        """Go on from these arrays of DECISIVE. Unless they are `framed`, the cells get their windows."""
        self.state, self.cells, self.outdated = state_of(arrays), arrays["cells"], True
        if not framed:
            frame_new_cells(self.state, self.rules)
        self.sampler = sampler_of(self.first_model)(self.state, self.rules)
        self.sampler.load()
        locate(self.state)
        self.count_living()

    def count_living(self) -> None:
        self.living = np.flatnonzero(self.cells["died"] == 0)
        self.ids = self.cells["id"][self.living]

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Those of DECISIVE and the lineage, up to date."""
        self.sampler.store()
        return {name: getattr(self.state, name) for name in DECISIVE} | {"lineage": self.whole_lineage()}

    def whole_lineage(self) -> NDArray[Any]:
        """With the breaks that the samplers have noted in the table."""
        self.lineage["breaks"][self.cells["id"]] = self.cells["breaks"]
        return self.lineage

    @property
    def step(self) -> int:
        return self.state.clock.item()[0]

    @property
    def types(self) -> NDArray[np.intp]:
        """The number of each row's type."""
        return self.cells["type"].astype(np.intp)

    def each(self, key: str) -> Any:
        """Each row's value of a key, with 0 for null. Without types, that is one number."""
        model, values = self._values.get(key, (None, []))
        if model is not self.model:
            values = [kind.value(key) or 0 for kind in self.model.kinds]
            self._values[key] = self.model, values
        return np.array(values, float)[self.types] if self.model.types else values[0]

    def column(self, name: str) -> NDArray[np.float64]:
        """A number for each row that is 0 at first. See `Memory.column`."""
        return self.memory.column(name, lambda: np.zeros(len(self.cells)))

    def bases(self) -> NDArray[np.float64]:
        """[(the voxels of its base, the mean concentration on them), row]. A cell without a base has 0."""
        found = np.empty((2, len(self.cells)))
        survey_bases(self.state, self.concentration, found)
        return np.nan_to_num(found, copy=False)

    def recording(self, first: int, frames: int, every: int) -> Recording:
        return Recording(np.empty((frames, len(self.ids), len(self.columns))), first, every, self._sources)

    def frame(self) -> NDArray[np.float64]:
        """The present sample, as [1, living cell, column]."""
        recording = self.recording(self.step, 1, 1)
        derive(self.state, self.rules)
        record(self.state, recording)
        return recording.frames


class Updater(ABC):
    """Changes the dish after every `period` steps.

    It is made anew when a replica resumes, so it keeps all that it must remember in `dish.memory`, and takes
    its random numbers from a stream of its own there.
    """

    period: int

    def __init__(self, dish: Dish) -> None:
        self.dish = dish

    @staticmethod
    @abstractmethod
    def applies(model: Model) -> bool:
        """Whether this model needs it."""

    def start(self) -> None:  # noqa: B027 (most have nothing to do)
        """Act once, before step 1."""

    @abstractmethod
    def update(self) -> None: ...

    def due_after(self, step: int) -> int:
        """The next step after which it acts."""
        return next_multiple(step, self.period)


def next_multiple(step: int, period: int) -> int:
    return (step // period + 1) * period
