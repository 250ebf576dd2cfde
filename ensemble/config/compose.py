"""From a request to an experiment: Hydra composes and sweeps, and each of its jobs becomes a condition."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import functools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from numpy.typing import NDArray
from omegaconf import DictConfig, OmegaConf, open_dict

from ensemble.config import overrides
from ensemble.config.checks import check_model
from ensemble.config.drawing import with_held_columns
from ensemble.config.experiment import (
    Experiment,
    NamedModel,
    UserFile,
    flat_keys,
    model_from,
    surroundings,
    user_files,
    with_files,
)
from ensemble.config.paths import beside_configs
from ensemble.config.physical import Conversion, has_unit, in_lattice_units
from ensemble.config.schema import OPEN_KEYS, known_keys, refuse_key, restore_reals
from ensemble.config.settings import Settings
from ensemble.config.sources import Request, open_hydra, own_configs
from ensemble.config.user_code import CODE_KEYS, Given, code_keys, continuing, with_code
from ensemble.errors import InputError
from ensemble.model.inputs.assumptions import hearing_remarks
from ensemble.model.inputs.loading import Loader
from ensemble.model.inputs.ranges import build, flatten
from ensemble.model.parameters import Model

_SETTINGS = {field.name for field in dataclasses.fields(Settings)}
_NAMING = ("cell.lamellipodium_fraction", "cell.protrusion", "sensing.mu")
_SWEEPER = "hydra_plugins.cpm_ensemble.grid.GridSweeper"
_LAUNCHER = "hydra_plugins.cpm_ensemble.one_run.OneRunLauncher"
_SUBMITIT = "hydra_plugins.hydra_submitit_launcher."
_HYDRAS_OWN = "hydra._internal.core_plugins."


class Sweep(NamedTuple):
    """What Hydra made of a request: the config before sweeping, and each job's overrides and config."""

    master: DictConfig
    jobs: list[tuple[list[str], dict[str, Any]]]


@dataclass(frozen=True)
class Composition:
    experiment: Experiment
    hydra: dict[str, Any]  # Hydra's own config, as it saves it
    submitit: dict[str, Any] | None  # the launcher's keys, if the run is to be submitted
    environment: dict[str, str]  # hydra.job.env_set
    conversions: tuple[str, ...] = ()  # what became of each value that has a unit


def _unresolved(config: DictConfig) -> Any:
    return OmegaConf.to_container(config, enum_to_str=True)


def _master(hydra: Hydra, request: Request) -> DictConfig:
    parsed = [overrides.parse(line) for line in request.overrides]
    master = hydra.compose_config(request.config_name, request.overrides, RunMode.MULTIRUN)
    restore_reals(master)
    own = master.hydra
    own.mode = RunMode.MULTIRUN if request.multirun else own.mode or RunMode.RUN
    own.job.override_dirname = overrides.as_typed(_unresolved(own.job)["override_dirname"])
    for override in parsed:
        if override.is_sweep_override() and not (
            override.is_discrete_sweep() and own.mode == RunMode.MULTIRUN
        ):
            raise InputError(
                f"{str(override.input_line).lstrip('+')} has several values. To sweep them, list them with "
                f"commas and add -m: ensemble run -m {override.key_or_group}=1,2,3. A decimal number takes "
                "a point."
            )
    for name, ours in (("sweeper", (_SWEEPER,)), ("launcher", (_LAUNCHER, _SUBMITIT))):
        if not (target := str(OmegaConf.select(own, f"{name}._target_"))).startswith((*ours, _HYDRAS_OWN)):
            raise InputError(
                f"The {name} {target} cannot make a sweep one run. Leave out hydra/{name}; to submit "
                "the run, use hydra/launcher=slurm or submitit_local."
            )
    if own.callbacks:
        raise InputError(
            "hydra.callbacks are not called. Remove them, and use ensemble.simulate in a script."
        )
    return master


def run_sweeper(hydra: Hydra, request: Request) -> Sweep:
    """Do as Hydra's multirun does, but with our plugins in the place of its basic ones or submitit's."""
    master = _master(hydra, request)
    launcher = master.hydra.launcher
    master.hydra.sweeper._target_, master.hydra.launcher = _SWEEPER, {"_target_": _LAUNCHER}
    if not HydraConfig.initialized():  # in another Hydra application, ${hydra:} stays that one's
        HydraConfig.instance().set_config(master)
        OmegaConf.set_readonly(master.hydra, False)
    context = HydraContext(hydra.config_loader, Callbacks(master))
    sweeper = Plugins.instance().instantiate_sweeper(hydra_context=context, task_function=list, config=master)
    (result,) = sweeper.sweep([line for line in request.overrides if not overrides.is_hydras(line)])
    master.hydra.launcher = launcher
    return Sweep(master, result.return_value)


def _from_text(text: str) -> Any:
    """A value from ${oc.env:} is always text."""
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(text)
    return {"null": None, "true": True, "false": False}.get(text.lower(), text)


def _checked_keys(config: dict[str, Any]) -> dict[str, Any]:
    """The config, with every key known, and text turned into what its key takes."""
    kind = str(flatten(config).get("field.kind", "linear"))
    known = known_keys(kind)

    def visit(key: str, value: Any) -> Any:
        if any(key == f"{each.group}.options" and each.key in known for each in CODE_KEYS):
            if not isinstance(value, dict):
                raise InputError(f"{key} is a group of keys: write {key}.NAME=VALUE.")
            return overrides.restore_keys(value)
        if key in OPEN_KEYS:
            return overrides.restore_keys(value)
        if key in known:
            return _from_text(value) if isinstance(value, str) and known[key].kind is not str else value
        if isinstance(value, dict):
            return {name: visit(f"{key}.{name}", item) for name, item in value.items()}
        raise refuse_key(key, kind)

    return {key: visit(key, value) for key, value in config.items() if key != "swept"}


def _plain_values(config: dict[str, Any]) -> tuple[dict[str, Any], list[Conversion]]:
    """The checked config in voxels and steps."""
    return in_lattice_units(_checked_keys(config), known_keys())


def _show(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{','.join(map(_show, value))}]"
    if isinstance(value, dict):  # an entry of a schedule
        return "{" + ",".join(f"{key}:{_show(to)}" for key, to in value.items() if to or key != "over") + "}"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _copy_of(own: UserFile, stored: Callable[[], list[Model]]) -> NDArray[Any] | None:
    """The run's copy of a file that is gone. A saved config names it by an absolute path."""
    if not own.path or os.path.exists(own.path):  # noqa: PTH110 (Path.exists raises for a name too long)
        return None
    asked = Path(own.path).absolute().parts
    kept = (copy for model in stored() for copy in user_files(model))
    copies = {Path(copy.path).parts: copy for copy in kept if copy.key == own.key}
    endings = (asked[first:] for first in range(len(asked)))
    return next((copies[ending].part.values for ending in endings if ending in copies), None)


def _loaded(model: Model, given: Given | None, loader: Loader, stored: Callable[[], list[Model]]) -> Model:
    model = with_code(model, given, loader)
    if code_keys(model):
        model = continuing(model, stored())
    return with_files(model, lambda own: _copy_of(own, stored))


def _condition(config: dict[str, Any], load: Callable[[Model], Model], typed: set[str]) -> NamedModel:
    point = overrides.restore_keys(dict(config["swept"]))
    for key in point:
        if key.partition(".")[0] in _SETTINGS:
            raise InputError(
                f"{key} holds for a whole run and cannot be swept: give it one value. "
                "For more independent cells, raise replicas."
            )
    values, conversions = _plain_values(config)
    model = model_from({key: value for key, value in values.items() if key not in _SETTINGS})
    check_model(model := load(model))
    model = with_held_columns(model, values, typed | set(point))
    keys = flat_keys(model) | {each.path: each.given for each in conversions}
    # A saved config has the number, and the value with its unit only in the point's name.
    keys |= {key: _show(value) for key, value in point.items() if has_unit(value)}
    # A number is shown in its key's type. A path stays as given, though a saved config makes it absolute.
    swept = {
        key: value if isinstance(keys.get(key), str) and isinstance(value, str) else keys.get(key, value)
        for key, value in point.items()
    }
    swept |= {key: _show(value) for key, value in swept.items() if isinstance(value, tuple)}
    naming = (*around, "sensing.mu") if (around := surroundings(model)) else _NAMING
    shown = swept or {key: keys[key] for key in naming}
    name = ",".join(f"{key}={_show(value)}" for key, value in shown.items())
    return NamedModel(name, model, swept)


def run_folder(sweep: Sweep, request: Request) -> str:
    """`out`, or Hydra's name for it. The command line wins over a file. `request` is the user's own."""
    own, out = sweep.master.hydra, sweep.jobs[-1][1].get("out")
    places = {"hydra.run.dir": own.run, "hydra.sweep.dir": own.sweep}
    keys = list(places) if own.mode == RunMode.RUN else list(places)[::-1]
    typed = {overrides.key_of(line) for line in request.overrides}
    given = [key for key in keys if _unresolved(places[key])["dir"] != "${out}"]
    for key in [key for key in given if key in typed] or ([] if "out" in typed else given):
        folder = places[key].dir
        if "out" in typed and out is not None and Path(str(out)) != Path(folder):
            raise InputError(f"out={out} and {key}={folder} name different folders: give one of them.")
        out = folder
        break
    if out == "":
        raise InputError("out is empty: it must be the path of a folder, as in out=runs/mine.")
    return f"runs/{Path(request.experiment or 'default').stem}" if out is None else str(out)


def experiment_of(sweep: Sweep, request: Request, functions: Given | None = None) -> Experiment:
    out = run_folder(sweep, request)
    stored, loader = functools.cache(lambda: request.stored_in(Path(out).expanduser())), Loader()
    configs, typed = own_configs(request), {overrides.key_of(line) for line in request.overrides}

    def load(model: Model) -> Model:
        return _loaded(beside_configs(model, configs, typed), functions, loader, stored)

    try:
        with hearing_remarks() as remarks:
            conditions = tuple(_condition(config, load, typed) for _, config in sweep.jobs)
    finally:
        loader.settle()
    values = {key: value for key, value in _plain_values(sweep.jobs[-1][1])[0].items() if key in _SETTINGS}
    values["out"] = out
    if values.get("walltime") is not None:
        values["walltime"] = str(values["walltime"])
    experiment = Experiment(build(Settings, values), conditions, tuple(remarks))
    experiment.check()
    return experiment


def _submitit_keys(launcher: DictConfig, experiment: Experiment) -> dict[str, Any] | None:
    if not launcher._target_.startswith(_SUBMITIT):
        return None
    raw = _unresolved(launcher)
    if raw["submitit_folder"] == "${hydra.sweep.dir}/.submitit/%j":
        launcher.submitit_folder = overrides.escaped(str(experiment.folder / "submitit"))
    # In the lines of `setup`, ${NAME} is the shell's.
    return {key: raw[key] if key == "setup" else overrides.plain(launcher[key]) for key in raw}


def compose_request(
    request: Request, now: datetime.datetime | None = None, functions: Given | None = None
) -> Composition:
    """`functions` stand in for those that the config names, and `now` is the time of `${now:}`."""
    with open_hydra(request, now) as (hydra, adapted):
        sweep = run_sweeper(hydra, adapted)
        experiment, own = experiment_of(sweep, request, functions), sweep.master.hydra
        with open_dict(sweep.master):
            sweep.master.out = overrides.escaped(str(experiment.settings.out))
        own.runtime.output_dir = overrides.escaped(str(experiment.folder.absolute()))
        submitit = _submitit_keys(own.launcher, experiment)
        saved = _unresolved(own)
        saved["overrides"]["task"] = [
            overrides.as_typed(line) for line in request.overrides if not overrides.is_hydras(line)
        ]
        said = dict.fromkeys(each.words for _, job in sweep.jobs for each in _plain_values(job)[1])
        return Composition(experiment, saved, submitit, overrides.plain(own.job.env_set), tuple(said))


def compose(values: Mapping[str, Any], config_dir: Path | None = None) -> Experiment:
    """The experiment that these keys and values describe. A list of values sweeps its key."""
    return compose_request(Request(overrides.from_python(values), config_dir=config_dir)).experiment
