"""Warnings that say what the data lack, and what to do about it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from scipy.special import ndtri, stdtrit

from analysis.estimates.efficiency import Efficiency
from analysis.estimates.motion import Motion
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Reason
from analysis.estimates.resampling import TAIL, bounds

#: The half width of ε's interval that users are told how to reach.
EFFICIENCY_GOAL = 0.02

_FEW_TRACKS = 10

_WRONG_WAY = " Check --direction (from +x toward +y; y points down in most images), and look for stage drift."
_TIMES = {"short_time_crossover": "SP", "delta_opt": "δ_opt", "P": "P", "taxis_time": "taxis time"}


def advise(data: Observations, motion: Motion) -> list[str]:
    """Every warning that applies."""
    checks = _direction, _order, _track_count, _sampling, _fit_quality
    return [warning for check in checks for warning in check(data, motion)]


def _time(data: Observations, value: float) -> str:
    return f"{float(f'{value:.3g}'):,g} {data.condition.units.time}"


def _direction(data: Observations, motion: Motion) -> Iterator[str]:
    if (drift := motion.drift).astray:
        yield (
            f"The cells drift toward {drift.drift_direction.value:.0f}°, not up the gradient at "
            f"{drift.gradient_degrees:.0f}°. V_T and ε count only the part up the gradient."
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
    effective = data.track_resampler.effective_units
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
    persistence = fit.P_slow.value or fit.P.value
    if fit.P.reason is Reason.NOT_POLARIZED:
        yield "The cells do not polarize, so they have no persistence time and no efficiency."
    elif fit.P.reason is Reason.TOO_SHORT:
        yield (
            f"The tracks miss the long-time diffusive regime: P is beyond the longest fitted lag, {longest}. "
            "Follow the cells at least ten times as long."
        )
    elif fit.P.reason is Reason.SLOW_BEYOND_TRACKS:
        yield (
            f"The cells keep their own directions for longer than the fitted lags, up to {longest}, so they "
            "have no D, P or taxis time. Follow them for longer, or separate kinds of cells that drift "
            "differently."
        )
    elif fit.P.reason is Reason.NO_PERSISTENCE:
        yield (
            f"No persistent regime shows between {step} and {longest}. If the cells are persistent, "
            "sample more often or add tracks."
        )
    elif fit.P.value is None:
        yield f"Lags up to {longest} are too few to tell the regimes apart. Use tracks of 20 frames or more."
    if persistence is None:
        return
    hidden = fit.S.reason in (Reason.LIKE_NOISE, Reason.UNDER_NOISE) and persistence >= 2 * data.dt
    if (fit.short_time_crossover.value or 0) < model.shortest_lag and not hidden:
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


def _fit_quality(data: Observations, motion: Motion) -> Iterator[str]:
    fit = motion.fit
    if (
        fit.localization_error.reason is Reason.GIVEN
        and 4 * fit.localization_error.draws[0] ** 2 > bounds(motion.msd.draws[:, 0])[1]
    ):
        yield (
            f"The given localization error, {fit.localization_error.value:g} {data.condition.units.length}, "
            "is more than the cells appear to move in one frame. Check its value and its unit."
        )
    if fit.misfit:
        yield (
            f"The fit misses the MSD by up to {fit.misfit:.0%}, beyond its error, and the intervals do not "
            "allow for that. Look at the residuals for confinement, circling or mixed populations."
        )


def advise_precision(data: Observations, found: Efficiency) -> tuple[str, int] | None:
    """How much would bring ε to the goal: in words, and as a number of tracks."""
    direct, limit = found.efficiency_direct, found.efficiency.upper_limit
    if (
        direct.low is None
        or direct.high is None
        or (half := (direct.high - direct.low) / 2) <= EFFICIENCY_GOAL
    ):
        return None
    # The half width falls as 1/√n, and t tends to z.
    shrink = ndtri(1 - TAIL) / stdtrit(max(data.resampler.effective_units - 1, 1), 1 - TAIL)
    units = len(data.groups) if data.grouped else data.n_tracks
    needed = int(
        float(f"{max(math.ceil(units * (shrink * half / EFFICIENCY_GOAL) ** 2) + 2, units + 1):.2g}")
    )
    known = (
        f"ε is known to ±{half:.2g}."
        if limit is None
        else f"No drift was detected, but ε could be up to {limit:.2g}."
    )
    kind = "groups of this size" if data.grouped else "tracks of this length"
    kind = "replicas" if data.grouped and data.condition.simulated else kind
    advice = f"{known} About {needed:,} {kind} would bring it to ±{EFFICIENCY_GOAL}."
    return advice, round(needed * data.n_tracks / units)
