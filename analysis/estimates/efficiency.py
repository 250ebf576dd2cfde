"""The drift speed V_d, and the chemotactic efficiency ε = V_T / V_d."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from analysis.estimates.drift import Drift
from analysis.estimates.msd.free_fit import FreeFit
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.observations import Observations
from analysis.estimates.polarization import PolarizedMotion, is_unpolarized
from analysis.estimates.quantities import Estimate, Reason

#: With more frames than this in P, the speed over one frame is within 0.25% of V_d.
_FINE_SAMPLING = 200

#: Under noise, V_d rests on the lags up to a quarter of P, but on no fewer and no more than these.
_NOISY_LAGS = (3, 10)


class SpeedMethod(Enum):
    """How V_d was taken to δ = 0."""

    ONE_FRAME = auto()
    EXTRAPOLATED = auto()
    PAST_NOISE = auto()


@dataclass(frozen=True)
class Efficiency:
    """How well the cells follow the gradient. Each estimate is the metric of its name.

    Attributes:
        efficiency: ε, if there is drift. `efficiency_direct` is the same, with drift or without.
        efficiency_fit: With the V_T of the paper's protocol.
        efficiency_from_positions: V_T / √(D/P + B), which needs no polarization. It is akin to ε, not ε.
    """

    drift_speed: Estimate
    speed_method: SpeedMethod
    efficiency: Estimate
    efficiency_direct: Estimate
    efficiency_fit: Estimate
    efficiency_from_positions: Estimate


def estimate_efficiency(
    data: Observations, polarized: PolarizedMotion, drift: Drift, fit: MsdFit, free: FreeFit, shape: MsdFit
) -> Efficiency:
    """`shape` is the fit that tells how fast the cells turn, and whether their positions are noisy."""
    speed, method = _drift_speed(data, polarized, shape)
    usable = Estimate.missing(Reason.NOT_POLARIZED) if is_unpolarized(speed) else speed
    mean_square = fit.velocity_variance.draws + np.nan_to_num(drift.B.draws)
    rms_speed = Estimate.of(np.sqrt(mean_square), fit.velocity_variance.reason)
    return Efficiency(
        drift_speed=speed,
        speed_method=method,
        efficiency=_ratio(drift.terminal_speed, usable),
        efficiency_direct=_ratio(drift.terminal_speed_direct, usable),
        efficiency_fit=_ratio(free.terminal_speed_fit, usable),
        efficiency_from_positions=_ratio(drift.terminal_speed, rms_speed),
    )


def _ratio(terminal: Estimate, speed: Estimate) -> Estimate:
    if not speed.known:
        return Estimate.missing(speed.reason)
    if not terminal.known:
        return Estimate.missing(terminal.reason, (terminal.upper_limit or np.nan) / (speed.low or np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):
        return Estimate.of(terminal.draws / np.maximum(speed.draws, 0))


def _drift_speed(data: Observations, polarized: PolarizedMotion, fit: MsdFit) -> tuple[Estimate, SpeedMethod]:
    """The slope at δ = 0 of the mean displacement along Π.

    The cell turns during δ, so the speed along its first polarization is low by about δ/2P. And noise that
    Π shares with the position adds one constant to the displacement at every δ.
    """
    displacement, lags = data.mean("parallel", "polarized_pairs"), data.lags.astype(float)
    # A simulated cell's V_d stays the paper's, that of one step, whatever its nucleus does within a few.
    measured = not data.condition.simulated
    turning = ((fit.P_fast.value if measured else None) or fit.P.value or np.inf) / data.dt
    if measured and fit.model and fit.model.offset and polarized.speed_after.known:
        turning = max(turning, 1)
        used = (lags <= np.clip(turning / 4, *_NOISY_LAGS)) & np.isfinite(displacement[0])
        shapes = [lags**0, lags]
        if turning < _FINE_SAMPLING and used.sum() > 2:
            shapes.append(lags + turning * np.expm1(-lags / turning))  # It starts with a slope of 0.
        slope = np.linalg.pinv(np.array(shapes).T[used])[1]
        return Estimate.of(displacement[:, used] @ slope / data.dt), SpeedMethod.PAST_NOISE
    speeds = displacement[:, :2] / data.times[:2]
    if turning <= _FINE_SAMPLING and speeds[0, 0] > speeds[0, 1] > 0:
        return Estimate.of(2 * speeds[:, 0] - speeds[:, 1]), SpeedMethod.EXTRAPOLATED
    return polarized.speed_along, SpeedMethod.ONE_FRAME
