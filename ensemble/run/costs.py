"""What a step of a model costs: guessed from its size, or measured on a short trial."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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

#: Each half of a trial takes so long and has so many steps, unless those would take longer than the last.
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


def _half(replica: Replica, settings: Settings, last: int) -> float:
    """Simulate and record for a while. Returns the CPU seconds of a step."""
    rows, first, began, spent = rows_of(settings, replica.model), replica.step, time.process_time(), 0.0
    while replica.step < last and spent < (
        _LONGEST_HALF if replica.step - first < _HALF_STEPS else _HALF_SECONDS
    ):
        after = replica.step
        stretch = min(after - first + 1, replica.epoch - after % replica.epoch, last - after)
        samples = replica.advance(after + stretch, settings.sample_every)
        rows.pack(rows.schedule.thin(samples, after, replica.step).swapaxes(0, 1))
        spent = time.process_time() - began
    return spent / max(replica.step - first, 1)


def try_out(settings: Settings, model: Model) -> Trial:
    """Simulate the start of a replica, with its kernels loaded. The smooth first shape is cheap, so the first
    half of the trial does not count."""
    began = time.process_time()
    replica = _first_replica(settings, model)
    start, checkpoint = time.process_time() - began, len(replica.checkpoint())
    _half(replica, settings, settings.steps // 2)
    return Trial(start, _half(replica, settings, settings.steps), checkpoint)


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
