"""Warnings that say what the data lack, and what to do about it."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from analysis.estimates.drift import Drift
from analysis.estimates.polarization import NOT_POLARIZED
from analysis.estimates.regimes import NO_PERSISTENCE, TOO_SHORT
from analysis.estimates.resampling import TAIL, bounds
from analysis.estimates.sheet import Sheet

#: The half width of ε's interval that users are told how to reach.
EFFICIENCY_GOAL = 0.02

_FEW_TRACKS = 10
_POOR_FIT = 0.15
_ROUTES_DIFFER = 0.15


def advise(sheet: Sheet, drift: Drift, is_control: bool) -> None:
    """Add every warning that applies."""
    for check in (_track_count, _sampling, _fit_quality):
        sheet.warnings += check(sheet)
    if not (is_control and drift.absent):  # No drift is what a control is expected to show.
        sheet.warnings += _precision(sheet)
    if not drift.local:
        sheet.warnings += _routes(sheet)


def _track_count(sheet: Sheet) -> list[str]:
    if sheet.n_tracks == 1:
        return ["One track gives no intervals and no drift test. Add tracks, or merge files with --pool."]
    effective = sheet.resampler.effective_tracks
    if effective >= _FEW_TRACKS / 2:
        return []
    unequal = f", worth {effective:.1f} of equal length" if effective < 0.8 * sheet.n_tracks else ""
    return [
        f"With {sheet.n_tracks} tracks{unequal}, the intervals are wide and rough. Use {_FEW_TRACKS} or more."
    ]


def _sampling(sheet: Sheet) -> list[str]:
    """Which regimes the time step and the tracks' length miss."""
    model = sheet.findings.get("msd_model")
    if model is None:
        return []
    step, longest = sheet.time(model["shortest_lag"]), sheet.time(model["longest_lag"])
    if sheet.reason("P") == NOT_POLARIZED:
        return ["The cells do not polarize, so they have no persistence time and no efficiency."]
    if sheet.reason("P") == TOO_SHORT:
        return [
            f"The tracks miss the long-time diffusive regime: P is beyond the longest fitted lag, {longest}. "
            "Follow the cells at least ten times as long."
        ]
    if sheet.reason("P") == NO_PERSISTENCE:
        return [
            f"No persistent regime shows between {step} and {longest}. If the cells are persistent, "
            "sample more often or add tracks."
        ]
    if "P" not in sheet.draws:
        return [
            f"Lags up to {longest} are too few to tell the regimes apart. Use tracks of 20 frames or more."
        ]
    advice = []
    persistence, taxis = sheet.draws["P"][0], sheet.metrics["taxis_time"].value
    if "S" not in sheet.draws or sheet.draws["short_time_crossover"][0] < model["shortest_lag"]:
        missed = "persistent and short-time diffusive regimes" if persistence < 2 * sheet.dt else None
        advice.append(
            f"A time step of {step} misses the {missed or 'short-time diffusive regime'}. "
            f"To resolve {'them' if missed else 'it'}, sample about ten times as often."
        )
    if model["longest_lag"] < 3 * persistence:
        advice.append(
            f"The fitted lags, up to {longest}, barely reach the long-time diffusive regime, so D and P are "
            f"loosely held. Follow the cells for {sheet.time(20 * persistence)} (20 P)."
        )
    if taxis is not None and taxis > model["longest_lag"]:
        advice.append(
            f"The fitted lags, up to {longest}, miss the final ballistic regime, so the taxis time is "
            "extrapolated, and the direct V_T and ε are safer than the fitted ones. "
            f"Follow the cells for {sheet.time(4 * taxis)} to see it."
        )
    return advice


def _fit_quality(sheet: Sheet) -> list[str]:
    if "msd_model" not in sheet.findings:
        return []
    msd = sheet.curves["msd"]
    missed = (msd["fit"] > (1 + _POOR_FIT) * msd["high"]) | (msd["fit"] < (1 - _POOR_FIT) * msd["low"])
    if not missed.any():
        return []
    worst = np.nanmax(np.abs(msd["fit"][missed] / msd["value"][missed] - 1))
    return [
        f"The fit misses the MSD by up to {worst:.0%}, beyond its error, and the intervals do not allow for "
        "that. Look at the residuals for confinement, localization noise or mixed populations."
    ]


def _routes(sheet: Sheet) -> list[str]:
    if not {"terminal_speed", "terminal_speed_direct"} <= sheet.draws.keys():
        return []
    fitted, direct = sheet.draws["terminal_speed"], np.abs(sheet.draws["terminal_speed_direct"])
    low, high = bounds(fitted - direct)
    if (low > 0 or high < 0) and abs(fitted[0] - direct[0]) > _ROUTES_DIFFER * direct[0]:
        return [
            f"V_T from the MSD fit ({fitted[0]:.3g}) and from the mean displacement ({direct[0]:.3g}) "
            "disagree. The fit also takes slow turning and differences between cells for drift: prefer the "
            "direct estimate, or follow the cells for longer."
        ]
    return []


def _precision(sheet: Sheet) -> list[str]:
    """How many tracks would bring ε to the goal: the half width falls as 1/√n, and t tends to z."""
    shrink = ndtri(1 - TAIL) / stdtrit(max(sheet.resampler.effective_tracks - 1, 1), 1 - TAIL)
    needed, half_widths = {}, {}
    for name in ("efficiency", "efficiency_direct"):
        metric = sheet.metrics[name]
        if metric.low is not None and metric.high is not None:
            half_widths[name] = (metric.high - metric.low) / 2
            tracks = sheet.n_tracks * (shrink * half_widths[name] / EFFICIENCY_GOAL) ** 2
            needed[name] = int(float(f"{max(math.ceil(tracks) + 2, sheet.n_tracks + 1):.2g}"))
    limit = sheet.metrics["efficiency"].upper_limit
    if limit is not None and half_widths.get("efficiency_direct", 0) > EFFICIENCY_GOAL:
        sheet.findings["tracks_for_efficiency_goal"] = needed["efficiency_direct"]
        return [
            f"No drift was detected, but ε could be up to {limit:.2g}. About {needed['efficiency_direct']:,} "
            f"tracks of this length would bring its direct estimate to ±{EFFICIENCY_GOAL}."
        ]
    if half_widths.get("efficiency", 0) <= EFFICIENCY_GOAL:
        return []
    sheet.findings["tracks_for_efficiency_goal"] = needed["efficiency"]
    direct = ""
    if half_widths.get("efficiency_direct", 0) > EFFICIENCY_GOAL:
        fewer = needed["efficiency_direct"] < needed["efficiency"]
        direct = f" ({needed['efficiency_direct']:,} for the direct estimate)" if fewer else ""
    return [
        f"ε is known to ±{half_widths['efficiency']:.2g}. About {needed['efficiency']:,} tracks "
        f"of this length would bring it to ±{EFFICIENCY_GOAL}{direct}."
    ]
