"""The keys of `ensemble run` as Hydra's structured configs, and what to say when a config breaks them."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError

from ensemble.config.experiment import FIELDS
from ensemble.config.physical import DIMENSIONS
from ensemble.config.settings import Settings
from ensemble.errors import InputError
from ensemble.model.fields.diffusing import STARTS
from ensemble.model.inputs.ranges import Allowed, allowed_values, unknown_key
from ensemble.model.parameters import Model

SCHEMA_SUFFIX = "_schema"

#: The keys under which the user makes up names or entries. `model_from` checks what they hold.
OPEN_KEYS = ("types", "fields", "schedule", "fit.values")


@functools.cache
def known_keys(kind: str | None = None) -> dict[str, Allowed]:
    """The keys of a config whose field is of this kind. For an unknown kind, those of every field."""
    known = allowed_values(Settings) | allowed_values(Model)
    known = {key: allowed for key, allowed in known.items() if not key.startswith("field.")}
    kinds = {name: [*STARTS.values(), cls] if cls.live else [cls] for name, cls in FIELDS.items()}
    for cls in kinds[kind] if kind in kinds else itertools.chain(*kinds.values()):
        known |= allowed_values(cls, "field.")
    return known


def _schema(cls: type[Any], prefix: str = "", **extra: tuple[Any, Any]) -> type[Any]:
    """The structured config for a frozen dataclass: the same keys, but open to overrides.

    Whole numbers are left to `Allowed`, which accepts 1e5 where OmegaConf would not. So are the keys
    whose values can have a unit.
    """
    fields = dict(extra)
    for field in dataclasses.fields(cls):
        if allowed := field.metadata.get("allowed"):
            is_open = allowed.kind is int or prefix + field.name in DIMENSIONS
            kind = Any if is_open else (allowed.kind | None if allowed.optional else allowed.kind)
            fields[field.name] = kind, dataclasses.field(default=field.default)
        elif dataclasses.is_dataclass(field.default_factory):
            inner = _schema(field.default_factory, f"{prefix}{field.name}.")
            fields[field.name] = inner, dataclasses.field(default_factory=inner)
        else:
            fields[field.name] = Any, dataclasses.field(default_factory=list if field.default == () else dict)
    return dataclasses.make_dataclass(cls.__name__, [(name, *rest) for name, rest in fields.items()])


def restore_reals(config: DictConfig) -> None:
    """Make 10 into 10.0 where the schema cannot, so that `out=runs/${cell.radius}` is one folder for both."""
    for key in DIMENSIONS.keys() & known_keys().keys():
        group, _, name = key.rpartition(".")
        part: Any = config.get(group) if known_keys()[key].kind is float else None
        is_typed = dataclasses.is_dataclass(OmegaConf.get_type(part)) and name in part
        if is_typed and not OmegaConf.is_interpolation(part, name) and type(part[name]) is int:
            part[name] = float(part[name])


def register_schemas() -> None:
    store = ConfigStore.instance()
    config = dataclasses.make_dataclass("Config", [], bases=(Model, Settings), frozen=True)
    sweep: tuple[Any, Any] = dict[str, Any], dataclasses.field(default_factory=dict)
    points: tuple[Any, Any] = Any, dataclasses.field(default_factory=list)
    store.store("schema", _schema(config, sweep=sweep, points=points))
    for kind, cls in FIELDS.items():
        if not cls.live:  # its keys depend on its start
            store.store(kind + SCHEMA_SUFFIX, _schema(cls, "field."), group="field")


def refuse_key(key: str, kind: str | None) -> InputError:
    """The error for a key that a config with this kind of field does not have."""
    if key.startswith("field.") and kind in FIELDS:
        names = [field.name for field in dataclasses.fields(FIELDS[kind])]
        keys = ", ".join(name for name in names if name not in ("kind", "checksum", "code"))
        return InputError(
            f"Unknown key {key}. A field of kind {kind} has: {keys}. Choose another kind with field=NAME."
        )
    return unknown_key(key, (known for known in known_keys(kind) if known != key))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _explain_unknown(key: str, error: ConfigKeyError | ConfigAttributeError) -> InputError:
    group, _, name = key.rpartition(".")
    owner: Any = error.object_type
    if key.startswith("hydra") and dataclasses.is_dataclass(owner):
        return unknown_key(key, (f"{group}.{field.name}" for field in dataclasses.fields(owner)))
    if group == "hydra.launcher":
        return InputError(f"{key} has no effect by itself. To submit to Slurm, add hydra/launcher=slurm.")
    if key in known_keys() and "." in str(error.key):
        return InputError(f"In a YAML file, write {key} as `{group}:` with `{name}:` under it.")
    return refuse_key(key, getattr(owner, "kind", None))


def explain(error: BaseException) -> InputError:
    """Hydra's or OmegaConf's complaint, as one message that names the key and what it may be."""
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        options = ", ".join(option for option in error.options if not option.endswith(SCHEMA_SUFFIX))
        own = ", or the path of a YAML file" if group == "experiment" else ""
        return InputError(f"{group}={name} is not known: it must be one of {options}{own}.")
    for cause in _causes(error):
        if key := getattr(cause, "full_key", None):
            if isinstance(cause, ConfigKeyError | ConfigAttributeError):
                return _explain_unknown(key, cause)
            remedy = f" It must be {known_keys()[key]}." if key in known_keys() else ""
            return InputError(f"{key}: {str(cause).splitlines()[0].rstrip('.')}.{remedy}")
    text = " ".join(str(error if str(error) else error.__cause__).split("\n\n")[0].split())
    return InputError(text if type(error) is HydraException else f"Cannot read the config: {text}")
