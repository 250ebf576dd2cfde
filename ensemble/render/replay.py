"""Simulating a replica again from its seed, to get the lattices that its run did not keep."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ensemble.config.experiment import replica_model, replica_seed
from ensemble.config.user_code import Given, to_replay
from ensemble.errors import InputError, RunError
from ensemble.model.parameters import Model
from ensemble.model.replica import Replica, load_kernels
from ensemble.model.state.record import GRADIENT_ANGLE
from ensemble.progress import Progress, plural
from ensemble.render.frame import Array, Frame, frame_of
from ensemble.render.request import Subject, Timeline, show_progress
from ensemble.render.stored import StoredSamples
from ensemble.store.layout import BEFORE_START


def _without_replay(timeline: Timeline) -> str:
    count = timeline.most_stored
    return f" With --frames {count}, the {plural(count, 'stored snapshot')} will do instead." * (count > 0)


def model_to_replay(subject: Subject, timeline: Timeline, given: Given) -> Model:
    """The subject's model, with the functions that the user names, never the stored ones."""
    try:
        return to_replay(subject.condition.model, given)
    except InputError as error:
        raise InputError(f"{error}{_without_replay(timeline)}") from error


def _first_difference(replayed: Array, stored: Array, rounding: float) -> int | None:
    """Centres and volumes are exact on any CPU. The gradient's angle is not, so it is left out."""
    ours, theirs = replayed.reshape(stored.shape)[..., :GRADIENT_ANGLE], stored[..., :GRADIENT_ANGLE]
    differs = ~np.isclose(ours, theirs, rtol=0, atol=rounding, equal_nan=True).all(axis=(1, 2))
    return int(differs.argmax()) if differs.any() else None


def replayed_frames(
    subject: Subject, model: Model, steps: Sequence[int], progress: Progress
) -> Iterator[Frame]:
    """The frames of any saved steps. Every sample on the way must equal the stored one."""
    layout, stored = subject.saved.rows, StoredSamples(subject)
    schedule = layout.schedule

    def check(samples: Array, after: int, step: int) -> None:
        rows, first = schedule.thin(samples, after, step), schedule.count(after)
        if (row := _first_difference(rows, stored.rows(first, len(rows)), layout.rounding)) is not None:
            differing = schedule.frames(first, first + len(rows))[row] * schedule.every
            raise RunError(
                f"The replay differs from the stored samples at step {differing}, so it would "
                "show another cell. Render with the release of cpm-ensemble (and the custom field, if any) "
                "that made the run, or simulate again with snapshots.every=N."
            )

    load_kernels([model], progress.say)
    own = replica_model(subject.seed, model, subject.index)
    replica = Replica(own, replica_seed(subject.seed, model, subject.index))
    check(replica.sample(), BEFORE_START, 0)
    for step in steps:
        while replica.step < step:
            after, until = replica.step, min(step, replica.step + replica.epoch)
            check(replica.advance(until, schedule.every), after, until)
            show_progress(progress, replica.step, steps)
        yield frame_of(
            model, step, replica.lattice(), replica.sample(), replica.concentrations().get("field")
        )
