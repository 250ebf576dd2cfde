"""Hydra's commands that run nothing: --cfg, --info, --hydra-help and --shell-completion."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import io
import logging
import os
import re
import sys
from collections.abc import Iterator

from hydra._internal.hydra import Hydra
from hydra.core.utils import env_override
from hydra.errors import HydraException
from omegaconf import OmegaConf

from ensemble.config import overrides
from ensemble.config.compose import Sweep, experiment_of, run_folder, run_sweeper
from ensemble.config.experiment import Experiment, flat_keys
from ensemble.config.sources import Request, open_hydra
from ensemble.errors import InputError
from ensemble.model.inputs.ranges import flatten


def _first_job(sweep: Sweep, request: Request, out: str) -> list[str]:
    """The overrides of the first condition. Hydra prints no sweep."""
    own = [line for line in request.overrides if overrides.key_of(line) in ("sweep", "points")]
    own += filter(overrides.is_hydras, request.overrides)
    lines, config = sweep.jobs[0]
    placed = [] if config.get("out") == out else [overrides.assignment("out", overrides.escaped(out))]
    return [*own, *lines[:-1], *placed]


def _retyped(sweep: Sweep, experiment: Experiment, resolve: bool) -> list[str]:
    """Overrides that make 1e5, or the text of an environment variable, print as the whole number it is."""
    checked = flatten(dataclasses.asdict(experiment.settings)) | flat_keys(experiment.conditions[0].model)
    return [
        overrides.assignment(key, checked[key])
        for key, value in flatten(sweep.jobs[0][1]).items()
        if type(checked.get(key)) is int
        and (isinstance(value, float) or (isinstance(value, str) and resolve))
    ]


def print_config(request: Request, part: str, package: str | None, resolve: bool) -> None:
    with open_hydra(request) as (hydra, adapted):
        sweep = run_sweeper(hydra, adapted)
        experiment = experiment_of(sweep, request)
        lines = _first_job(sweep, adapted, str(experiment.settings.out)) + _retyped(
            sweep, experiment, resolve
        )
        if resolve:  # Hydra takes `out` away before it resolves its own part
            folder = overrides.escaped(experiment.settings.out)
            lines += [overrides.assignment(key, folder) for key in overrides.FOLDER_KEYS]
        if package not in (None, "_global_") and OmegaConf.select(sweep.master, package) is None:
            raise InputError(
                f"--package {package} is not in the config, or is null. Name a key, such as cell."
            )
        hydra.show_cfg(request.config_name, lines, part, package, resolve)
    if len(experiment.conditions) > 1 and part != "hydra" and package is None:
        names = (condition.name for condition in experiment.conditions)
        print("# That is the first of these conditions:", *names, sep="\n#   ")


@contextlib.contextmanager
def _logging_restored() -> Iterator[None]:
    """Hydra prints its information through a handler that it adds to the root logger."""
    root = logging.getLogger()
    level, handlers = root.level, list(root.handlers)
    try:
        yield
    finally:
        root.setLevel(level)
        root.handlers[:] = handlers


def print_info(request: Request, topic: str) -> None:
    with open_hydra(request) as (hydra, adapted), _logging_restored():
        sweep = run_sweeper(hydra, adapted)
        hydra.show_info(topic, request.config_name, _first_job(sweep, adapted, run_folder(sweep, request)))


@contextlib.contextmanager
def _as_ensemble(request: Request) -> Iterator[Hydra]:
    """Hydra takes the command's name from sys.argv, where `python -m ensemble` has another."""
    argv, sys.argv = sys.argv, ["ensemble"]
    try:
        with open_hydra(request) as (hydra, _):
            yield hydra
    finally:
        sys.argv = argv


def print_hydra_help(flags: argparse.ArgumentParser) -> None:
    """With our own flags: Hydra's parser has others, and Python 3.14 refuses to build it."""
    with _as_ensemble(Request([])) as hydra, _logging_restored():
        hydra.hydra_help(None, flags, argparse.Namespace(overrides=[]))


def complete(request: Request) -> None:
    """Install, uninstall or answer the shell's completion. `request.overrides` says which, as typed."""
    asked, request = request.overrides, dataclasses.replace(request, overrides=[])
    if not any(line.startswith("query=") for line in asked):
        with _as_ensemble(request) as hydra:
            hydra.shell_completion(request.config_name, asked)
        return
    _, is_run, rest = os.environ.get("COMP_LINE", "").partition(" run ")
    if not is_run:
        return
    # Of the words before the last, only a choice of a group changes what is on offer.
    *before, last = rest.split(" ")
    choices = [word for word in before if re.fullmatch(r"\+?[\w/]+=\w+", word, re.ASCII)]
    line = " ".join(["ensemble", *overrides.from_shell(choices, multirun=False), last])
    silence = contextlib.suppress(InputError, HydraException, SystemExit)
    with (
        silence,
        contextlib.redirect_stderr(io.StringIO()),
        env_override({"COMP_LINE": line}),
        _as_ensemble(request) as hydra,
    ):
        hydra.shell_completion(request.config_name, asked)
