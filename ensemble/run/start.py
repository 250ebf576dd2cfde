"""From a composed config to a job, for the command and for `simulate` alike."""

from __future__ import annotations

import functools

from hydra.core.utils import env_override

from ensemble.config.compose import Composition
from ensemble.config.rerun import save_config
from ensemble.progress import Progress
from ensemble.run.job import Job, storage_mode
from ensemble.run.launcher import core_warning, usable_cores
from ensemble.run.signals import StopRequest
from ensemble.run.team import Team, join_team


def team_for(composition: Composition, team: Team) -> Team:
    """A process that is alone starts MPI only if it writes through it."""
    needs_mpi = storage_mode(composition.experiment, team)[0] == "mpio"
    return join_team(needs_mpi=True) if needs_mpi and team.communicator is None else team


def dry_run(composition: Composition, team: Team, progress: Progress) -> None:
    """Print what the job would take, on these ranks."""
    from ensemble.run.forecast import forecast

    experiment = composition.experiment
    for words in composition.conversions:
        progress.say(words)
    threads = team.gather(experiment.settings.workers or usable_cores())
    with env_override(composition.environment):
        team.by_leader(lambda: print(forecast(experiment, threads, progress.say)))


def run_job(
    composition: Composition, team: Team, progress: Progress, stop: StopRequest, started: float
) -> bool:
    """Whether the run is complete."""
    experiment = composition.experiment
    for words in composition.conversions:
        progress.say(words)
    if experiment.settings.workers is None and (warning := core_warning()):
        progress.say(f"Warning: {warning}")
    with env_override(composition.environment):
        save = functools.partial(save_config, experiment.folder, composition.hydra)
        return Job(experiment, team, progress, stop).run(started, save)
