"""A track of any length as windows of bounded size, whose weighted sums add up to the track's.

A short track is one window. A long one comes in pieces. Each is joined to the end of the one before, and that
end is then taken away again, which counts every pair of samples up to `REACH` lags apart exactly once. Longer
lags are measured on a thinned copy: their intervals overlap almost wholly, so next to nothing is lost.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers
from analysis.data.tracks import Track, joined
from analysis.reduce.samples import Past, Protocol, Record, Samples, prepare

PIECE = 500_000
REACH = 100_000

#: The thinned copy has a few samples in so many lags. Every lag beyond `REACH` is a multiple of it.
THINNING = 1000


class Window(NamedTuple):
    """Samples whose sums count `weight` times, at the lags above `shortest` and up to `longest`."""

    samples: Samples
    weight: float = 1
    shortest: int = 0
    longest: float = math.inf

    @property
    def thinned(self) -> bool:
        return self.shortest > 0

    def reached(self, lags: Integers) -> Integers:
        """Those of some rising lags at which there may be pairs to count."""
        return lags[lags <= min(self.samples.frames[-1], self.longest)]

    def weighted(self, lags: Integers, sums: Floats) -> Floats:
        """The share in the track's sums, of sums with a row for each lag."""
        if self.weight == 1 and not self.thinned:
            return sums
        return sums * (self.weight * (lags > self.shortest))[:, None]


class Windows:
    """Iterate once; `record` and `track`, its first piece, are known after that.

    Args:
        offsets: The lags from each sample of the thinned copy at which it needs another.
    """

    record: Record
    track: Track

    def __init__(self, pieces: Iterable[Track], protocol: Protocol, offsets: Sequence[int]) -> None:
        self._pieces, self._protocol, self._offsets = iter(pieces), protocol, offsets

    def __iter__(self) -> Iterator[Window]:
        self.track, second = next(self._pieces), next(self._pieces, None)
        self.record, samples = prepare(self.track, self._protocol)
        if second is not None:
            del samples
            yield from self._long(chain([self.track, second], self._pieces))
        elif samples is not None:
            yield Window(samples)

    def _long(self, pieces: Iterable[Track]) -> Iterator[Window]:
        protocol, total = self._protocol, self.record._replace(points=0, span=0, stride=0)
        past, end, thinned = Past(int(self.track.frames[0]), None), self.track.part(slice(0)), []
        kept = np.array([0, *self._offsets]) % THINNING
        for piece in pieces:
            both = joined([end, piece])
            for weight, track in ((-1, end), (1, both)):
                record, samples = prepare(track, protocol, past)
                total = total._replace(
                    points=total.points + weight * record.points, span=total.span + weight * record.span
                )
                if samples is not None:
                    yield Window(samples, weight, longest=REACH)
            total = total._replace(
                stride=math.gcd(total.stride, record.stride),
                cadence=total.cadence or record.cadence,
                arrived=record.arrived,
                followed=max(total.followed, record.followed),
                start=total.start and total.start._replace(lasts=(record.start or total.start).lasts),
            )
            past = past._replace(arrival=past.first + total.followed if total.arrived else None)
            frames = np.asarray(piece.frames)
            thinned.append(piece.part(np.isin(frames // protocol.stride % THINNING, kept)))
            # A velocity over δ and another a lag later reach twice as far as a pair.
            end = both.part(both.frames >= frames[-1] - 2 * REACH * protocol.stride)
            if piece.broken_at is not None and piece.broken_at <= frames[-1] and not protocol.keep_broken:
                break
        self.record = total
        record, samples = prepare(joined(thinned), protocol, past)
        if samples is not None:
            yield Window(samples, total.points / record.points, shortest=REACH)
