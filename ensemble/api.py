"""Running an ensemble from Python."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ensemble.config.compose import compose
from ensemble.config.overrides import Axis
from ensemble.progress import Progress
from ensemble.run.job import Job, agree_on
from ensemble.run.signals import StopRequest, handling
from ensemble.run.team import join_team
from ensemble.store.reader import Run, open_run


def _override(value: Any) -> Any:
    if isinstance(value, list | tuple | range | np.ndarray):
        return Axis(map(_override, value))
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def simulate(
    out: str | os.PathLike[str],
    config: Mapping[str, Any] | None = None,
    *,
    field: Callable[..., Any] | None = None,
    quiet: bool = False,
) -> Run:
    """Simulate into the folder `out`, or go on with the run that is there, as `ensemble run` does.

    Nothing is analysed: pass `run.conditions()` to `analysis.analyze`. Under an MPI launcher, call it
    on every rank.

    Args:
        out: The run's folder.
        config: Keys of `ensemble run` with their values, such as {"experiment": "demo", "replicas": 8}.
            A list of values sweeps its key.
        field: Your own field: a function Q(x, y, step, **options) of NumPy arrays.
        quiet: Print no progress.

    Returns:
        The run. If `walltime` stopped it, `run.done` is below 1.

    Raises:
        InputError: Before any work, if the config or the folder will not do.
        RunError: If the run cannot go on, as on a full disk.
        KeyboardInterrupt: After saving, if a signal asked the run to stop.
    """
    started, stop = time.monotonic(), StopRequest()
    overrides = {key: _override(value) for key, value in (config or {}).items()} | {"out": os.fspath(out)}
    if field is not None:
        name = getattr(field, "__qualname__", type(field).__qualname__)
        overrides |= {"field": "custom", "field.function": f"{field.__module__}:{name}"}
    team = join_team()
    with handling(stop.ask):
        team, experiment = agree_on(team, lambda: compose(overrides, function=field))
        Job(experiment, team, Progress(quiet or not team.leads), stop).run(started)
    if stop.reason not in (None, "walltime"):
        raise KeyboardInterrupt(f"Stopped by {stop.reason}; everything is saved in {Path(out)}.")
    return open_run(experiment.folder)
