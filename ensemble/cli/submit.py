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
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import submitit
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf

from analysis.reduce.allocation import outside_allocation
from ensemble.cli import call, safe_path
from ensemble.config import overrides
from ensemble.config.compose import Composition
from ensemble.config.experiment import Experiment
from ensemble.dataset.reader import open_run, run_folders
from ensemble.errors import STOPPED, InputError, RunError
from ensemble.progress import Progress
from ensemble.run.signals import StopRequest
from ensemble.run.team import library_name, load_mpi, slurm_plugin
from ensemble.store.continuity import check_folder, check_size
from ensemble.store.layout import Damage

#: SIGUSR2 is submitit's warning of the time limit. Any other signal, as from scancel, is meant to end a job.
_OUT_OF_TIME = ("SIGUSR2", "walltime")


class Ending(NamedTuple):
    code: int | None  # None if the job did not live to give one
    reason: str | None  # why it was asked to stop


def _slurm_keys(config: dict[str, Any]) -> dict[str, Any]:
    if not shutil.which("sbatch"):
        raise InputError("hydra/launcher needs Slurm, and sbatch is not on the PATH. Run it on a login node.")
    setup = [
        'export SRUN_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-1}"',  # srun may not take it from sbatch
        "export SLURM_EXPORT_ENV=ALL",  # under sbatch --export=NONE, srun would drop all that is set up here
        *(f"export {name}={value}" for name, value in safe_path().items()),
    ]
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


def _arguments_of_job(
    arguments: argparse.Namespace, experiment: Experiment, config: dict[str, Any], is_local: bool
) -> argparse.Namespace:
    """The same command, in the folder that was chosen here: `${now:}` will have moved on."""
    lines = [line for line in arguments.overrides if overrides.key_of(line) not in overrides.FOLDER_KEYS]
    lines.append(f"out='{overrides.escaped(experiment.settings.out)}'")
    cores = config["tasks_per_node"] * (config["cpus_per_task"] or 1)
    if is_local and experiment.settings.workers is None and (cores > 1 or config["cpus_per_task"]):
        lines.append(f"workers={cores}")
    return argparse.Namespace(**{**vars(arguments), "overrides": lines})


@contextlib.contextmanager
def _for_the_local_controller() -> Iterator[None]:
    """What submitit's controller inherits. If it heard Ctrl-C, it would kill a job that is still saving."""
    with contextlib.ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        for name, value in safe_path().items():
            if name not in os.environ:
                os.environ[name] = value
                stack.callback(os.environ.pop, name)
        yield


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """Turn what submitit raises into our errors."""
    try:
        yield
    except InputError:
        raise
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"A hydra.launcher key has a bad value: {error}") from error
    except RuntimeError as error:
        raise RunError(f"The job did not run: {error}. Check the hydra.launcher keys.") from error


def _rank(arguments: argparse.Namespace) -> Ending:
    sys.path.append(str(Path.cwd()))  # last, as under `python -m ensemble`
    stop = StopRequest()
    return Ending(call(arguments, submitted=stop), stop.reason)


def _has_left_the_queue(job: submitit.Job[Ending]) -> bool:
    """sacct, which submitit asks, may be missing; squeue never is."""
    queued = subprocess.run(["squeue", "-h", "-j", job.job_id], capture_output=True, text=True)
    return not queued.stdout.strip() and (queued.returncode == 0 or "Invalid job" in queued.stderr)


def _wait(job: submitit.Job[Ending], stop: StopRequest, is_local: bool) -> Ending | None:
    """How the job ended, or None if the user stops waiting for Slurm. Its output is passed on."""
    shown, polls, first = {sys.stderr: 0, sys.stdout: 0}, 0, job.task(0)
    results = [job.task(rank).paths.result_pickle for rank in range(job.num_tasks)]
    while is_local or not stop.reason:
        ended = job.done() if is_local else all(path.exists() for path in results)
        if not ended and is_local and stop.reason:
            os.kill(int(job.job_id), signal.SIGTERM)  # submitit's controller passes it on
        elif not ended and not is_local and (polls := polls + 1) % 10 == 0:
            ended = _has_left_the_queue(job)
        for stream, text in ((sys.stderr, first.stderr() or ""), (sys.stdout, first.stdout() or "")):
            lines = text[shown[stream] :].splitlines(keepends=True)
            stream.writelines(line for line in lines if not line.startswith("submitit "))
            shown[stream] = len(text)
        if not ended:
            time.sleep(1)
        elif results[0].exists():
            return first.result()
        else:
            return Ending(STOPPED if stop.reason else None, stop.reason)
    return None


def _saved(experiment: Experiment) -> tuple[float, tuple[int, ...]] | None:
    """It changes with every step that is saved."""
    if not run_folders(experiment.folder):
        return None
    try:
        run = open_run(experiment.folder)
    except Damage:
        if experiment.settings.repair:
            return None
        raise
    return run.done, run.replica_counts


def submit(arguments: argparse.Namespace, composition: Composition, stop: StopRequest) -> int:
    """Submit the job, and again for as long as it gets further and then runs out of time."""
    experiment, config, progress = composition.experiment, composition.submitit or {}, Progress()
    check_size(experiment)
    check_folder(experiment)
    is_local = config["_target_"].endswith("LocalLauncher")
    arguments = _arguments_of_job(arguments, experiment, config, is_local)
    for left in range(max(config.get("max_num_timeout", 0), 0), -1, -1):
        before = _saved(experiment)
        with _explained():
            executor = _executor(config, is_local)
            with _for_the_local_controller() if is_local else outside_allocation():
                job = executor.submit(_rank, arguments)
            kind = "local" if is_local else "Slurm"
            progress.say(f"Submitted {kind} job {job.job_id}. Its logs are in {executor.folder}.")
            ending = _wait(job, stop, is_local)
        if ending is None:
            progress.say(f"No longer waiting. The job goes on; `scancel {job.job_id}` saves and ends it.")
            break
        if ending.code is None:
            raise RunError(
                f"Job {job.job_id} was cancelled or killed before it could finish; see its logs in "
                f"{executor.folder}. What it had saved is intact: run the same command again to go on."
            )
        if ending.code != STOPPED or ending.reason not in _OUT_OF_TIME or stop.reason or not left:
            return ending.code
        if _saved(experiment) == before:
            progress.say(
                f"Job {job.job_id} saved nothing new in its time, so it is not submitted again. Raise "
                f"hydra.launcher.timeout_min, or analyse the run apart: ensemble analyze {experiment.folder}"
            )
            break
    return STOPPED
