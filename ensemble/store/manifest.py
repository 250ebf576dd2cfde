"""What a run is: its settings, its conditions, its data files and the jobs that wrote them."""

from __future__ import annotations

import dataclasses
import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from ensemble.config.experiment import Experiment, NamedModel, UserFile, model_from, user_files, with_files
from ensemble.config.settings import Settings
from ensemble.config.user_code import as_first_field
from ensemble.model.inputs.entries import LABELS
from ensemble.model.inputs.ranges import build
from ensemble.model.state.record import BREAKS, COLUMNS
from ensemble.store.layout import FORMAT_VERSION, INDEX, reading, stamp
from ensemble.store.quota import Outcome, Quota

#: The group that keeps the content of each kind of user's file.
_COPIES = {
    "field.file": "fields",
    "walls.file": "masks",
    "substrate.file": "coatings",
    "cells.layout": "layouts",
    "posterior.file": "posteriors",
}


@dataclass(frozen=True)
class Manifest:
    """The conditions are in the order in which they joined the run. The data files know them by it.

    Attributes:
        quotas: One for each condition.
        places: Each condition's place in the sweep, which is its number to a user.
        first_version: The format in which the run was begun.
        discarded: The (file, condition, replica) whose data a repair has given up.
    """

    run_id: str
    experiment: Experiment
    quotas: tuple[Quota, ...] = ()
    places: tuple[int, ...] = ()
    files: tuple[str, ...] = ()
    jobs: tuple[dict[str, Any], ...] = ()
    first_version: int = FORMAT_VERSION
    discarded: tuple[tuple[str, int, int], ...] = ()

    @property
    def sweep_order(self) -> list[int]:
        return sorted(range(len(self.places)), key=self.places.__getitem__)

    @property
    def swept(self) -> Experiment:
        """The experiment, with its conditions in the order of the sweep."""
        conditions = tuple(self.experiment.conditions[number] for number in self.sweep_order)
        return Experiment(self.experiment.settings, conditions)


def _place_of(own: UserFile) -> str:
    return f"{_COPIES[as_first_field(own.key)]}/{own.part.checksum}"


def write_manifest(file: h5py.File, manifest: Manifest) -> None:
    settings = manifest.experiment.settings
    stamp(file, manifest.run_id)
    file.attrs.update(
        first_version=manifest.first_version,
        seed=settings.seed,
        record=settings.record,
        sample_every=settings.sample_every,
        length_unit="voxel",
        time_unit="MCS",
        columns=COLUMNS,
        breaks=BREAKS,
        labels=LABELS,
    )
    file["settings"] = json.dumps(dataclasses.asdict(settings))
    file["jobs"] = json.dumps(manifest.jobs)
    file["files"] = json.dumps(manifest.files)
    file["discarded"] = json.dumps(manifest.discarded)
    for number, condition in enumerate(manifest.experiment.conditions):
        group = file.create_group(f"conditions/{manifest.places[number]}")
        group.attrs.update(name=condition.name, swept=json.dumps(condition.swept), joined=number)
        group.attrs["quota"] = json.dumps(manifest.quotas[number]._asdict())
        group["config"] = json.dumps(dataclasses.asdict(condition.model))
        for own in user_files(condition.model):
            if _place_of(own) not in file:
                file.create_dataset(_place_of(own), data=own.part.values, compression="gzip")


def _read_quota(group: h5py.Group, settings: Settings) -> Quota:
    if "quota" not in group.attrs:  # format 1
        return Quota(settings.replicas)
    quota = json.loads(group.attrs["quota"])
    return Quota(quota["replicas"], Outcome(quota["outcome"]), quota["half_width"])


def read_manifest(folder: Path) -> Manifest:
    remedy = "Restore it from a copy, or choose another folder."
    with reading(folder / INDEX, remedy) as file:
        copy_at = functools.cache(lambda place: file[place][()])
        settings = build(Settings, json.loads(file["settings"][()]))
        groups = [file[f"conditions/{place}"] for place in range(len(file["conditions"]))]
        places = sorted(range(len(groups)), key=lambda place: groups[place].attrs.get("joined", place))
        conditions, quotas = [], []
        for group in (groups[place] for place in places):
            quotas.append(_read_quota(group, settings))
            model = model_from(json.loads(group["config"][()]))
            model = with_files(model, lambda own: copy_at(_place_of(own)))
            conditions.append(NamedModel(group.attrs["name"], model, json.loads(group.attrs["swept"])))
        return Manifest(
            run_id=file.attrs["run_id"],
            experiment=Experiment(settings, tuple(conditions)),
            quotas=tuple(quotas),
            places=tuple(places),
            files=tuple(json.loads(file["files"][()])),
            jobs=tuple(json.loads(file["jobs"][()])),
            first_version=int(file.attrs.get("first_version", 1)),
            discarded=tuple(map(tuple, json.loads(file["discarded"][()]))) if "discarded" in file else (),
        )
