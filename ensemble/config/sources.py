"""Starting Hydra on the schema, the packaged configs and the user's own."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import re
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ensemble.config.overrides import GROUPS, key_of, parse
from ensemble.config.schema import SCHEMA_SUFFIX, explain, register_schemas
from ensemble.errors import InputError
from ensemble.model.inputs.table_text import decoded
from ensemble.model.parameters import Model

_YAML = (".yaml", ".yml")
_HYDRA_IN_USE = threading.RLock()


@dataclass(frozen=True)
class Request:
    """What to compose: overrides in Hydra's grammar, and the values of Hydra's flags of the same names.

    `stored_in` gives the models of the run that a folder holds already. They have copies of the user's
    files, and the seeds to go on with.
    """

    overrides: list[str]
    multirun: bool = True
    config_dir: Path | None = None
    config_path: Path | None = None
    config_name: str = "config"
    stored_in: Callable[[Path], list[Model]] = lambda _: []

    @property
    def experiment(self) -> str | None:
        lines = [line for line in self.overrides if key_of(line) == "experiment"]
        name = parse(lines[-1]).value() if lines else None
        if not isinstance(name, str | None):
            raise InputError("experiment must be one name, or the path of one YAML file.")
        return name


def packaged_folder() -> Path:
    """`conf/`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def _copy_yaml(source: Path, target: Path) -> None:
    """Bring a user's file into Hydra's folder, as UTF-8. An experiment's keys are the top-level ones."""
    try:
        text = decoded(source.read_bytes())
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


def _own_files(request: Request) -> tuple[dict[str, Path], list[str]]:
    """The user's files by the names that Hydra will know them by, and the overrides with those names."""
    own: dict[str, Path] = {}
    if request.config_dir is not None:
        if not request.config_dir.is_dir():
            raise InputError(f"--config-dir {request.config_dir} is not a folder. Check the path.")
        for group in GROUPS:
            paths = [path for path in (request.config_dir / group).glob("*") if path.suffix.lower() in _YAML]
            own |= {f"{group}/{path.stem}.yaml": path for path in paths}
    name = request.experiment
    lines = [line for line in request.overrides if key_of(line) != "experiment"]
    chosen = [line for line in request.overrides if key_of(line) == "experiment"]
    if name and name.lower().endswith(_YAML):
        path = Path(name).expanduser()
        option = "own_" + re.sub(r"[^A-Za-z0-9]", "_", path.stem)
        own[f"experiment/{option}.yaml"] = path
        chosen = [f"{chosen[-1].partition('=')[0]}={option}"]
    return own, chosen[-1:] + lines if name else lines


def own_configs(request: Request) -> dict[Path, str]:
    """The text of each of the user's YAML files that a request may draw on, the experiment's first."""
    paths = list(_own_files(request)[0].items())
    name = Path(request.experiment or "").stem
    chosen = [path for key, path in paths[::-1] if key.startswith("experiment/") and path.stem == name]
    others = [path for _, path in paths if path not in chosen]
    if folder := _main_folder(request):
        others.insert(0, folder / f"{request.config_name.removesuffix('.yaml')}.yaml")
    return {path: decoded(path.read_bytes()) for path in (*chosen, *others)}


def _main_folder(request: Request) -> Path | None:
    if request.config_path is None:
        return None
    folder, name = request.config_path.expanduser(), request.config_name.removesuffix(".yaml") + ".yaml"
    if not (folder / name).is_file():  # Hydra would go on to the packaged file of that name
        raise InputError(
            f"--config-path {folder} holds no {name}. Give the config's folder, such as RUN/.hydra, "
            "and its name with --config-name."
        )
    return folder


class _Loader(ConfigLoaderImpl):
    def get_group_options(self, *arguments: Any, **keywords: Any) -> list[str]:
        """A schema is no option to sweep over with glob(*), or to offer at the tab key."""
        options = super().get_group_options(*arguments, **keywords)
        return [option for option in options if not option.endswith(SCHEMA_SUFFIX)]


@contextlib.contextmanager
def _borrowed_globals() -> Iterator[None]:
    """The caller may be a Hydra application itself. Its schemas are hidden, and it gets all back."""
    with _HYDRA_IN_USE, contextlib.ExitStack() as stack:
        Plugins.instance()  # they store their configs when they are first looked for
        store = ConfigStore.instance()
        held = {store: "repo", version.VersionBase.instance(): "version_base", JobRuntime(): "conf"}
        for owner, name in {**held, HydraConfig.instance(): "cfg"}.items():
            stack.callback(setattr, owner, name, getattr(owner, name))
        stack.callback(setup_globals)
        store.repo = {name: store.repo[name] for name in ("hydra", "_dummy_empty_config_.yaml")}
        JobRuntime().conf = OmegaConf.create()
        version.setbase("1.3")
        yield


@contextlib.contextmanager
def open_hydra(request: Request, now: datetime.datetime | None = None) -> Iterator[tuple[Hydra, Request]]:
    """Hydra, and the request as it must be put to it. Whatever Hydra raises becomes an InputError.

    Hydra ranks --config-dir below the packaged configs, and would ignore a file of the same name in it.
    So the user's files are copied into a folder that comes first. `now` is the time of `${now:}`.
    """
    own, overrides = _own_files(request)
    folders = [("ensemble", packaged_folder()), ("main", _main_folder(request))]
    with contextlib.ExitStack() as stack:
        if own:
            folders.append(("own", scratch := Path(stack.enter_context(tempfile.TemporaryDirectory()))))
            for name, path in own.items():
                _copy_yaml(path, scratch / name)
        stack.enter_context(_borrowed_globals())
        register_schemas()
        search_path = create_config_search_path(
            f"file://{request.config_dir.absolute()}" if request.config_dir else None
        )
        for provider, folder in folders:
            if folder:
                search_path.prepend(provider, f"file://{folder.absolute()}")
        hydra, time = Hydra("ensemble", _Loader(search_path)), now or datetime.datetime.now()
        OmegaConf.register_new_resolver("now", lambda pattern: time.strftime(pattern), replace=True)
        OmegaConf.register_new_resolver("packaged", lambda name: str(packaged_folder() / name), replace=True)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", message=".*Defaults list is missing `_self_`")
        try:
            yield hydra, dataclasses.replace(request, overrides=overrides)
        except InputError:
            raise
        except (HydraException, OmegaConfBaseException, ValueError, yaml.YAMLError) as error:
            raise explain(error) from error
