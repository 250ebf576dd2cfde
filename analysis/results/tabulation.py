"""From the estimators' typed results to the names under which users find them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from analysis.data.tracks import Line, Target, Units
from analysis.estimates.comparison import (
    natural_scales,
    paired_groups,
    same_interval,
    subtract,
    subtract_maps,
)
from analysis.estimates.drift import Bearing
from analysis.estimates.motion import Measurement, Motion
from analysis.estimates.msd.regimes import MsdModel
from analysis.estimates.quantities import Curve, Difference, Estimate, Metric, Reason
from analysis.estimates.significance import adjusted
from analysis.results.catalog import EVENT_METRICS, METRICS
from analysis.results.condition import ConditionSummary, GroupSummary, Scale

_FINDINGS = (
    "msd_model",
    "regime_order",
    "drift",
    "direction",
    "rayleigh",
    "efficiency_route",
    "together",
    "front",
    "steps",
    "changes",
    "converging",
    "subpopulations",
)
_DRIFT_TESTS = {
    Bearing.GIVEN: "Student's t along the gradient",
    Bearing.LOCAL: "Student's t up the local gradient, one-sided",
    Bearing.ESTIMATED: "Hotelling's T² in any direction",
    Bearing.UNKNOWN: "Hotelling's T² in any direction",
}

_MICROMETRES = {"nm": 1e-3, "µm": 1, "μm": 1, "um": 1, "micron": 1, "microns": 1, "mm": 1e3}
_MINUTES = {"ms": 1 / 60_000, "s": 1 / 60, "sec": 1 / 60, "min": 1, "h": 60, "hr": 60, "hour": 60}


class Remarks(NamedTuple):
    """What is said about a condition, and the number of tracks that its warnings advise, if they do."""

    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    advised_tracks: int | None


def tabulate(measurement: Measurement, control: Measurement | None, remarks: Remarks) -> ConditionSummary:
    reduced, motion, arrival = measurement.reduced, measurement.motion, measurement.arrival
    condition, estimates = reduced.condition, measurement.estimates
    findings: dict[str, Any] = dict.fromkeys(_FINDINGS)
    curves: dict[str, Curve] = {}
    if motion:
        findings |= _findings(motion)
        curves |= _curves(motion)
    else:
        unmeasured = [name for name in METRICS if name not in EVENT_METRICS]
        estimates |= dict.fromkeys(unmeasured, Estimate.missing(Reason.NO_TRACKS))
    findings["phase"] = condition.phase and asdict(condition.phase)
    goal, pairs = reduced.protocol.goal, paired_groups(measurement, control) if control else {}
    findings["goal"], findings["partners"] = goal and _goal(goal), pairs
    findings["selection"] = dict(condition.selection)
    if (cells := measurement.cells) and motion and motion.courses:
        findings |= {
            "steps": {"duration": motion.courses.step, "pause_speed": cells.pause_speed},
            "changes": [change._asdict() for change in motion.courses.changes],
            "converging": cells.goal and _goal(cells.goal),
            "subpopulations": cells.subpopulations and cells.subpopulations._asdict(),
        }
    findings["resampling"] = {
        "unit": "group" if reduced.grouped else "track",
        "n_groups": len(reduced.groups),
        "paired_groups": list(pairs),
    }
    if (crowd := measurement.collective) and crowd.scenes:
        front = crowd.front
        findings["together"] = {"n_scenes": crowd.scenes, "cells": crowd.cells, "velocity_lag": crowd.lag}
        findings["front"] = front.kind and {"kind": front.kind, "stopped_at": front.stopped}
        curves |= {
            "polar_order": crowd.order.curve,
            "velocity_correlation": crowd.correlation.curve,
            "contacts": crowd.contacts.curve,
            "front": front.curve,
        }
    if arrival:
        curves["arrival"] = arrival.curve
        findings["arrival"] = {
            "arrived": arrival.arrived,
            "never_arrived": arrival.never_arrived,
            "followed_until": float(arrival.curve["time"][-1]),
        }
    if transit := measurement.transit:
        curves["transit"] = transit.curve
        findings["transit"] = {
            "length": transit.length,
            "crossed": transit.crossed,
            "not_crossed": len(reduced.records) - transit.crossed,
            "followed_until": float(transit.curve["time"][-1]),
        }
    if condition.filmed_every:
        findings["filmed_every"] = condition.filmed_every
    if remarks.advised_tracks:
        findings["tracks_for_efficiency_goal"] = remarks.advised_tracks
    differences: dict[str, Difference] = {}
    if control:
        differences = dict.fromkeys(estimates, Difference(None, reason=Reason.CONDITION_LACKS_IT))
        differences |= subtract(measurement, control)
        del differences["drift_direction"]
        if condition.units == control.reduced.condition.units:
            curves["mean_displacement_difference"] = subtract_maps(measurement, control)
        else:
            united = [name for name in differences if name in METRICS and METRICS[name].unit]
            differences |= dict.fromkeys(united, Difference(None, reason=Reason.OTHER_UNITS))
        for name in _main_differences(differences, (measurement, control)):
            differences[name] = replace(differences[name], main=True)
    return ConditionSummary(
        name=condition.name,
        parameters=dict(condition.parameters),
        units=condition.units,
        simulated=condition.simulated,
        dt=reduced.dt,
        burn_in=condition.burn_in,
        n_tracks=reduced.n_tracks,
        n_points=sum(record.points for record in reduced.records),
        n_broken=sum(record.broken for record in reduced.records),
        n_dropped=len(reduced.records) - reduced.n_tracks,
        metrics=_metrics(estimates),
        curves={name: curve for name, curve in curves.items() if curve},
        findings=findings,
        notes=remarks.notes,
        warnings=remarks.warnings,
        control=condition.control,
        differences={name: differences[name] for name in METRICS if name in differences},
        trajectories=[(name, np.stack([path.real, path.imag], axis=1)) for name, path, _ in reduced.paths],
        floor=condition.floor,
        starts=[(start.real, start.imag) for _, _, start in reduced.paths],
        maps=motion.maps.histograms if motion and motion.maps else [],
        groups={
            group: GroupSummary(
                reduced.only(group).n_tracks, {name: own[name] for name in METRICS if name in own}
            )
            for group, own in measurement.groups.items()
        },
        cells=measurement.cells.table if measurement.cells else {},
    )


def _main_differences(differences: dict[str, Difference], both: Sequence[Measurement]) -> list[str]:
    """The drift, the speed, the straightness and the persistence. No p-value has a say in the choice."""
    tested = {name for name, each in differences.items() if each.p_value is not None}
    if not same_interval(*(each.reduced for each in both)):
        tested -= {"mean_speed", "directness"}
    aimed = all(each.motion and each.motion.drift.bearing in (Bearing.GIVEN, Bearing.LOCAL) for each in both)
    names = [
        "front_speed",
        *(["terminal_speed_direct"] if aimed else ["velocity_x", "velocity_y"]),
        "drift_speed" if "drift_speed" in tested else "mean_speed",
        *([] if any(each.reduced.condition.simulated for each in both) else ["directness"]),
        "P",
    ]
    return [name for name in names if name in tested]


def with_adjusted_p(summaries: Sequence[ConditionSummary]) -> tuple[ConditionSummary, ...]:
    """The summaries, once their differences allow for each other."""
    found = iter(adjusted([it for each in summaries for it in each.differences.values()]))
    return tuple(
        replace(each, differences={name: next(found) for name in each.differences}) for each in summaries
    )


def _goal(goal: Target | Line) -> dict[str, Any]:
    return {"kind": "source" if isinstance(goal, Target) else "line", **asdict(goal)}


def implied_scales(measurements: Sequence[Measurement]) -> tuple[Scale, ...]:
    """For each simulated and each measured condition with a P, the ratios of their natural units."""
    fits = [(each.reduced.condition, each.motion.fit) for each in measurements if each.motion]
    persistent = [(condition, fit) for condition, fit in fits if fit.P.known]
    scales = []
    for measured, its_fit in (pair for pair in persistent if not pair[0].simulated):
        length, time = measured.units.length, measured.units.time
        units = Units("µm" if length in _MICROMETRES else length, "min" if time in _MINUTES else time)
        for simulated, fit in (pair for pair in persistent if pair[0].simulated):
            voxel, step = natural_scales(its_fit, fit)
            per_voxel = Estimate.of(
                voxel * simulated.voxel_size * _MICROMETRES.get(length, 1)
            ).without_draws()
            per_step = Estimate.of(step * simulated.step_duration * _MINUTES.get(time, 1)).without_draws()
            scales.append(Scale(simulated.name, measured.name, units, per_voxel, per_step))
    return tuple(scales)


def _metrics(estimates: Mapping[str, Estimate]) -> dict[str, Metric]:
    return {name: estimates[name].without_draws() for name in METRICS if name in estimates}


def _curves(motion: Motion) -> dict[str, Curve]:
    msd = motion.msd
    return {
        "msd": msd.curve and msd.curve | {"fit": motion.fit.fitted[np.isfinite(msd.draws[0])]},
        "msd_natural": motion.fit.natural_curve,
        "speed": msd.speed_curve,
        **motion.polarized.curves,
        **(motion.mvacf.curves if motion.mvacf else {}),
        "theta": motion.theta or {},
        "mean_displacement": motion.maps.mean_curve if motion.maps else {},
        "time_course": motion.courses.by_time if motion.courses else {},
        "distance_course": motion.courses.by_distance if motion.courses else {},
        "turning": motion.habits.turning if motion.habits else {},
        "reorientation": motion.reorientation.curve if motion.reorientation else {},
    }


def _findings(motion: Motion) -> dict[str, Any]:
    drift, rayleigh, model, order = motion.drift, motion.indices.rayleigh, motion.fit.model, motion.fit.order
    findings = {
        "msd_model": model
        and {
            "name": _model_name(model),
            **model._asdict(),
            "localization_held": motion.fit.localization_error.reason is Reason.GIVEN,
        },
        "regime_order": {
            "holds": all(step.ratio > 1 for step in order) if order else None,
            "steps": [step._asdict() for step in order],
        },
        "drift": {"detected": drift.detected, "p_value": drift.p_value, "test": _DRIFT_TESTS[drift.bearing]},
        "direction": {"source": drift.bearing.value, "degrees": drift.gradient_degrees},
        "rayleigh": rayleigh._asdict()
        if rayleigh
        else {"p_value": None, "reason": "it needs at least two tracks that move"},
        "efficiency_route": "mean_displacement" if motion.efficiency.efficiency.known else None,
    }
    if motion.reorientation and motion.reorientation.curve:
        polarized = motion.reorientation.polarized
        findings["reorientation_signal"] = "mean cos θ" if polarized else "velocity along the gradient"
    return findings


def _model_name(model: MsdModel) -> str:
    first = "two-time Fürth" if model.second_time else "Fürth" if model.persistence else "diffusion"
    terms = {"S": model.short_time_diffusion, "offset": model.offset, "B": model.drift}
    return " + ".join([first, *filter(terms.get, terms)])
