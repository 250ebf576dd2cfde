"""Simulating cells for real, and observing them as a microscope would."""

from __future__ import annotations

import hashlib
import json
import math
import zipfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.data.tracks import Track
from analysis.results.files import writing_into
from ensemble.config.experiment import model_from, replica_seed
from ensemble.dataset.tracks import POSITION_COMPARTMENTS
from ensemble.fitting.bank import PROTRUSION
from ensemble.fitting.gait import as_complex, scatter
from ensemble.fitting.prior import SPREAD
from ensemble.model.parameters import Model
from ensemble.model.replica import Replica, load_kernels
from ensemble.model.state.record import centre
from ensemble.progress import Progress
from ensemble.run.launcher import usable_cores

#: Steps before a cell is filmed. A large lamellipodium takes this long to gather on one side.
BURN_IN = 3000

#: A frame's time is rounded to this share of the frame interval, or else to a step.
_ROUNDING = 0.01

_GOLDEN = (math.sqrt(5) - 1) / 2


class Film(NamedTuple):
    """Observed tracks, the number of simulated cells behind them, and how many of those broke."""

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
        *,
        seed: int,
        immobile: float = 0.0,
        even: bool = False,
        folder: Path | None = None,
        progress: Progress | None = None,
    ) -> Film:
        """Simulate a cell for each name, and make a track of it with its frames, from 0, until it breaks.

        Args:
            keys: The model's.
            immobile: The share of the tracks that are of objects which never move.
            even: Give the cells the quantiles of the spread, and not random strengths. Few cells then
                stand for the population far better.
            folder: Where to keep the cells' paths, and for this release to find them again.
        """
        every = max(int(_ROUNDING * self.steps_per_frame), 1)
        names = sorted(frames, key=lambda name: -frames[name][-1])
        samples = [np.rint(frames[name] * self.steps_per_frame / every).astype(int) for name in names]
        recipe = [dict(keys), [each.tolist() for each in samples], every, self.position, seed, immobile, even]
        digest = hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()[:16]
        generator = np.random.default_rng(int(digest, 16))
        # The golden ratio deals the quantiles evenly among long and short tracks.
        ranks = (np.arange(len(names)) * _GOLDEN % 1).argsort().argsort()
        quantiles = (ranks + 0.5) / len(names) if even else generator.random(len(names))
        models = [
            None if each < immobile else _model(keys, (each - immobile) / (1 - immobile) if even else None)
            for each in quantiles
        ]
        kept = folder / f"{version('cpm-ensemble')}-{digest}.npz" if folder else None
        if (paths := _read(kept)) is None:
            paths = self._simulate(models, samples, every, seed, progress or Progress(quiet=True))
            if kept:
                with writing_into(kept.parent):
                    np.savez(kept, *paths)

        tracks, turn = [], np.exp(1j * np.radians(self.direction - keys.get("field.angle", 0)))
        for name, path in zip(names, paths, strict=True):
            seen = path * self.voxel_size * turn + self.noise * scatter(path.shape, generator)
            if len(seen) > 1:
                tracks.append(Track(name, frames[name][: len(seen)], np.column_stack([seen.real, seen.imag])))
        broken = sum(len(path) < len(wanted) for path, wanted in zip(paths, samples, strict=True))
        return Film(tuple(tracks), len(models) - models.count(None), broken)

    def _simulate(
        self,
        models: Sequence[Model | None],
        samples: Sequence[Integers],
        every: int,
        seed: int,
        progress: Progress,
    ) -> list[Vectors]:
        def path_of(number: int) -> Vectors:
            if (model := models[number]) is None:
                return np.zeros(len(samples[number]), complex)
            replica, start = Replica(model, replica_seed(seed, model, number)), BURN_IN // every + 1
            replica.skip_to((start - 1) * every)
            steps = (start + samples[number]) * every
            rows: Floats = replica.advance(int(steps[-1]), every)[samples[number], 0]
            whole = steps < replica.breaks[replica.breaks >= 0].min(initial=steps[-1] + 1)
            return as_complex(centre(rows[whole], POSITION_COMPARTMENTS[self.position]))

        load_kernels(filter(None, models), progress.say)
        paths, pool = [], ThreadPoolExecutor(self.workers or usable_cores())
        try:
            for path in pool.map(path_of, range(len(models))):
                paths.append(path)
                progress.show("Simulating the fitted cells", len(paths), len(models))
        finally:
            pool.shutdown(cancel_futures=True)
            progress.close()
        return paths


def _model(keys: Mapping[str, Any], quantile: float | None) -> Model:
    if quantile is not None and keys.get(SPREAD):
        strength = max(keys[PROTRUSION] + keys[SPREAD] * float(ndtri(quantile)), 0.0)
        keys = {**keys, PROTRUSION: strength, SPREAD: 0.0}
    values = nested(keys)
    return model_from(values | {"field": {"kind": "linear", **values.get("field", {})}})


def nested(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as a config has them."""
    values: dict[str, Any] = {}
    for key, value in keys.items():
        group, _, name = key.rpartition(".")
        (values.setdefault(group, {}) if group else values)[name] = value
    return values


def _read(kept: Path | None) -> list[Vectors] | None:
    """None if there is no such file, or it was not written to its end."""
    if kept is None:
        return None
    try:
        with np.load(kept) as arrays:
            return list(arrays.values())
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
