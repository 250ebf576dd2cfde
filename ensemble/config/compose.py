"""From an experiment and overrides to one checked model for each point of the sweep.

Hydra's own multirun would run the points one after another, each in a folder of its own. Here they
become the conditions of one run, so that all ranks can share them.
"""

from __future__ import annotations

import copy
import dataclasses
import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from ensemble.config.experiment import Experiment, NamedModel, check_model, flat_keys, model_from
from ensemble.config.overrides import MAX_CONDITIONS, Axis
from ensemble.config.settings import Settings
from ensemble.config.sources import Sources, explain, open_sources, to_plain
from ensemble.errors import InputError
from ensemble.model.parameters import Model
from ensemble.model.ranges import build, flatten, unknown_key
from ensemble.model.user_fields import Custom, FieldFunction, Tabulated

_CHOICES = ("field", "sensing")
_SETTINGS = {field.name for field in dataclasses.fields(Settings)}
_NAMING = ("cell.lamellipodium_fraction", "cell.protrusion", "sensing.mu")


def _assign(config: dict[str, Any], key: str, value: Any) -> None:
    if isinstance(value, dict) and not key.startswith("field.options."):
        for inner, item in value.items():
            _assign(config, f"{key}.{inner}", item)
        return
    known = flatten(config)
    if key not in known and not (key.startswith("field.options.") and "options" in config["field"]):
        if key.startswith("field."):
            keys = ", ".join(name for name in config["field"] if name not in ("kind", "checksum"))
            raise InputError(
                f"Unknown key {key}. A field of kind {config['field']['kind']} has: {keys}. "
                "Choose another kind with field=NAME."
            )
        raise unknown_key(key, known)
    *groups, last = key.split(".")
    for group in groups:
        config = config.setdefault(group, {})
    config[last] = value


def _axes(listed: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Axis]:
    """The experiment's grid, less the keys that an override fixes, plus those that one sweeps."""
    grid = {key: Axis(value if isinstance(value, list) else [value]) for key, value in listed.items()}
    axes = {key: axis for key, axis in {**grid, **overrides}.items() if isinstance(axis, Axis)}
    for key, axis in axes.items():
        if key.partition(".")[0] in _SETTINGS:
            raise InputError(
                f"{key} holds for a whole run and cannot be swept: give it one value. "
                "For more independent cells, raise replicas."
            )
        if not axis:
            raise InputError(f"The sweep of {key} has no values: list at least one.")
    if math.prod(map(len, axes.values())) > MAX_CONDITIONS:
        raise InputError(
            f"The sweep of {', '.join(axes)} is past the limit of {MAX_CONDITIONS:,} conditions."
        )
    return axes


def _show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _loaded(model: Model, function: FieldFunction | None) -> Model:
    if isinstance(model.field, Custom):
        return dataclasses.replace(model, field=model.field.loaded(function))
    if isinstance(model.field, Tabulated):
        return dataclasses.replace(model, field=model.field.loaded())
    return model


class _Composer:
    """Hydra composes each choice of groups once. Values are then set on copies, which is far quicker."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._composed: dict[str, dict[str, Any]] = {}

    def config(self, values: Mapping[str, Any]) -> dict[str, Any]:
        choices = {key: values[key] for key in _CHOICES if not isinstance(values.get(key, {}), dict)}
        if str(choices) not in self._composed:
            self._composed[str(choices)] = to_plain(self._sources.compose(choices), resolve=False)
        config = copy.deepcopy(self._composed[str(choices)])
        for key, value in values.items():
            if key not in choices:
                _assign(config, key, value)
        if "${" not in str(config):
            return config
        try:
            return to_plain(OmegaConf.create(config), resolve=True)
        except InputError:
            raise
        except Exception as error:
            raise explain(error) from error


def _condition(config: dict[str, Any], point: dict[str, Any], function: FieldFunction | None) -> NamedModel:
    model = model_from({key: value for key, value in config.items() if key not in {*_SETTINGS, "sweep"}})
    check_model(model)
    keys = flat_keys(model)
    swept = {key: keys.get(key, value) for key, value in point.items()}
    shown = swept or {key: keys[key] for key in _NAMING}
    name = ",".join(f"{key}={_show(value)}" for key, value in shown.items())
    return NamedModel(name, _loaded(model, function), swept)


def compose(
    overrides: Mapping[str, Any], config_dir: Path | None = None, function: FieldFunction | None = None
) -> Experiment:
    """The experiment that these overrides describe. `function` stands in for `field.function`."""
    overrides = dict(overrides)
    name = overrides.pop("experiment", None)
    if not isinstance(name, str | None):
        raise InputError("experiment must be one name, or the path of one YAML file.")
    fixed = {key: value for key, value in overrides.items() if not isinstance(value, Axis)}
    with open_sources(name, config_dir) as sources:
        composer = _Composer(sources)
        axes = _axes(flatten(composer.config({})["sweep"]), overrides)
        conditions = []
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values, strict=True))
            config = composer.config({**fixed, **point})
            conditions.append(_condition(config, point, function))
    if config["out"] == "":
        raise InputError("out is empty: it must be the path of a folder, as in out=runs/mine.")
    if config["out"] is None:
        config["out"] = f"runs/{Path(name).stem if name else 'default'}"
    for key in ("out", "walltime"):
        config[key] = None if config[key] is None else str(config[key])
    experiment = Experiment(build(Settings, {key: config[key] for key in _SETTINGS}), tuple(conditions))
    experiment.check()
    return experiment
