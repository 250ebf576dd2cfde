"""Reading and checking the keys under `types`."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ensemble.errors import InputError
from ensemble.model.arena.solvers import live_fields
from ensemble.model.fields.diffusing import Diffusing
from ensemble.model.inputs.ranges import Allowed, allowed_values, flatten, unknown_key
from ensemble.model.parameters import TYPE_GROUPS, Model

MAX_TYPES = 64

_OF_CELLS = ("traction", "traction_time", "cycle", "room", "lifetime")


def check_name(group: str, name: Any) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name)):
        raise InputError(
            f"{name!r} cannot be a name under {group}: it must start with a letter, and hold only letters, "
            "digits and underscores."
        )


def type_keys(model: Model, names: list[str]) -> dict[str, Allowed]:
    """The keys that a type can have, among types of these names."""
    usual, rates = allowed_values(Model), allowed_values(Diffusing)
    keys = {key: allowed for key, allowed in usual.items() if key.partition(".")[0] in TYPE_GROUPS[:-1]}
    keys |= {f"cells.{key}": usual[f"cells.{key}"] for key in _OF_CELLS} | {
        "share": Allowed(float, 0, 1, optional=True)
    }
    keys |= {f"adhesion.{name}": usual["cells.adhesion"] for name in names}
    return keys | {
        f"{rate}.{name}": rates[rate] for rate in ("uptake", "secretion") for name in live_fields(model)
    }


def _refusal(model: Model, name: str, key: str, names: list[str]) -> InputError:
    group, _, last = key.partition(".")
    if group == "adhesion":
        return InputError(f"types.{name}.{key} must end in a type's name. The types are: {', '.join(names)}.")
    if group in ("uptake", "secretion"):
        fields = ", ".join(live_fields(model)) or "none: add field=diffusing, or +fields.NAME.kind=diffusing"
        return InputError(f"types.{name}.{key} must end in a diffusing field's name. Those are: {fields}.")
    if group == "cells" and last not in _OF_CELLS and key in allowed_values(Model):
        return InputError(f"types.{name}.{key} is the same for all types: set {key}.")
    return unknown_key(f"types.{name}.{key}", (f"types.{name}.{known}" for known in type_keys(model, names)))


def with_types(model: Model, types: Any) -> Model:
    """The model with these types, each value checked."""
    if not isinstance(types, dict) or not all(isinstance(each, dict) for each in types.values()):
        raise InputError("types has a group of keys for each type, as in +types.leader.share=0.2.")
    if len(types) > MAX_TYPES:
        raise InputError(f"There are {len(types)} types, and there can be {MAX_TYPES}.")
    for name in types:
        check_name("types", name)
    names = sorted(types)
    known, values = type_keys(model, names) if types else {}, {f"types.{name}.share": None for name in names}
    for name in names:
        for key, value in sorted(flatten(types[name]).items()):
            if key not in known:
                raise _refusal(model, name, key, names)
            values[f"types.{name}.{key}"] = known[key].checked(f"types.{name}.{key}", value)
    return model.with_values(values)


def check_types(model: Model) -> None:
    """Refuse an unknown type in the layout, shares that do not add up, and adhesions that conflict."""
    names = model.type_names
    for number, name in enumerate(model.cells.types or () if names else (), 1):
        if name not in names:
            raise InputError(
                f"Cell {number} of {model.cells.layout} has the type {name!r}, which is not known. The types "
                f"are: {', '.join(names)}. Correct it, or add the type with +types.NAME.share=null."
            )
    if abs(model.shares.sum() - 1) > 0.011:  # three times 0.33 will do
        shares = ", ".join(
            f"types.{name}.share={share:g}" for name, share in zip(names, model.shares, strict=True)
        )
        raise InputError(f"The shares add up to {model.shares.sum():g}, and must add up to 1: {shares}.")
    for stage in model.stages:
        for first, second in np.argwhere(stage.adhesion != stage.adhesion.T):
            own, other = names[first], names[second]
            raise InputError(
                f"types.{own}.adhesion.{other}={stage.adhesion[first, second]:g} contradicts "
                f"types.{other}.adhesion.{own}={stage.adhesion[second, first]:g}. Give one of the two."
            )
