"""Whether an experiment may be written into a folder: it must never overwrite another run."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path

from ensemble.config.experiment import Experiment, physics
from ensemble.errors import InputError
from ensemble.model.lattice import checkpoint_room, geometry
from ensemble.model.ranges import flatten
from ensemble.model.record import COLUMNS
from ensemble.progress import size
from ensemble.store.layout import INDEX, count_until
from ensemble.store.manifest import read_manifest

MAX_BYTES = 10**13

_FIXED = ("seed", "sample_every", "snapshots.every", "array.count")
_GROWING = ("replicas", "steps")


def parts_of(folder: Path) -> list[Path]:
    """The folders that the jobs of a job array have written in this one."""
    return sorted(index.parent for index in folder.glob(f"part-[0-9][0-9][0-9][0-9]/{INDEX}"))


def _values_by_key(experiment: Experiment) -> dict[str, list[str]]:
    settings = flatten(dataclasses.asdict(experiment.settings))
    values = {key: [json.dumps(settings[key])] for key in _FIXED}
    for condition in experiment.conditions:
        for key, value in physics(condition.model).items():
            if json.dumps(value) not in values.setdefault(key, []):
                values[key].append(json.dumps(value))
    return values


def differences(stored: Experiment, asked: Experiment) -> list[str]:
    """Why two experiments cannot be one run, key by key."""
    old, new = _values_by_key(stored), _values_by_key(asked)
    found = []
    for key in old | new:
        there, here = old.get(key, ["not set"]), new.get(key, ["not set"])
        if set(there) != set(here):
            found.append(f"{key} is {', '.join(there)} there, and {', '.join(here)} here")
    grids = [{c.identity for c in e.conditions} for e in (stored, asked)]
    return found or ["the conditions combine their values differently"] * (grids[0] != grids[1])


def _check_continues(folder: Path, stored: Experiment, asked: Experiment) -> None:
    if found := differences(stored, asked):
        raise InputError(f"{folder} holds a different run: {'; '.join(found)}. Choose another out.")


def check_folder(experiment: Experiment) -> None:
    """Refuse a folder that holds anything but this run, or a shorter one. Nothing is written."""
    folder = experiment.folder
    out = folder if experiment.settings.array.count == 1 else folder.parent
    for other in [out] * (out / INDEX).exists() + parts_of(out)[:1] + [folder] * (folder / INDEX).exists():
        _check_continues(other, read_manifest(other).experiment, experiment)
    if (folder / INDEX).exists():
        stored = read_manifest(folder).experiment.settings
        for key in _GROWING:
            if getattr(experiment.settings, key) < getattr(stored, key):
                raise InputError(
                    f"{folder} holds a run with {key}={getattr(stored, key)}, and a run can only grow: "
                    f"{key} must be at least that. For a smaller run, choose another out."
                )


def check_size(experiment: Experiment) -> int:
    """The most disk that the run will take, in bytes. It is refused if that is past the limit."""
    settings = experiment.settings
    samples = count_until(settings.steps, settings.sample_every) * len(COLUMNS) * 8
    lattices = count_until(settings.steps, settings.snapshots.every)
    total = len(experiment.replicas) * sum(
        samples + lattices * geometry(condition.model).voxels + checkpoint_room(condition.model)
        for condition in experiment.conditions
    )
    if total > MAX_BYTES:
        raise InputError(
            f"This run would take {size(total)}, past the limit of {size(MAX_BYTES)}. Lower replicas or "
            "steps, or raise sample_every or snapshots.every."
        )
    return total
