"""What makes a condition a prediction: the user's units, the walls, and what the fit left open."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.data.arrays import Floats
from analysis.data.predictions import Amount, Floor
from analysis.data.tracks import Condition
from analysis.estimates.doubt import SPARE_REPLICAS
from ensemble.config.experiment import flat_keys
from ensemble.config.physical import LENGTH, QUANTITY, TIME, dimension_of
from ensemble.config.settings import FitRecord, ReportUnits
from ensemble.dataset.holdings import Contents
from ensemble.dataset.retiming import Drawn, DrawnTracks
from ensemble.model.arena.lattice import geometry
from ensemble.model.fields import NEVER
from ensemble.model.inputs.ranges import flatten
from ensemble.model.parameters import Model

_STEP, _VOXEL, _MU = "units.step_duration", "units.voxel_size", "sensing.mu"
_GIVEN = re.compile(rf"(?:^|,)(?P<key>[\w.]+)=(?P<given>{QUANTITY.pattern})(?=,|$)")

#: What is known of μ, by the status that the fit gave it.
_OPEN = {
    "given": ", as the tracks were not in a gradient",
    "not identified": "",
    "lower bound": ": it is at least {low:.2g}",
    "upper bound": ": it is at most {high:.2g}",
}


def as_prediction(condition: Condition, run: Contents, number: int, units: ReportUnits) -> Condition:
    model, fit = run.conditions[number].model, run.settings.fit
    condition = dataclasses.replace(
        condition,
        parameters=dict(condition.parameters) | _amounts(condition, model, run.names, units),
        floor=_floor(model, run, condition.voxel_size),
        filmed_every=fit.frame_interval if units.time else None,
        warnings=(*_fit_warnings(fit, model), *condition.warnings),
        notes=(*condition.notes, *_fit_notes(fit, model)),
    )
    return condition if model.posterior.file is None else _with_draws(condition, run, number, units)


def _amounts(
    condition: Condition, model: Model, names: tuple[str, ...], units: ReportUnits
) -> dict[str, Any]:
    """Each parameter that has a unit in some condition's name, as its number that also knows that unit."""
    own, keys = {text["key"]: text["given"] for text in _GIVEN.finditer(condition.name)}, flat_keys(model)
    scales = {LENGTH: (units.voxel_size, units.length), TIME: (units.step_duration, units.time)}
    amounts: dict[str, Any] = {}
    with_units = {text["key"] for name in names for text in _GIVEN.finditer(name)}
    for key in with_units & condition.parameters.keys():
        if (dimension := dimension_of(key)) and isinstance(value := keys.get(key), int | float):
            one, unit = scales.get(dimension, (None, None))
            size, unit = (value * one, unit) if one and unit else (value, dimension.lattice_unit)
            amounts[key] = Amount.of(value, own.get(key, f"{size:.4g} {unit}"), size, unit)
    return amounts


def _floor(model: Model, run: Contents, voxel_size: float) -> Floor | None:
    """A narrow channel has a longer box, and transit times compare only over one length: the longest."""
    if model.walls.kind == "none":
        return None
    box, length = geometry(model), run.settings.transit.length
    if length is None and model.walls.kind == "channel":
        length = max(geometry(it.model).side for it in run.conditions if it.model.walls.kind == "channel")
    return Floor.of(model.walls.columns(box.side, box.side_y), voxel_size, length and length * voxel_size)


def _fit_warnings(fit: FitRecord, model: Model) -> Iterator[str]:
    if fit.fits is False:
        yield (
            "The fit failed: these cells do not move like the ones that were measured, so take this "
            "prediction as a rough guide. The fit's report says what differs."
        )
    if fit.mu_status in _OPEN:
        known = _OPEN[fit.mu_status].format(low=fit.mu_low or 0, high=fit.mu_high or 0)
        taken = _mu_taken(fit, model)
        yield f"The fit did not identify μ, how sharply the cells respond to a gradient{known}. {taken}"
    if fit.immobile:
        yield (
            f"The {fit.immobile * 100:.2g}% of the tracked objects that never moved are left out: this "
            "prediction is for the cells that do move."
        )


def _mu_taken(fit: FitRecord, model: Model) -> str:
    draws = model.posterior
    if _MU in draws.drawn and np.ptp(draws.values[_MU]):
        return "Each replica draws its own."
    if model.sensing.mu != flatten(fit.values).get(_MU):
        return "This run takes the value that you set."
    if fit.mu_status == "given":
        return "These cells are blind to it, unless you set sensing.mu."
    remedy = "" if draws.file else " To allow for the others, add posterior.file."
    return f"This run takes {model.sensing.mu:g}.{remedy}"


def _fit_notes(fit: FitRecord, model: Model) -> Iterator[str]:
    if fit.fits is not None and model.posterior.file is None:
        yield (
            "These are one kind of cell among many that fit, so the intervals leave out what the fit left "
            "open. Add posterior.file, with the fit's posterior.csv, to cover that."
        )


def _keeps_time(model: Model) -> bool:
    """Whether anything but the cells' own motion goes by the count of steps."""
    changes = any(field.live or field.next_change(0) < NEVER for field in model.all_fields.values())
    return changes or bool(model.schedule) or model.turns_over


def _standardized(columns: list[Floats], rows: int) -> Floats:
    """[row, cause], uncorrelated and of variance 1. They go by rank, as μ can span many decades."""
    from scipy.special import ndtri

    if not columns:
        return np.empty((rows, 0))
    ranks = [(np.sort(it).searchsorted(it) + np.sort(it).searchsorted(it, "right")) / 2 for it in columns]
    scores = ndtri(np.transpose(ranks) / rows)
    axes, lengths, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    return np.asarray(axes[:, lengths > 1e-6 * lengths[0]] * math.sqrt(rows))


def _with_draws(condition: Condition, run: Contents, number: int, units: ReportUnits) -> Condition:
    model, replicas = run.conditions[number].model, run.saved(number)
    table, order = model.posterior.values, model.posterior.order(run.settings.seed)
    varying = [key for key in model.posterior.columns if np.ptp(table[key])]
    held = {key: "as you have set it" for key in varying if key not in model.posterior.drawn}
    if _VOXEL in varying and units.voxel_size:
        held.setdefault(_VOXEL, f"at its best value, {units.voxel_size:g}, as all replicas share one box")
    if _STEP in varying and units.step_duration and _keeps_time(model):
        held.setdefault(
            _STEP,
            f"at its best value, {units.step_duration:g}, as all replicas share the times of the schedule, "
            "the rule, the field or the divisions. That makes the intervals of speeds wider than necessary",
        )
    unused = {_VOXEL} if units.step_duration else {_VOXEL, _STEP}
    drawn = [key for key in varying if key not in held and key not in unused]
    causes = _standardized([table[key] for key in drawn], len(table))
    ratios = table[_STEP] / condition.step_duration if _STEP in drawn else np.ones(len(table))
    coarser = math.ceil(ratios.max())  # so that no sample stands for two frames
    tracks = [
        Drawn(tuple(causes[row].tolist()), float(ratios[row] / coarser))
        for index, saved in replicas
        for row in [order[index % len(order)]] * len(saved.sampled)
    ]
    notes = [f"{key} is not drawn from the posterior: it is held {why}." for key, why in held.items()]
    warnings = []
    if drawn:
        clock = " Each replica's time goes by its own step." if _STEP in drawn else ""
        notes.insert(0, f"Each replica has drawn {', '.join(drawn)} from the posterior.{clock}")
        if len(replicas) >= (least := causes.shape[1] + SPARE_REPLICAS):
            notes[0] += " The intervals cover what the fit left open, which more replicas cannot narrow."
        else:
            warnings.append(
                f"For the intervals to cover what the fit left open, run {least} replicas or more."
            )
    return dataclasses.replace(
        condition,
        tracks=DrawnTracks(condition.tracks, tuple(tracks)),
        dt=condition.dt * coarser,
        burn_in=condition.burn_in * float(ratios.max()),
        notes=(*condition.notes, *notes),
        warnings=(*condition.warnings, *warnings),
        precision_asked=True,  # advice on the number of replicas would not hold
    )
