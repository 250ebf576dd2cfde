"""A replica's frames at any saved steps: from its snapshots, or simulated again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ensemble.config.experiment import replica_model, replica_seed
from ensemble.dataset.frame import Array, Frame, frame_of
from ensemble.dataset.holdings import StoredReplica
from ensemble.errors import InputError, RunError
from ensemble.model.arena.lattice import geometry
from ensemble.model.arena.solvers import live_fields
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, NUCLEUS
from ensemble.model.parameters import Model
from ensemble.model.replica import Replica, load_kernels
from ensemble.model.state.record import GRADIENT_ANGLE, PER_COMPARTMENT, VOLUME
from ensemble.store.layout import BEFORE_START, Damage
from ensemble.store.saved import SavedReplica


class StoredSamples:
    """Reads a replica's samples forward, holding one block at a time."""

    def __init__(self, saved: SavedReplica) -> None:
        self._blocks, self._width = saved.box_blocks(), len(saved.rows.columns)
        self._ids, self._block, self._first = np.empty(0, np.int64), np.empty((0, 0, 0)), 0

    def rows(self, ids: NDArray[np.int64], first: int, count: int = 1) -> Array:
        """These cells' samples [frame, cell, column] from row `first` on. Calls must come in order.

        They are NaN for a cell that has none then.
        """
        samples, stop = np.full((count, len(ids), self._width), np.nan), first + count
        while samples.size:
            low, high = max(first, self._first), min(stop, self._first + len(self._block))
            if low < high:
                there = np.isin(ids, self._ids)
                part = self._block[low - self._first : high - self._first, self._ids.searchsorted(ids[there])]
                samples[low - first : high - first, there] = part
            if high == stop or (following := next(self._blocks, None)) is None:
                break
            self._first += len(self._block)
            _, self._ids, self._block = following
        return samples


def is_stored(subject: StoredReplica, step: int) -> bool:
    """Whether a saved step has a snapshot, and the sample that says where its cells are."""
    every = subject.settings.snapshots.every
    return every is not None and step % every == 0 and subject.saved.rows.schedule.has(step)


def stored_frames(subject: StoredReplica, steps: Sequence[int]) -> Iterator[Frame]:
    """The frames of steps that are stored. A daughter that is just born has her mother's last sample."""
    model, saved, every = subject.condition.model, subject.saved, subject.settings.snapshots.every or 1
    samples, shape, fields = StoredSamples(saved), geometry(model).shape, live_fields(model)
    for step in steps:
        lattice, ids = saved.snapshot(step // every, every, shape), saved.living_at(step)
        row = saved.rows.schedule.count(step) - 1
        own = saved.lives.first[ids] <= row
        (sample,) = samples.rows(np.where(own, ids, saved.lineage["parent"][ids]), row)
        room = saved.cells << CELL_SHIFT
        counts = sum(np.bincount(plane.ravel(), minlength=room)[:room] for plane in lattice)
        volumes = np.reshape(counts, (saved.cells, -1))[ids, CYTOPLASM : NUCLEUS + 1]
        if (volumes != sample[:, VOLUME:GRADIENT_ANGLE:PER_COMPARTMENT])[own].any():
            raise InputError(
                f"{subject.path} is damaged: the snapshot of step {step} does not have the volumes "
                "that were recorded. Restore the run from a copy, or simulate again into a new folder."
            )
        planes = saved.concentrations(step // every, every, (len(fields), *shape[1:])) if fields else ()
        yield frame_of(model, step, lattice, ids, sample, dict(zip(fields, planes, strict=True)))


def _first_difference(replayed: Array, stored: Array, rounding: float) -> int | None:
    """Centres and volumes are exact on any CPU. The gradient's angle is not, so it is left out."""
    ours, theirs = replayed[..., :GRADIENT_ANGLE], stored[..., :GRADIENT_ANGLE]
    differs = ~np.isclose(ours, theirs, rtol=0, atol=rounding, equal_nan=True).all(axis=(1, 2))
    return int(differs.argmax()) if differs.any() else None


def _checkpoint_until(saved: SavedReplica, step: int) -> bytes | None:
    """The latest that can still be read. A job that is still running overwrites its older ones."""
    while checkpoint := saved.checkpoint_until(step):
        try:
            return checkpoint.read()
        except Damage:
            step = checkpoint.step - 1
    return None


def replayed_frames(
    subject: StoredReplica,
    model: Model,
    steps: Sequence[int],
    say: Callable[[str], None],
    reached: Callable[[int], None] = lambda step: None,
) -> Iterator[Frame]:
    """The frames of any saved steps, from the last checkpoint before them or from the seed.

    Every sample on the way must equal the stored one. `model` is the subject's, with the user's functions.
    """
    saved, stored = subject.saved, StoredSamples(subject.saved)
    schedule = saved.rows.schedule

    def differs(step: int) -> RunError:
        return RunError(
            f"The replay differs from the stored samples at step {step}, so it would show another cell. "
            "Use the release of cpm-ensemble (and your own functions, if any) that made the run, or "
            "simulate again with snapshots.every=N."
        )

    def check(ids: NDArray[np.int64], samples: Array, after: int, step: int) -> None:
        rows, first = schedule.thin(samples, after, step), schedule.count(after)
        row = _first_difference(rows, stored.rows(ids, first, len(rows)), saved.rows.rounding)
        if row is not None:
            raise differs(schedule.frames(first + row, first + row + 1)[0] * schedule.every)

    load_kernels([model], say)
    checkpoint = _checkpoint_until(saved, steps[0])
    seed = replica_seed(subject.settings.seed, model, subject.index)
    own = replica_model(subject.settings.seed, model, subject.index)
    replica = Replica(own, seed, checkpoint)
    if not checkpoint:
        check(replica.ids, replica.sample(), BEFORE_START, 0)
    for step in steps:
        while (after := replica.step) < step:
            ids = replica.ids.copy()
            samples = replica.advance(min(step, after + replica.epoch), schedule.every)
            check(ids, samples, after, replica.step)
            reached(replica.step)
        order = replica.ids.argsort()
        if not np.array_equal(ids := replica.ids[order], saved.living_at(step)):
            raise differs(step)
        yield frame_of(
            model, step, replica.lattice(), ids, replica.sample()[0, order], replica.concentrations()
        )
