"""`ensemble run hydra/launcher=slurm` or `submitit_local`: one job for the whole sweep, through submitit.

Hydra's submitit launcher would start a job for each point of the sweep. Its config is kept, and describes
the one job that takes them all.
"""

from __future__ import annotations

import argparse
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from typing import Any

import submitit
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf

from analysis.reduce.allocation import outside_allocation
from ensemble.config import overrides
from ensemble.config.compose import Composition
from ensemble.config.experiment import Experiment
from ensemble.errors import FAILED, STOPPED, InputError, RunError
from ensemble.progress import Progress
from ensemble.run.signals import StopRequest
from ensemble.run.team import library_name, load_mpi, slurm_plugin
from ensemble.store.continuity import check_folder, check_size


def _slurm_keys(config: dict[str, Any]) -> dict[str, Any]:
    if not shutil.which("sbatch"):
        raise InputError("hydra/launcher needs Slurm, and sbatch is not on the PATH. Run it on a login node.")
    setup = ['export SRUN_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-1}"']  # srun may not take it from sbatch
    if config["nodes"] * config["tasks_per_node"] > 1:
        plugin = slurm_plugin(library_name(load_mpi()))
        setup.append(f'export SLURM_MPI_TYPE="${{SLURM_MPI_TYPE:-{plugin}}}"')
    config = {**config, "setup": [*setup, *(config["setup"] or [])]}
    general = BaseQueueConf.__dataclass_fields__
    return {key if key in general else f"slurm_{key}": value for key, value in config.items()}


def _executor(config: dict[str, Any], is_local: bool) -> submitit.AutoExecutor:
    keys = {
        key: config[key] for key in config if key not in ("_target_", "submitit_folder", "max_num_timeout")
    }
    # Local tasks would be copies that know nothing of each other. One process gets all their cores instead.
    keys = {**keys, "tasks_per_node": 1} if is_local else _slurm_keys(keys)
    executor = submitit.AutoExecutor(config["submitit_folder"], cluster="local" if is_local else "slurm")
    executor.update_parameters(**{key: value for key, value in keys.items() if value})
    return executor


def _arguments_of_job(arguments: argparse.Namespace, experiment: Experiment) -> argparse.Namespace:
    """The same command, in the folder that was chosen here: `${now:}` will have moved on."""
    lines = [line for line in arguments.overrides if overrides.key_of(line) not in overrides.FOLDER_KEYS]
    lines.append(f"out='{overrides.escaped(experiment.settings.out)}'")
    return argparse.Namespace(**{**vars(arguments), "overrides": lines, "submitted": True})


def _rank(arguments: argparse.Namespace) -> int:
    from ensemble.cli import call

    return call(arguments)


def _has_left_the_queue(job: submitit.Job[int]) -> bool:
    """sacct, which submitit asks, may be missing; squeue never is."""
    queued = subprocess.run(["squeue", "-h", "-j", job.job_id], capture_output=True, text=True)
    return not queued.stdout.strip() and (queued.returncode == 0 or "Invalid job" in queued.stderr)


def _wait(job: submitit.Job[int], stop: StopRequest, is_local: bool) -> int | None:
    """The job's exit code, or None if the user stops waiting for Slurm. Its output is passed on."""
    shown, polls, first = {sys.stderr: 0, sys.stdout: 0}, 0, job.task(0)
    results = [job.task(rank).paths.result_pickle for rank in range(job.num_tasks)]
    while is_local or not stop.reason:
        ended = all(path.exists() for path in results)
        if is_local:
            ended = job.done()
            if stop.reason and not ended:  # submitit's controller passes this signal on
                os.kill(int(job.job_id), signal.SIGTERM)
        elif not ended and (polls := polls + 1) % 10 == 0:
            ended = _has_left_the_queue(job)
        for stream, text in ((sys.stderr, first.stderr() or ""), (sys.stdout, first.stdout() or "")):
            stream.write(
                "".join(line for line in text[shown[stream] :].splitlines(True) if line[:9] != "submitit ")
            )
            shown[stream] = len(text)
        if ended:
            return int(first.result()) if results[0].exists() else STOPPED if stop.reason else FAILED
        time.sleep(1)
    return None


def submit(arguments: argparse.Namespace, composition: Composition, stop: StopRequest) -> int:
    experiment, config, progress = composition.experiment, composition.submitit or {}, Progress()
    check_size(experiment)
    check_folder(experiment)
    arguments, is_local = (
        _arguments_of_job(arguments, experiment),
        config["_target_"].endswith("LocalLauncher"),
    )
    cores = config["tasks_per_node"] * (config["cpus_per_task"] or 1)
    if is_local and experiment.settings.workers is None and (cores > 1 or config["cpus_per_task"]):
        arguments.overrides.append(f"workers={cores}")
    try:
        executor = _executor(config, is_local)
        for _ in range(1 + config.get("max_num_timeout", 0)):
            with contextlib.nullcontext() if is_local else outside_allocation():
                job = executor.submit(_rank, arguments)
            kind = "local" if is_local else "Slurm"
            progress.say(f"Submitted {kind} job {job.job_id}. Its logs are in {executor.folder}.")
            if (code := _wait(job, stop, is_local)) is None:
                progress.say(f"No longer waiting. The job goes on; `scancel {job.job_id}` saves and ends it.")
            if code != STOPPED:
                return STOPPED if code is None else code
    except InputError:
        raise
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"A hydra.launcher key has a bad value: {error}") from error
    except RuntimeError as error:
        raise RunError(f"The job did not run: {error}. Check the hydra.launcher keys.") from error
    return STOPPED
