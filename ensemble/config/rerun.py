"""A run's `.hydra/` folder, whose config.yaml runs again to the same trajectories.

It is written from the checked experiment, so it depends on no other config, no environment variable and
no default of a later release.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import json
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from ensemble.config.experiment import Experiment, NamedModel, user_files
from ensemble.config.overrides import escaped
from ensemble.config.user_code import code_keys, coded_groups
from ensemble.model.inputs.loading import absolute_name
from ensemble.model.inputs.ranges import flatten


def _values(condition: NamedModel) -> dict[str, Any]:
    """The model, with each file by a path that holds in any working directory."""
    model = condition.model
    paths = {own.key: str(Path(own.path).absolute()) for own in user_files(model)}
    paths |= {each.key: absolute_name(model.value(each.key)) for each in code_keys(model)}
    values = dataclasses.asdict(model.with_values(paths))
    for group in {*coded_groups(model), *(own.group for own in user_files(model))}:
        keys = functools.reduce(dict.__getitem__, group.split("."), values)
        for mark in ("code", "checksum"):
            keys.pop(mark, None)
    return values


def _only(values: dict[str, Any], keys: set[str], prefix: str = "") -> dict[str, Any]:
    return {
        name: _only(value, keys, f"{prefix}{name}.") if isinstance(value, dict) else value
        for name, value in values.items()
        if isinstance(value, dict) or prefix + name in keys
    }


def _as_grid(points: list[dict[str, Any]]) -> dict[str, list[Any]] | None:
    """The values of each key, if the points are all their combinations, in a sweep's order."""
    if "swept" in points[0] or any(list(point) != list(points[0]) for point in points):
        return None
    grid = {key: list({json.dumps(point[key]): point[key] for point in points}.values()) for key in points[0]}
    combinations = itertools.islice(itertools.product(*grid.values()), len(points) + 1)
    return grid if list(combinations) == [tuple(point.values()) for point in points] else None


def config_of(experiment: Experiment) -> dict[str, Any]:
    """The first condition's keys, and under `sweep` or `points` what each condition has instead."""
    models = [flatten(_values(condition)) for condition in experiment.conditions]
    shared = set(models[0]).intersection(*models)
    constant = {key for key in shared if len({json.dumps(model[key]) for model in models}) == 1}
    points = []
    for condition, model in zip(experiment.conditions, models, strict=True):
        named = [key for key in condition.swept if key in model]
        point = {key: model[key] for key in (*named, *(key for key in model if key not in constant))}
        points.append(point if point == condition.swept else {**point, "swept": condition.swept})
    grid = _as_grid(points)
    design = {"sweep": {}, "points": points} if grid is None else {"sweep": grid, "points": []}
    return dataclasses.asdict(experiment.settings) | _only(_values(experiment.conditions[0]), shared) | design


def save_config(folder: Path, hydra: dict[str, Any], experiment: Experiment) -> None:
    """Write the three files that Hydra keeps of a job, each in one move."""
    if hydra["output_subdir"] is None:
        return
    texts = {
        "config.yaml": OmegaConf.to_yaml(escaped(config_of(experiment))),
        "hydra.yaml": yaml.safe_dump({"hydra": hydra}, sort_keys=False, allow_unicode=True),
        "overrides.yaml": yaml.safe_dump(hydra["overrides"]["task"], allow_unicode=True),
    }
    folder = folder / hydra["output_subdir"]
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        partial = folder / f".{name}.partial"
        partial.write_text(text, encoding="utf-8")
        partial.replace(folder / name)
