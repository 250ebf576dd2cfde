"""The mean-velocity autocorrelation, and its plateau as a route to the terminal speed."""

from __future__ import annotations

import numpy as np

from analysis.estimates.drift import Drift
from analysis.estimates.regimes import LOCAL_GRADIENT, TOO_SHORT
from analysis.estimates.sheet import Sheet
from analysis.reduce.sums import mvacf_lags

#: The paper's short δ, in MCS. Measured tracks use one frame.
SIMULATED_DELTA = 50

#: The plateau starts this many P after the first interval ends, when under 2% of the decay is left.
PLATEAU_START = 4

_METRICS = ("mvacf_plateau", "mvacf_plateau_excess", "terminal_speed_mvacf")


def choose_deltas(sheet: Sheet) -> dict[str, int]:
    """The δ of each mVACF curve, in lags."""
    short = round(SIMULATED_DELTA / sheet.dt) if sheet.condition.simulated else 1
    deltas = {"mvacf": max(min(short, sheet.span // 4), 1)}
    if "delta_opt" in sheet.draws:
        deltas["mvacf_opt"] = max(round(sheet.draws["delta_opt"][0] / sheet.dt), 1)
    return deltas


def estimate_mvacf(sheet: Sheet, drift: Drift, deltas: dict[str, int]) -> None:
    """Record the curves, and the plateau of the one with the longest δ, which is the least noisy."""
    for name, delta in deltas.items():
        draws = sheet.mean(f"{name}_products", f"{name}_pairs") / sheet.dt**2
        times = mvacf_lags(delta)[: draws.shape[1]] * sheet.dt
        sheet.put_curve(
            name, {"lag": times, "delta": np.full(len(times), delta * sheet.dt)}, {"value": draws}
        )

    name = max(deltas, key=deltas.__getitem__)
    products, pairs = sheet.sums[f"{name}_products"], sheet.sums[f"{name}_pairs"]
    lags = mvacf_lags(deltas[name])[: pairs.shape[1]]
    memory = PLATEAU_START * sheet.draws["P"][0] / sheet.dt if "P" in sheet.draws else sheet.span / 10
    flat = lags >= deltas[name] + memory
    if sheet.reason("P") == TOO_SHORT or not pairs[:, flat].any():
        sheet.omit(_METRICS, f"the tracks are too short: the plateau starts at about {PLATEAU_START} P")
        return
    plateau = sheet.resampler.mean(products[:, flat].sum(axis=1), pairs[:, flat].sum(axis=1)) / sheet.dt**2
    sheet.put("mvacf_plateau", plateau)
    if "terminal_speed" in sheet.draws:
        sheet.put("mvacf_plateau_excess", plateau - sheet.draws["B"])
    else:
        sheet.omit(["mvacf_plateau_excess"], sheet.reason("terminal_speed"))
    if drift.local:
        sheet.omit(["terminal_speed_mvacf"], LOCAL_GRADIENT.replace("MSD", "mVACF"))
    elif drift.absent:
        sheet.omit(["terminal_speed_mvacf"], drift.absent)
    elif plateau[0] <= 0:
        sheet.omit(["terminal_speed_mvacf"], "the mVACF's plateau is not above 0")
    else:
        sheet.put("terminal_speed_mvacf", np.sqrt(plateau.clip(0)))
