"""A `Model`: all the keys that decide a trajectory, with the values of each type of cell and of each time."""

from __future__ import annotations

import copy
import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.fields import Field, Linear
from ensemble.model.inputs.ranges import choice, flatten
from ensemble.model.parameters.cell import (
    MAIN_FIELD,
    BoxParameters,
    BreakParameters,
    CellParameters,
    ContactParameters,
    SensingParameters,
    VariationParameters,
)
from ensemble.model.parameters.draws import Draws
from ensemble.model.parameters.population import MAX_CELLS, Population
from ensemble.model.parameters.rule import Rule
from ensemble.model.parameters.schedule import Change
from ensemble.model.parameters.substrate import Substrate
from ensemble.model.parameters.walls import Walls

#: The groups in which a type can have values of its own.
TYPE_GROUPS = ("cell", "sensing", "variation", "cells")

#: Cells that divide may become so many times as many, unless `cells.limit` says otherwise.
_USUAL_INCREASE = 64


def _with_value(part: Any, path: list[str], value: Any) -> Any:
    """A copy keeps what a part has read from the user's files."""
    if not path:
        return value
    part = copy.copy(part)
    members = part if isinstance(part, dict) else vars(part)
    members[path[0]] = _with_value(members.get(path[0], {}), path[1:], value)
    return part


@dataclass(frozen=True)
class Model:
    """All that decides a replica's trajectory, except its seed.

    Attributes:
        types: By name, the keys that `config.cell_types.type_keys` lists.
        fields: The further fields, by name.
        schedule: The entries that `parameters.schedule` describes.
    """

    sampler: str = choice("interface", "reference")
    cell: CellParameters = dataclasses.field(default_factory=CellParameters)
    contact: ContactParameters = dataclasses.field(default_factory=ContactParameters)
    cells: Population = dataclasses.field(default_factory=Population)
    walls: Walls = dataclasses.field(default_factory=Walls)
    box: BoxParameters = dataclasses.field(default_factory=BoxParameters)
    sensing: SensingParameters = dataclasses.field(default_factory=SensingParameters)
    breaks: BreakParameters = dataclasses.field(default_factory=BreakParameters)
    field: Field = dataclasses.field(default_factory=lambda: Linear())
    variation: VariationParameters = dataclasses.field(default_factory=VariationParameters)
    substrate: Substrate = dataclasses.field(default_factory=Substrate)
    rule: Rule = dataclasses.field(default_factory=Rule)
    posterior: Draws = dataclasses.field(default_factory=Draws)
    types: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    fields: dict[str, Field] = dataclasses.field(default_factory=dict)
    schedule: tuple[dict[str, Any], ...] = ()

    def value(self, key: str) -> Any:
        """That of a dotted key. A type that has no value of its own gives the one that it goes by."""
        group, *path = key.split(".")
        if group != "types":
            part = getattr(self, group)
            return (
                functools.reduce(getattr, path[1:], part[path[0]])
                if group == "fields"
                else getattr(part, path[0])
            )
        name, group, last = path
        own = self.types[name].get(group, {})
        if group == "adhesion":
            return own.get(last, self.types[last].get(group, {}).get(name, self.cells.adhesion))
        usual = getattr(self, group) if group in TYPE_GROUPS else self.all_fields[last]
        return own.get(last, getattr(usual, last if group in TYPE_GROUPS else group))

    def overrides(self, key: str) -> bool:
        """Whether a type has its own value for a key such as `types.NAME.cell.radius`."""
        _, name, group, last = key.split(".")
        return last in self.types.get(name, {}).get(group, {})

    def with_values(self, values: dict[str, Any]) -> Model:
        parts: dict[str, Any] = {}
        for key, value in values.items():
            group, *path = key.split(".")
            parts[group] = _with_value(parts.get(group, getattr(self, group)), path, value)
        return dataclasses.replace(self, **parts)

    @property
    def groups(self) -> dict[str, Any]:
        """Each group of keys, by what its keys begin with. `with_values` can replace one whole."""
        own = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        further = {f"fields.{name}": field for name, field in self.fields.items()}
        return {name: group for name, group in own.items() if dataclasses.is_dataclass(group)} | further

    @property
    def all_fields(self) -> dict[str, Field]:
        return {MAIN_FIELD: self.field, **self.fields}

    @functools.cached_property
    def type_names(self) -> tuple[str, ...]:
        """In the order of their numbers."""
        return tuple(sorted(self.types))

    @functools.cached_property
    def kinds(self) -> tuple[Model, ...]:
        """The model with the values of each type in turn. Without types, all cells are of one kind."""
        own = ({group: self.types[name].get(group, {}) for group in TYPE_GROUPS} for name in self.type_names)
        return tuple(dataclasses.replace(self, types={}).with_values(flatten(each)) for each in own) or (
            self,
        )

    @property
    def adhesion(self) -> NDArray[np.float64]:
        """[type, type]."""
        names = self.type_names
        table = [[self.value(f"types.{name}.adhesion.{other}") for other in names] for name in names]
        return np.array(table or [[self.cells.adhesion]], float)

    @property
    def shares(self) -> NDArray[np.float64]:
        """Of each type at the start. Types without a share part the rest evenly."""
        given = np.array([self.types[name].get("share") for name in self.type_names] or [1], float)
        return np.where(np.isnan(given), max(1 - np.nansum(given), 0) / max(np.isnan(given).sum(), 1), given)

    @property
    def listed_types(self) -> NDArray[np.int64] | None:
        """The number of each first cell's type, if the layout's file names them."""
        names = self.cells.types if self.types else None
        return None if names is None else np.array([self.type_names.index(name) for name in names], np.int64)

    def exchange(self, field: str) -> list[tuple[float, float]]:
        """Each type's uptake and secretion of a diffusing field."""
        own = [
            tuple(self.value(f"types.{name}.{rate}.{field}") for rate in ("uptake", "secretion"))
            for name in self.type_names
        ]
        usual: Any = self.all_fields[field]
        return own or [(usual.uptake, usual.secretion)]

    @functools.cached_property
    def changes(self) -> tuple[Change, ...]:
        """The schedule, key by key, in the order of time."""
        changes, model = [], self
        for entry in self.schedule:
            values = {key: value for key, value in entry.items() if key not in ("at", "over")}
            changes += [
                Change(key, entry["at"], entry["over"], model.value(key), to) for key, to in values.items()
            ]
            model = model.with_values(values)
        return tuple(changes)

    def values_at(self, step: int) -> dict[str, Any]:
        """What the schedule has set, once this step is done."""
        return {change.key: change.value(step) for change in self.changes if change.at <= step}

    @functools.cached_property
    def stages(self) -> tuple[Model, ...]:
        """The model at the start, and after each entry of its schedule. Every value lies between theirs."""
        steps = sorted({change.at + change.over for change in self.changes})
        return self, *(self.with_values(self.values_at(step)) for step in steps)

    def ever(self, *keys: str) -> bool:
        """Whether any of these keys is on, for any type at any time."""
        return any(kind.value(key) for stage in self.stages for kind in stage.kinds for key in keys)

    @property
    def varies(self) -> bool:
        """Whether λ has a spread, wander, pauses or kinesis."""
        return self.ever("variation.spread", "variation.wander", "variation.pause_time", "sensing.kinesis")

    @property
    def protrusion_varies(self) -> bool:
        """Whether any cell's λ can differ from `cell.protrusion`."""
        values = {kind.cell.protrusion for stage in self.stages for kind in stage.kinds}
        return (
            self.varies or bool(self.rule.function or self.posterior.file) or values != {self.cell.protrusion}
        )

    @property
    def divides(self) -> bool:
        return self.rule.divides or self.ever("cells.cycle")

    @property
    def turns_over(self) -> bool:
        """Whether cells can be born or die."""
        return bool(self.rule.function) or self.ever("cells.cycle", "cells.lifetime")

    @functools.cached_property
    def most_cells(self) -> int:
        """The most that can be in the box at once."""
        usual = min(_USUAL_INCREASE * self.cells.count, MAX_CELLS)
        return (self.cells.limit or usual) if self.divides else self.cells.count
