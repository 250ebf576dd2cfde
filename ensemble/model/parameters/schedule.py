"""A schedule: entries such as {at: 5000, over: 1000, cell.protrusion: 60}, which change keys during a run."""

from __future__ import annotations

from typing import Any, NamedTuple

from ensemble.model.fields import NEVER
from ensemble.model.parameters.cell import HOLD


class Change(NamedTuple):
    """After step `at`, a key goes from `start` to `end`: at once, or `over` so many, in stairs of HOLD."""

    key: str
    at: int
    over: int
    start: Any
    end: Any

    def value(self, step: int) -> Any:
        """Once this step is done, which is not before `at`."""
        if step >= self.at + self.over:
            return self.end
        return self.start + (self.end - self.start) * ((step - self.at) // HOLD * HOLD) / self.over

    def next_after(self, step: int) -> int:
        """The next step after which the value is another."""
        if step < self.at:
            return self.at
        last = self.at + self.over
        return min(step + HOLD - (step - self.at) % HOLD, last) if step < last else NEVER
