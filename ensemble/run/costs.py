"""What a step of a model costs: guessed from its size, or measured on a short trial."""

from __future__ import annotations

import contextlib
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numba.core import event

from ensemble.config.experiment import replica_model, replica_seed
from ensemble.config.settings import Settings
from ensemble.model.arena.lattice import cell_volume, geometry
from ensemble.model.arena.solvers import live_fields
from ensemble.model.parameters import Model
from ensemble.model.replica import Replica
from ensemble.store.rows import rows_of

#: About what a lone cell's step takes for each pair of voxels across an interface.
_PAIR_SECONDS = 1.5e-8

#: What a cell in a box that stays in place costs against a lone one, by the number of cells. It rises as the
#: box outgrows the CPU's caches.
_CELLS, _CROWDING = (1, 16, 64, 256, 1024), (1.5, 2.1, 2.1, 4.2, 5.7)

#: Each half of a trial takes at least so many seconds and steps, but is cut off after `_LONGEST_HALF`.
_HALF_SECONDS, _HALF_STEPS, _LONGEST_HALF = 0.25, 200, 4.0
TRIAL_SECONDS = 2 * _HALF_SECONDS

#: So many conditions each get a trial of their own. Of more, those of one size share one.
_MOST_TRIALS = 12


def guessed_seconds(model: Model) -> float:
    """One step's time, from the interfaces: each body's surface, and both sides of each lamellipodium."""
    box = geometry(model)
    if model.sampler == "reference":
        return 4 * box.voxels * _PAIR_SECONDS
    pairs = 20 * model.cell.radius**2 + 2 * model.cell.lamellipodium_fraction * cell_volume(model)
    crowding = float(np.interp(np.log(box.count), np.log(_CELLS), _CROWDING)) if box.fixed else 1
    return box.count * pairs * crowding * _PAIR_SECONDS


def stand_ins(models: Sequence[Model]) -> list[int]:
    """For each model, the number of the one whose trial tells its cost."""
    if len(models) <= _MOST_TRIALS:
        return list(range(len(models)))
    firsts: dict[object, int] = {}
    kinds = (
        (
            each.sampler,
            each.cell.radius,
            each.cells.count,
            each.walls.kind,
            each.field.kind,
            live_fields(each),
        )
        for each in models
    )
    return [firsts.setdefault(kind, number) for number, kind in enumerate(kinds)]


class Trial(NamedTuple):
    """One replica's CPU seconds to start and for each step, and the bytes of its checkpoint."""

    start: float
    step: float
    checkpoint: int

    def scaled(self, tried: Model, model: Model) -> Trial:
        """For a model like the one that was tried."""
        return self._replace(step=self.step * guessed_seconds(model) / guessed_seconds(tried))


def _first_replica(settings: Settings, model: Model) -> Replica:
    return Replica(replica_model(settings.seed, model, 0), replica_seed(settings.seed, model, 0))


@contextlib.contextmanager
def _timing(seconds: list[float]) -> Iterator[None]:
    """Add the CPU seconds that this takes to the list, unless a kernel is compiled or loaded meanwhile."""
    began, compiled = time.process_time(), list[float]()
    with event.install_timer("numba:compiler_lock", compiled.append):
        yield
    if not compiled:
        seconds.append(time.process_time() - began)


def _half(replica: Replica, settings: Settings, last: int) -> float | None:
    """Simulate and record for a while. Returns the CPU seconds of a step, if any could be timed."""
    rows, seconds, steps = rows_of(settings, replica.model), list[float](), 0
    while replica.step < last and sum(seconds) < (_LONGEST_HALF if steps < _HALF_STEPS else _HALF_SECONDS):
        after, timed = replica.step, len(seconds)
        stretch = min(steps + 1, replica.epoch - after % replica.epoch, last - after)
        with _timing(seconds):
            samples = replica.advance(after + stretch, settings.sample_every)
            rows.pack(rows.schedule.thin(samples, after, replica.step).swapaxes(0, 1))
        steps += (replica.step - after) * (len(seconds) - timed)
    return sum(seconds) / steps if steps else None


def try_out(settings: Settings, model: Model) -> Trial:
    """Simulate the start of a replica. The smooth first shape is cheap, so only the second half counts."""
    starts: list[float] = []
    for _ in range(2):
        with _timing(starts):
            replica = _first_replica(settings, model)
        if starts:
            break
    checkpoint = len(replica.checkpoint())
    first, second = (_half(replica, settings, last) for last in (settings.steps // 2, settings.steps))
    return Trial(sum(starts), second or first or guessed_seconds(model), checkpoint)


def replica_memory(settings: Settings, model: Model) -> int:
    """The most bytes that one replica's arrays take at its start."""
    tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        replica = _first_replica(settings, model)
        replica.checkpoint()
        replica.advance(1)
        return tracemalloc.get_traced_memory()[1] - before
    finally:
        if not tracing:
            tracemalloc.stop()
