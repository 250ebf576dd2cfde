"""Differences between conditions, and the scales that tie a simulation to an experiment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from analysis.data.arrays import Floats
from analysis.data.pairing import matched
from analysis.estimates.drift import Bearing
from analysis.estimates.maps import map_columns, mean_displacements
from analysis.estimates.motion import Measurement
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.observations import track_names
from analysis.estimates.quantities import Curve, Difference, Estimate, Reason, curve
from analysis.estimates.resampling import side_by_side
from analysis.estimates.significance import from_interval, t_test
from analysis.reduce.passes import GROUPS_TO_RESAMPLE, Reduced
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


def paired_groups(ours: Measurement, control: Measurement) -> dict[str, str]:
    """For each group that is compared with one of the control's, that one. They are most of both, or none."""
    if (ours.reduced.boxed or control.reduced.boxed) and not _same_cells(ours, control):
        return {}  # Replicas of one number have nothing else in common.
    own, theirs = ours.reduced.groups, control.reduced.groups
    if not (ours.reduced.grouped and control.reduced.grouped) or max(len(own), len(theirs)) > MOST_BUNDLES:
        return {}
    pairs = matched(own, theirs)
    enough = len(pairs) >= GROUPS_TO_RESAMPLE and 2 * len(pairs) >= max(len(own), len(theirs))
    return pairs if enough or _same_cells(ours, control) else {}


def _same_cells(ours: Measurement, control: Measurement) -> bool:
    own, theirs = ours.reduced.condition.phase, control.reduced.condition.phase
    return own is not None and theirs is not None and own.of == theirs.of


def _draws_are_paired(ours: Measurement, control: Measurement) -> bool:
    """A unit's random weights follow from its name, so only partners of one name are resampled alike."""
    tracks = _same_cells(ours, control) and track_names(ours.reduced) and track_names(control.reduced)
    return bool(tracks) or any(own == theirs for own, theirs in paired_groups(ours, control).items())


def same_interval(ours: Reduced, control: Reduced) -> bool:
    """Whether frames are as far apart in both, so that what is measured from frame to frame compares."""
    return bool(np.isclose(ours.dt, control.dt, rtol=1e-3))


def subtract(ours: Measurement, control: Measurement) -> dict[str, Difference]:
    """Each estimate minus the control's, whatever their units, with its test."""
    theirs, differences, pairs = control.estimates, {}, paired_groups(ours, control)
    bearings = {each.motion.drift.bearing for each in (ours, control) if each.motion}
    paired, both = _draws_are_paired(ours, control), (ours.reduced, control.reduced)
    by_group = all(each.grouped and not each.boxed for each in both)
    units = "replicas" if all(each.boxed for each in both) else "groups" if by_group else "tracks"
    resampled = f"{'paired ' if paired else ''}wild bootstrap over {units}"
    measured = [each.observations().resampler.effective_units for each in (ours, control) if each.motion]
    for name, own in ours.estimates.items():
        if name in ("arrival_time", "transit_time"):
            found = Difference(None, reason=Reason.MEDIANS)
        elif name in _ALONG_THE_GRADIENT and Bearing.ESTIMATED in bearings:
            found = Difference(None, reason=Reason.OWN_DIRECTIONS)
        elif not (own.known and name in theirs and theirs[name].known):
            found = Difference(
                None, reason=Reason.CONTROL_LACKS_IT if own.known else Reason.CONDITION_LACKS_IT
            )
        elif by_group and (tested := t_test(_of_groups(ours, name), _of_groups(control, name), pairs)):
            found = tested
        else:
            draws = _difference(
                own.draws, theirs[name].draws, paired and name not in ("arrival_fraction", "transit_fraction")
            )
            found = from_interval(Estimate.of(draws), min(measured, default=2) - 1, resampled)
            found = replace(found, condition_value=own.value, control_value=theirs[name].value)
            if Reason.FEW_SCENES in (own.reason, theirs[name].reason):
                found = replace(found, reason=Reason.FEW_SCENES)
        differences[name] = found
    return differences


def _of_groups(measurement: Measurement, name: str) -> dict[str, float | None]:
    """Each group's value. A group alone need not show a drift for its velocity to count."""
    name = f"{name}_direct" if name in ("terminal_speed", "efficiency") else name
    return {group: own[name].value if name in own else None for group, own in measurement.groups.items()}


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
    paired = _draws_are_paired(ours, control)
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
