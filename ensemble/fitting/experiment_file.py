"""The two files from which `ensemble run` predicts: experiment.yaml and posterior.csv."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import yaml

from analysis.data.tracks import SIMULATED_BURN_IN
from ensemble.fitting.bank import MU, SWEPT
from ensemble.fitting.fitted import Findings
from ensemble.fitting.posterior import STEP, VOXEL
from ensemble.fitting.wording import amount

#: The experiment follows each cell for as long as the longest measured track, within these limits.
_EXPERIMENT_STEPS = (50_000, 200_000)

_POSTERIOR_ROWS = 400


def config_keys(fit: Findings) -> dict[str, str]:
    """The key of `ensemble run` for each parameter that has one."""
    return {name: name for name in SWEPT} | {name: f"units.{name}" for name in (VOXEL, STEP)}


def posterior_text(fit: Findings) -> str:
    """Joint draws in random order, so that the first rows are a fair sample too."""
    rows = np.random.default_rng(fit.seed).permutation(len(fit.draws[STEP]))[:_POSTERIOR_ROWS]
    table = pd.DataFrame({key: fit.draws[name][rows] for name, key in config_keys(fit).items()})
    return table.to_csv(index=False, float_format="%.5g", lineterminator="\n")


def _record(fit: Findings) -> dict[str, object]:
    """The keys under `fit`, from which a prediction's report knows what to warn of."""
    immobile = fit.parameters.get("immobile_share")
    return {
        "fits": bool(fit.fits),
        "mu_status": fit[MU].status.value,
        "mu_low": float(fit[MU].low),
        "mu_high": float(fit[MU].high),
        "immobile": float(immobile.value) if immobile else 0.0,
        "frame_interval": float(min(side.data.condition.dt for side in fit.sides)),
        "values": {key: fit[name].value for name, key in config_keys(fit).items()},
    }


def experiment_text(fit: Findings) -> str:
    longest = max(
        track.frames[-1] * side.data.condition.dt
        for side in fit.sides
        for track in side.data.condition.tracks
    )
    steps = np.clip(SIMULATED_BURN_IN + longest / fit[STEP].value, *_EXPERIMENT_STEPS)
    keys = {
        "fit": _record(fit),
        "replicas": 30,
        "steps": 1000 * math.ceil(steps / 1000),
        "sample_every": 10,
        **fit.bank.overrides,
        **{key: fit[name].value for name, key in config_keys(fit).items()},
        **{f"units.{name}": unit for name, unit in asdict(fit.units).items()},
    }
    nested: dict[str, Any] = {}
    for key, value in keys.items():
        group, _, name = key.rpartition(".")
        plain = value.replace("${", r"\${") if isinstance(value, str) else value  # no interpolation
        (nested.setdefault(group, {}) if group else nested)[name] = plain
    comments = "".join(f"# {line}\n" for line in _comments(fit))
    return f"# @package _global_\n{comments}{yaml.safe_dump(nested, sort_keys=False, allow_unicode=True)}"


def _comments(fit: Findings) -> Iterator[str]:
    yield "The cell that `ensemble fit` found. Run it with `ensemble run experiment=THIS_FILE key=value ...`."
    yield "It is one of many that fit about as well: fit.json has the intervals."
    voxel, step = (amount(fit, name, fit[name].value) for name in (VOXEL, STEP))
    yield f"Keys such as field.x and steps count voxels and steps: a voxel is {voxel}, and a step {step}."
    if not fit.fits:
        yield "It does NOT move like the measured cells: see report.html."
    if fit[MU].low == 0:
        yield "The tracks do not show that these cells sense a gradient. Choose sensing.mu yourself."
