"""From a finished run of `experiment=bank` to a bank."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

from analysis.data.arrays import Floats, Vectors
from analysis.data.tracks import POSITIONS, SIMULATED_BURN_IN
from ensemble.dataset.reader import Run
from ensemble.dataset.tracks import POSITION_COMPARTMENTS
from ensemble.errors import InputError
from ensemble.fitting.bank import (
    MU,
    OWN_KEYS,
    PROTRUSION,
    REALIZED,
    REMEDY,
    SWEPT,
    WANDER,
    Bank,
    require_design,
    require_lone_cell,
    require_whole_cells,
    statistics,
    witness_of,
)
from ensemble.fitting.gait import NOISE_SHARES, as_complex, scatter, shapes_of
from ensemble.model.state.record import centre

_FEWEST_LAGS = 4

#: The longest lag is at most this many steps, and the gait's lags are between these.
_LONGEST_LAG, _GAIT_LAGS = 25_000, (150, 12_000)

#: The gait's steps start at so many evenly spaced samples of each lag.
_PHASES = 4


class Lags(NamedTuple):
    """The lags of the MSD and of the gait in samples, and the steps from one sample to the next."""

    msd: tuple[int, ...]
    gait: tuple[int, ...]
    every: int

    @classmethod
    def of(cls, steps: int, every: int) -> Lags:
        """They double, up to a third of a replica for the MSD and a sixth for the gait."""
        life, doubling = steps - SIMULATED_BURN_IN, [2**power for power in range(30)]
        msd = tuple(lag for lag in doubling if lag * every <= min(life / 3, _LONGEST_LAG))
        gait = tuple(lag for lag in msd if _GAIT_LAGS[0] <= lag * every <= min(life / 6, _GAIT_LAGS[1]))
        return cls(msd, gait, every)

    @property
    def in_steps(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return tuple(lag * self.every for lag in self.msd), tuple(lag * self.every for lag in self.gait)


def make_bank(run: Run, progress: Callable[[str, int, int], None]) -> Bank:
    """Measure every condition of a finished run."""
    if run.done < 1:
        raise InputError(f"{run.path} is {run.done:.0%} done. Run its command again to finish it.")
    configs = [run.config(number, as_given=True) for number in range(len(run.names))]
    physics = {key: value for key, value in configs[0].items() if key not in SWEPT}
    if other := sorted({key for each in configs for key in physics if each.get(key) != physics[key]}):
        raise InputError(
            f"{run.path} sweeps {', '.join(other)}, and a bank sweeps only λ, φ, μ, the wander and the "
            f"reach. {REMEDY}"
        )
    require_lone_cell(physics, str(run.path))
    if run.record != "full":
        raise InputError(f"{run.path} has record={run.record}, and a bank needs record=full. {REMEDY}")
    require_design(pd.DataFrame(map(_point, configs)), str(run.path))
    lags = Lags.of(run.steps, run.sample_every)
    if len(lags.msd) < _FEWEST_LAGS or len(lags.gait) < 2:
        raise InputError(f"{run.path} has too few samples for an MSD. Raise steps, or lower sample_every.")
    table = tabulate(run, progress)
    require_whole_cells(table, str(run.path))
    # With the most wander and the lowest μ above 0, every rule has a say in the path.
    telling = min(configs, key=lambda each: (each[MU] or np.inf, -each[WANDER], -each[PROTRUSION]))
    own = {key: value for key, value in physics.items() if key.startswith(OWN_KEYS)}
    return Bank(own, witness_of(run, configs.index(telling)), *lags.in_steps, table)


def tabulate(run: Run, progress: Callable[[str, int, int], None]) -> pd.DataFrame:
    lags, rows = Lags.of(run.steps, run.sample_every), []
    for number, replicas in enumerate(run.replica_counts):
        point = _point(run.config(number))
        ends = [min(run.breaks(number, replica).values(), default=np.inf) for replica in range(replicas)]
        samples = [run.samples(number, replica) for replica in range(replicas)]
        lives = [
            each[(each.index >= SIMULATED_BURN_IN) & (each.index < end)]
            for each, end in zip(samples, ends, strict=True)
        ]
        lives = [each for each in lives if len(each) > 2 * lags.msd[-1]]
        row = point | {"replicas": replicas, "broken": int(np.isfinite(ends).sum())}
        varying = lives and point[WANDER] and not run.config(number)["variation.pause_time"]
        strengths = np.concatenate([each["protrusion"] for each in lives]) if varying else None
        row |= realized(point[PROTRUSION], point[WANDER], strengths)
        for position in POSITIONS:
            paths = [as_complex(centre(each.to_numpy(), POSITION_COMPARTMENTS[position])) for each in lives]
            rows.append({"position": position, **row, **measure_paths(paths, lags, point[MU] != 0)})
        progress("Measuring the run", number + 1, len(run.names))
    return pd.DataFrame(rows)


def _point(config: dict[str, Any]) -> dict[str, float]:
    return {key: float(config[key] or 0) for key in SWEPT}


def realized(protrusion: float, wander: float, strengths: Floats | None) -> dict[str, float]:
    """The λ and the wander that would on average give these strengths, which are cut off at 0.

    A cell's λ is off its mean for thousands of steps. Its row tells more about the place where it really was.
    """
    if strengths is not None and strengths.std() > 0:
        z = protrusion / wander
        mean = z * norm.cdf(z) + norm.pdf(z)
        deviation = np.sqrt((z**2 + 1) * norm.cdf(z) + z * norm.pdf(z) - mean**2)
        protrusion, wander = protrusion + strengths.mean() - wander * mean, strengths.std() / deviation
    return dict(zip(REALIZED, (protrusion, wander), strict=True))


def measure_paths(paths: Sequence[Vectors], lags: Lags, guided: bool) -> dict[str, float]:
    """The `statistics` of one condition's cells, in a gradient along x. Without cells they are NaN."""
    names, samples = statistics(*lags.in_steps), sum(len(path) - 1 for path in paths)
    if not paths:
        return {"steps": 0, **dict.fromkeys(names, np.nan)}
    velocity = sum(path[-1] - path[0] for path in paths).real / samples
    squares, log_msd = {}, []
    for lag in lags.msd:
        steps = np.concatenate([path[lag:] - path[:-lag] for path in paths])
        squares[lag] = np.mean(np.abs(steps) ** 2)
        # The logarithm of a noisy mean is too low, and so is a variance about the sample's own velocity.
        bias = (1 / 3 + guided / 2) * lag / samples
        log_msd.append(np.log(np.mean(np.abs(steps - guided * lag * velocity) ** 2)) + bias)
    values = [velocity / lags.every, log_msd[0], *np.diff(log_msd) / np.diff(np.log(lags.msd))]
    generator = np.random.default_rng(round(1e9 * squares[1]))
    for lag in lags.gait:
        seen = [path[: len(path) // lag * lag].reshape(-1, lag)[:, :: -(-lag // _PHASES)] for path in paths]
        errors = [scatter(each.shape, generator) for each in seen]
        for share in NOISE_SHARES:
            noise = np.sqrt(squares[lag] * share / (1 - share) / 4)
            values += [*shapes_of([each + noise * error for each, error in zip(seen, errors, strict=True)])]
    return {"steps": samples * lags.every, **dict(zip(names, values, strict=True))}
