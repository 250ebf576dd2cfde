"""The two files from which `ensemble run` predicts: experiment.yaml and posterior.csv."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd
import yaml

from analysis.data.tracks import SIMULATED_BURN_IN
from ensemble.fitting.bank import MU, PROTRUSION, REACH
from ensemble.fitting.fitted import MODEL_KEYS, Findings, model_keys
from ensemble.fitting.microscope import nested
from ensemble.fitting.prior import IMMOBILE, STEP, VOXEL
from ensemble.fitting.wording import amount, name_of

#: The experiment follows each cell for as long as the longest measured track, within these limits.
_EXPERIMENT_STEPS = (50_000, 200_000)

_POSTERIOR_ROWS = 400


def config_keys(fit: Findings) -> dict[str, str]:
    """The key of `ensemble run` for each parameter that has one."""
    own = {name: name for name in MODEL_KEYS if name in fit.parameters}
    return own | {name: f"units.{name}" for name in (VOXEL, STEP)}


def posterior_text(fit: Findings) -> str:
    """Joint draws that share the experiment's reach, in random order: the first rows are a fair sample."""
    reaches = fit.draws.get(REACH, np.full_like(fit.draws[STEP], fit.reach))
    rows = np.random.default_rng(fit.seed).permutation(np.flatnonzero(reaches == fit.reach))[:_POSTERIOR_ROWS]
    table = pd.DataFrame({key: fit.draws[name][rows] for name, key in config_keys(fit).items()})
    return table.to_csv(index=False, float_format="%.5g", lineterminator="\n")


def _record(fit: Findings) -> dict[str, object]:
    """The keys under `fit`, from which a prediction's report knows what to warn of."""
    immobile = fit.parameters.get(IMMOBILE)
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
        **model_keys(fit.bank, fit.parameters, fit.reach),
        **{f"units.{name}": fit[name].value for name in (VOXEL, STEP)},
        **{f"units.{name}": unit for name, unit in asdict(fit.units).items()},
    }
    # No interpolation of the user's text.
    plain = {key: each.replace("${", r"\${") if isinstance(each, str) else each for key, each in keys.items()}
    comments = "".join(f"# {line}\n" for line in _comments(fit))
    return (
        f"# @package _global_\n{comments}{yaml.safe_dump(nested(plain), sort_keys=False, allow_unicode=True)}"
    )


def _comments(fit: Findings) -> Iterator[str]:
    yield "The cells that `ensemble fit` found. To use them: `ensemble run experiment=THIS_FILE key=value`."
    yield "Many others fit about as well: add posterior.file=posterior.csv to draw among them."
    voxel, step = (amount(fit, name, fit[name].value) for name in (VOXEL, STEP))
    yield f"Write units, as in field.x=60um. A plain number counts voxels of {voxel}, or steps of {step}."
    if not fit.fits:
        yield "They do NOT move like the measured cells: see report.html."
    if IMMOBILE in fit.parameters and fit[IMMOBILE].value:
        yield f"The {fit[IMMOBILE].value:.0%} of the tracked objects that never move are left out."
    for side in fit.sides[1:]:
        own = " ".join(f"{key}={side.parameters[key].value:g}" for key in (PROTRUSION, MU))
        yield f"These are the cells of {name_of(fit.sides[0])!a}. For those of {name_of(side)!a}, add {own}."
    if fit[MU].low == 0:
        yield "The tracks do not show that these cells climb a gradient. Choose sensing.mu yourself."
