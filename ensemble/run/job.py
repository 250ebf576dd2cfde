"""One job on a run: take the folder, plan what is left, simulate it and publish the index."""

from __future__ import annotations

import contextlib
import dataclasses
import shutil
import time
from collections.abc import Callable
from typing import NamedTuple

import h5py

from ensemble.config.experiment import Experiment
from ensemble.config.settings import walltime_seconds
from ensemble.errors import InputError
from ensemble.model.replica import load_kernels
from ensemble.progress import Progress, duration, plural, size
from ensemble.run.launcher import usable_cores
from ensemble.run.loop import Loop, Tally
from ensemble.run.plan import Task, pending_tasks, share_out
from ensemble.run.provenance import describe_job
from ensemble.run.signals import StopRequest
from ensemble.run.team import Team, join_team
from ensemble.run.worker import Workers
from ensemble.store.continuity import check_folder, check_size
from ensemble.store.folder import RunFolder
from ensemble.store.manifest import Manifest
from ensemble.store.writer import Writer


def agree_on(team: Team, compose: Callable[[], Experiment]) -> tuple[Team, Experiment]:
    """The team and its experiment. The leader's settings hold, as `${now:}` can differ between ranks."""
    experiment = team.together(compose)
    experiment = dataclasses.replace(experiment, settings=team.broadcast(experiment.settings))
    if storage_mode(experiment, team)[0] == "mpio" and team.communicator is None:
        team = join_team(needs_mpi=True)
    return team, experiment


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
    """What the leader tells the other ranks. Each has its own models, which may hold a user's function."""

    run_id: str
    job: int
    order: list[int]  # the experiment's conditions, in the order in which the run numbers them
    shares: list[list[Task]]


class Job:
    """`run` is called on every rank, and returns whether the run is complete."""

    def __init__(self, experiment: Experiment, team: Team, progress: Progress, stop: StopRequest) -> None:
        self._experiment, self._team, self._progress, self._stop = experiment, team, progress, stop
        self._folder = RunFolder(experiment.folder)
        self._threads = experiment.settings.workers or usable_cores()

    def run(self, started: float) -> bool:
        """`started` is the time.monotonic() from which the walltime counts."""
        team = self._team
        mode, reason = storage_mode(self._experiment, team)
        threads = team.gather(self._threads)
        with contextlib.ExitStack() as stack:
            plan = team.by_leader(lambda: self._plan(stack, threads, mode))
            if not any(plan.shares):
                self._progress.say(f"{self._folder.path} is complete: nothing is left to simulate.")
                team.by_leader(self._folder.publish)
                return True
            self._announce(plan, threads, f"{mode} ({reason})")
            conditions = tuple(self._experiment.conditions[number] for number in plan.order)
            self._experiment = dataclasses.replace(self._experiment, conditions=conditions)
            team.by_leader(self._load_kernels)
            team.together(self._load_kernels)
            return self._simulate(plan, self._open_writer(plan, mode), started)

    def _plan(self, stack: contextlib.ExitStack, threads: list[int], mode: str) -> Plan:
        check_size(self._experiment)
        check_folder(self._experiment)
        stack.callback(self._folder.take().release)
        self._progress.log = self._folder.log
        order, saved = self._folder.begin(self._experiment)
        manifest = self._folder.manifest
        shares = share_out(pending_tasks(manifest.experiment, saved), threads)
        if any(shares):
            self._folder.add_job(describe_job(self._team, threads, mode))
        return Plan(manifest.run_id, len(self._folder.manifest.jobs), order, shares)

    def _announce(self, plan: Plan, threads: list[int], storage: str) -> None:
        if not self._team.leads:
            return
        experiment, tasks = self._experiment, [task for share in plan.shares for task in share]
        counts = len(experiment.conditions), len(experiment.replicas), experiment.settings.steps
        self._progress.say(
            " × ".join(map(plural, counts, ("condition", "replica", "step"))) + f" into {self._folder.path}"
        )
        if (left := sum(task.steps for task in tasks) / (counts[0] * counts[1] * counts[2])) < 1:
            self._progress.say(f"Resuming: {1 - left:.0%} is already saved.")
        needed, free = check_size(experiment) * left, shutil.disk_usage(self._folder.path).free
        self._progress.say(
            f"{plural(self._team.size, 'rank')}, {plural(sum(threads), 'worker')}; "
            f"storage is {storage}, about {size(needed)}."
        )
        if needed > free:
            self._progress.say(
                f"Warning: only {size(free)} of disk is free. The job will stop when that is used up, "
                "and keep what it has saved. A larger sample_every takes less."
            )

    def _load_kernels(self) -> None:
        load_kernels(
            (condition.model.sampler for condition in self._experiment.conditions), self._progress.say
        )

    def _open_writer(self, plan: Plan, mode: str) -> Writer | None:
        """Create the data files, list them in the index, and only then open them."""
        team, folder, manifest = self._team, self._folder, Manifest(plan.run_id, self._experiment, (), ())
        segments = [[task.segment for task in share] for share in plan.shares]
        if mode == "mpio":
            everyone = [segment for share in segments for segment in share]
            name = team.by_leader(lambda: folder.create(manifest, plan.job, None, everyone))
            team.by_leader(lambda: folder.add_files([name]))
            return team.together(lambda: folder.writer(name, team.communicator))
        mine = segments[team.rank]
        own = team.together(lambda: folder.create(manifest, plan.job, team.rank, mine) if mine else None)
        names = list(filter(None, team.gather(own)))
        team.by_leader(lambda: folder.add_files(names))
        return team.together(lambda: folder.writer(own) if own else None)

    def _simulate(self, plan: Plan, writer: Writer | None, started: float) -> bool:
        team, settings, tasks = self._team, self._experiment.settings, plan.shares[self._team.rank]
        steps = sum(task.steps for share in plan.shares for task in share)
        cost = sum(task.steps * task.cost for share in plan.shares for task in share)
        deadline, began = started + walltime_seconds(settings.walltime), time.monotonic()

        def should_stop() -> bool:
            if time.monotonic() >= deadline:
                self._stop.ask("walltime")
            return self._stop.reason is not None

        def show(total: Tally) -> None:
            if team.leads and total.cost:
                left = (time.monotonic() - began) * max(cost / total.cost - 1, 0)
                self._folder.lock.seconds_left = left
                self._progress.show("Simulating", total.cost, cost, f"{duration(left)} left")

        loop = Loop(team, Workers(self._experiment, tasks, self._threads), tasks, writer)
        total = loop.run(settings.checkpoint.every_seconds, should_stop, show)
        elapsed = time.monotonic() - began
        self._progress.close()
        self._finish(writer, loop.failure)
        self._progress.say(
            f"Simulated {total.steps:,.0f} steps in {elapsed:.1f} s ({total.steps / elapsed:,.0f} steps/s)."
        )
        for reason in filter(None, team.gather(self._stop.reason)):
            self._stop.ask(reason)
        return total.steps == steps

    def _finish(self, writer: Writer | None, failure: Exception | None) -> None:
        """Close the files and publish what is saved, even after a failure, which is then raised."""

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
        self._team.by_leader(self._folder.publish)
