"""`ensemble run hydra/launcher=slurm`: one MPI job for the whole sweep, submitted through submitit.

Hydra's launcher would start a job for each point of the sweep. Its config is kept, and describes the
one job that takes them all.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import submitit
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf

from ensemble.config import overrides
from ensemble.config.compose import compose
from ensemble.config.experiment import Experiment
from ensemble.config.sources import open_sources, to_plain
from ensemble.errors import FAILED, STOPPED, InputError, RunError
from ensemble.model.ranges import unknown_key
from ensemble.progress import Progress
from ensemble.run.signals import StopRequest
from ensemble.run.team import library_name, load_mpi, slurm_plugin
from ensemble.store.continuity import check_folder, check_size

_PREFIX = "hydra.launcher."


def _launcher_config(values: dict[str, Any], config_dir: Path | None) -> dict[str, Any]:
    if "hydra/launcher" not in values:
        raise InputError(
            f"{next(iter(values))} has no effect by itself. The folder is set by out=PATH; to submit to "
            "Slurm, add hydra/launcher=slurm."
        )
    with open_sources(None, config_dir) as sources:
        composed = sources.compose({"hydra/launcher": values.pop("hydra/launcher")}, with_hydra=True)
        config = to_plain(composed.hydra.launcher, resolve=False)
    del config["_target_"]
    for key, value in values.items():
        name, _, inner = key.removeprefix(_PREFIX).partition(".")
        if not key.startswith(_PREFIX) or name not in config or isinstance(value, overrides.Axis):
            raise unknown_key(key, (_PREFIX + known for known in config))
        config[name] = {**config[name], inner: value} if inner and isinstance(config[name], dict) else value
    return {key: None if "${" in str(value) and key != "setup" else value for key, value in config.items()}


def _executor(config: dict[str, Any], experiment: Experiment) -> submitit.AutoExecutor:
    if not shutil.which("sbatch"):
        raise InputError("hydra/launcher needs Slurm, and sbatch is not on the PATH. Run it on a login node.")
    folder = config.pop("submitit_folder") or experiment.folder / "submitit"
    config.pop("max_num_timeout")
    if config["nodes"] * config["tasks_per_node"] > 1:
        plugin = slurm_plugin(library_name(load_mpi()))
        config["setup"] = [f'export SLURM_MPI_TYPE="${{SLURM_MPI_TYPE:-{plugin}}}"', *(config["setup"] or [])]
    executor = submitit.AutoExecutor(folder, cluster="slurm")
    general = BaseQueueConf.__dataclass_fields__
    given = {key if key in general else f"slurm_{key}": value for key, value in config.items() if value}
    executor.update_parameters(**given)
    return executor


def _rank(argv: list[str]) -> int:
    from ensemble.cli import main

    return main(argv)


def _wait(job: submitit.Job[int], stop: StopRequest) -> int | None:
    """The job's exit code, or None if the user stops waiting. Its output is passed on as it comes."""
    shown, polls, first = {sys.stderr: 0, sys.stdout: 0}, 0, job.task(0)
    results = [job.task(rank).paths.result_pickle for rank in range(job.num_tasks)]
    while not stop.reason:
        ended = all(path.exists() for path in results)
        if not ended and (polls := polls + 1) % 10 == 0:  # sacct may be missing; squeue never is
            queued = subprocess.run(["squeue", "-h", "-j", job.job_id], capture_output=True, text=True)
            ended = not queued.stdout.strip() and (queued.returncode == 0 or "Invalid job" in queued.stderr)
        for stream, text in ((sys.stderr, first.stderr() or ""), (sys.stdout, first.stdout() or "")):
            stream.write(
                "".join(line for line in text[shown[stream] :].splitlines(True) if line[:9] != "submitit ")
            )
            shown[stream] = len(text)
        if ended:
            return int(first.result()) if results[0].exists() else FAILED
        time.sleep(1)
    return None


def submit(arguments: argparse.Namespace, stop: StopRequest) -> int:
    values = overrides.parse(arguments.overrides, arguments.multirun)
    own = {key: values.pop(key) for key in list(values) if key.startswith("hydra")}
    config, experiment = _launcher_config(own, arguments.config_dir), compose(values, arguments.config_dir)
    check_size(experiment)
    check_folder(experiment)
    argv = [
        "run",
        *["-m"] * arguments.multirun,
        *[f"-cd={arguments.config_dir}"] * bool(arguments.config_dir),
    ]
    argv += [override for override in arguments.overrides if not override.lstrip("+").startswith("hydra")]
    argv.append(f"out={experiment.settings.out}")
    progress = Progress()
    try:
        tries, executor = 1 + config["max_num_timeout"], _executor(config, experiment)
        for _ in range(tries):
            job = executor.submit(_rank, argv)
            progress.say(f"Submitted Slurm job {job.job_id}. Its logs are in {executor.folder}.")
            if (code := _wait(job, stop)) is None:
                progress.say(f"No longer waiting. The job goes on; `scancel {job.job_id}` saves and ends it.")
            if code != STOPPED:
                return STOPPED if code is None else code
    except InputError:
        raise
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"A hydra.launcher key has a bad value: {error}") from error
    except RuntimeError as error:
        raise RunError(f"Slurm did not run the job: {error}. Check the hydra.launcher keys.") from error
    return STOPPED
