"""`ensemble run`."""

from __future__ import annotations

import argparse
import dataclasses
import time
import traceback
from typing import TYPE_CHECKING, NoReturn

from ensemble.cli import report
from ensemble.errors import DONE, FAILED, STOPPED, InputError, RunError
from ensemble.progress import Progress
from ensemble.run.launcher import find_launcher
from ensemble.run.signals import StopRequest, handling

if TYPE_CHECKING:
    from ensemble.config.experiment import Experiment
    from ensemble.run.team import Team

_GRACE_SECONDS = 2.0


def main(arguments: argparse.Namespace) -> int:
    started, stop = time.monotonic(), StopRequest()
    with handling(stop.ask):
        if arguments.cfg:
            return _print_config(arguments)
        if any(override.lstrip("+").startswith("hydra") for override in arguments.overrides):
            from ensemble.cli.submit import submit

            return submit(arguments, stop)
        team = _join()
    # Again, as some MPI libraries set handlers of their own when they start.
    with handling(stop.ask):
        progress = Progress(quiet=not team.leads)
        try:
            team, experiment, code = _simulate(arguments, team, progress, stop, started)
        except (InputError, RunError) as error:
            progress.note(f"error: {error}")
            code = report(error, quiet=not team.leads)
        except BaseException:
            if team.size > 1:  # the others may be waiting for this rank
                traceback.print_exc()
                team.abort(FAILED)
            raise
        team.disband()
        if code != DONE or not team.leads or not experiment.settings.analyze:
            return code
        return _analyze(experiment, progress, stop)


def _print_config(arguments: argparse.Namespace) -> int:
    import yaml

    from ensemble.config import overrides
    from ensemble.config.compose import compose

    experiment = compose(overrides.parse(arguments.overrides, arguments.multirun), arguments.config_dir)
    config = dataclasses.asdict(experiment.settings) | dataclasses.asdict(experiment.conditions[0].model)
    print(yaml.safe_dump(config, sort_keys=False), end="")
    if len(experiment.conditions) > 1:
        print(
            "# That is the first of these conditions:", *(c.name for c in experiment.conditions), sep="\n#   "
        )
    return DONE


def _join() -> Team:
    from ensemble.run.team import join_team

    try:
        return join_team()
    except InputError as error:
        # Without MPI the ranks cannot agree on who speaks. A launcher may kill all when one exits.
        launcher = find_launcher()
        if launcher and launcher.rank:
            time.sleep(_GRACE_SECONDS)
            raise SystemExit(report(error, quiet=True)) from error
        raise


def _simulate(
    arguments: argparse.Namespace, team: Team, progress: Progress, stop: StopRequest, started: float
) -> tuple[Team, Experiment, int]:
    from ensemble.config import overrides
    from ensemble.config.compose import compose
    from ensemble.run.job import Job, agree_on

    values = overrides.parse(arguments.overrides, arguments.multirun)
    team, experiment = agree_on(team, lambda: compose(values, arguments.config_dir))
    if Job(experiment, team, progress, stop).run(started):
        return team, experiment, DONE
    progress.say(f"Stopped by {stop.reason}. Everything is saved: run the same command again to go on.")
    return team, experiment, STOPPED


def _interrupt(name: str) -> NoReturn:
    raise KeyboardInterrupt(name)


def _analyze(experiment: Experiment, progress: Progress, stop: StopRequest) -> int:
    if experiment.settings.array.count > 1:
        progress.say(f"When all parts are done: ensemble analyze {experiment.folder.parent}")
        return DONE
    try:
        with handling(_interrupt):
            if stop.reason not in (None, "walltime"):
                _interrupt(stop.reason)
            from ensemble.cli.analyze import analyze_and_save
            from ensemble.store.reader import open_run

            conditions = open_run(experiment.folder).conditions()
            analyze_and_save(
                conditions, experiment.folder / "analysis", progress, workers=experiment.settings.workers
            )
    except KeyboardInterrupt as signal:
        progress.say(f"Stopped by {signal}. The simulation is complete: run the same command to analyse it.")
        return STOPPED
    return DONE
