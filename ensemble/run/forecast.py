"""`dry_run=true`: the time, memory and disk that a run will take. Nothing is written."""

from __future__ import annotations

import resource
import sys
from collections.abc import Callable
from typing import NamedTuple

from ensemble.config.experiment import Experiment
from ensemble.model.replica import load_kernels
from ensemble.progress import columns, duration, plural, size
from ensemble.run.costs import replica_memory, stand_ins, try_out
from ensemble.run.plan import pending_tasks, share_out
from ensemble.run.survey import check_measurable
from ensemble.run.worker import serial_algebra
from ensemble.store.continuity import check_folder, check_size
from ensemble.store.inventory import read_saved, take_inventory
from ensemble.store.kept_code import using_code
from ensemble.store.quota import describe_size
from ensemble.store.room import replica_bytes

#: A checkpoint of cells that have crawled for a while is about so many times that of their smooth start.
_ROUGHENING = 2

#: A worker holds a block of samples, the writer's tile and what waits between them.
_BUFFERS = 16 << 20


class Need(NamedTuple):
    """What is left to do of one condition: its replicas, CPU seconds and disk, and one replica's memory."""

    name: str
    cells: int
    replicas: int
    seconds: float
    memory: int
    disk: float


class Forecast(NamedTuple):
    """`seconds` are those until the last of the `workers` is done. `memory` is that of the largest rank."""

    heading: str
    needs: list[Need]
    workers: int
    seconds: float
    memory: int
    remarks: list[str]

    @property
    def disk(self) -> float:
        return sum(need.disk for need in self.needs)

    def __str__(self) -> str:
        table = [("#", "condition", "cells", "replicas", "CPU time", "memory each", "disk")]
        for number, (name, cells, replicas, seconds, memory, disk) in enumerate(self.needs):
            table.append(
                (
                    str(number),
                    name,
                    f"{cells:,}",
                    f"{replicas:,}",
                    duration(seconds),
                    size(memory),
                    size(disk),
                )
            )
        total = (
            f"In all: about {duration(self.seconds)} on {plural(self.workers, 'worker')} like this "
            f"machine's, {size(self.memory)} of memory in a process, and {size(self.disk)} of disk."
        )
        return "\n".join(
            [self.heading, "", *columns(table), "", total, *self.remarks, "Nothing was written."]
        )


def _own_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _remarks(experiment: Experiment, saved: bool) -> list[str]:
    settings, remarks = experiment.settings, [f"Warning: {caution}" for caution in experiment.warnings]
    if saved:
        remarks.append("What the folder already holds is left out.")
    if any(condition.model.turns_over for condition in experiment.conditions):
        remarks.append("This is for the starting cells. Time and disk follow the cells that live.")
    if settings.precision.efficiency is not None:
        most = settings.precision.max_replicas
        remarks.append(f"This is one round. precision.efficiency may take a condition to {most:,} replicas.")
    if settings.analyze:
        remarks.append("The analysis comes on top.")
    return remarks


def forecast(asked: Experiment, threads: list[int], say: Callable[[str], None]) -> Forecast:
    """Refuse what a job would refuse, and try each condition out. `threads` has each rank's workers."""
    check_size(asked)
    check_measurable(asked)
    manifest = check_folder(asked)
    settings, folder = manifest.experiment.settings, asked.folder
    saved = take_inventory(folder, manifest).saved if settings.repair else read_saved(folder, manifest)
    own = {condition.identity: condition.model for condition in asked.conditions}  # with the user's functions
    models = [own[condition.identity] for condition in manifest.experiment.conditions]
    load_kernels(models, say)
    base, stands = _own_memory(), stand_ins(models)
    say(f"Trying out {plural(len(set(stands)), 'condition')}.")
    with using_code(asked), serial_algebra(asked):
        tried = {number: try_out(settings, models[number]) for number in set(stands)}
        memory = {number: replica_memory(settings, models[number]) + _BUFFERS for number in tried}
    trials = [tried[stand].scaled(models[stand], model) for stand, model in zip(stands, models, strict=True)]

    tasks = pending_tasks(manifest, saved)
    tasks = [
        task._replace(cost=(trial := trials[task.segment.condition]).step + trial.start / task.steps)
        for task in tasks
    ]
    left: list[list[int]] = [[] for _ in models]
    for task in tasks:
        left[task.segment.condition].append(task.steps)
    needs = []
    for number in manifest.sweep_order:
        model, trial, steps = models[number], trials[number], left[number]
        disk = replica_bytes(settings, model, checkpoint=0) * sum(steps) / settings.steps
        needs.append(
            Need(
                name=manifest.experiment.conditions[number].name,
                cells=model.cells.count,
                replicas=len(steps),
                seconds=trial.start * len(steps) + trial.step * sum(steps),
                memory=memory[stands[number]],
                disk=disk + _ROUGHENING * trial.checkpoint * len(steps),
            )
        )
    lanes = share_out(tasks, [1] * sum(threads))
    largest = sorted((memory[stands[task.segment.condition]] for task in tasks), reverse=True)[: max(threads)]
    counts = [len(asked.indices(quota.replicas)) for quota in manifest.quotas]
    return Forecast(
        heading=f"{describe_size(counts, [need.cells for need in needs], settings.steps)} into {folder}",
        needs=needs,
        workers=sum(threads),
        seconds=max(sum(task.cost * task.steps for task in lane) for lane in lanes),
        memory=base + sum(largest),
        remarks=_remarks(asked, bool(saved)),
    )
