"""Running an ensemble from Python."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ensemble.config.overrides import from_python
from ensemble.config.sources import Request
from ensemble.config.user_code import CODE_KEYS
from ensemble.dataset.reader import Run, open_run
from ensemble.errors import InputError
from ensemble.model.inputs.loading import name_of
from ensemble.progress import Progress
from ensemble.run.agreement import agree_on
from ensemble.run.signals import StopRequest, handling
from ensemble.run.start import run_job, team_for
from ensemble.run.team import join_team


def simulate(
    out: str | os.PathLike[str],
    config: Mapping[str, Any] | None = None,
    *,
    field: Callable[..., Any] | None = None,
    rule: Callable[..., Any] | None = None,
    energy: Callable[..., Any] | None = None,
    quiet: bool = False,
) -> Run:
    """Simulate into the folder `out`, or go on with the run that is there, as `ensemble run` does.

    Nothing is analysed: pass `run.conditions()` to `analysis.analyze`. Under an MPI launcher, call it
    on every rank.

    >>> run = simulate("runs/tiny", {"sensing.mu": [0, 1e6], "replicas": 2, "steps": 100}, quiet=True)
    >>> run.names, run.done
    (('sensing.mu=0', 'sensing.mu=1e+06'), 1.0)
    >>> len(open_run("runs/tiny").samples("sensing.mu=0", replica=1))
    101

    Args:
        out: The run's folder.
        config: Keys of `ensemble run` with their values, such as {"experiment": "demo", "replicas": 8}.
            A list of values sweeps its key, except that "points" and "schedule" take a list of mappings.
        field: Your own field: a function `Q(x, y, step, **options)` of NumPy arrays. With
            {"field": "diffusing"} it is the start.
        rule: Your own rule, a function `act(cells, step, rng, **options)`, in place of `rule.function`.
        energy: Your own term of the energy, a function `energy(copy, **options)`, in place of `rule.energy`.
        quiet: Print no progress.

    Returns:
        The run. If `walltime` stopped it, `run.done` is below 1.

    Raises:
        InputError: Before any work, if the config or the folder will not do.
        RunError: If the run cannot go on, as on a full disk.
        KeyboardInterrupt: After saving, if a signal asked the run to stop.
    """
    started, stop = time.monotonic(), StopRequest()
    values = {**(config or {}), "out": os.fspath(out)}
    functions = {"field": field, "rule": rule, "energy": energy}
    if field is not None:
        values["field.start" if values.get("field") == "diffusing" else "field"] = "custom"
    for each in CODE_KEYS:
        if (function := functions[each.keyword]) is not None:
            values[each.key] = name_of(function)
    for key in [
        key for key, value in values.items() if callable(value) and key.endswith((".function", ".energy"))
    ]:
        functions[key], values[key] = values[key], name_of(values[key])
    team = join_team()
    with handling(stop.ask):
        composition = agree_on(team, Request(from_python(values)), functions)
        if composition.experiment.settings.dry_run:
            raise InputError(
                "simulate returns a run, and dry_run makes none. Use `ensemble run dry_run=true`."
            )
        if composition.submitit is not None:
            raise InputError(
                "simulate runs here and now. To submit a job, use `ensemble run hydra/launcher=...`."
            )
        team = team_for(composition, team)
        run_job(composition, team, Progress(quiet or not team.leads), stop, started)
    if stop.reason not in (None, "walltime"):
        raise KeyboardInterrupt(f"Stopped by {stop.reason}; everything is saved in {Path(out)}.")
    return open_run(composition.experiment.folder)
