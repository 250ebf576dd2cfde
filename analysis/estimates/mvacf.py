"""The mean-velocity autocorrelation, and its plateau as a route to the terminal speed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from analysis.data.arrays import Integers
from analysis.estimates.drift import Drift
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve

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


def choose_mvacf_lags(data: Observations, fit: MsdFit) -> dict[str, Integers]:
    """The lags of each mVACF curve, from its δ on."""
    condition = data.condition
    short = round(SIMULATED_DELTA * condition.step_duration / data.dt) if condition.simulated else 1
    deltas = {"mvacf": min(short, data.span // 4)}
    if fit.delta_opt.value is not None:
        deltas["mvacf_opt"] = round(fit.delta_opt.value / data.dt)
    return {name: mvacf_lags(data, delta) for name, delta in deltas.items()}


def mvacf_lags(data: Observations, delta: int) -> Integers:
    """δ and the lags beyond it. In a lean record they are multiples of its cadence: only those have pairs."""
    cadence = math.gcd(*(record.cadence for record in data.records if record.cadence > 1)) or 1
    lags = np.append(delta, data.lags[data.lags > delta])
    return np.unique(np.maximum((lags + cadence // 2) // cadence, 1)) * cadence


def estimate_mvacf(data: Observations, drift: Drift, fit: MsdFit, chosen: dict[str, Integers]) -> Mvacf:
    """It needs the second pass, made with the `chosen` lags."""
    curves = {}
    for name, lags in chosen.items():
        draws = data.mean(f"{name}_products", f"{name}_pairs") / data.dt**2
        times = lags[: draws.shape[1]] * data.dt
        curves[name] = curve({"lag": times, "delta": np.full(len(times), lags[0] * data.dt)}, value=draws)

    name = max(chosen, key=lambda name: chosen[name][0])
    products, pairs = data.sums[f"{name}_products"], data.sums[f"{name}_pairs"]
    persistence = fit.P_slow.value or fit.P.value
    memory = data.span / 10 if persistence is None else PLATEAU_START * persistence / data.dt
    flat = chosen[name][: pairs.shape[1]] >= chosen[name][0] + memory
    if fit.P.reason in (Reason.TOO_SHORT, Reason.SLOW_BEYOND_TRACKS) or not pairs[:, flat].any():
        return Mvacf(curves, *[Estimate.missing(Reason.NO_PLATEAU)] * 3)
    plateau = data.resampler.mean(products[:, flat].sum(axis=1), pairs[:, flat].sum(axis=1)) / data.dt**2
    if drift.local or drift.absent:
        speed = Estimate.missing(Reason.LOCAL_GRADIENT if drift.local else drift.absent)
    elif plateau[0] <= 0:
        speed = Estimate.missing(Reason.PLATEAU_NOT_POSITIVE)
    else:
        speed = Estimate.of(np.sqrt(plateau.clip(0)))
    excess = Estimate.of(plateau - drift.B.draws, drift.B.reason)
    return Mvacf(curves, Estimate.of(plateau), excess, speed)
