"""Fields that the user supplies: a table of values, or a Python function.

Their settings say where to find the content. Loading it fills in `checksum`, and for a function `code`, by
which a run knows whether it is given the same field again.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ensemble.errors import InputError
from ensemble.model.fields.formulas import NEVER, Array, Field
from ensemble.model.inputs.code import Code, Coded, Function
from ensemble.model.inputs.loading import in_memory, name_of
from ensemble.model.inputs.ranges import choice, real, text, whole
from ensemble.model.inputs.table_file import array_checksum, checksum, read_table


@dataclass(frozen=True)
class Tabulated(Field):
    """Values on a square grid whose middle is at (x, y), interpolated bilinearly.

    Rows run along y and columns along x. Beyond the grid, the value at its edge holds.
    """

    kind: str = choice("array")
    file: str | None = text(None)
    spacing: float = real(1.0, 0, 1e9, above=True)
    x: float = real(0.0, -1e9, 1e9)
    y: float = real(0.0, -1e9, 1e9)
    checksum: str | None = text(None)

    @functools.cached_property
    def values(self) -> Array:
        if self.file is None:
            raise InputError("field=array needs field.file=PATH, a .npy file or a text table of numbers.")
        return read_table(Path(self.file))

    def loaded(self, values: Array | None = None) -> Tabulated:
        values = self.values if values is None else values
        field = dataclasses.replace(self, checksum=array_checksum(values))
        vars(field)["values"] = values
        return field

    def at(self, x: Array, y: Array, step: int) -> Array:
        def cells(distance: Array, count: int) -> tuple[Any, Array]:
            position = np.clip(distance / self.spacing + (count - 1) / 2, 0, count - 1)
            index = np.minimum(position.astype(int), count - 2)
            return index, position - index

        def between(low: Array, high: Array, share: Array) -> Array:
            return low + (high - low) * share  # exact on a plateau, where the cell must sense nothing

        values = self.values
        (row, up), (column, right) = cells(y - self.y, len(values)), cells(x - self.x, values.shape[1])
        lower = between(values[row, column], values[row, column + 1], right)
        return between(lower, between(values[row + 1, column], values[row + 1, column + 1], right), up)


@dataclass(frozen=True)
class Custom(Field, Coded):
    """Q = function(x, y, step, **options), evaluated anew every `update_every` steps, if that is set.

    Attributes:
        code: After the function's fingerprint, a digest of a few of its values, and "step:used" if it reads
            its step.
        checksum: Of the function's own lines and a few of its values, as they were when the run began. It
            enters the seed, and is all by which releases 0.1.0 and 0.2.0 knew the function.
    """

    kind: str = choice("custom")
    function: str | None = text(None)
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    update_every: int | None = whole(None, 1, 10**12)
    checksum: str | None = text(None)

    def loaded(self, function: Function) -> Custom:
        name = self.function or name_of(function)
        return dataclasses.replace(self, function=name).with_code({"function": in_memory(name, function)})

    def with_code(self, functions: Mapping[str, Code]) -> Self:
        if not functions:
            raise InputError("field=custom needs field.function=my_file.py:name.")
        field, function = super().with_code(functions), functions["function"].function
        source = getattr(function, "__qualname__", type(function).__qualname__)
        with contextlib.suppress(OSError, TypeError):
            source = inspect.getsource(function)
        x, y = np.meshgrid([-17.3, 0.4, 9.1], [-11.2, 0.7, 19.6])
        # Rounded, as NumPy's last digits differ between CPUs.
        probe = " ".join(f"{value:.8g}" for value in field.at(x, y, 0).flat)
        code = f"{field.code} values:{checksum(probe.encode())}"  # they may come from outside Python
        code += " step:used" if functions["function"].reads(2) else ""
        return field.changed(checksum=checksum(f"{source} {probe}".encode()), code=code)

    def continuing(self, stored: Self) -> Self:
        """A comment within the function changes its checksum, and must not change the run's seeds."""
        return self.changed(checksum=stored.checksum) if self.code == stored.code else self

    def predates(self, other: Self) -> bool:
        return self.code is None and self.checksum == other.checksum

    def cautions(self) -> list[str]:
        if self.live or self.update_every or "step" not in self.digests:
            return []
        return [
            f"{self.function} uses its step, but field.update_every is not set, so the field stays as it is "
            "at step 0. To let it change, add field.update_every=100, or another number of steps."
        ]

    def next_change(self, step: int) -> int:
        return (step // self.update_every + 1) * self.update_every if self.update_every else NEVER

    def at(self, x: Array, y: Array, step: int) -> Array:
        function, step = self.user(), step - step % self.update_every if self.update_every else 0
        try:
            values = np.broadcast_to(np.asarray(function(x, y, step, **self.options), float), x.shape)
        except Exception as error:
            remedy = "It must take arrays x and y, the step and field.options, and return an array like x."
            raise function.failure(
                error, f"The field {self.function} failed at step {step}", remedy
            ) from error
        if not np.isfinite(values).all():
            bad = ~np.isfinite(values)
            raise InputError(
                f"The field {self.function} gave {values[bad][0]} at x={x[bad][0]:g}, y={y[bad][0]:g}, "
                f"step {step}. It must be finite everywhere."
            )
        return values
