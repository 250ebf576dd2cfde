"""The options of `load_tracks`, checked once. Messages name the command line's flags."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.data.conditions import is_number
from analysis.data.errors import InputError
from analysis.data.tracks import POSITIONS
from analysis.readers.messages import quoted
from analysis.readers.tabular.columns import ROLES
from analysis.readers.units import FRAME, MICROMETRES, PIXEL, SECONDS, unit_name

#: The values of `group` that name no column.
BY_FILE, NO_GROUPS = "file", "none"

_SMALLEST_SCALE, _LARGEST_SCALE = 1e-12, 1e12
_COLUMNS_EXAMPLE = '--columns "track=ID,t=Time,x=X,y=Y"'


@dataclass(frozen=True)
class Options:
    """The keywords of `load_tracks`, which describes them."""

    dt: float | None = None
    time_unit: str | None = None
    pixel_size: float | None = None
    length_unit: str | None = None
    direction: float | None = None
    position: str = "cell"
    columns: Mapping[str, str] = field(default_factory=dict)
    name: str | None = None
    sheets: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    angle_unit: str | None = None
    group: str | None = None
    period: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        _check_scale("--dt", self.dt)
        _check_scale("--pixel-size", self.pixel_size)
        if self.direction is not None and not is_number(self.direction):
            raise InputError(f"--direction must be a finite angle in degrees, not {self.direction!r}.")
        for key in ("time_unit", "length_unit", "name", "group", "encoding", "angle_unit"):
            value = getattr(self, key)
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise InputError(f"--{key.replace('_', '-')} must be some text, not {value!r}.")
        for key in ("time_unit", "length_unit", "angle_unit"):
            object.__setattr__(self, key, unit_name(getattr(self, key)))
        if self.time_unit in (*MICROMETRES, PIXEL):
            raise InputError(f"--time-unit {self.time_unit} is a length. Use {', '.join(SECONDS)}.")
        if self.length_unit in (*SECONDS, FRAME):
            raise InputError(f"--length-unit {self.length_unit} is a time. Use {', '.join(MICROMETRES)}.")
        _check_choice("--position", self.position, POSITIONS)
        if self.decimal is not None:
            _check_choice("--decimal", self.decimal, (".", ","))
        if self.angle_unit is not None:
            _check_choice("--angle-unit", self.angle_unit, ("deg", "rad"))
        if self.encoding is not None:
            _check_encoding(self.encoding)


def parse_columns(columns: str | Mapping[str, str] | None) -> dict[str, str]:
    """Turn `--columns` into {role: column}. A column's name may hold commas."""
    if columns is None:
        return {}
    if isinstance(columns, str):
        parts = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", columns)]
        pairs = [(role, column) for role, _, column in parts]
    elif isinstance(columns, Mapping):
        pairs = [(str(role), str(column)) for role, column in columns.items()]
    else:
        raise InputError(f"--columns must be text or a mapping, as in {_COLUMNS_EXAMPLE}.")
    chosen: dict[str, str] = {}
    for given, column in pairs:
        role = given.strip().lower()
        role = "t" if role == "time" else role
        if not column.strip():
            raise InputError(f"--columns gives no column for {quoted(given)}. Write {_COLUMNS_EXAMPLE}.")
        if role not in ROLES:
            raise InputError(f"--columns has no role {quoted(given)}. The roles are {', '.join(ROLES)}.")
        if role in chosen:
            raise InputError(f"--columns gives {role} twice. Give each role one column.")
        chosen[role] = column.strip()
    return chosen


def parse_sheets(sheet: str | Sequence[str] | None) -> tuple[str, ...]:
    sheets = () if sheet is None else tuple(sheet) if isinstance(sheet, list | tuple) else (sheet,)
    if not all(isinstance(name, str) and name.strip() for name in sheets):
        raise InputError(f"--sheet must be some text, not {sheet!r}.")
    return tuple(map(str, sheets))


def parse_period(period: Any) -> tuple[float, float] | None:
    """The box's sides along x and y."""
    if period is None:
        return None
    try:
        sides = np.array(period.split(",") if isinstance(period, str) else period, dtype=float).ravel()
    except (TypeError, ValueError):
        sides = np.empty(0)
    if len(sides) not in (1, 2) or not (sides.min() >= 0 and _SMALLEST_SCALE < sides.max() < _LARGEST_SCALE):
        raise InputError(
            f"--period must be the box's side, or its sides along x and y as in 200,100, not {period!r}. "
            "Write 0 for an axis that does not wrap."
        )
    return float(sides[0]), float(sides[-1])


def _check_scale(flag: str, value: float | None) -> None:
    if value is not None and not (is_number(value) and _SMALLEST_SCALE <= value <= _LARGEST_SCALE):
        raise InputError(
            f"{flag} must be a positive number from {_SMALLEST_SCALE:g} to {_LARGEST_SCALE:g}, not {value!r}."
        )


def _check_choice(flag: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{flag} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def _check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {quoted(encoding)} is not a text encoding. Try utf-8, cp1252, cp1251 or shift_jis."
        ) from None
