"""Fields that the user supplies: a table of values, or a Python function.

Their settings say where to find the content. `loaded` fetches it and fills in `checksum`, by which a
run knows whether it is given the same field again.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib
import inspect
import os
import runpy
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ensemble.errors import InputError
from ensemble.model.fields import NEVER, Array, Field
from ensemble.model.inputs.ranges import choice, real, text, whole
from ensemble.model.inputs.table_file import array_checksum, checksum, read_table

FieldFunction = Callable[..., Any]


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


def find_function(name: str) -> FieldFunction:
    """The function that `my_file.py:name` or `my.module:name` stands for."""
    home, _, attribute = name.rpartition(":")
    if not home:
        raise InputError(f"field.function={name} must look like my_file.py:name or my.module:name.")
    try:
        if home.endswith(".py"):
            names = runpy.run_path(home)
        else:
            sys.path.append(os.curdir)
            names = vars(importlib.import_module(home))
    except Exception as error:
        raise InputError(f"field.function: cannot load {home}: {type(error).__name__}: {error}") from error
    if not callable(names.get(attribute)):
        raise InputError(f"field.function: {home} has no function {attribute}. Check its name.")
    return names[attribute]


@dataclass(frozen=True)
class Custom(Field):
    """Q = function(x, y, step, **options), evaluated anew every `update_every` steps, if that is set."""

    kind: str = choice("custom")
    function: str | None = text(None)
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    update_every: int | None = whole(None, 1, 10**12)
    checksum: str | None = text(None)

    @functools.cached_property
    def callable(self) -> FieldFunction:
        if self.function is None:
            raise InputError("field=custom needs field.function=my_file.py:name.")
        return find_function(self.function)

    def loaded(self, function: FieldFunction | None = None) -> Custom:
        function = function or self.callable
        source = getattr(function, "__qualname__", type(function).__qualname__)
        with contextlib.suppress(OSError, TypeError):
            source = inspect.getsource(function)
        # The source misses what the function takes from outside itself; its values do not. They are
        # rounded, as NumPy's last digits differ between CPUs.
        field = dataclasses.replace(self)
        vars(field)["callable"] = function
        x, y = np.meshgrid([-17.3, 0.4, 9.1], [-11.2, 0.7, 19.6])
        probe = " ".join(f"{value:.8g}" for value in field.at(x, y, 0).flat)
        vars(field)["checksum"] = checksum(f"{source} {probe}".encode())
        return field

    def next_change(self, step: int) -> int:
        return (step // self.update_every + 1) * self.update_every if self.update_every else NEVER

    def at(self, x: Array, y: Array, step: int) -> Array:
        function, step = self.callable, step - step % self.update_every if self.update_every else 0
        try:
            values = np.broadcast_to(np.asarray(function(x, y, step, **self.options), float), x.shape)
        except Exception as error:
            raise InputError(
                f"The field {self.function} failed at step {step}: {type(error).__name__}: {error}. "
                "It must take arrays x and y, the step and field.options, and return an array like x."
            ) from error
        if not np.isfinite(values).all():
            bad = ~np.isfinite(values)
            raise InputError(
                f"The field {self.function} gave {values[bad][0]} at x={x[bad][0]:g}, y={y[bad][0]:g}, "
                f"step {step}. It must be finite everywhere."
            )
        return values
