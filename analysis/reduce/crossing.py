"""When a cell first gets a given distance along x from where it began, as in crossing a channel."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from analysis.data.tracks import Track


class Crossing:
    """Watches the pieces of one track go by.

    Attributes:
        followed: The frames from the track's very first one to its crossing, break or end.
    """

    def __init__(self, length: float, keep_broken: bool) -> None:
        self._length, self._keep_broken = length, keep_broken
        self._start: tuple[int, float] | None = None
        self.crossed, self.followed = False, 0

    def watching(self, pieces: Iterable[Track]) -> Iterator[Track]:
        for piece in pieces:
            if not self.crossed:
                self._see(piece)
            yield piece

    def _see(self, piece: Track) -> None:
        frames, x = np.asarray(piece.frames), np.asarray(piece.position)[:, 0]
        if piece.broken_at is not None and not self._keep_broken:
            frames, x = frames[frames < piece.broken_at], x[frames < piece.broken_at]
        if len(frames):
            first, origin = self._start = self._start or (int(frames[0]), float(x[0]))
            beyond = np.abs(x - origin) >= self._length
            self.crossed = bool(beyond.any())
            self.followed = int(frames[beyond.argmax() if self.crossed else -1]) - first
