"""The velocities of a box's cells, as the frames go by."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ensemble.dataset.frame import Array, Frame
from ensemble.model.state.record import centre

#: Over fewer steps than this, a cell's way is mostly jitter.
_LAG = 1000

#: An arrow is as long as the cell would go in so many steps.
ARROW_STEPS = 3000


class Flow:
    """Takes the frames in the order of their steps."""

    def __init__(self) -> None:
        self._past: deque[tuple[int, NDArray[np.int64], Array]] = deque()

    def arrows(self, frame: Frame) -> Array:
        """For each of its cells, from the latest frame that is far enough back; NaN if it has none."""
        past, places = self._past, centre(frame.sample)
        past.append((frame.step, frame.ids, places))
        while len(past) > 1 and frame.step - past[1][0] >= _LAG:
            past.popleft()
        (step, ids, before), arrows = past[0], np.full(places.shape, np.nan)
        if frame.step - step >= _LAG:
            _, then, now = np.intersect1d(ids, frame.ids, return_indices=True)
            arrows[now] = (places[now] - before[then]) * ARROW_STEPS / (frame.step - step)
        return arrows
