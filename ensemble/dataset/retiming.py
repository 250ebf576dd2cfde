"""The tracks of replicas that have each drawn their parameters, on one clock."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.data.tracks import Track, TrackSource, pieces_of, spans_of


class Drawn(NamedTuple):
    """What a track's replica drew. `pace` is the time between its samples in frames, and at most 1."""

    draw: tuple[float, ...]
    pace: float


def _frames_before(sample: int, pace: float) -> int:
    """Frame k shows the sample nearest to k / pace."""
    return max(math.ceil((sample - 0.5) * pace), 0)


def _retimed(pieces: Iterable[Track], drawn: Drawn) -> Iterator[Track]:
    """Nothing is interpolated, as that would smooth the cell's jitter."""
    for piece in pieces:
        first, stop = (np.ceil((piece.frames + half) * drawn.pace).astype(np.int64) for half in (-0.5, 0.5))
        if (kept := first < stop).any():
            broken_at = None if piece.broken_at is None else _frames_before(piece.broken_at, drawn.pace)
            yield dataclasses.replace(
                piece.part(kept), frames=first[kept], broken_at=broken_at, draw=drawn.draw
            )


@dataclass(frozen=True)
class DrawnTracks:
    """A `TrackSource` over another. Tracks with a pace below 1 must start at frame 0."""

    source: TrackSource
    drawn: tuple[Drawn, ...]

    def sizes(self) -> list[int]:
        return [
            _frames_before(size, it.pace) for size, it in zip(self.source.sizes(), self.drawn, strict=True)
        ]

    def spans(self) -> list[int]:
        spans = zip(spans_of(self.source), self.drawn, strict=True)
        return [_frames_before(span + 1, each.pace) - 1 for span, each in spans]

    def part(self, start: int, stop: int) -> DrawnTracks:
        return DrawnTracks(self.source.part(start, stop), self.drawn[start:stop])

    def __iter__(self) -> Iterator[Track]:
        for pieces in self.pieces(max(self.source.sizes(), default=1)):
            yield from pieces

    def pieces(self, size: int) -> Iterator[Iterator[Track]]:
        return (_retimed(*each) for each in zip(pieces_of(self.source, size), self.drawn, strict=True))
