"""What is left to simulate, and which rank does it."""

from __future__ import annotations

import heapq
from typing import NamedTuple

from ensemble.run.costs import guessed_seconds
from ensemble.store.layout import Segment
from ensemble.store.manifest import Manifest
from ensemble.store.pieces import SavedCheckpoint
from ensemble.store.room import next_segment
from ensemble.store.rows import rows_of
from ensemble.store.saved import SavedReplica


class Task(NamedTuple):
    segment: Segment
    checkpoint: SavedCheckpoint | None
    cost: float  # of one step, in seconds

    @property
    def steps(self) -> int:
        return self.segment.last - max(self.segment.after, 0)


def pending_tasks(manifest: Manifest, saved: dict[tuple[int, int], SavedReplica]) -> list[Task]:
    experiment, steps, tasks = manifest.experiment, manifest.experiment.settings.steps, []
    for number, (condition, quota) in enumerate(zip(experiment.conditions, manifest.quotas, strict=True)):
        model = condition.model
        unbegun = SavedReplica((), rows_of(experiment.settings, model), model.cells.count)
        cost = guessed_seconds(model)
        for replica in experiment.indices(quota.replicas):
            if (done := saved.get((number, replica), unbegun)).step < steps:
                segment = next_segment((number, replica), done, steps, model)
                tasks.append(Task(segment, done.checkpoint, cost * max(done.living, 1) / done.count))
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
