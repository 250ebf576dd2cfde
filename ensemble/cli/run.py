"""`ensemble run`."""

from __future__ import annotations

import argparse
import dataclasses
import time
import traceback
from typing import TYPE_CHECKING, NoReturn

from ensemble.cli import report, run_arguments
from ensemble.errors import DONE, FAILED, STOPPED, InputError, RunError
from ensemble.progress import Progress
from ensemble.run.launcher import find_launcher
from ensemble.run.signals import StopRequest, handling

if TYPE_CHECKING:
    from ensemble.config.experiment import Experiment
    from ensemble.config.sources import Request
    from ensemble.run.team import Team

_GRACE_SECONDS = 2.0


def main(arguments: argparse.Namespace, submitted: StopRequest | None = None) -> int:
    """The job that Hydra's launcher has sent passes `submitted`, and finds in it why it was stopped."""
    if (arguments.resolve or arguments.package) and not arguments.cfg:
        raise InputError("--resolve and --package say how to print the config: add --cfg job.")
    if arguments.cfg or arguments.info or arguments.shell_completion or arguments.hydra_help:
        return _print(arguments)
    started, stop = time.monotonic(), submitted or StopRequest()
    with handling(stop.ask):
        team = _join()
    # Again, as some MPI libraries set handlers of their own when they start.
    with handling(stop.ask):
        from ensemble.run.agreement import agree_on
        from ensemble.run.start import dry_run, run_job, team_for

        progress, code = Progress(quiet=not team.leads), DONE
        try:
            composition = agree_on(team, team.together(lambda: _request(arguments)))
            submits = composition.submitit is not None and not submitted
            if dry := composition.experiment.settings.dry_run:
                dry_run(composition, team, progress)
            elif not submits:
                team = team_for(composition, team)
                if not run_job(composition, team, progress, stop, started):
                    progress.say(
                        f"Stopped by {stop.reason}. Everything is saved: run the same command again to go on."
                    )
                    code = STOPPED
        except (InputError, RunError) as error:
            progress.note(f"error: {error}")
            code = report(error, quiet=not team.leads)
        except BaseException:
            if team.size > 1:  # the others may be waiting for this rank
                traceback.print_exc()
                team.abort(FAILED)
            raise
        team.disband()
        if code != DONE or dry or not team.leads:
            return code
        if submits:
            from ensemble.cli.submit import submit

            return submit(arguments, composition, stop)
        experiment = composition.experiment
        return (
            _analyze(experiment, progress, stop, arguments.verbose) if experiment.settings.analyze else DONE
        )


def _request(arguments: argparse.Namespace) -> Request:
    from ensemble.config.overrides import from_shell
    from ensemble.config.sources import Request

    lines, is_own = arguments.overrides, arguments.config_path or arguments.config_name != "config"
    if not arguments.shell_completion:
        lines = from_shell(lines, arguments.multirun, appends=bool(is_own))
    return Request(
        lines, arguments.multirun, arguments.config_dir, arguments.config_path, arguments.config_name
    )


def _print(arguments: argparse.Namespace) -> int:
    from ensemble.config import printing
    from ensemble.store.continuity import stored_models

    request = dataclasses.replace(_request(arguments), stored_in=stored_models)
    if arguments.cfg:
        printing.print_config(request, arguments.cfg, arguments.package, arguments.resolve)
    elif arguments.info:
        printing.print_info(request, arguments.info)
    elif arguments.shell_completion:
        printing.complete(request)
    else:
        printing.print_hydra_help(run_arguments.flags())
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


def _interrupt(name: str) -> NoReturn:
    raise KeyboardInterrupt(name)


def _analyze(experiment: Experiment, progress: Progress, stop: StopRequest, verbose: bool) -> int:
    if experiment.settings.array.count > 1:
        progress.say(f"When all parts are done: ensemble analyze {experiment.folder.parent}")
        return DONE
    try:
        with handling(_interrupt):
            if stop.reason not in (None, "walltime"):
                _interrupt(stop.reason)
            from ensemble.cli.analyze import analyze_and_save
            from ensemble.dataset.reader import open_run

            conditions = open_run(experiment.folder).conditions()
            out, workers = experiment.folder / "analysis", experiment.settings.workers
            analyze_and_save(conditions, out, progress, verbose=verbose, workers=workers)
    except KeyboardInterrupt as signal:
        stop.reason = str(signal)
        progress.say(f"Stopped by {signal}. The simulation is complete: run the same command to analyse it.")
        return STOPPED
    return DONE
