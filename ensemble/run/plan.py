"""What is left to simulate, and which rank does it."""

from __future__ import annotations

import heapq
from typing import NamedTuple

from ensemble.model.arena.lattice import cell_volume, geometry
from ensemble.model.parameters import Model
from ensemble.store.layout import Segment
from ensemble.store.manifest import Manifest
from ensemble.store.saved import SavedCheckpoint, SavedReplica

#: What a cell among others, or between walls, costs against a lone one.
_FIXED_BOX = 1.5


class Task(NamedTuple):
    segment: Segment
    checkpoint: SavedCheckpoint | None
    cost: float  # of one step

    @property
    def steps(self) -> int:
        return self.segment.last - max(self.segment.after, 0)


def step_cost(model: Model) -> float:
    """The time of one step, in interface pairs: each body's surface, and both sides of each lamellipodium."""
    if model.sampler == "reference":
        return 4.0 * geometry(model).voxels
    pairs = 20 * model.cell.radius**2 + 2 * model.cell.lamellipodium_fraction * cell_volume(model)
    return pairs * (_FIXED_BOX * model.cells.count if geometry(model).fixed else 1)


def pending_tasks(manifest: Manifest, saved: dict[tuple[int, int], SavedReplica]) -> list[Task]:
    experiment, tasks = manifest.experiment, []
    for number, (condition, quota) in enumerate(zip(experiment.conditions, manifest.quotas, strict=True)):
        cost = step_cost(condition.model)
        for replica in experiment.indices(quota.replicas):
            done = saved.get((number, replica), SavedReplica())
            if done.step < experiment.settings.steps:
                segment = Segment(number, replica, done.step, experiment.settings.steps)
                tasks.append(Task(segment, done.checkpoint, cost))
    return sorted(tasks, key=lambda task: task.segment.replica)


def share_out(tasks: list[Task], workers: list[int]) -> list[list[Task]]:
    """Give the longest task to the rank that would be free first, until none is left.

    `workers` has each rank's number of threads. Each rank then takes its tasks in the order of the
    replicas, so that a partial run has some of every condition.
    """
    shares: list[list[Task]] = [[] for _ in workers]
    threads = sorted((0.0, thread, rank) for rank, count in enumerate(workers) for thread in range(count))
    for task in sorted(tasks, key=lambda task: -task.cost * task.steps):
        load, thread, rank = threads[0]
        shares[rank].append(task)
        heapq.heapreplace(threads, (load + task.cost * task.steps, thread, rank))
    return [sorted(share, key=lambda task: task.segment.replica) for share in shares]
