"""The way that a replica's first cell has come."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.dataset.frame import Array, Frame
from ensemble.model.state.record import centre
from ensemble.render.request import Subject

_TRAIL_POINTS = 1000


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
    shown, points, done = [np.empty(0, np.int64)], [np.empty((0, 2))], 0
    for frames, block in subject.saved.blocks():  # to the end, where the checksum is tested
        rows = numbers[(numbers >= done) & (numbers < done + len(block))] - done
        shown.append(frames[rows])
        points.append(centre(block[rows]))
        done += len(block)
    steps, path = np.concatenate(shown) * schedule.every, np.concatenate(points)
    present = np.isfinite(path[:, 0])
    return Trail(steps[present], path[present])
