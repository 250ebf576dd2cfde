"""Threads that simulate this process's tasks. The kernels release the GIL, so they fill the cores."""

from __future__ import annotations

import importlib
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ensemble.config.experiment import Experiment, replica_model, replica_seed
from ensemble.errors import RunError
from ensemble.model.arena.solvers import live_fields
from ensemble.model.replica import Replica
from ensemble.run.plan import Task
from ensemble.store.layout import Segment, cells_at
from ensemble.store.room import has_room
from ensemble.store.rows import Rows, rows_of
from ensemble.store.writer import Block

# A block ends after so long or so many bytes.
_BLOCK_SECONDS = 0.4
_BLOCK_BYTES = 4 << 20

#: Where checkpoints are slow, a block lasts so many times as long as one, if `every_seconds` allows.
_CHECKPOINT_SHARE = 50


class _Draft:
    """A block in the making: what a replica has given since the last one, up to `step`."""

    def __init__(self, replica: Replica, segment: Segment, rows: Rows, step: int) -> None:
        self._replica, self._segment, self._rows = replica, segment, rows
        self._samples: list[tuple[NDArray[np.int64], list[NDArray[np.float64]]]] = []
        self._snapshots: list[NDArray[Any]] = []
        self._planes: list[NDArray[np.float32]] = []
        self.after = self.step = step
        self.size, self.began = 0, time.monotonic()
        self.checkpoint: tuple[int, bytes] | None = None

    def add(self, ids: NDArray[np.int64], samples: NDArray[np.float64], snapshot_every: int | None) -> None:
        """The samples of these cells up to the replica's present step, and its snapshot if one is due."""
        replica = self._replica
        kept, self.step = self._rows.schedule.thin(samples, self.step, replica.step), replica.step
        if kept.size:
            if not (self._samples and np.array_equal(ids, self._samples[-1][0])):
                self._samples.append((ids, []))
            self._samples[-1][1].append(kept)
            self.size += kept.nbytes
        if snapshot_every and self.step % snapshot_every == 0:
            planes = replica.concentrations()
            self._snapshots.append(replica.lattice())
            self._planes += [planes[name] for name in live_fields(replica.model)]
            self.size += self._snapshots[-1].nbytes

    def block(self, final: bool) -> Block:
        pack, replica = self._rows.pack, self._replica
        return Block(
            segment=self._segment,
            step=self.step,
            rows=self._rows,
            samples=[(ids, pack(np.concatenate(parts).swapaxes(0, 1))) for ids, parts in self._samples],
            cells=cells_at(self.step, replica.lineage, replica.breaks),
            checkpoint=self.checkpoint,
            snapshots=self._snapshots,
            concentrations=self._planes,
            final=final,
        )


def simulate_task(experiment: Experiment, task: Task, stop: threading.Event) -> Iterator[Block]:
    """A segment's blocks, until it is done or full, or `stop` is set. It always gets a little further first.

    If the replica fails, what it gave before is the last block.
    """
    settings, segment = experiment.settings, task.segment
    model, every = experiment.conditions[segment.condition].model, settings.snapshots.every
    seed = replica_seed(settings.seed, model, segment.replica)
    replica = Replica(
        replica_model(settings.seed, model, segment.replica),
        seed,
        task.checkpoint.read() if task.checkpoint else None,
    )
    replica.skip_to(segment.after)
    rows, epoch, seconds = rows_of(settings, model), replica.epoch, _BLOCK_SECONDS
    draft, divides = _Draft(replica, segment, rows, segment.after), model.divides
    if segment.after < 0:
        draft.add(replica.ids.copy(), replica.sample(), every)
    while replica.step < segment.last:
        ids = replica.ids.copy()
        stretch = max(_BLOCK_BYTES // (8 * max(len(ids), 1) * len(rows.columns)), 1) * settings.sample_every
        ends = [(replica.step // period + 1) * period for period in (epoch, every) if period]
        try:
            samples = replica.advance(min(segment.last, replica.step + stretch, *ends), settings.sample_every)
        except Exception:
            if draft.step > draft.after:
                yield draft.block(final=True)
            raise
        if divides and not has_room(segment, rows, replica.lineage, replica.step):
            if draft.step == segment.after:
                raise RunError(
                    f"By step {replica.step:,} the cells multiply faster than a data file can make room for. "
                    "What was saved before is intact. Let them divide less often, and choose another out."
                )
            yield draft.block(final=True)
            return
        draft.add(ids, samples, every)
        full, at_epoch, stopping = draft.size >= _BLOCK_BYTES, replica.step % epoch == 0, stop.is_set()
        due = full or stopping or time.monotonic() - draft.began >= seconds
        # The last epoch's checkpoint is the one from which a longer run would go on.
        if at_epoch and (due or replica.step + epoch > segment.last):
            began = time.thread_time()
            draft.checkpoint = replica.step, replica.checkpoint()
            worthwhile = _CHECKPOINT_SHARE * (time.thread_time() - began)
            seconds = max(_BLOCK_SECONDS, min(worthwhile, settings.checkpoint.every_seconds / 2))
        if full or (due and at_epoch) or replica.step == segment.last:
            yield draft.block(final=stopping or replica.step == segment.last)
            if stopping:
                return
            draft = _Draft(replica, segment, rows, replica.step)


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
