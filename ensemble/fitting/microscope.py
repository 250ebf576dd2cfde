"""Simulating cells for real, and observing them as a microscope would."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.data.arrays import Integers
from analysis.data.tracks import Track
from ensemble.api import simulate

#: Steps before a cell is filmed. A large lamellipodium takes this long to gather on one side.
_BURN_IN = 3000

#: A frame interval within this share of a whole number of steps is rounded to it.
_ROUNDING = 0.02


class Film(NamedTuple):
    """Observed tracks, and how many of the simulated cells behind them broke."""

    tracks: tuple[Track, ...]
    cells: int
    broken: int


@dataclass(frozen=True)
class Microscope:
    """How the lattice is seen.

    Attributes:
        steps_per_frame: The frame interval.
        voxel_size: The tracks' unit of length is a voxel times this.
        noise: The localization error of one coordinate, in that unit.
        direction: Where the gradient points in the image, in degrees.
        position: Whose centre is tracked.
        workers: The number of threads that simulate. None is every core.
    """

    steps_per_frame: float
    voxel_size: float
    noise: float
    direction: float
    position: str
    workers: int | None = None

    def film(
        self,
        keys: Mapping[str, Any],
        frames: Mapping[str, Integers],
        folder: Path,
        *,
        seed: int,
        steps_per_cell: int = 0,
        quiet: bool = False,
    ) -> Film:
        """Simulate the model with these keys, and make a track of each name with its frames, from 0.

        A track ends where its cell breaks. Each cell has a burn-in, and all live equally long. So to save
        steps, short tracks are cut one after another from a cell, for up to `steps_per_cell` or the length
        of the longest track. The run is kept in `folder`, where the same call finds it again.
        """
        every = max(round(self.steps_per_frame), 1)
        if math.isclose(every, self.steps_per_frame, rel_tol=_ROUNDING):
            samples = dict(frames)
        else:
            every = 1
            samples = {
                name: np.rint(each * self.steps_per_frame).astype(int) for name, each in frames.items()
            }
        shares = share_out(samples, math.ceil(_BURN_IN / every), steps_per_cell // every)
        config = {
            **keys,
            "replicas": len(shares),
            "steps": max(int(wanted[-1]) + 1 for share in shares for wanted in share.values()) * every,
            "sample_every": every,
            "seed": seed,
        }
        digest = hashlib.sha256(json.dumps(config, sort_keys=True).encode()).hexdigest()[:16]
        run = simulate(folder / digest, config | {"workers": self.workers}, quiet=quiet)
        (condition,) = run.conditions(self.position)
        scale = self.voxel_size * np.exp(1j * np.radians(self.direction - (condition.direction or 0)))
        generator, tracks, broken = np.random.default_rng(int(digest, 16)), [], 0
        for replica, share in zip(condition.tracks, shares, strict=True):
            broken += replica.broken_at is not None
            for name, wanted in share.items():
                seen = wanted[wanted < (math.inf if replica.broken_at is None else replica.broken_at)]
                if len(seen) > 1:
                    path = replica.position[seen] @ [1, 1j] * scale
                    position = generator.normal(np.stack([path.real, path.imag], axis=1), self.noise)
                    tracks.append(Track(name, frames[name][: len(seen)], position))
        return Film(tuple(tracks), len(shares), broken)


def share_out(samples: Mapping[str, Integers], start: int, room: int) -> list[dict[str, Integers]]:
    """For each cell, the samples of its life that make each of its tracks, from `start` on.

    The longest track goes first, each to the emptiest cell. There are as few cells as keep every one within
    `room` samples, or within the longest track's.
    """
    spans = {name: int(each[-1]) + 1 for name, each in samples.items()}
    room = max(room, *spans.values())
    cells = math.ceil(sum(spans.values()) / room)
    while True:
        filled = np.zeros(cells, int)
        shares: list[dict[str, Integers]] = [{} for _ in filled]
        for name in sorted(spans, key=spans.__getitem__, reverse=True):
            cell = filled.argmin()
            shares[cell][name] = start + filled[cell] + samples[name]
            filled[cell] += spans[name]
        if filled.max() <= room:
            return shares
        cells += 1
