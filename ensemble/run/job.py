"""One job on a run: take the folder, plan what is left, simulate it and publish the index.

A run to a precision takes several rounds of planning and simulating. So does one whose cells multiply beyond
the room that their files have. Any other takes one.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import shutil
import time
from collections.abc import Callable
from typing import NamedTuple

import h5py

from ensemble.config.experiment import Experiment
from ensemble.config.settings import Settings, walltime_seconds
from ensemble.dataset.tracks import has_neighbours
from ensemble.errors import InputError
from ensemble.model.parameters.population import Population
from ensemble.model.replica import load_kernels
from ensemble.progress import Progress, duration, plural, size
from ensemble.run.costs import TRIAL_SECONDS, guessed_seconds, stand_ins, try_out
from ensemble.run.launcher import usable_cores
from ensemble.run.loop import Loop, Tally
from ensemble.run.plan import Task, pending_tasks, share_out
from ensemble.run.provenance import describe_job
from ensemble.run.signals import StopRequest
from ensemble.run.survey import Survey, check_measurable
from ensemble.run.team import Team
from ensemble.run.worker import Workers, serial_algebra
from ensemble.store.continuity import check_folder, check_size
from ensemble.store.data_file import create_data_file
from ensemble.store.folder import RunFolder
from ensemble.store.kept_code import keep_code, using_code
from ensemble.store.layout import DATA, data_file_name
from ensemble.store.quota import describe_size
from ensemble.store.room import replica_bytes
from ensemble.store.writer import Writer

#: A run to a precision ends with a line for each condition, if it has at most so many.
_MOST_LISTED = 20

#: Conditions are tried out before they are shared among the ranks, if a round is so many times longer.
_WORTH_A_TRIAL = 50


def storage_mode(experiment: Experiment, team: Team) -> tuple[str, str]:
    """The mode to write in, and why."""
    asked, parallel = experiment.settings.storage.mode, h5py.get_config().mpi
    if asked == "mpio" and not parallel:
        raise InputError(
            "storage.mode=mpio needs an h5py built against parallel HDF5, and this one is serial. "
            "Use storage.mode=sharded or auto, which give the same data, or build one (docs/cluster.md)."
        )
    if asked != "auto":
        return asked, "as asked"
    if team.size == 1:
        return "sharded", "there is one process"
    return ("mpio", "h5py is parallel") if parallel else ("sharded", "h5py is serial")


class Plan(NamedTuple):
    """What the leader tells the other ranks about a round."""

    run_id: str
    job: int
    number: int
    shares: list[list[Task]]


class Job:
    """`run` is called on every rank, and returns whether the run is complete."""

    def __init__(self, experiment: Experiment, team: Team, progress: Progress, stop: StopRequest) -> None:
        self._experiment, self._team, self._progress, self._stop = experiment, team, progress, stop
        self._folder = RunFolder(experiment.folder)
        self._threads = experiment.settings.workers or usable_cores()
        self._corrections: dict[int, float] = {}

    def run(self, started: float, begun: Callable[[Experiment], None] | None = None) -> bool:
        """`started` is the time.monotonic() from which the walltime counts.

        The leader calls `begun` with the run's whole experiment, once it holds the folder.
        """
        team = self._team
        self._deadline = started + walltime_seconds(self._experiment.settings.walltime)
        storage = storage_mode(self._experiment, team)
        with using_code(self._experiment), contextlib.ExitStack() as stack:
            settings, order = team.by_leader(lambda: self._begin(stack))
            if begun:
                team.by_leader(lambda: begun(self._folder.manifest.swept))
            team.together(lambda: keep_code(self._folder.path, self._experiment))
            # Each rank keeps its own models, which may hold a user's function.
            conditions = tuple(self._experiment.conditions[number] for number in order)
            self._experiment = Experiment(settings, conditions, self._experiment.remarks)
            complete = self._run_rounds(storage)
            team.by_leader(self._folder.publish)
            if complete and team.leads:
                self._say_outcomes()
            return complete

    def _begin(self, stack: contextlib.ExitStack) -> tuple[Settings, list[int]]:
        """Take the folder. Returns the run's settings, and its order of the experiment's conditions."""
        asked, folder = self._experiment, self._folder
        check_size(asked)
        check_measurable(asked)
        check_folder(asked)
        stack.callback(folder.take().release)
        self._progress.log = folder.log
        folder.begin(asked, self._progress.say)
        run = folder.manifest.experiment
        if run.settings.record != asked.settings.record:
            self._progress.say(f"{folder.path} was begun in format 1, so it keeps its full record.")
        numbers = {condition.identity: number for number, condition in enumerate(asked.conditions)}
        return run.settings, [numbers[condition.identity] for condition in run.conditions]

    def _run_rounds(self, storage: tuple[str, str]) -> bool:
        team, threads = self._team, self._team.gather(self._threads)
        survey = Survey(self._experiment, team, self._folder, self._threads)
        for number in itertools.count(1):
            survey.update_quotas()
            plan = team.by_leader(functools.partial(self._plan, number, threads, storage))
            if not any(plan.shares):
                break
            if number == 1:
                team.by_leader(self._load_kernels)
                team.together(self._load_kernels)
            elif self._agree_to_stop():
                return False
            plan = self._balanced(plan, threads)
            if not self._simulate(plan, self._open_writer(plan, storage[0])):
                self._agree_to_stop()
                return False
        if number == 1:
            self._progress.say(f"{self._folder.path} is complete: nothing is left to simulate.")
        else:
            self._share_stop_request()
        return True

    def _should_stop(self) -> bool:
        if time.monotonic() >= self._deadline:
            self._stop.ask("walltime")
        return self._stop.reason is not None

    def _share_stop_request(self) -> None:
        for reason in filter(None, self._team.gather(self._stop.reason)):
            self._stop.ask(reason)

    def _agree_to_stop(self) -> bool:
        """Whether any rank should stop. All get the same answer, whenever a signal arrives."""
        stopping = any(self._team.gather(self._should_stop()))
        self._share_stop_request()
        return stopping

    def _plan(self, number: int, threads: list[int], storage: tuple[str, str]) -> Plan:
        folder = self._folder
        tasks = pending_tasks(folder.manifest, folder.saved)
        if tasks and number == 1:
            folder.add_job(describe_job(self._team, threads, storage[0]))
            self._announce(tasks, threads, "{} ({})".format(*storage))
        elif tasks:
            conditions = plural(len({task.segment.condition for task in tasks}), "condition")
            what = f"{plural(len(tasks), 'more replica')} for {conditions}"
            if all(task.segment.after >= 0 for task in tasks):
                what = f"more room for the cells of {plural(len(tasks), 'replica')}"
            self._progress.say(f"Round {number}: {what}, about {size(self._bytes_for(tasks))}.")
        if tasks:
            self._check_room(tasks)
        return Plan(folder.manifest.run_id, len(folder.manifest.jobs), number, share_out(tasks, threads))

    def _balanced(self, plan: Plan, threads: list[int]) -> Plan:
        """The plan by measured costs, where the guessed ones could leave ranks idle for long."""
        team, tasks = self._team, [task for share in plan.shares for task in share]
        models = [condition.model for condition in self._experiment.conditions]
        stands = stand_ins(models)
        kinds = {stands[task.segment.condition] for task in tasks}
        untried = sorted(kinds - self._corrections.keys())
        seconds = sum(task.cost * task.steps for task in tasks) / sum(threads)
        trial_seconds = TRIAL_SECONDS * math.ceil(len(untried) / team.size)
        if team.size == 1 or len(kinds) == 1 or seconds < _WORTH_A_TRIAL * trial_seconds:
            return plan

        def measure() -> dict[int, float]:
            with serial_algebra(self._experiment):
                mine = {
                    n: try_out(self._experiment.settings, models[n]) for n in untried[team.rank :: team.size]
                }
            return {number: trial.step / guessed_seconds(models[number]) for number, trial in mine.items()}

        for corrections in team.gather(team.together(measure)):
            self._corrections |= corrections
        factors = [self._corrections.get(stand, 1) for stand in stands]
        tasks = [task._replace(cost=task.cost * factors[task.segment.condition]) for task in tasks]
        return plan._replace(shares=share_out(tasks, threads))

    def _bytes_for(self, tasks: list[Task]) -> float:
        settings = self._experiment.settings
        sizes = [replica_bytes(settings, condition.model) for condition in self._experiment.conditions]
        return sum(sizes[task.segment.condition] * task.steps / settings.steps for task in tasks)

    def _announce(self, tasks: list[Task], threads: list[int], storage: str) -> None:
        experiment, settings = self._experiment, self._experiment.settings
        counts = [len(experiment.indices(quota.replicas)) for quota in self._folder.manifest.quotas]
        populations = [condition.model.cells for condition in experiment.conditions]
        cells = [population.count for population in populations]
        self._progress.say(f"{describe_size(counts, cells, settings.steps)} into {self._folder.path}")
        for caution in experiment.warnings:
            self._progress.say(f"Warning: {caution}")
        alone = not any(has_neighbours(each.model) or each.model.turns_over for each in experiment.conditions)
        if alone and any(each != Population() and not each.from_file for each in populations):
            self._progress.say("Warning: the keys under cells have no effect on one cell. Set cells.count.")
        if (left := sum(task.steps for task in tasks) / (sum(counts) * settings.steps)) < 1:
            self._progress.say(f"Resuming: {1 - left:.0%} is already saved.")
        self._progress.say(
            f"{plural(self._team.size, 'rank')}, {plural(sum(threads), 'worker')}; "
            f"storage is {storage}, about {size(self._bytes_for(tasks))}."
        )
        if settings.precision.efficiency is not None:
            self._progress.say(
                f"Further rounds then add replicas until ε is known to ±{settings.precision.efficiency:g}, "
                f"up to {settings.precision.max_replicas:,} in a condition."
            )

    def _check_room(self, tasks: list[Task]) -> None:
        if self._bytes_for(tasks) > (free := shutil.disk_usage(self._folder.path).free):
            self._progress.say(
                f"Warning: only {size(free)} of disk is free. The job will stop when that is used up, "
                "and keep what it has saved. A run with record=lean or a larger sample_every takes less."
            )

    def _say_outcomes(self) -> None:
        manifest = self._folder.manifest
        if (precision := manifest.experiment.settings.precision).efficiency is None:
            return
        if len(manifest.quotas) > _MOST_LISTED:
            short = plural(sum(quota.falls_short for quota in manifest.quotas), "condition")
            self._progress.say(
                f"{short} stopped short of the precision. `ensemble status` lists all outcomes."
            )
            return
        for number in manifest.sweep_order:
            name = manifest.experiment.conditions[number].name
            self._progress.say(f"{name} {manifest.quotas[number].explain(precision)}.")

    def _load_kernels(self) -> None:
        load_kernels([condition.model for condition in self._experiment.conditions], self._progress.say)

    def _open_writer(self, plan: Plan, mode: str) -> Writer | None:
        """Create the data files, list them in the index, and only then open them."""
        team, folder = self._team, self._folder

        def create(rank: int | None, tasks: list[Task]) -> str:
            name, segments = data_file_name(plan.job, plan.number, rank), [task.segment for task in tasks]
            create_data_file(folder.path / DATA / name, plan.run_id, self._experiment, segments)
            return name

        if mode == "mpio":
            name = team.by_leader(lambda: create(None, [task for share in plan.shares for task in share]))
            team.by_leader(lambda: folder.add_files([name]))
            return team.together(lambda: folder.writer(name, team.communicator))
        mine = plan.shares[team.rank]
        own = team.together(lambda: create(team.rank, mine) if mine else None)
        names = list(filter(None, team.gather(own)))
        team.by_leader(lambda: folder.add_files(names))
        return team.together(lambda: folder.writer(own) if own else None)

    def _simulate(self, plan: Plan, writer: Writer | None) -> bool:
        """Whether the round came to its end, rather than being stopped."""
        team, settings, tasks = self._team, self._experiment.settings, plan.shares[self._team.rank]
        steps = sum(task.steps for share in plan.shares for task in share)
        cost = sum(task.steps * task.cost for share in plan.shares for task in share)
        began = time.monotonic()

        @functools.lru_cache(maxsize=1)
        def expected_end(done: float) -> float:
            """Worked out when blocks arrive, which from a large box is only every few seconds."""
            return began + (time.monotonic() - began) * cost / done

        def show(total: Tally) -> None:
            if team.leads and total.cost:
                left = max(expected_end(total.cost) - time.monotonic(), 0)
                self._folder.lock.seconds_left = left
                self._progress.show("Simulating", total.cost, cost, f"{duration(left)} left")

        with serial_algebra(self._experiment):
            loop = Loop(team, Workers(self._experiment, tasks, self._threads), tasks, writer)
            total = loop.run(settings.checkpoint.every_seconds, self._should_stop, show)
        elapsed = time.monotonic() - began
        self._progress.close()
        self._finish(writer, loop.failure)
        self._progress.say(
            f"Simulated {plural(round(total.steps), 'step')} in {elapsed:.1f} s "
            f"({total.steps / elapsed:,.0f} steps/s)."
        )
        return total.steps == steps or not total.stopping

    def _finish(self, writer: Writer | None, failure: Exception | None) -> None:
        """Close the files. After a failure, publish what is saved, and then raise it."""

        def close() -> None:
            try:
                if writer:
                    writer.close()
            finally:
                if failure:
                    raise failure

        try:
            self._team.together(close)
        except Exception:
            with contextlib.suppress(Exception):
                self._team.by_leader(self._folder.publish)
            raise
        self._team.by_leader(self._folder.refresh)
