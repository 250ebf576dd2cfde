"""The drift speed V_d, and the chemotactic efficiency ε = V_T / V_d."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analysis.estimates.drift import Drift
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.observations import Observations
from analysis.estimates.polarization import is_unpolarized
from analysis.estimates.quantities import Estimate, Reason

#: With more frames than this in P, the speed over one frame is within 0.25% of V_d.
_FINE_SAMPLING = 200


@dataclass(frozen=True)
class Efficiency:
    """How well the cells follow the gradient.

    Attributes:
        extrapolated: Whether V_d was taken to δ = 0, as a frame is not short against P.
    """

    drift_speed: Estimate
    extrapolated: bool
    efficiency: Estimate
    efficiency_direct: Estimate
    route: str | None


def estimate_efficiency(data: Observations, speed_along: Estimate, drift: Drift, fit: MsdFit) -> Efficiency:
    """ε takes V_T from the MSD fit, as the paper does, unless the fit cannot give it."""
    extrapolated = _extrapolated(data, speed_along, fit)
    speed = extrapolated or speed_along

    def over_speed(terminal: Estimate) -> Estimate:
        if not speed.known or is_unpolarized(speed):
            return Estimate.missing(Reason.NOT_POLARIZED if speed.known else speed.reason)
        if not terminal.known:
            limit = None if terminal.upper_limit is None else terminal.upper_limit / (speed.low or np.nan)
            return Estimate.missing(terminal.reason, limit)
        with np.errstate(divide="ignore", invalid="ignore"):
            return Estimate.of(terminal.draws / np.maximum(speed.draws, 0))

    if drift.absent:
        terminal, route = Estimate.missing(drift.absent, drift.limit), None
    elif fit.terminal_speed.known or not drift.terminal_speed_direct.known:
        terminal, route = fit.terminal_speed, "msd_fit"
    else:
        terminal, route = drift.terminal_speed_direct, "mean_displacement"
    efficiency, direct = over_speed(terminal), over_speed(drift.terminal_speed_direct)
    return Efficiency(speed, bool(extrapolated), efficiency, direct, route if efficiency.known else None)


def _extrapolated(data: Observations, speed_along: Estimate, fit: MsdFit) -> Estimate | None:
    """V_d at δ = 0, along the line through the two shortest δ, where one frame is not short against P.

    The cell turns during δ, so the speed along its first polarization is low by about δ/2P.
    """
    if not speed_along.known or fit.P.value is None or fit.P.value > _FINE_SAMPLING * data.dt:
        return None
    speeds = data.mean("parallel", "polarized_pairs")[:, :2] / data.times[:2]
    return Estimate.of(2 * speeds[:, 0] - speeds[:, 1]) if speeds[0, 0] > speeds[0, 1] > 0 else None
