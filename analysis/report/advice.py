"""Warnings that say what the data lack, and what to do about it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from analysis.estimates.efficiency import Efficiency
from analysis.estimates.motion import Motion
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Estimate, Reason
from analysis.estimates.resampling import TAIL, bounds

#: The half width of ε's interval that users are told how to reach.
EFFICIENCY_GOAL = 0.02

_FEW_TRACKS = 10
_POOR_FIT = 0.15
_ROUTES_DIFFER = 0.15

_WRONG_WAY = " Check --direction (from +x toward +y; y points down in most images), and look for stage drift."
_TIMES = {"short_time_crossover": "SP", "delta_opt": "δ_opt", "P": "P", "taxis_time": "taxis time"}


def advise(data: Observations, motion: Motion) -> list[str]:
    """Every warning that applies."""
    checks = _direction, _order, _track_count, _sampling, _fit_quality, _routes
    return [warning for check in checks for warning in check(data, motion)]


def _time(data: Observations, value: float) -> str:
    return f"{float(f'{value:.3g}'):,g} {data.condition.units.time}"


def _direction(data: Observations, motion: Motion) -> Iterator[str]:
    if (drift := motion.drift).astray:
        yield (
            f"The cells drift toward {drift.drift_direction.value:.0f}°, not up the gradient at "
            f"{drift.gradient_degrees:.0f}°. V_T from the MSD ignores direction."
            + ("" if data.condition.simulated else _WRONG_WAY)
        )


def _order(data: Observations, motion: Motion) -> Iterator[str]:
    for step in motion.fit.order:
        if step.ratio <= 1:
            earlier, later = (_time(data, getattr(motion.fit, name).value) for name in step[:2])
            yield (
                f"The regimes are not in the expected order SP < δ_opt < P < taxis time: "
                f"{_TIMES[step.later]} ({later}) does not exceed {_TIMES[step.earlier]} ({earlier}). "
                "The two regimes overlap, so read them with care."
            )


def _track_count(data: Observations, motion: Motion) -> Iterator[str]:
    effective = data.resampler.effective_tracks
    if data.n_tracks == 1:
        yield "One track gives no intervals and no drift test. Add tracks, or merge files with --pool."
    elif effective < _FEW_TRACKS / 2:
        unequal = f", worth {effective:.1f} of equal length" if effective < 0.8 * data.n_tracks else ""
        yield (
            f"With {data.n_tracks} tracks{unequal}, the intervals are wide and rough. "
            f"Use {_FEW_TRACKS} or more."
        )


def _sampling(data: Observations, motion: Motion) -> Iterator[str]:
    """Which regimes the time step and the tracks' length miss."""
    fit, model = motion.fit, motion.fit.model
    if model is None:
        return
    step, longest = _time(data, model.shortest_lag), _time(data, model.longest_lag)
    persistence, taxis = fit.P.value, fit.taxis_time.value
    if fit.P.reason is Reason.NOT_POLARIZED:
        yield "The cells do not polarize, so they have no persistence time and no efficiency."
    elif fit.P.reason is Reason.TOO_SHORT:
        yield (
            f"The tracks miss the long-time diffusive regime: P is beyond the longest fitted lag, {longest}. "
            "Follow the cells at least ten times as long."
        )
    elif fit.P.reason is Reason.NO_PERSISTENCE:
        yield (
            f"No persistent regime shows between {step} and {longest}. If the cells are persistent, "
            "sample more often or add tracks."
        )
    elif persistence is None:
        yield f"Lags up to {longest} are too few to tell the regimes apart. Use tracks of 20 frames or more."
    if persistence is None:
        return
    if (fit.short_time_crossover.value or 0) < model.shortest_lag:
        missed = "persistent and short-time diffusive regimes" if persistence < 2 * data.dt else None
        yield (
            f"A time step of {step} misses the {missed or 'short-time diffusive regime'}. "
            f"To resolve {'them' if missed else 'it'}, sample about ten times as often."
        )
    if model.longest_lag < 3 * persistence:
        yield (
            f"The fitted lags, up to {longest}, barely reach the long-time diffusive regime, so D and P are "
            f"loosely held. Follow the cells for {_time(data, 20 * persistence)} (20 P)."
        )
    if taxis is not None and taxis > model.longest_lag:
        yield (
            f"The fitted lags, up to {longest}, miss the final ballistic regime, so the taxis time is "
            "extrapolated, and the direct V_T and ε are safer than the fitted ones. "
            f"Follow the cells for {_time(data, 4 * taxis)} to see it."
        )


def _fit_quality(data: Observations, motion: Motion) -> Iterator[str]:
    fitted, msd = motion.fit.fitted, motion.msd.draws
    low, high = bounds(msd)
    missed = (fitted > (1 + _POOR_FIT) * high) | (fitted < (1 - _POOR_FIT) * low)
    if missed.any():
        worst = np.nanmax(np.abs(fitted[missed] / msd[0, missed] - 1))
        yield (
            f"The fit misses the MSD by up to {worst:.0%}, beyond its error, and the intervals do not allow "
            "for that. Look at the residuals for confinement, localization noise or mixed populations."
        )


def _routes(data: Observations, motion: Motion) -> Iterator[str]:
    fitted, direct = motion.fit.terminal_speed.draws, np.abs(motion.drift.terminal_speed_direct.draws)
    low, high = bounds(fitted - direct)
    if (low > 0 or high < 0) and abs(fitted[0] - direct[0]) > _ROUTES_DIFFER * direct[0]:
        yield (
            f"V_T from the MSD fit ({fitted[0]:.3g}) and from the mean displacement ({direct[0]:.3g}) "
            "disagree. The fit also takes slow turning and differences between cells for drift: prefer the "
            "direct estimate, or follow the cells for longer."
        )


def advise_precision(data: Observations, found: Efficiency) -> tuple[str, int] | None:
    """How many tracks would bring ε to the goal, in words and as a number."""
    shrink = ndtri(1 - TAIL) / stdtrit(max(data.resampler.effective_tracks - 1, 1), 1 - TAIL)

    def half_width(metric: Estimate) -> float:
        return 0 if metric.low is None or metric.high is None else (metric.high - metric.low) / 2

    def needed(metric: Estimate) -> int:
        """The half width falls as 1/√n, and t tends to z."""
        tracks = data.n_tracks * (shrink * half_width(metric) / EFFICIENCY_GOAL) ** 2
        return int(float(f"{max(math.ceil(tracks) + 2, data.n_tracks + 1):.2g}"))

    fitted, direct = found.efficiency, found.efficiency_direct
    if fitted.upper_limit is not None and half_width(direct) > EFFICIENCY_GOAL:
        return (
            f"No drift was detected, but ε could be up to {fitted.upper_limit:.2g}. About {needed(direct):,} "
            f"tracks of this length would bring its direct estimate to ±{EFFICIENCY_GOAL}."
        ), needed(direct)
    if half_width(fitted) <= EFFICIENCY_GOAL:
        return None
    fewer = half_width(direct) > EFFICIENCY_GOAL and needed(direct) < needed(fitted)
    return (
        f"ε is known to ±{half_width(fitted):.2g}. About {needed(fitted):,} tracks of this length would "
        f"bring it to ±{EFFICIENCY_GOAL}{f' ({needed(direct):,} for the direct estimate)' if fewer else ''}."
    ), needed(fitted)
