"""An experiment: its settings and its conditions, checked."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.config.cell_types import check_name, with_types
from ensemble.config.schedule_entries import with_schedule
from ensemble.config.settings import MAX_REPLICAS, Settings, walltime_seconds
from ensemble.config.user_code import CODE_KEYS, as_first_field, coded_groups, worded_for
from ensemble.errors import InputError
from ensemble.model.arena.density import uneven_densities
from ensemble.model.arena.lattice import geometry
from ensemble.model.arena.solvers import in_terms_of
from ensemble.model.fields import Exponential, Field, Linear, PointSource, Turning
from ensemble.model.fields.diffusing import STARTS, FromUniform
from ensemble.model.fields.user import Custom, Tabulated
from ensemble.model.inputs.assumptions import remark
from ensemble.model.inputs.ranges import Allowed, build, flatten
from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import MAIN_FIELD

FIELDS: dict[str, type[Field]] = {
    kind.kind: kind for kind in (Linear, Turning, Exponential, PointSource, Tabulated, Custom, FromUniform)
}

#: The keys that can name a user's file of numbers. A run keeps a copy of what it holds.
FILE_KEYS = ("field.file", "walls.file", "substrate.file", "posterior.file", "cells.layout")
_LOCATIONS = (*FILE_KEYS[:-1], *(each.key for each in CODE_KEYS))
#: No fingerprint enters a seed. A field's function does so by its `checksum`.
_UNSEEDED = ("breaks.", "posterior.held", *(f"{each.group}.code" for each in CODE_KEYS))
_CHECKSUMS = {
    "field.checksum": "field.file or field.function",
    "walls.checksum": "walls.file",
    "substrate.checksum": "substrate.file",
    "cells.checksum": "cells.layout",
    "posterior.checksum": "posterior.file",
} | {
    f"{group}.code": " or ".join(each.key for each in CODE_KEYS if each.group == group)
    for group in (each.group for each in CODE_KEYS)
}


def _diffusing_class(field: dict[str, Any]) -> type[Field]:
    start = Allowed(str, choices=tuple(STARTS)).checked("field.start", field.get("start", "uniform"))
    for key in field:
        owners = [name for name, cls in STARTS.items() if key in {it.name for it in dataclasses.fields(cls)}]
        if owners and start not in owners:
            raise InputError(
                f"field.{key} has no effect with field.start={start}. It is a key of {' and '.join(owners)}: "
                "choose that as field.start, or leave the key out."
            )
    if field.get("update_every") is not None:
        raise InputError("field.update_every has no effect on a diffusing field's start: leave it out.")
    return STARTS[start]


def _field_from(name: str, field: Any) -> Field:
    try:
        named = field.get("kind") if isinstance(field, dict) else field
        kind = Allowed(str, choices=tuple(FIELDS)).checked("field.kind", named)
        cls = _diffusing_class(field) if FIELDS[kind].live and isinstance(field, dict) else FIELDS[kind]
        return build(cls, field, "field.")
    except InputError as error:
        raise InputError(in_terms_of(name, str(error))) from error


def _further_fields(fields: Any) -> dict[str, Field]:
    if not isinstance(fields, dict) or MAIN_FIELD in fields:
        raise InputError(
            f"fields has a group of keys for each further field, as in +fields.food.kind=diffusing. The name "
            f"{MAIN_FIELD} is that of the first."
        )
    for name in fields:
        check_name("fields", name)
    return {name: _field_from(name, fields[name]) for name in sorted(fields)}


def model_from(values: dict[str, Any]) -> Model:
    """A model from nested dictionaries. A user's functions are not loaded, so no code of theirs runs."""
    field, fields = (
        _field_from(MAIN_FIELD, values.get("field", {"kind": "linear"})),
        _further_fields(values.get("fields", {})),
    )
    model = build(Model, {**values, "field": field, "fields": fields, "types": {}, "schedule": ()})
    return with_schedule(with_types(model, values.get("types", {})), values.get("schedule", ()))


def flat_keys(model: Model) -> dict[str, Any]:
    return flatten(dataclasses.asdict(model))


class UserFile(NamedTuple):
    """A file that a model names, with the part of the model that reads it."""

    key: str
    path: str
    part: Any  # it has `values`, `checksum` and `loaded`

    @property
    def group(self) -> str:
        return self.key.rpartition(".")[0]


def user_files(model: Model) -> list[UserFile]:
    names = dict(key.split(".") for key in FILE_KEYS)
    return [
        UserFile(f"{group}.{name}", getattr(part, name) or "", part)
        for group, part in model.groups.items()
        if isinstance(part, Tabulated) or getattr(part, "from_file", False)
        for name in [names.get(group, names["field"])]
    ]


def with_files(model: Model, copy_of: Callable[[UserFile], NDArray[Any] | None]) -> Model:
    """The model with the content of its files. Only those of which there is no copy are read."""
    for file in user_files(model):
        try:
            model = model.with_values({file.group: file.part.loaded(copy_of(file))})
        except InputError as error:
            raise InputError(worded_for(file.group, str(error))) from error
    if model.cells.types and not model.types:
        remark(
            f"The types in {model.cells.layout} are not used, as the run has none. Add them with +types.NAME."
        )
        model = model.with_values({"cells": model.cells.without_types()})
    return model


def physics(model: Model) -> dict[str, Any]:
    """The keys by which two conditions are the same or not.

    A checksum stands for each file and function, so that they may be moved.
    """
    keys = {key: value for key, value in flat_keys(model).items() if as_first_field(key) not in _LOCATIONS}
    return keys | {"cells.layout": "file"} if model.cells.from_file else keys


def surroundings(model: Model) -> tuple[str, ...]:
    """The keys that say most about a cell's neighbours and walls. There are none for a cell in the open."""
    cells = ("cells.count", "cells.layout", "cells.adhesion") if model.cells.count > 1 else ()
    return *cells, *{"channel": ("walls.width",), "mask": ("walls.file",)}.get(model.walls.kind, ())


def spoken(key: str) -> str:
    """A key of `physics`, as a message should name it. No user has typed a checksum."""
    named = _CHECKSUMS.get(as_first_field(key))
    return worded_for(key.rpartition(".")[0], f"the content of {named}") if named else key


def dynamics(model: Model) -> dict[str, Any]:
    """The keys that decide a trajectory. How breaks are looked for is not among them."""
    return {key: value for key, value in physics(model).items() if not key.startswith("breaks.")}


def replica_seed(seed: int, model: Model, replica: int) -> np.random.SeedSequence:
    """A replica's random stream: a function of the seed, the condition and the index, and nothing else.

    The condition enters through the keys that differ from their defaults, so a key that is added later
    leaves every stream as it was. How breaks are looked for does not enter.
    """
    usual = {name: type(field)() for name, field in model.all_fields.items()}  # type: ignore[call-arg]
    defaults = physics(Model(field=usual.pop(MAIN_FIELD), fields=usual))
    defaults |= {"field.kind": "linear"} | {f"fields.{name}.kind": None for name in usual}
    defaults |= {key: "uniform" for key in defaults if as_first_field(key) == "field.start"}
    keys = {
        key: value for key, value in physics(model).items() if not as_first_field(key).startswith(_UNSEEDED)
    }
    changed = {key: value for key, value in keys.items() if value != defaults.get(key)}
    digest = hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).digest()
    return np.random.SeedSequence(seed, spawn_key=(*np.frombuffer(digest[:16], "<u4").tolist(), replica))


def with_row(model: Model, row: int) -> Model:
    """The model with the values of one row of `posterior.file`, in the box that it has without them."""
    draws, box = model.posterior, geometry(model)
    own = model.with_values(
        {key: float(draws.values[key][row]) for key in draws.drawn if "units." not in key}
    )
    if geometry(own).shape != box.shape:  # the rim of another φ
        usual_side = int(model.box.side_factor * box.rim_radius)
        own = own.with_values({"box.side_factor": (usual_side + 0.5) / geometry(own).rim_radius})
    if geometry(own).shape != box.shape:
        own = own.with_values({"box.side": box.side, "box.side_y": box.side_y})
    return own


def replica_model(seed: int, model: Model, replica: int) -> Model:
    """The model with a replica's own row, which depends on the seed and its index alone."""
    if model.posterior.file is None:
        return model
    rows = model.posterior.order(seed)
    return with_row(model, int(rows[replica % len(rows)]))


@dataclass(frozen=True)
class NamedModel:
    """One condition of an experiment. `swept` has the keys that tell it from the others."""

    name: str
    model: Model
    swept: dict[str, Any]

    @property
    def identity(self) -> str:
        """Equal for two conditions if their physics is."""
        return json.dumps(physics(self.model), sort_keys=True)


@dataclass(frozen=True)
class Experiment:
    """`remarks` says what was assumed when the user's files were read."""

    settings: Settings
    conditions: tuple[NamedModel, ...]
    remarks: tuple[str, ...] = dataclasses.field(default=(), compare=False)

    @property
    def folder(self) -> Path:
        """Where this job writes: `out`, or its part of it in a job array."""
        out, array = Path(str(self.settings.out)).expanduser(), self.settings.array
        return out if array.count == 1 else out / f"part-{array.index:04d}"

    @functools.cached_property
    def cautions(self) -> tuple[tuple[str, ...], ...]:
        """For each condition, what is allowed but probably not meant."""
        models = [condition.model for condition in self.conditions]
        found = [
            [
                worded_for(name, text)
                for name, group in coded_groups(model).items()
                for text in group.cautions()
            ]
            for model in models
        ]
        for place, text in uneven_densities(models).items():
            found[place].append(text)
        return tuple(map(tuple, found))

    @property
    def warnings(self) -> list[str]:
        """All that the user should hear before the run, each once."""
        return list(dict.fromkeys(itertools.chain(self.remarks, *self.cautions)))

    def indices(self, replicas: int) -> range:
        """The replicas that this job simulates, of a condition that has so many."""
        return range(self.settings.array.index, replicas, self.settings.array.count)

    def check(self) -> None:
        settings = self.settings
        walltime_seconds(settings.walltime)
        settings.units.check()
        if settings.precision.efficiency is not None:
            self._check_precision()
        if settings.transit.length and all(each.model.walls.kind == "none" for each in self.conditions):
            raise InputError(
                "transit.length is a distance along a channel: add walls=channel, or leave it out."
            )
        for key, value, most, what in (
            ("sample_every", settings.sample_every, settings.steps, "steps"),
            ("array.index", settings.array.index, settings.array.count - 1, "array.count − 1"),
            ("replicas", settings.replicas, MAX_REPLICAS // len(self.conditions), "a million in all"),
        ):
            if value > most:
                raise InputError(f"{key}={value} is not allowed: it must be at most {most:,} ({what}).")
        seen: dict[str, str] = {}
        for condition in self.conditions:
            identity = condition.identity
            if identity in seen:
                raise InputError(
                    f"The conditions {seen[identity]} and {condition.name} are the same. "
                    "List each value once; to repeat a condition, raise replicas."
                )
            seen[identity] = condition.name

    def _check_precision(self) -> None:
        settings, most = self.settings, MAX_REPLICAS // len(self.conditions)
        if any(each.model.posterior.file for each in self.conditions):
            raise InputError(
                "precision.efficiency cannot go with posterior.file: no number of replicas narrows what the "
                "fit left open. Leave out one of the two."
            )
        if settings.array.count > 1:
            raise InputError(
                "precision.efficiency does not work in a job array: each decision needs all of a condition's "
                "replicas, and an array's jobs never meet. Run one job, on as many MPI ranks as you like, "
                "or set precision.efficiency=null and choose replicas."
            )
        if not settings.replicas <= settings.precision.max_replicas <= most:
            raise InputError(
                f"precision.max_replicas={settings.precision.max_replicas} is not allowed: it must be from "
                f"{settings.replicas:,} (replicas, the least number) to {most:,} (a million in all)."
            )
