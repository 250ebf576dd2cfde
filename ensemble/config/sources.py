"""Hydra's view of the configs: the schema, the packaged files and the user's own."""

from __future__ import annotations

import contextlib
import dataclasses
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigKeyError, OmegaConfBaseException

from ensemble.config.experiment import FIELDS
from ensemble.config.settings import Settings
from ensemble.errors import InputError
from ensemble.model.parameters import Model
from ensemble.model.ranges import Allowed, unknown_key

GROUPS = ("experiment", "field", "sensing", "hydra/launcher")
_YAML = (".yaml", ".yml")


def packaged_folder() -> Path:
    """`conf/`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def allowed_values(cls: type[Any], prefix: str = "") -> dict[str, Allowed]:
    """Every checked key of a dataclass and of those within it."""
    allowed = {}
    for field in dataclasses.fields(cls):
        if "allowed" in field.metadata:
            allowed[prefix + field.name] = field.metadata["allowed"]
        elif isinstance(field.default_factory, type) and dataclasses.is_dataclass(field.default_factory):
            allowed |= allowed_values(field.default_factory, f"{prefix}{field.name}.")
    return allowed


def _schema(cls: type[Any], **extra: tuple[Any, Any]) -> type[Any]:
    """The structured config for a frozen dataclass: the same keys, but open to overrides.

    Whole numbers are left to `Allowed`, which accepts 1e5 where OmegaConf would not.
    """
    fields = dict(extra)
    for field in dataclasses.fields(cls):
        if allowed := field.metadata.get("allowed"):
            kind = Any if allowed.kind is int else (allowed.kind | None if allowed.optional else allowed.kind)
            fields[field.name] = kind, dataclasses.field(default=field.default)
        elif dataclasses.is_dataclass(field.default_factory):
            inner = _schema(field.default_factory)
            fields[field.name] = inner, dataclasses.field(default_factory=inner)
        else:
            fields[field.name] = Any, dataclasses.field(default_factory=dict)
    return dataclasses.make_dataclass(cls.__name__, [(name, *rest) for name, rest in fields.items()])


def _register_schemas() -> None:
    store = ConfigStore.instance()
    config = dataclasses.make_dataclass("Config", [], bases=(Model, Settings), frozen=True)
    store.store("schema", _schema(config, sweep=(dict[str, Any], dataclasses.field(default_factory=dict))))
    for kind, cls in FIELDS.items():
        store.store(f"{kind}_schema", _schema(cls), group="field")


def _copy_yaml(source: Path, target: Path) -> None:
    """Bring a user's file into Hydra's folder, as UTF-8. An experiment's keys are the top-level ones."""
    try:
        data = source.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
        if not isinstance(yaml.safe_load(text), dict):
            raise InputError(f"{source} must hold keys and values, as in `replicas: 20`.")
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{source} is not valid YAML: {' '.join(str(error).split())}") from error
    if target.parent.name == "experiment" and "@package" not in text:
        text = "# @package _global_\n" + text
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text, encoding="utf-8")


class Sources:
    """Composes configs from one folder."""

    def __init__(self, folder: Path, experiment: str | None) -> None:
        self.folder, self.experiment = folder, experiment

    def compose(self, choices: dict[str, Any], with_hydra: bool = False) -> DictConfig:
        """The config for the experiment and these choices of groups."""
        choices = {"experiment": self.experiment, **choices} if self.experiment else choices
        for group, name in choices.items():
            options = sorted(path.stem for path in (self.folder / group).glob("*.yaml"))
            options += ["submitit_slurm"] * (group == "hydra/launcher")
            if name not in options:
                own = ", or the path of a YAML file" * (group == "experiment")
                raise InputError(f"{group}={name} is not known: it must be one of {', '.join(options)}{own}.")
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", message=".*Defaults list is missing `_self_`")
                overrides = [f"{group}={name}" for group, name in choices.items()]
                return hydra.compose("config", overrides, return_hydra_config=with_hydra)
        except (HydraException, OmegaConfBaseException, ValueError, yaml.YAMLError) as error:
            raise explain(error) from error


def explain(error: BaseException) -> InputError:
    """Hydra's or OmegaConf's complaint, as one message that names the key and what it may be."""
    allowed = allowed_values(Settings) | allowed_values(Model)
    for cls in FIELDS.values():
        allowed |= allowed_values(cls, "field.")
    cause: BaseException | None = error
    while cause is not None:
        if key := getattr(cause, "full_key", None):
            if isinstance(cause, ConfigKeyError):
                if key in allowed and "." in str(getattr(cause, "key", "")):
                    group, _, name = key.partition(".")
                    return InputError(f"In a YAML file, write {key} as `{group}:` with `{name}:` under it.")
                return unknown_key(key, (known for known in allowed if known != key))
            if key in allowed:
                return InputError(f"{key}: {str(cause).splitlines()[0]}. It must be {allowed[key]}.")
        cause = cause.__cause__ or cause.__context__
    return InputError("Cannot read the config: " + " ".join(str(error).split("\n\n")[0].split()))


@contextlib.contextmanager
def open_sources(experiment: str | None, config_dir: Path | None) -> Iterator[Sources]:
    """Start Hydra on the packaged configs, overlaid with the user's.

    Hydra ranks a user's folder below the packaged one, and would ignore a file of the same name in it.
    So the user's files are copied over a temporary copy of `conf/`, where they win.
    """
    own: dict[str, Path] = {}
    if config_dir is not None:
        if not config_dir.is_dir():
            raise InputError(f"--config-dir {config_dir} is not a folder. Check the path.")
        for group in GROUPS:
            paths = [path for path in (config_dir / group).glob("*") if path.suffix.lower() in _YAML]
            own |= {f"{group}/{path.stem}.yaml": path for path in paths}
    if experiment and experiment.lower().endswith(_YAML):
        path = Path(experiment).expanduser()
        experiment = "own_" + re.sub(r"[^A-Za-z0-9]", "_", path.stem)
        own[f"experiment/{experiment}.yaml"] = path
    with contextlib.ExitStack() as stack:
        folder = packaged_folder()
        if own:
            scratch = stack.enter_context(tempfile.TemporaryDirectory())
            folder = Path(shutil.copytree(folder, Path(scratch, "conf"), copy_function=shutil.copyfile))
            for name, path in own.items():
                _copy_yaml(path, folder / name)
        _register_schemas()
        # The caller may be a Hydra application itself. It gets its own state back afterwards.
        stack.callback(GlobalHydra.set_instance, GlobalHydra.instance())
        GlobalHydra.set_instance(object.__new__(GlobalHydra))
        GlobalHydra.instance().clear()
        stack.enter_context(hydra.initialize_config_dir(str(folder), version_base="1.3"))
        yield Sources(folder, experiment)


def to_plain(config: Any, resolve: bool) -> dict[str, Any]:
    try:
        return OmegaConf.to_container(config, resolve=resolve)  # type: ignore[return-value]
    except OmegaConfBaseException as error:
        raise explain(error) from error
