"""Differences between conditions, and the scales that tie a simulation to an experiment."""

from __future__ import annotations

import numpy as np

from analysis.estimates.maps import map_columns, mean_displacements
from analysis.estimates.motion import Measurement
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.quantities import Curve, Estimate, Reason, curve
from analysis.estimates.resampling import independent
from analysis.reduce.kernels import Floats


def subtract(ours: Measurement, control: Measurement) -> dict[str, Estimate]:
    """Each estimate minus the control's, whatever their units."""
    theirs, differences = control.estimates, {}
    for name, own in ours.estimates.items():
        if name == "arrival_time":
            differences[name] = Estimate.missing(Reason.MEDIANS)
        elif own.known and name in theirs and theirs[name].known:
            differences[name] = Estimate.of(_difference(own.draws, theirs[name].draws))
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
    series = {name: _difference(draws, theirs[name]) for name, draws in own.items()}
    return curve(map_columns(data, shared), **series)


def natural_scales(measured: MsdFit, simulated: MsdFit) -> tuple[Floats, Floats]:
    """Draws of the ratios of two fits' natural units: of length, √(2DP/(1 − S)), and of time, P."""
    lengths = (np.sqrt(4 * fit.diffusivity.draws * fit.P.draws) for fit in (measured, simulated))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(*independent(*lengths)), np.divide(*independent(measured.P.draws, simulated.P.draws))


def _difference(ours: Floats, theirs: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.subtract(*independent(ours, theirs))
