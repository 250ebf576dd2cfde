"""The MSD and what its fit says: D, P, S, B, δ_opt, the taxis time and the order of the regimes."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.estimates.drift import Drift
from analysis.estimates.msd_model import (
    BALLISTIC,
    DIFFUSIVE,
    PERSISTENT,
    Fit,
    Problem,
    Terms,
    choose_terms,
    fit_curves,
    fit_draws,
)
from analysis.estimates.polarization import NOT_POLARIZED, is_unpolarized, put_exponent
from analysis.estimates.resampling import bounds
from analysis.estimates.sheet import Sheet
from analysis.reduce.kernels import Floats

#: The fit reaches this share of a typical track's duration.
LONGEST_LAG = 0.8

#: Cells that do not move along Π still get a P if their MSD is this much steeper than diffusion's slope of 1.
_CLEARLY_PERSISTENT = 1.5

LOCAL_GRADIENT = "the gradient's direction changes, so the laboratory frame's MSD does not give it"
TOO_SHORT = "the tracks are too short: the MSD is still in its persistent regime at the longest fitted lag"
NO_PERSISTENCE = "no persistent regime is resolved: the MSD is consistent with diffusion"

_PERSISTENCE = ("P", "S", "short_time_crossover", "delta_opt", "optimal_speed")
_DRIFT = ("B", "terminal_speed", "taxis_time")
_TIMES = {"short_time_crossover": "SP", "delta_opt": "δ_opt", "P": "P", "taxis_time": "taxis time"}


def estimate_regimes(sheet: Sheet, drift: Drift) -> None:
    """Record the MSD, choose its model, and record all that follows from the fit."""
    times = sheet.lags * sheet.dt
    pairs = sheet.sums["pairs"].sum(axis=0)
    msd = sheet.mean("square", "pairs", positive=True)
    speed = sheet.mean("distance", "pairs", positive=True) / times
    sheet.put("mean_speed", speed[:, 0], "no track has two consecutive frames")
    sheet.put_curve("speed", {"lag": times}, {"value": speed})
    put_exponent(sheet, "msd_exponent", msd)

    fitted = (msd[0] > 0) & (sheet.lags <= max(LONGEST_LAG * sheet.span, min(sheet.span, 5)))
    model = np.full(len(times), np.nan)
    if fitted.any():
        problem = Problem.weighted(sheet.lags[fitted].astype(float), pairs[fitted], drift.ballistic)
        model[fitted] = _estimate_fit(sheet, problem, msd[:, fitted], drift)
        _put_optimal_speed(sheet, speed)
    else:
        reason = (
            "the cells do not move" if pairs.any() else "the gaps leave no pairs of samples at a usable lag"
        )
        sheet.omit(["D", "diffusivity", *_PERSISTENCE, *_DRIFT], reason)
    sheet.put_curve("msd", {"lag": times, "pairs": pairs, "fit": model}, {"value": msd})
    if "P" in sheet.draws:
        persistence = sheet.draws["P"][0]
        area = 4 * sheet.draws["diffusivity"][0] * persistence  # 2DP/(1 − S)
        sheet.put_curve("msd_natural", {"lag": times[fitted] / persistence}, {"value": msd[:, fitted] / area})
    _put_order(sheet)


def steepest_lag(fit: Fit) -> tuple[Floats, NDArray[np.bool_]]:
    """δ_opt of each fit, and whether its log-log slope has a peak there.

    Under a strong drift the slope rises to 2 without a peak. The peak's continuation is then the shoulder
    where it rises least, which keeps a resample that has just lost its peak among the others.
    """
    spacing = 0.2
    offsets = np.arange(-10, 3, spacing)
    rise = np.diff(fit.slope(fit.persistence[:, None] * np.exp(offsets)), axis=1)
    peaked = rise.min(axis=1) < 0
    bend = np.diff(rise, axis=1)
    shoulder = ((bend[:, :-1] < 0) & (bend[:, 1:] >= 0)).argmax(axis=1) + 1
    after = np.where(peaked, np.maximum((rise < 0).argmax(axis=1), 1), shoulder)
    rows = np.arange(len(rise))
    early, late = rise[rows, after - 1], rise[rows, after]
    crossing = np.divide(early, early - late, out=np.ones_like(early), where=peaked & (early > 0))
    return fit.persistence * np.exp(offsets[after] + spacing * (crossing - 0.5)), peaked


def _estimate_fit(sheet: Sheet, problem: Problem, msd: Floats, drift: Drift) -> Floats:
    """Record the fit's metrics, and return the fitted curve."""
    terms = choose_terms(problem, msd, sheet.resampler.effective_tracks, drift.ballistic)
    unpolarized = is_unpolarized(sheet)
    if unpolarized and PERSISTENT in terms:
        driftless = fit_curves(problem, msd[:1], terms)._replace(ballistic=np.zeros(1))
        if not driftless.persistent[0] or driftless.slope(problem.lags).max() < _CLEARLY_PERSISTENT:
            terms = (DIFFUSIVE, *(term for term in terms if term == BALLISTIC))
    fit = fit_draws(problem, msd, terms)
    curve = fit.first().msd(problem.lags)[0]
    has_drift = bool(fit.ballistic[0] > 0)
    sheet.findings["msd_model"] = {
        "name": _model_name(terms, has_drift),
        "persistence": PERSISTENT in terms,
        "short_time_diffusion": PERSISTENT in terms and DIFFUSIVE in terms,
        "drift": has_drift,
        "shortest_lag": float(problem.lags[0]) * sheet.dt,
        "longest_lag": float(problem.lags[-1]) * sheet.dt,
        "rms_relative_residual": float(np.sqrt(np.mean((curve / msd[0] - 1) ** 2))),
    }
    if PERSISTENT in terms and fit.persistence[0] > problem.lags[-1]:
        sheet.omit(["D", "diffusivity", *_PERSISTENCE, *_DRIFT], TOO_SHORT)
    else:
        # A resample whose P ran to the end of the range says only that D and P are large.
        endless = np.where(fit.persistence > 0.9 * problem.persistence_range[1], np.inf, 1.0)
        spread = np.where(fit.persistent > 0, endless, 1.0) * (fit.persistent + fit.diffusive)
        sheet.put("diffusivity", spread / 4 / sheet.dt)
        if PERSISTENT in terms:
            _put_persistence(sheet, fit, DIFFUSIVE in terms, endless)
        else:
            sheet.put("D", spread / 2 / sheet.dt)
            few = "too few lags to resolve a persistent regime" if len(problem.lags) < 4 else NO_PERSISTENCE
            sheet.omit(_PERSISTENCE, NOT_POLARIZED if unpolarized else few)
        if has_drift:
            sheet.put("B", fit.ballistic / sheet.dt**2)
            sheet.put("terminal_speed", np.sqrt(fit.ballistic) / sheet.dt)
            with np.errstate(divide="ignore", invalid="ignore"):
                sheet.put("taxis_time", spread / fit.ballistic * sheet.dt)
        else:
            sheet.omit(_DRIFT, "the drift is too weak for the MSD to reach its final ballistic regime")
    if drift.local:
        sheet.omit(_DRIFT[1:] if drift.ballistic else _DRIFT, LOCAL_GRADIENT)
    elif drift.absent:
        sheet.omit(["B"], drift.absent, drift.limit**2)
        sheet.omit(["terminal_speed"], drift.absent, drift.limit)
        sheet.omit(["taxis_time"], drift.absent)
    return curve


def _model_name(terms: Terms, has_drift: bool) -> str:
    if PERSISTENT not in terms:
        return "diffusion" + " + B" * has_drift
    return "Fürth" + " + S" * (DIFFUSIVE in terms) + " + B" * has_drift


def _put_persistence(sheet: Sheet, fit: Fit, short_time_diffusion: bool, endless: Floats) -> None:
    sheet.put("D", np.where(fit.persistent > 0, endless, 1.0) * fit.persistent / 2 / sheet.dt)
    sheet.put("P", endless * fit.persistence * sheet.dt)
    if not short_time_diffusion:
        sheet.omit(["S", "short_time_crossover"], "no short-time diffusion is resolved, so S is taken as 0")
        sheet.omit(["delta_opt"], "without short-time diffusion the MSD is steepest at the shortest lag")
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        share = fit.diffusive / (fit.persistent + fit.diffusive)
        lag, peaked = steepest_lag(fit)
    sheet.put("S", share / endless)
    sheet.put("short_time_crossover", share * fit.persistence * sheet.dt)
    if peaked[0]:
        sheet.put("delta_opt", lag * sheet.dt)
    else:
        sheet.omit(["delta_opt"], "the MSD's slope has no peak: the drift takes over before persistence ends")


def _put_optimal_speed(sheet: Sheet, speed: Floats) -> None:
    """The mean speed over each draw's own δ_opt, interpolated in log-log between the measured lags."""
    known = speed[0] > 0
    if "delta_opt" not in sheet.draws:
        sheet.omit(["optimal_speed"], sheet.reason("delta_opt"))
        return
    lags, logs = np.log(sheet.lags[known] * sheet.dt), np.log(speed[:, known])
    place = np.interp(np.log(sheet.draws["delta_opt"]), lags, np.arange(len(lags)))
    before = np.minimum(np.nan_to_num(place).astype(int), len(lags) - 2)
    rows, share = np.arange(len(logs)), place - before
    sheet.put("optimal_speed", np.exp((1 - share) * logs[rows, before] + share * logs[rows, before + 1]))


def _put_order(sheet: Sheet) -> None:
    """Check SP < δ_opt < P < taxis time, among those that have a value, on the joint draws."""
    steps: list[dict[str, Any]] = []
    for earlier, later in pairwise(name for name in _TIMES if name in sheet.draws):
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = sheet.draws[later] / sheet.draws[earlier]
        low, high = (float(bound) for bound in bounds(ratio))
        steps.append({"earlier": earlier, "later": later, "ratio": float(ratio[0]), "low": low, "high": high})
        if ratio[0] <= 1:
            sheet.warnings.append(
                f"The regimes are not in the expected order SP < δ_opt < P < taxis time: {_TIMES[later]} "
                f"({sheet.time(sheet.draws[later][0])}) does not exceed {_TIMES[earlier]} "
                f"({sheet.time(sheet.draws[earlier][0])}). The two regimes overlap, so read them with care."
            )
    holds = all(step["ratio"] > 1 for step in steps) if steps else None
    sheet.findings["regime_order"] = {"holds": holds, "steps": steps}
