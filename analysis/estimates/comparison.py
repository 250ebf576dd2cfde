"""Differences between conditions, and the scales that tie a simulation to an experiment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from analysis.data.arrays import Floats
from analysis.estimates.drift import Bearing
from analysis.estimates.maps import map_columns, mean_displacements
from analysis.estimates.motion import Measurement
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.quantities import Curve, Estimate, Reason, curve
from analysis.estimates.resampling import side_by_side
from analysis.reduce.passes import GROUPS_TO_RESAMPLE
from analysis.reduce.tasks import MOST_BUNDLES

_ALONG_THE_GRADIENT = (
    "terminal_speed",
    "terminal_speed_direct",
    "velocity_across",
    "efficiency",
    "efficiency_direct",
    "efficiency_from_positions",
    "fmi_along",
    "fmi_across",
    "mean_cos_theta",
)


def paired_groups(ours: Measurement, control: Measurement) -> list[str]:
    """The groups that both conditions have, if both resample groups. Their draws are then paired."""
    if ours.reduced.boxed or control.reduced.boxed:  # Replicas of one number have nothing else in common.
        return []
    own, theirs = ours.reduced.groups, control.reduced.groups
    counts = len(own), len(theirs)
    return (
        sorted(set(own) & set(theirs))
        if min(counts) >= GROUPS_TO_RESAMPLE and max(counts) <= MOST_BUNDLES
        else []
    )


def subtract(ours: Measurement, control: Measurement) -> dict[str, Estimate]:
    """Each estimate minus the control's, whatever their units."""
    theirs, paired, differences = control.estimates, bool(paired_groups(ours, control)), {}
    bearings = {each.motion.drift.bearing for each in (ours, control) if each.motion}
    for name, own in ours.estimates.items():
        if name == "arrival_time":
            differences[name] = Estimate.missing(Reason.MEDIANS)
        elif name in _ALONG_THE_GRADIENT and Bearing.ESTIMATED in bearings:
            differences[name] = Estimate.missing(Reason.OWN_DIRECTIONS)
        elif own.known and name in theirs and theirs[name].known:
            differences[name] = Estimate.of(
                _difference(own.draws, theirs[name].draws, paired and name != "arrival_fraction")
            )
            if Reason.FEW_SCENES in (own.reason, theirs[name].reason):
                differences[name] = replace(differences[name], reason=Reason.FEW_SCENES)
        else:
            lacks = Reason.CONTROL_LACKS_IT if own.known else Reason.CONDITION_LACKS_IT
            differences[name] = Estimate.missing(lacks)
    return differences


def subtract_maps(ours: Measurement, control: Measurement) -> Curve:
    """The mean displacements minus the control's.

    Both are taken at this condition's lags, so that a change of P does not pass for a difference.
    """
    if ours.motion is None or control.motion is None:
        return {}
    data, other = ours.observations(), control.observations()
    shared, matching = {}, []
    for label, index in ours.motion.map_lags.items():
        same = np.flatnonzero(np.isclose(other.times, data.times[index], rtol=1e-3, atol=0))
        if len(same):
            shared[label] = index
            matching.append(int(same[0]))
    own = mean_displacements(data, ours.motion.drift, list(shared.values()))
    theirs = mean_displacements(other, control.motion.drift, matching)
    if Bearing.ESTIMATED in (ours.motion.drift.bearing, control.motion.drift.bearing):
        own |= dict.fromkeys(("lab_along", "lab_across"), np.full_like(own["lab_along"], np.nan))
    paired = bool(paired_groups(ours, control))
    series = {name: _difference(draws, theirs[name], paired) for name, draws in own.items()}
    return curve(map_columns(data, shared), **series)


def natural_scales(measured: MsdFit, simulated: MsdFit) -> tuple[Floats, Floats]:
    """Draws of the ratios of two fits' natural units: of length, √(2DP/(1 − S)), and of time, P."""
    lengths = (np.sqrt(4 * fit.diffusivity.draws * fit.P.draws) for fit in (measured, simulated))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(*side_by_side(*lengths)), np.divide(
            *side_by_side(measured.P.draws, simulated.P.draws)
        )


def _difference(ours: Floats, theirs: Floats, paired: bool) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.subtract(*side_by_side(ours, theirs, paired=paired))
