"""Differences between conditions, and the scales that tie a simulation to an experiment."""

from __future__ import annotations

import numpy as np

from analysis.data.tracks import Units
from analysis.estimates.maps import map_columns, mean_displacements
from analysis.estimates.resampling import independent, to_metric
from analysis.estimates.sheet import Sheet
from analysis.measurement import Measurement
from analysis.reduce.kernels import Floats
from analysis.results.catalog import METRICS
from analysis.results.condition import Metric, Scale

_MICROMETRES = {"nm": 1e-3, "µm": 1, "μm": 1, "um": 1, "micron": 1, "microns": 1, "mm": 1e3}
_MINUTES = {"ms": 1 / 60_000, "s": 1 / 60, "sec": 1 / 60, "min": 1, "h": 60, "hr": 60, "hour": 60}


def compare(measurement: Measurement, control: Measurement) -> dict[str, Metric]:
    """Each metric minus the control's. The difference of the mean displacements is added to the curves."""
    ours, theirs = measurement.sheet, control.sheet
    same_units = ours.condition.units == theirs.condition.units
    differences = {}
    for name, entry in METRICS.items():
        if name not in ours.metrics or name == "drift_direction":
            continue
        if entry.unit and not same_units:
            differences[name] = Metric(None, reason="the two conditions have different units")
        elif name in ours.draws and name in theirs.draws:
            differences[name] = to_metric(_difference(ours.draws[name], theirs.draws[name]))
        elif name == "arrival_time":
            differences[name] = Metric(None, reason="medians are not subtracted: compare the arrival curves")
        else:
            who = "the control" if name in ours.draws else "this condition"
            differences[name] = Metric(None, reason=f"{who} has no value")
    if same_units and not np.isclose(ours.dt, theirs.dt, rtol=1e-3):
        ours.warnings.append(
            "The control has another time step. Speeds over one frame, the indices and C_rr depend on it, "
            "so do not read their differences."
        )
    if same_units:
        _compare_maps(measurement, control)
    return differences


def _difference(ours: Floats, theirs: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.subtract(*independent(ours, theirs))


def _compare_maps(measurement: Measurement, control: Measurement) -> None:
    """Both conditions are taken at this one's lags, so that a change of P does not pass for a difference."""
    ours, theirs = measurement.sheet, control.sheet
    if measurement.drift is None or control.drift is None:
        return
    shared, matching = {}, []
    for label, index in measurement.map_lags.items():
        same = np.flatnonzero(
            np.isclose(theirs.lags * theirs.dt, ours.lags[index] * ours.dt, rtol=1e-3, atol=0)
        )
        if len(same):
            shared[label] = index
            matching.append(int(same[0]))
    own = mean_displacements(ours, measurement.drift, list(shared.values()))
    other = mean_displacements(theirs, control.drift, matching)
    series = {name: _difference(draws, other[name]) for name, draws in own.items()}
    ours.put_curve("mean_displacement_difference", map_columns(ours, shared), series)


def implied_scales(sheets: list[Sheet]) -> list[Scale]:
    """For each simulated and each measured condition with a P, the ratios of their natural units."""
    persistent = [sheet for sheet in sheets if "P" in sheet.draws]
    return [
        _scale(simulated, measured)
        for measured in persistent
        for simulated in persistent
        if simulated.condition.simulated and not measured.condition.simulated
    ]


def _scale(simulated: Sheet, measured: Sheet) -> Scale:
    def length(sheet: Sheet) -> Floats:
        return np.sqrt(4 * sheet.draws["diffusivity"] * sheet.draws["P"])  # √(2DP/(1 − S))

    units = measured.condition.units
    with np.errstate(divide="ignore", invalid="ignore"):
        per_voxel = np.divide(*independent(length(measured), length(simulated)))
        per_step = np.divide(*independent(measured.draws["P"], simulated.draws["P"]))
    return Scale(
        simulated=simulated.condition.name,
        measured=measured.condition.name,
        units=Units(
            "µm" if units.length in _MICROMETRES else units.length,
            "min" if units.time in _MINUTES else units.time,
        ),
        length_per_voxel=to_metric(per_voxel * _MICROMETRES.get(units.length, 1)),
        time_per_step=to_metric(per_step * _MINUTES.get(units.time, 1)),
    )
