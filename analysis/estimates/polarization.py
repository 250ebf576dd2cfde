"""Motion relative to the polarization Π: V_d, the velocity components, C_rr and the alignment."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from analysis.estimates.drift import Drift
from analysis.estimates.msd.curve import short_lag_exponent
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve, decay_length

_SIDES = ("parallel", "perpendicular")
_NONE = Estimate.missing(Reason.NO_POLARIZATION)


@dataclass(frozen=True)
class PolarizedMotion:
    """All that needs Π and no fit. By default, that of tracks without a Π.

    Attributes:
        speed_along: The mean speed along Π over the shortest lag, which V_d starts from.
        speed_after: The same along the Π of the frame before, which shares no noise with the step.
        curves: `velocity_components`, `msd_components`, `crr`, `crr_raw` and `polarization_correlation`.
    """

    speed_along: Estimate = _NONE
    speed_after: Estimate = _NONE
    mean_cos_theta: Estimate = _NONE
    polarization_time: Estimate = _NONE
    msd_exponent_parallel: Estimate = _NONE
    msd_exponent_perpendicular: Estimate = _NONE
    crr_parallel: Estimate = _NONE
    crr_perpendicular: Estimate = _NONE
    crr_raw_parallel: Estimate = _NONE
    crr_raw_perpendicular: Estimate = _NONE
    curves: dict[str, Curve] = field(default_factory=dict, repr=False)

    def speed(self, noisy: bool) -> Estimate:
        """The speed along Π that can be trusted, where the positions are `noisy` or not."""
        return self.speed_after if noisy and self.speed_after.known else self.speed_along


def estimate_polarized_motion(data: Observations, drift: Drift) -> PolarizedMotion:
    pairs, lags = data.sums["polarized_pairs"].sum(axis=0), {"lag": data.times}
    if not pairs.any():
        return PolarizedMotion()
    components = {side: data.mean(side, "polarized_pairs") / data.times for side in _SIDES}
    found = {"speed_along": Estimate.of(components["parallel"][:, np.flatnonzero(pairs)[0]])}
    later = np.diff(components["parallel"][:, :2] * data.times[:2], append=np.nan)[:, 0] / data.dt
    found["speed_after"] = Estimate.of(later, Reason.NO_POLARIZED_STEPS)
    squares = {}
    for side in _SIDES:
        absolute = data.mean(f"{side}_absolute", "polarized_pairs", positive=True)
        components[f"{side}_absolute"] = absolute / data.times
        squares[side] = data.mean(f"{side}_square", "polarized_pairs", positive=True)
        found[f"msd_exponent_{side}"] = short_lag_exponent(data.lags, squares[side])
    curves = {"velocity_components": curve(lags, **components), "msd_components": curve(lags, **squares)}

    for name in ("crr", "crr_raw"):
        series = {side: data.mean(f"{name}_{side}", f"{name}_pairs") for side in _SIDES}
        curves[name] = curve(lags, **series)
        for side, draws in series.items():
            found[f"{name}_{side}"] = Estimate.of(draws[:, 0], Reason.NO_POLARIZED_STEPS)

    kept = data.mean("heading_x", "heading_pairs") + data.mean("heading_y", "heading_pairs")
    curves["polarization_correlation"] = curve(lags, value=kept.clip(-1, 1))
    known = np.isfinite(kept[0])
    decay = decay_length(data.times[known], np.where(np.isnan(kept), kept[0], kept)[:, known])
    found["polarization_time"] = Estimate.of(decay, Reason.HEADING_KEPT)

    if drift.turn is None:
        found["mean_cos_theta"] = Estimate.missing(Reason.NO_DIRECTION)
    else:
        alignment = data.vector_mean("cos_theta", "sin_theta", "angles") * drift.turn
        found["mean_cos_theta"] = Estimate.of(alignment.real.clip(-1, 1), Reason.NO_ANGLES)
    return PolarizedMotion(curves=curves, **found)


def is_unpolarized(speed: Estimate) -> bool:
    """Whether Π is known, and the cells' speed along it cannot be shown to be above 0."""
    return speed.value is not None and (speed.value if speed.low is None else speed.low) <= 0


def estimate_theta(data: Observations) -> Curve:
    """The probability density of θ, per degree. It needs the second pass."""
    counts = data.sums["theta"]
    width = 360 / counts.shape[1]
    totals = np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape)
    angles = np.arange(-180 + width / 2, 180, width)
    return curve({"angle": angles}, value=data.resampler.mean(counts, totals).clip(0, 1) / width)
