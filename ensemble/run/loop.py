"""The main thread of every rank: write what the workers make, and keep in step with the other ranks.

A few times a second the ranks add up a handful of numbers, without blocking. All see the same sums, so
all commit, stop and leave in the same round, and no rank is spent on coordination.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ensemble.run.plan import Task
from ensemble.run.team import Team
from ensemble.run.worker import Workers
from ensemble.store.writer import Block, Writer

_ROUND_SECONDS = 0.1
_POLL_SECONDS = 0.01


class Tally(NamedTuple):
    """One rank's state, or the sum over all ranks."""

    steps: float = 0
    cost: float = 0
    busy: float = 0
    stopping: float = 0
    commit_due: float = 0


class Loop:
    """Drives one rank's workers to their end. `failure` is the first exception on this rank."""

    def __init__(self, team: Team, workers: Workers, tasks: list[Task], writer: Writer | None) -> None:
        self._team, self._workers, self._writer = team, workers, writer
        self._reached = {task.segment: (max(task.segment.after, 0), task.cost) for task in tasks}
        self._steps = self._cost = 0.0
        self._write_failed = False
        self.failure: Exception | None = None

    def run(
        self, commit_every: float, should_stop: Callable[[], bool], show: Callable[[Tally], None]
    ) -> Tally:
        committed = time.monotonic()
        while True:
            round_ends = time.monotonic() + _ROUND_SECONDS
            while self._workers.busy and (left := round_ends - time.monotonic()) > 0:
                self._receive(left)
            stopping = self.failure is not None or should_stop()
            due = self._team.leads and time.monotonic() - committed >= commit_every
            sums = np.array(Tally(self._steps, self._cost, self._workers.busy, stopping, due), float)
            summed = self._team.start_sum(sums)
            while not summed():
                self._receive(_POLL_SECONDS)
            total = Tally(*sums.tolist())
            if total.stopping:
                self._workers.stop.set()
            if total.commit_due or not total.busy:
                self._commit()
                committed = time.monotonic()
            show(total)
            if not total.busy:
                return total

    def _receive(self, timeout: float) -> None:
        result = self._workers.next_result(timeout)
        if isinstance(result, Exception):
            self.failure = self.failure or result
        elif result is not None and not self._write_failed:
            self._write(result)

    def _write(self, block: Block) -> None:
        assert self._writer is not None
        try:
            self._writer.write(block)
        except Exception as error:
            # A later block would leave a hole before it. All that came earlier can still be committed.
            self.failure, self._write_failed = self.failure or error, True
            return
        before, cost = self._reached[block.segment]
        self._reached[block.segment] = block.step, cost
        self._steps += block.step - before
        self._cost += (block.step - before) * cost

    def _commit(self) -> None:
        try:
            if self._writer:
                self._writer.commit()
        except Exception as error:
            self.failure = self.failure or error
