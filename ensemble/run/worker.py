"""Threads that simulate this process's tasks. The kernels release the GIL, so they fill the cores."""

from __future__ import annotations

import importlib
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ensemble.config.experiment import Experiment, replica_model, replica_seed
from ensemble.model.replica import Replica
from ensemble.run.plan import Task
from ensemble.store.rows import rows_of
from ensemble.store.writer import Block

# A block ends after so long or so many bytes. Each costs a checkpoint, of about a millisecond.
_BLOCK_SECONDS = 0.4
_BLOCK_BYTES = 4 << 20


def simulate_task(experiment: Experiment, task: Task, stop: threading.Event) -> Iterator[Block]:
    """A segment's blocks, until it is done or `stop` is set. It always gets a little further first."""
    settings, segment = experiment.settings, task.segment
    model, every = experiment.conditions[segment.condition].model, settings.snapshots.every
    seed = replica_seed(settings.seed, model, segment.replica)
    replica = Replica(
        replica_model(settings.seed, model, segment.replica),
        seed,
        task.checkpoint.read() if task.checkpoint else None,
    )
    replica.skip_to(segment.after)
    rows, written, cells = rows_of(settings, model), segment.after, model.cells.count
    stretch = max(_BLOCK_BYTES // (8 * cells * len(rows.columns)), 1) * settings.sample_every

    samples: list[NDArray[np.float64]] = [replica.sample()] if segment.after < 0 else []
    snapshots = (
        [(replica.lattice(), replica.concentrations().get("field"))] if segment.after < 0 and every else []
    )
    epoch, began, checkpoint = replica.epoch, time.monotonic(), None
    while replica.step < segment.last:
        ends = [(replica.step // period + 1) * period for period in (epoch, every) if period]
        samples.append(
            replica.advance(min(segment.last, replica.step + stretch, *ends), settings.sample_every)
        )
        if every and replica.step % every == 0:
            snapshots.append((replica.lattice(), replica.concentrations().get("field")))
        full = (
            sum(part.nbytes for part in samples) + sum(lattice.nbytes for lattice, _ in snapshots)
            >= _BLOCK_BYTES
        )
        at_epoch, stopping = replica.step % epoch == 0, stop.is_set()
        due = full or stopping or time.monotonic() - began >= _BLOCK_SECONDS
        # The last epoch's checkpoint is the one from which a longer run would go on.
        if at_epoch and (due or replica.step + epoch > segment.last):
            checkpoint = replica.step, replica.checkpoint()
        if full or (due and at_epoch) or replica.step == segment.last:
            kept = rows.schedule.thin(np.concatenate(samples), written, written := replica.step)
            stored = rows.pack(kept.reshape(-1, cells, len(rows.columns)).swapaxes(0, 1))
            lattices = [lattice for lattice, _ in snapshots]
            planes = [plane for _, plane in snapshots if plane is not None]
            yield Block(
                segment, replica.step, rows, stored, lattices, replica.breaks.copy(), checkpoint, planes
            )
            samples, snapshots, began, checkpoint = [], [], time.monotonic(), None
            if stopping:
                return


def serial_algebra(experiment: Experiment) -> AbstractContextManager[object]:
    """Keep a diffusing field's solver to one thread: with more, its last digits could depend on how many."""
    if not any(condition.model.field.live for condition in experiment.conditions):
        return nullcontext()
    importlib.import_module("scipy.sparse.linalg")  # only a library that is loaded can be limited
    return threadpool_limits(1, "blas")


class Workers:
    """Runs tasks on threads. Their blocks, and any exception, come out of `next_result`."""

    def __init__(self, experiment: Experiment, tasks: list[Task], count: int) -> None:
        self.stop = threading.Event()
        self._experiment, self._tasks = experiment, deque(tasks)
        self._running = min(count, len(tasks))
        self._results: queue.Queue[Block | Exception | None] = queue.Queue(maxsize=2 * count)
        for _ in range(self._running):
            threading.Thread(target=self._work, daemon=True).start()

    @property
    def busy(self) -> bool:
        return self._running > 0

    def next_result(self, timeout: float) -> Block | Exception | None:
        try:
            result = self._results.get(timeout=timeout)
        except queue.Empty:
            return None
        self._running -= result is None
        return result

    def _take(self) -> Task | None:
        try:
            return self._tasks.popleft()
        except IndexError:
            return None

    def _work(self) -> None:
        try:
            while task := self._take():
                for block in simulate_task(self._experiment, task, self.stop):
                    self._results.put(block)
                if self.stop.is_set():
                    break
        except Exception as error:
            self._results.put(error)
        finally:
            self._results.put(None)
