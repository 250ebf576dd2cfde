"""Dataclass fields that know their allowed range, and the check that enforces it."""

from __future__ import annotations

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

from ensemble.errors import InputError


@dataclasses.dataclass(frozen=True)
class Allowed:
    """The values that a setting may take."""

    kind: type
    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    choices: tuple[str, ...] = ()
    optional: bool = False

    def __str__(self) -> str:
        if self.choices:
            text = "one of " + ", ".join(self.choices)
        elif self.kind is bool:
            text = "true or false"
        elif self.kind is str:
            text = "text"
        elif self.kind is int:
            text = f"a whole number from {int(self.low):,} to {int(self.high):,}"
        elif self.above:
            text = f"a number above {self.low:g} and at most {self.high:g}"
        else:
            text = f"a number from {self.low:g} to {self.high:g}"
        return text + (", or null" if self.optional else "")

    def refusal(self, key: str, value: object) -> InputError:
        shown = repr(value) if isinstance(value, str) else value
        return InputError(f"{key}={shown} is not allowed: it must be {self}.")

    def checked(self, key: str, value: Any) -> Any:
        """The value in its proper type, so that 150 and 150.0 are the same setting."""
        if value is None and self.optional:
            return None
        if self.kind in (bool, str):
            if isinstance(value, self.kind) and (not self.choices or value in self.choices):
                return value
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            number: Any = value
            inside = self.low <= number <= self.high and not (self.above and number == self.low)
            if inside and (self.kind is float or number == int(number)):
                return self.kind(number) + 0  # adding 0 turns -0.0 into 0.0
        raise self.refusal(key, value)


def _setting(default: Any, kind: type, **limits: Any) -> Any:
    allowed = Allowed(kind, optional=default is None, **limits)
    return dataclasses.field(default=default, metadata={"allowed": allowed})


def real(default: float | None, low: float, high: float, *, above: bool = False) -> Any:
    return _setting(default, float, low=low, high=high, above=above)


def whole(default: int | None, low: int, high: int) -> Any:
    return _setting(default, int, low=low, high=high)


def choice(default: str, *others: str) -> Any:
    return _setting(default, str, choices=(default, *others))


def switch(default: bool) -> Any:
    return _setting(default, bool)


def text(default: str | None) -> Any:
    return _setting(default, str)


def allowed_values(cls: type[Any], prefix: str = "") -> dict[str, Allowed]:
    """Every checked key of a dataclass and of those within it."""
    allowed = {}
    for field in dataclasses.fields(cls):
        if "allowed" in field.metadata:
            allowed[prefix + field.name] = field.metadata["allowed"]
        elif isinstance(field.default_factory, type) and dataclasses.is_dataclass(field.default_factory):
            allowed |= allowed_values(field.default_factory, f"{prefix}{field.name}.")
    return allowed


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    """The error for a key that does not exist, with the nearest ones that do."""
    known = list(known)
    group, _, last = key.rpartition(".")
    near = [name for name in known if name.rpartition(".")[2] == last]
    near = near or difflib.get_close_matches(key, known, n=2, cutoff=0.75)
    if near:
        return InputError(f"Unknown key {key}. Did you mean {' or '.join(near)}?")
    siblings = [name for name in known if group and name.startswith(group + ".")]
    siblings = siblings or sorted({name.partition(".")[0] for name in known})
    return InputError(f"Unknown key {key}. The keys here are: {', '.join(siblings)}.")


def build(cls: type[Any], values: Any, prefix: str = "") -> Any:
    """An instance of the dataclass `cls` from nested dictionaries, with every value checked."""
    fields = {field.name: field for field in dataclasses.fields(cls)}
    if not isinstance(values, dict):
        raise InputError(f"{prefix[:-1]} is a group of keys: set one of {', '.join(fields)} in it.")
    checked = {}
    for name, value in values.items():
        if name not in fields:
            raise unknown_key(f"{prefix}{name}", (prefix + known for known in fields))
        factory = fields[name].default_factory
        if allowed := fields[name].metadata.get("allowed"):
            checked[name] = allowed.checked(prefix + name, value)
        elif isinstance(factory, type) and dataclasses.is_dataclass(factory):
            checked[name] = build(factory, value, f"{prefix}{name}.")
        else:
            checked[name] = value
    return cls(**checked)


def flatten(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dictionaries as one, with dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, dict):
            flat.update(flatten(value, f"{prefix}{name}."))
        else:
            flat[f"{prefix}{name}"] = value
    return flat
