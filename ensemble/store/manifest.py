"""What a run is: its settings, its conditions, its data files and the jobs that wrote them."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from ensemble.config.experiment import Experiment, NamedModel, model_from
from ensemble.config.settings import Settings
from ensemble.model.lattice import LABELS
from ensemble.model.ranges import build
from ensemble.model.record import BREAKS, COLUMNS
from ensemble.model.user_fields import Tabulated
from ensemble.store.layout import INDEX, reading, stamp


@dataclass(frozen=True)
class Manifest:
    run_id: str
    experiment: Experiment
    files: tuple[str, ...]
    jobs: tuple[dict[str, Any], ...]


def write_manifest(file: h5py.File, manifest: Manifest) -> None:
    settings = manifest.experiment.settings
    stamp(file, manifest.run_id)
    file.attrs.update(
        seed=settings.seed,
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
    for number, condition in enumerate(manifest.experiment.conditions):
        group, field = file.create_group(f"conditions/{number}"), condition.model.field
        group.attrs.update(name=condition.name, swept=json.dumps(condition.swept))
        group["config"] = json.dumps(dataclasses.asdict(condition.model))
        if isinstance(field, Tabulated) and f"fields/{field.checksum}" not in file:
            file[f"fields/{field.checksum}"] = field.values


def read_manifest(folder: Path) -> Manifest:
    remedy = "Restore it from a copy, or choose another folder."
    with reading(folder / INDEX, remedy) as file:
        tables = {checksum: values[()] for checksum, values in file.get("fields", {}).items()}
        conditions = []
        for number in range(len(file["conditions"])):
            group = file[f"conditions/{number}"]
            model = model_from(json.loads(group["config"][()]))
            if isinstance(model.field, Tabulated):
                model = dataclasses.replace(model, field=model.field.loaded(tables[model.field.checksum]))
            conditions.append(NamedModel(group.attrs["name"], model, json.loads(group.attrs["swept"])))
        return Manifest(
            run_id=file.attrs["run_id"],
            experiment=Experiment(build(Settings, json.loads(file["settings"][()])), tuple(conditions)),
            files=tuple(json.loads(file["files"][()])),
            jobs=tuple(json.loads(file["jobs"][()])),
        )
