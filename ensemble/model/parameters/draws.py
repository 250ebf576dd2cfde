"""A table from which each replica takes its own values, such as the posterior of a fit."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.inputs.ranges import text
from ensemble.model.inputs.table_file import checksum, read_columns, refusing


@dataclass(frozen=True)
class Draws:
    """The keys under `posterior`.

    Attributes:
        file: A table with a column for each key, and a row for each set of values.
        held: The columns that are not used, with blanks between them. Keys that the user sets are added.
        checksum: Of the table, filled in by `loaded`.
    """

    file: str | None = text(None)
    held: str | None = text(None)
    checksum: str | None = text(None)

    @property
    def from_file(self) -> bool:
        return self.file is not None

    @functools.cached_property
    def values(self) -> NDArray[Any]:
        """A record for each row."""
        remedy = "Give the posterior.csv of a fit: a line of keys, then a line of numbers for each draw."
        with refusing(f"posterior.file={self.file}", remedy):
            return read_columns(Path(str(self.file)))

    def loaded(self, values: NDArray[Any] | None = None) -> Draws:
        values = self.values if values is None else values
        draws = dataclasses.replace(
            self, checksum=checksum(" ".join(values.dtype.names or ()).encode() + values.tobytes())
        )
        vars(draws)["values"] = values
        return draws

    @property
    def columns(self) -> tuple[str, ...]:
        return () if self.file is None else self.values.dtype.names or ()

    @property
    def drawn(self) -> tuple[str, ...]:
        return tuple(key for key in self.columns if key not in (self.held or "").split())

    def order(self, seed: int) -> NDArray[np.intp]:
        """The rows of replicas 0, 1, ..., which repeat once all are used."""
        return np.random.SeedSequence(seed).generate_state(len(self.values), np.uint64).argsort(kind="stable")
