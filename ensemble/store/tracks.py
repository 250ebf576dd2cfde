"""A run's replicas as the tracks that the analysis works on."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.data.tracks import Track
from ensemble.model.lattice import COMPARTMENTS
from ensemble.model.record import GRADIENT_ANGLE, centre
from ensemble.store.layout import count_until
from ensemble.store.saved import SavedReplica

_CACHED_ROWS = 4096
_BODY = ("cytoplasm", "nucleus")
POSITION_COMPARTMENTS = {"cell": COMPARTMENTS, "body": _BODY, "nucleus": ("nucleus",)}


def polarization(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """Π = r(cytoplasm + nucleus) − r(nucleus), in the xy plane."""
    return centre(samples, _BODY) - centre(samples, ("nucleus",))


def gradient(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    angle = samples[:, GRADIENT_ANGLE]
    return np.stack([np.cos(angle), np.sin(angle)], axis=1)


def first_broken_sample(saved: SavedReplica, sample_every: int) -> int | None:
    return -(-min(saved.breaks.values()) // sample_every) if saved.breaks else None


def _by_column(blocks: Iterable[NDArray[np.float64]]) -> Iterator[NDArray[np.float64]]:
    """The same rows in pieces that fit the CPU's cache, each column in one stretch of memory."""
    for block in blocks:
        for start in range(0, len(block), _CACHED_ROWS):
            yield np.asfortranarray(block[start : start + _CACHED_ROWS])


@dataclass(frozen=True)
class ReplicaTracks:
    """A `TrackSource` of paths and row numbers: a Dask task opens the files for itself."""

    replicas: tuple[tuple[int, SavedReplica], ...]
    sample_every: int
    position: str
    local_gradient: bool

    def sizes(self) -> list[int]:
        return [count_until(saved.step, self.sample_every) for _, saved in self.replicas]

    def part(self, start: int, stop: int) -> ReplicaTracks:
        return dataclasses.replace(self, replicas=self.replicas[start:stop])

    def __iter__(self) -> Iterator[Track]:
        for (index, saved), size in zip(self.replicas, self.sizes(), strict=True):
            vectors, done = np.empty((2 + self.local_gradient, size, 2)), 0
            for block in _by_column(saved.blocks(self.sample_every)):
                rows = slice(done, done + len(block))
                vectors[0, rows] = centre(block, POSITION_COMPARTMENTS[self.position])
                vectors[1, rows] = polarization(block)
                if self.local_gradient:
                    vectors[2, rows] = gradient(block)
                done += len(block)
            frames = np.flatnonzero(np.isfinite(vectors[0, :, 0]))
            if len(frames) < size:
                vectors = vectors[:, frames]
            yield Track(
                name=str(index),
                frames=frames,
                position=vectors[0],
                polarization=vectors[1],
                gradient=vectors[2] if self.local_gradient else None,
                broken_at=first_broken_sample(saved, self.sample_every),
            )
