"""The mean-velocity autocorrelation, and its plateau as a route to the terminal speed."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from analysis.estimates.drift import Drift
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve
from analysis.reduce.sums import mvacf_lags

#: The paper's short δ, in MCS. Measured tracks use one frame.
SIMULATED_DELTA = 50

#: The plateau starts this many P after the first interval ends, when under 2% of the decay is left.
PLATEAU_START = 4


@dataclass(frozen=True)
class Mvacf:
    """The mean of V(t)·V(t + lag), with each velocity taken over δ and no mean removed.

    Attributes:
        curves: `mvacf` for the short δ and, if there is a δ_opt, `mvacf_opt`. Each has the columns `lag`,
            `delta`, `value`, `low` and `high`.
        mvacf_plateau: The mean at long lags, of the curve with the longest δ, which is the least noisy.
        mvacf_plateau_excess: That minus B.
        terminal_speed_mvacf: The plateau's root.
    """

    curves: dict[str, Curve] = field(repr=False)
    mvacf_plateau: Estimate
    mvacf_plateau_excess: Estimate
    terminal_speed_mvacf: Estimate


def choose_deltas(data: Observations, fit: MsdFit) -> dict[str, int]:
    """The δ of each mVACF curve, in lags."""
    short = round(SIMULATED_DELTA / data.dt) if data.condition.simulated else 1
    deltas = {"mvacf": max(min(short, data.span // 4), 1)}
    if fit.delta_opt.value is not None:
        deltas["mvacf_opt"] = max(round(fit.delta_opt.value / data.dt), 1)
    return deltas


def estimate_mvacf(data: Observations, drift: Drift, fit: MsdFit, deltas: dict[str, int]) -> Mvacf:
    """It needs the second pass, made with the same `deltas`."""
    curves = {}
    for name, delta in deltas.items():
        draws = data.mean(f"{name}_products", f"{name}_pairs") / data.dt**2
        times = mvacf_lags(delta)[: draws.shape[1]] * data.dt
        curves[name] = curve({"lag": times, "delta": np.full(len(times), delta * data.dt)}, value=draws)

    name = max(deltas, key=deltas.__getitem__)
    products, pairs = data.sums[f"{name}_products"], data.sums[f"{name}_pairs"]
    lags = mvacf_lags(deltas[name])[: pairs.shape[1]]
    memory = data.span / 10 if fit.P.value is None else PLATEAU_START * fit.P.value / data.dt
    flat = lags >= deltas[name] + memory
    if fit.P.reason is Reason.TOO_SHORT or not pairs[:, flat].any():
        return Mvacf(curves, *[Estimate.missing(Reason.NO_PLATEAU)] * 3)
    plateau = data.resampler.mean(products[:, flat].sum(axis=1), pairs[:, flat].sum(axis=1)) / data.dt**2
    if drift.local or drift.absent:
        speed = Estimate.missing(Reason.LOCAL_GRADIENT if drift.local else drift.absent)
    elif plateau[0] <= 0:
        speed = Estimate.missing(Reason.PLATEAU_NOT_POSITIVE)
    else:
        speed = Estimate.of(np.sqrt(plateau.clip(0)))
    excess = Estimate.of(plateau - fit.terminal_speed.draws**2, fit.terminal_speed.reason)
    return Mvacf(curves, Estimate.of(plateau), excess, speed)
