"""Reading `key=value` arguments, in Hydra's grammar."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException

from ensemble.errors import InputError

MAX_CONDITIONS = 10_000

#: Paths and times are taken as typed. Hydra's grammar would stumble over brackets, commas or accents.
_LITERAL = ("out", "experiment", "walltime", "field.file", "field.function")


class Axis(tuple[Any, ...]):
    """The values of a swept key."""


def _literal(text: str) -> str | None:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    return None if text == "null" else text


def _plain(value: Any) -> Any:
    return value.text if isinstance(value, QuotedString) else value


def parse(arguments: Sequence[str], multirun: bool) -> dict[str, Any]:
    """The value, or the Axis of values, that each argument gives its key."""
    values: dict[str, Any] = {}
    parser = OverridesParser.create()
    for argument in arguments:
        key, equals, text = argument.partition("=")
        key = key.lstrip("+")
        if not equals or not key or key.startswith("~"):
            raise InputError(f"Cannot read {argument!r}: write key=value, as in replicas=20.")
        if key in _LITERAL:
            swept = multirun and "," in text and key.startswith("field.")
            values[key] = Axis(map(_literal, text.split(","))) if swept else _literal(text)
            continue
        try:
            override = parser.parse_overrides([argument])[0]
        except HydraException as error:
            raise InputError(
                f"Cannot read {argument!r}: {str(error).splitlines()[0]}. "
                "Write key=value, and quote a value that has special characters."
            ) from error
        if not override.is_sweep_override():
            values[key] = override.value()
        elif not override.is_discrete_sweep() or not multirun:
            raise InputError(
                f"{argument} has several values. To sweep them, list them with commas and add -m: "
                f"ensemble run -m {key}=1,2,3. A decimal number takes a point."
            )
        else:
            values[key] = Axis(map(_plain, itertools.islice(override.sweep_iterator(), MAX_CONDITIONS + 1)))
    return values
