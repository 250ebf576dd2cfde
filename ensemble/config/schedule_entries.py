"""Reading and checking the entries of `schedule`."""

from __future__ import annotations

import dataclasses
from typing import Any

from ensemble.config.cell_types import type_keys
from ensemble.errors import InputError
from ensemble.model.arena.solvers import group_of, live_fields
from ensemble.model.fields.diffusing import Diffusing
from ensemble.model.inputs.ranges import Allowed, allowed_values, flatten
from ensemble.model.parameters import Model
from ensemble.model.parameters.schedule import Change

_STEPS = Allowed(int, 0, 10**12)
_EXAMPLE = "schedule='[{at:5000,cell.protrusion:60},{at:9000,over:1000,cell.protrusion:150}]'"

#: What a running cell can take, besides the rates of a diffusing field. A type's own value can change too.
_CHANGEABLE = (
    "cell.protrusion",
    "cell.temperature",
    "sensing.mu",
    "sensing.kinesis",
    "variation.spread",
    "variation.wander",
    "cells.adhesion",
    "cells.traction",
    "cells.cycle",
    "cells.lifetime",
)
_RATES = ("diffusivity", "decay", "uptake", "secretion")


def _changeable(model: Model) -> dict[str, Allowed]:
    usual, rates = allowed_values(Model), allowed_values(Diffusing)
    keys = {key: usual[key] for key in _CHANGEABLE}
    keys |= {f"{group_of(name)}.{rate}": rates[rate] for name in live_fields(model) for rate in _RATES}
    for key, allowed in type_keys(model, list(model.type_names)).items():
        if key in _CHANGEABLE or key.startswith(("adhesion.", "uptake.", "secretion.")):
            keys |= {f"types.{name}.{key}": allowed for name in model.type_names}
    return keys


def _entry(model: Model, number: int, entry: Any) -> dict[str, Any]:
    where, values = f"Entry {number} of schedule", flatten(entry) if isinstance(entry, dict) else {}
    if "at" not in values or not values.keys() - {"at", "over"}:
        raise InputError(f"{where} needs `at`, the step, and a key with its new value, as in {_EXAMPLE}.")
    known = {"at": _STEPS, "over": _STEPS} | _changeable(model)
    for key in values.keys() - known.keys():
        raise InputError(
            f"{where} sets {key}, which cannot change during this run. A schedule can set "
            f"{', '.join(_CHANGEABLE)}, a diffusing field's {', '.join(_RATES)}, "
            "and a type's own value of those."
        )
    try:
        checked = {key: known[key].checked(key, value) for key, value in sorted(values.items())}
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    return {"at": checked["at"], "over": checked.get("over", 0)} | checked


def with_schedule(model: Model, schedule: Any) -> Model:
    """The model with this schedule, checked and in the order of time."""
    if not isinstance(schedule, list | tuple):
        raise InputError(f"schedule must be a list of entries, as in {_EXAMPLE}.")
    entries = [_entry(model, number, entry) for number, entry in enumerate(schedule, 1)]
    model = dataclasses.replace(
        model, schedule=tuple(sorted(entries, key=lambda each: (each["at"], each["over"])))
    )
    last: dict[str, Change] = {}
    for change in model.changes:
        before, last[change.key] = last.get(change.key), change
        if before and (
            change.at < before.at + before.over or change.at + change.over == before.at + before.over
        ):
            raise InputError(
                f"The schedule changes {change.key} at step {change.at:,}, while its change from step "
                f"{before.at:,} is under way. Move one of the two, or shorten `over`."
            )
        if change.over and None in (change.start, change.end):
            raise InputError(
                f"The schedule cannot take {change.key} to or from null gradually: leave out `over`."
            )
    return model
