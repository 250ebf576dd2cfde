"""What a run's folder holds, with the parts of a job array put together."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ensemble.config.experiment import NamedModel, flat_keys
from ensemble.config.settings import Settings
from ensemble.errors import InputError
from ensemble.model.inputs.ranges import unknown_key
from ensemble.store.continuity import differences, parts_of, read_parts
from ensemble.store.inventory import read_saved
from ensemble.store.layout import INDEX
from ensemble.store.quota import Outcome, Quota, describe_size
from ensemble.store.rows import rows_of
from ensemble.store.saved import SavedReplica

#: A condition's number, its name, or values of its keys by which it differs from the others.
Choice = int | str | Mapping[str, Any]


@dataclass(frozen=True)
class StoredReplica:
    """One replica of the run in `path`, with all that it takes to simulate it again."""

    path: Path
    settings: Settings
    number: int
    condition: NamedModel
    index: int
    saved: SavedReplica


def _has_value(value: Any, asked: Any) -> bool:
    """Text, as a command line gives it, also stands for the number or the word that it spells."""
    if isinstance(asked, str) and not isinstance(value, str):
        with contextlib.suppress(ValueError):
            return bool(float(asked) == value)
        return asked.lower() == ("null" if value is None else str(value).lower())
    return bool(value == asked)


class Contents:
    """A run as it was saved at the moment of opening. Its conditions are in the order of the sweep."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folders = [path] if (path / INDEX).exists() else parts_of(path)
        manifests = read_parts(self.folders)
        # The parts of a job array grow one by one.
        home, widest = max(zip(self.folders, manifests, strict=True), key=lambda part: len(part[1].places))
        self.experiment = widest.swept
        self.settings, self.conditions = self.experiment.settings, self.experiment.conditions
        self.names = tuple(condition.name for condition in self.conditions)
        self.steps = max(manifest.experiment.settings.steps for manifest in manifests)
        self.quotas = [Quota(0)] * len(self.conditions)
        self._saved: list[dict[int, SavedReplica]] = [{} for _ in self.conditions]
        known = {condition.identity: number for number, condition in enumerate(self.conditions)}
        for folder, manifest in zip(self.folders, manifests, strict=True):
            if found := differences(manifest.experiment, self.experiment):
                raise InputError(f"{folder} is not a part of {home}'s run: {found[0]}. Move it.")
            numbers = [known[condition.identity] for condition in manifest.experiment.conditions]
            for number, quota in zip(numbers, manifest.quotas, strict=True):
                self.quotas[number] = max(self.quotas[number], quota, key=lambda each: each.replicas)
            for (number, replica), saved in read_saved(folder, manifest).items():
                self._saved[numbers[number]][replica] = saved

    @functools.cached_property
    def done(self) -> float:
        steps = sum(saved.step for replicas in self._saved for saved in replicas.values())
        share = steps / (sum(quota.replicas for quota in self.quotas) * self.steps)
        return min(share, 0.99) if any(quota.outcome is Outcome.OPEN for quota in self.quotas) else share

    @property
    def size(self) -> str:
        cells = [condition.model.cells.count for condition in self.conditions]
        return describe_size([quota.replicas for quota in self.quotas], cells, self.steps)

    def saved(self, number: int) -> tuple[tuple[int, SavedReplica], ...]:
        """The replicas of a condition of which anything is saved, each with its index."""
        replicas = self._saved[number]
        return tuple(
            (index, replicas[index]) for index in range(self.quotas[number].replicas) if index in replicas
        )

    def precision_outcome(self, number: int) -> str | None:
        """What has come of `precision.efficiency` for a condition, as words that follow its name."""
        quota = self.quotas[number]
        return None if quota.outcome is Outcome.NOT_ASKED else quota.explain(self.settings.precision)

    def number(self, condition: Choice) -> int:
        if isinstance(condition, Mapping):
            return self._number_with(condition)
        if condition in self.names:
            return self.names.index(str(condition))
        if str(condition).isdecimal() and int(condition) < len(self.names):
            return int(condition)
        pairs = [part.strip().partition("=") for part in str(condition).split(",")]
        if all(equals for _, equals, _ in pairs):
            return self._number_with({key: value for key, _, value in pairs})
        raise InputError(
            f"{self.path} has no condition {condition}. Give a number or a name: {self._listed()}."
        )

    @functools.cached_property
    def _keys(self) -> list[dict[str, Any]]:
        return [each.swept | flat_keys(each.model) for each in self.conditions]

    def _number_with(self, values: Mapping[str, Any]) -> int:
        asked, known = ",".join(f"{key}={value}" for key, value in values.items()), set().union(*self._keys)
        for key in sorted(values.keys() - known, key=str):
            raise InputError(f"{self.path} has no condition {asked}. {unknown_key(str(key), sorted(known))}")
        found = [
            number
            for number, keys in enumerate(self._keys)
            if all(key in keys and _has_value(keys[key], value) for key, value in values.items())
        ]
        if not found:
            raise InputError(f"{self.path} has no condition {asked}. It has {self._listed()}.")
        if len(found) > 1:
            raise InputError(
                f"Several conditions have {asked}: {self._listed(found)}. Give more keys, or a number."
            )
        return found[0]

    def _listed(self, numbers: list[int] | None = None) -> str:
        return "; ".join(f"{number}: {self.names[number]}" for number in numbers or range(len(self.names)))

    def replica(self, condition: Choice, index: int, cell: int = 0) -> StoredReplica:
        """A replica, saved or not, which must have this cell."""
        number = self.number(condition)
        named, count = self.conditions[number], self.quotas[number].replicas
        if not 0 <= index < count:
            raise InputError(f"{named.name} has no replica {index}: it must be from 0 to {count - 1}.")
        saved = self._saved[number].get(index) or SavedReplica(
            (), rows_of(self.settings, named.model), named.model.cells.count
        )
        if not 0 <= cell < saved.cells:
            raise InputError(f"{named.name} has no cell {cell}: it must be from 0 to {saved.cells - 1}.")
        return StoredReplica(self.path, self.settings, number, named, index, saved)
