"""The options of `load_tracks`, checked once. Messages name the command line's flags."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from analysis.data.errors import InputError
from analysis.data.tracks import POSITIONS
from analysis.readers.columns import ROLES
from analysis.readers.messages import quoted
from analysis.readers.units import FRAME, MICROMETRES, PIXEL, SECONDS, unit_name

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
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    angle_unit: str | None = None

    def __post_init__(self) -> None:
        _check_scale("--dt", self.dt)
        _check_scale("--pixel-size", self.pixel_size)
        if self.direction is not None and not _is_finite(self.direction):
            raise InputError(f"--direction must be a finite angle in degrees, not {self.direction!r}.")
        for key in ("time_unit", "length_unit", "name", "sheet", "encoding", "angle_unit"):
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


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _check_scale(flag: str, value: float | None) -> None:
    if value is not None and not (_is_finite(value) and _SMALLEST_SCALE <= value <= _LARGEST_SCALE):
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
