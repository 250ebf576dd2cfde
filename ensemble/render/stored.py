"""What a run has kept of a replica: its samples, its trail and its snapshots."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.arena.lattice import CELL_SHIFT, CYTOPLASM, NUCLEUS
from ensemble.model.state.record import GRADIENT_ANGLE, PER_COMPARTMENT, VOLUME, centre
from ensemble.progress import Progress
from ensemble.render.frame import Array, Frame, frame_of
from ensemble.render.request import Subject, show_progress

_TRAIL_POINTS = 1000


class StoredSamples:
    """Reads a replica's samples forward, holding one block at a time."""

    def __init__(self, subject: Subject) -> None:
        self._blocks = (samples for _, samples in subject.saved.box_blocks())
        self._block, self._first = next(self._blocks), 0

    def rows(self, first: int, count: int = 1) -> Array:
        """So many samples [frame, cell, column] from number `first` on. Calls must come in order."""
        parts, stop = [], first + count
        while True:
            parts.append(self._block[max(first - self._first, 0) : stop - self._first])
            if stop <= self._first + len(self._block):
                return np.concatenate(parts)
            parts[-1] = parts[-1].copy()  # a view would keep its whole block alive
            self._first += len(self._block)
            self._block = next(self._blocks)


class Trail(NamedTuple):
    """The whole cell's centre at some steps."""

    steps: NDArray[np.int64]
    points: Array

    def until(self, frame: Frame) -> Array:
        points = np.vstack([self.points[self.steps < frame.step], frame.position])
        return points[np.isfinite(points[:, 0])]


def read_trail(subject: Subject, start: int, stop: int) -> Trail:
    """The path between two steps, thinned to what a picture can show."""
    schedule = subject.saved.rows.schedule
    first, last = schedule.count(start - 1), schedule.count(stop) - 1
    numbers = np.unique(np.linspace(first, last, _TRAIL_POINTS * (first <= last)).round().astype(np.int64))
    shown, points, done = [], [], 0
    for frames, block in subject.saved.blocks():  # to the end, where the checksum is tested
        rows = numbers[(numbers >= done) & (numbers < done + len(block))] - done
        shown.append(frames[rows])
        points.append(centre(block[rows]))
        done += len(block)
    steps, path = np.concatenate(shown) * schedule.every, np.concatenate(points)
    present = np.isfinite(path[:, 0])
    return Trail(steps[present], path[present])


def stored_frames(subject: Subject, steps: Sequence[int], progress: Progress) -> Iterator[Frame]:
    """The frames of steps that have a snapshot and a sample."""
    samples, snapshots = StoredSamples(subject), subject.run.snapshots(subject.condition.name, subject.index)
    planes = subject.run.concentrations(subject.condition.name, subject.index)
    for step in steps:
        while (snapshot := next(snapshots))[0] < step:
            show_progress(progress, snapshot[0], steps)
        lattice = snapshot[1]
        (sample,) = samples.rows(subject.saved.rows.schedule.count(step) - 1)
        room = len(sample) << CELL_SHIFT
        volumes = np.bincount(lattice.ravel(), minlength=room)[:room].reshape(len(sample), -1)
        if (volumes[:, CYTOPLASM : NUCLEUS + 1] != sample[:, VOLUME:GRADIENT_ANGLE:PER_COMPARTMENT]).any():
            raise InputError(
                f"{subject.run.path} is damaged: the snapshot of step {step} does not have the volumes "
                "that were recorded. Restore the run from a copy, or simulate again into a new folder."
            )
        plane = next((plane for at, plane in planes if at == step), None)
        yield frame_of(subject.condition.model, step, lattice, sample, plane)
