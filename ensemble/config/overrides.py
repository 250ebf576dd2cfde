"""Putting what users type, pass from Python or list in an experiment into Hydra's override grammar."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from ensemble.config.experiment import FILE_KEYS
from ensemble.config.physical import QUANTITY
from ensemble.config.schema import OPEN_KEYS, known_keys
from ensemble.config.user_code import CODE_KEYS, as_first_field
from ensemble.errors import InputError
from ensemble.model.inputs.ranges import flatten
from ensemble.model.parameters.population import LAYOUTS

GROUPS = ("experiment", "field", "sensing", "walls", "substrate", "hydra/launcher")
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")

#: Paths, times and units are taken as typed. Hydra's grammar would stumble over brackets, commas or accents.
_SWEPT_PATHS = (*FILE_KEYS, *(each.key for each in CODE_KEYS))
_LITERAL = (
    "posterior.held",
    "out",
    "experiment",
    "walltime",
    "units.length",
    "units.time",
    *_SWEPT_PATHS,
    *FOLDER_KEYS,
)
_NAMED_LAYOUTS = re.compile(rf"cells\.layout=(choice\()?({'|'.join(LAYOUTS)}|,)+\)?")
_WITH_UNIT = re.compile(rf"(?<=[=,:(\[]) *({QUANTITY.pattern})(?= *(?:[,)\]}}]|$))")
_SEQUENCES = (list, tuple, range, np.ndarray)


def key_of(line: str) -> str:
    return line.partition("=")[0].lstrip("+~")


def is_hydras(line: str) -> bool:
    return key_of(line).startswith(("hydra.", "hydra/"))


def as_typed(text: str) -> str:
    """Overrides without the prefixes and quotes that were added here, as far as they can do without."""
    return re.sub(
        r"='([A-Za-z_/][\w./-]*)'(?=,|$)", r"=\1", re.sub(r"(^|,)\+\+", r"\1", text), flags=re.ASCII
    )


def escaped(value: Any) -> Any:
    """A value in which OmegaConf will see no interpolation."""
    if isinstance(value, dict):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def plain(value: Any) -> Any:
    """A value of a config, resolved and in Python's own containers."""
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def _ascii(key: Any) -> str:
    """Hydra's grammar has no way to quote a key, and a user's function may have an option named σ."""
    return re.sub(r"[^\w./@-]", lambda match: f"_U{ord(match[0]):x}_", str(key), flags=re.ASCII)


def restore_keys(value: Any) -> Any:
    """Undo `_ascii` in the keys of nested dictionaries."""
    if not isinstance(value, dict):
        return [restore_keys(item) for item in value] if isinstance(value, list) else value

    def restored(key: Any) -> Any:
        return re.sub("_U([0-9a-f]+)_", lambda code: chr(int(code[1], 16)), key) if "_U" in str(key) else key

    return {restored(key): restore_keys(item) for key, item in value.items()}


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_ascii(key)}:{_written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, _SEQUENCES):
        return "[" + ",".join(map(_written, value)) + "]"
    if isinstance(value, QuotedString):
        return value.with_quotes()
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, bool | int | float):
        return "null" if value is None else str(value)
    if isinstance(value, str | os.PathLike):
        return QuotedString(os.fspath(value), Quote.single).with_quotes()
    raise InputError(f"{value!r} cannot be the value of a key: give a number, text, or a list of them.")


def forced(line: str) -> str:
    """The override with the prefix by which Hydra sets a value, whether or not the config has the key yet.

    So `+` is never needed and never wrong. A mistyped key is caught later, with the nearest right one.
    """
    key, text = key_of(line), line.partition("=")[2]
    if line.startswith("~") or "@" in key or "/" in key:
        return line
    if key.startswith("hydra."):  # these are left to Hydra's own check
        is_open = re.match(r"hydra\.(launcher\.additional_parameters|job\.env_set|sweeper\.params)", key)
        return f"++{key}={text}" if is_open or line.startswith("+") else line
    if key in GROUPS:
        return f"++{key}={text}" if re.match(r"(choice\()?\{", text) else line
    tops = {known.partition(".")[0] for known in known_keys()} | {"sweep", "points", *OPEN_KEYS}
    return f"++{key}={text}" if "." in key or key in tops else line


def assignment(key: str, value: Any) -> str:
    return forced(f"{_ascii(key)}={_written(value)}")


def _axis(key: str, values: Any) -> str:
    if not len(values):
        raise InputError(f"The sweep of {key} has no values: list at least one.")
    listed = ",".join(map(_written, values))
    if len(values) == 1:  # only choice() makes a sweep of one value, and it takes no null
        listed = "choice('${oc.decode:null}')" if listed == "null" else f"choice({listed})"
    return forced(f"{_ascii(key)}={listed}")


def values_of(sweep: Override) -> Iterator[str]:
    """An override for each value of a sweep. Hydra's own would lose the quotes around 'é' or '3'."""
    return (f"{sweep.get_key_element()}={_written(value)}" for value in sweep.sweep_iterator())


def from_python(values: Mapping[str, Any]) -> list[str]:
    """A list of values sweeps its key, but a list of entries is one schedule."""

    def sweeps(key: str, value: Any) -> bool:
        if not isinstance(value, _SEQUENCES) or key == "points":
            return False
        return key != "schedule" or any(isinstance(item, _SEQUENCES) for item in value)

    return [
        _axis(key, value) if sweeps(key, value) else assignment(key, value) for key, value in values.items()
    ]


def _literal(text: str) -> str | None:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    return None if text == "null" else text


def _with_quoted_units(line: str) -> str:
    """Hydra's grammar takes 10um as it stands, but neither 10µm nor 50um^2/s."""
    if "'" in line or '"' in line:
        return line
    return _WITH_UNIT.sub(
        lambda text: text[0] if text[0].isascii() and "^" not in text[0] else f"'{text[1]}'", line
    )


def from_shell(arguments: Sequence[str], multirun: bool, appends: bool = False) -> list[str]:
    """`+group=name` chooses like `group=name`, unless `appends` says that the config may lack the group."""
    lines = []
    for argument in arguments:
        key, (_, equals, text) = key_of(argument), argument.partition("=")
        if not key or not (equals or argument.startswith("~")):
            raise InputError(f"Cannot read {argument!r}: write key=value, as in replicas=20.")
        line = argument.lstrip("+") if key in GROUPS and not appends else argument
        if key in GROUPS and (text.isdecimal() or text in ("null", "true", "false")) and key not in _LITERAL:
            line = f"{line.partition('=')[0]}='{text}'"  # an option's name is text, whatever it looks like
        elif (
            as_first_field(key) in _LITERAL
            and not argument.startswith("~")
            and not _NAMED_LAYOUTS.fullmatch(f"{key}={text}")
        ):
            if multirun and "," in text and as_first_field(key) in _SWEPT_PATHS:
                line = _axis(key, [_literal(part) for part in text.split(",")])
            else:
                line = f"{line.partition('=')[0]}={_written(_literal(text))}"
        lines.append(forced(_with_quoted_units(line)))
    return lines


def parse(line: str) -> Override:
    try:
        return OverridesParser.create().parse_overrides([line])[0]
    except HydraException as error:
        raise InputError(
            f"Cannot read {line.lstrip('+')!r}: {str(error).splitlines()[0]}. "
            "Write key=value, and quote a value that has special characters."
        ) from error


def design(config: DictConfig, pinned: Container[str]) -> tuple[list[str], list[tuple[list[str], list[str]]]]:
    """The config's `sweep` as overrides, and for each of its `points` those that set it and that name it.

    A point is named by its own keys, unless it has others under `swept`. It loses the keys that are pinned.
    """
    sweep, points = plain(config.get("sweep")) or {}, plain(config.get("points")) or [{}]
    if not isinstance(sweep, dict):
        raise InputError("sweep must map keys to lists of values, as in `sensing.mu: [0, 1e6]`.")
    if not isinstance(points, list) or not all(
        isinstance(point, dict) and isinstance(point.get("swept", {}), dict) for point in points
    ):
        raise InputError("points must be a list of keys with values, as in `- {cell.protrusion: 125}`.")
    grid = flatten(sweep)

    def lines(values: dict[str, Any]) -> tuple[str, ...]:
        if both := [key for key in values if key in grid and key not in pinned]:
            raise InputError(f"{both[0]} is in both sweep and points: keep it in one of them.")
        return tuple(assignment(key, value) for key, value in values.items() if _ascii(key) not in pinned)

    pairs = []
    for point in points:
        values = flatten({key: value for key, value in point.items() if key != "swept"})
        pairs.append((lines(values), lines(point.get("swept", values))))
    axes = [_axis(key, value if isinstance(value, list) else [value]) for key, value in grid.items()]
    return axes, [(list(values), list(labels)) for values, labels in dict.fromkeys(pairs)]


def swept(lines: Sequence[str]) -> str:
    """The override that keeps these others in a job's config, as pairs of key and value."""
    return "++swept=[" + ",".join(f"['{key_of(line)}',{line.partition('=')[2]}]" for line in lines) + "]"
