"""Motion relative to the polarization Π: V_d, the velocity components, C_rr and the alignment."""

from __future__ import annotations

import numpy as np

from analysis.estimates.drift import NO_DIRECTION, Drift, vector_mean
from analysis.estimates.sheet import Sheet
from analysis.reduce.kernels import Floats

NO_POLARIZATION = (
    "the tracks have no polarization: add the columns polarization_x and polarization_y, or "
    "polarization_angle, or nucleus_x and nucleus_y beside the cell's centroid"
)
NOT_POLARIZED = "the cells do not polarize: their speed along Π is not detectably above 0"

#: Short-lag exponents are taken between the shortest lag and the longest one up to this many times it.
_SHORT_LAGS = 4

#: With more frames than this in P, the speed over one frame is within 0.25% of V_d.
_FINE_SAMPLING = 200

_DIRECTIONS = ("parallel", "perpendicular")
_METRICS = (
    "drift_speed",
    "mean_cos_theta",
    *(f"{stem}_{side}" for stem in ("msd_exponent", "crr", "crr_raw") for side in _DIRECTIONS),
)


def estimate_polarized_motion(sheet: Sheet, drift: Drift) -> None:
    """Record every metric and curve that needs Π and no fit."""
    pairs = sheet.sums["polarized_pairs"].sum(axis=0)
    if not pairs.any():
        sheet.omit(_METRICS, NO_POLARIZATION)
        return
    times = sheet.lags * sheet.dt
    components = {side: sheet.mean(side, "polarized_pairs") / times for side in _DIRECTIONS}
    squares = {}
    for side in _DIRECTIONS:
        components[f"{side}_absolute"] = (
            sheet.mean(f"{side}_absolute", "polarized_pairs", positive=True) / times
        )
        squares[side] = sheet.mean(f"{side}_square", "polarized_pairs", positive=True)
        put_exponent(sheet, f"msd_exponent_{side}", squares[side])
    sheet.put_curve("velocity_components", {"lag": times}, components)
    sheet.put_curve("msd_components", {"lag": times}, squares)
    sheet.put("drift_speed", components["parallel"][:, np.flatnonzero(pairs)[0]])

    for name in ("crr", "crr_raw"):
        series = {side: sheet.mean(f"{name}_{side}", f"{name}_pairs") for side in _DIRECTIONS}
        sheet.put_curve(name, {"lag": times}, series)
        for side, draws in series.items():
            sheet.put(f"{name}_{side}", draws[:, 0], "it needs three consecutive frames with a polarization")

    if drift.turn is None:
        sheet.omit(["mean_cos_theta"], NO_DIRECTION)
    else:
        alignment = vector_mean(sheet, "cos_theta", "sin_theta", "angles") * drift.turn
        sheet.put("mean_cos_theta", alignment.real.clip(-1, 1), "no sample has both Π and a gradient")


def extrapolate_drift_speed(sheet: Sheet) -> None:
    """Take V_d to δ = 0 along the line through the two shortest δ, where one frame is not short against P.

    The cell turns during δ, so the speed along its first polarization is low by about δ/2P.
    """
    if not {"drift_speed", "P"} <= sheet.draws.keys() or sheet.draws["P"][0] > _FINE_SAMPLING * sheet.dt:
        return
    speeds = sheet.mean("parallel", "polarized_pairs")[:, :2] / (sheet.lags[:2] * sheet.dt)
    if not speeds[0, 0] > speeds[0, 1] > 0:
        return
    sheet.put("drift_speed", 2 * speeds[:, 0] - speeds[:, 1])
    sheet.notes.append(
        "The time step is not short against P, so V_d is extrapolated to δ = 0 from 1 and 2 frames."
    )


def is_unpolarized(sheet: Sheet) -> bool:
    """Whether Π is known and the cells cannot be shown to move along it."""
    speed = sheet.metrics["drift_speed"]
    return speed.value is not None and (speed.value if speed.low is None else speed.low) <= 0


def put_exponent(sheet: Sheet, name: str, msd: Floats) -> None:
    """Record the log-log slope of an MSD over its shortest lags: 1 is diffusive, 2 ballistic."""
    known = np.flatnonzero(msd[0] > 0)
    short = known[sheet.lags[known] <= _SHORT_LAGS * sheet.lags[known[:1]].sum()]
    if len(short) < 2:
        sheet.omit([name], "it needs motion at two short lags")
        return
    first, last = short[0], short[-1]
    sheet.put(name, np.log(msd[:, last] / msd[:, first]) / np.log(sheet.lags[last] / sheet.lags[first]))


def estimate_theta(sheet: Sheet) -> None:
    """Record the probability density of θ, per degree."""
    counts = sheet.sums["theta"]
    width = 360 / counts.shape[1]
    totals = np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape)
    angles = np.arange(-180 + width / 2, 180, width)
    sheet.put_curve(
        "theta", {"angle": angles}, {"value": sheet.resampler.mean(counts, totals).clip(0, 1) / width}
    )
