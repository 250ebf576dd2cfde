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
from analysis.report.shown import time_words

#: The half width of ε's interval that users are told how to reach.
EFFICIENCY_GOAL = 0.02

#: They are told only while that half width is over this share of ε.
_ROUGH_EFFICIENCY = 0.25

_FEW_TRACKS = 10

#: Fewer tracks or groups than this give only a rough idea of their scatter.
_ROUGH_UNDER = 5

_WRONG_WAY = " Check --direction (from +x toward +y; y points down in most images), and look for stage drift."
_TIMES = {
    "short_time_crossover": "end of the jitter",
    "delta_opt": "optimal interval",
    "P": "persistence time",
    "taxis_time": "taxis time",
}


def advise(data: Observations, motion: Motion) -> list[str]:
    """Every warning that applies."""
    checks = _direction, _order, _track_count, _sampling, _fit_quality
    return [warning for check in checks for warning in check(data, motion)]


def _time(data: Observations, value: float) -> str:
    return time_words(value, data.condition.units, data.condition.filmed_every or data.dt)


def _direction(data: Observations, motion: Motion) -> Iterator[str]:
    if (drift := motion.drift).astray:
        yield (
            f"The cells drift toward {drift.drift_direction.value:.0f}°, not up the gradient at "
            f"{drift.gradient_degrees:.0f}°. The net drift and the efficiency count only the part up the "
            "gradient." + ("" if data.condition.simulated else _WRONG_WAY)
        )


def _order(data: Observations, motion: Motion) -> Iterator[str]:
    for step in motion.fit.order:
        if step.ratio <= 1:
            earlier, later = (_time(data, getattr(motion.fit, name).value) for name in step[:2])
            yield (
                f"Two time scales are not in the expected order: the {_TIMES[step.later]} ({later}) does not "
                f"exceed the {_TIMES[step.earlier]} ({earlier}). The kinds of motion overlap, so read both "
                "with care."
            )


def _track_count(data: Observations, motion: Motion) -> Iterator[str]:
    effective = data.track_resampler.effective_units
    if data.n_tracks == 1:
        remedy = "Add replicas" if data.condition.simulated else "Add tracks, or merge files with --pool"
        yield f"One track gives no intervals and no drift test. {remedy}."
    elif effective < _ROUGH_UNDER:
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
            "The tracks are too short to give a persistence time: the cells still keep their direction after "
            f"{longest}. Follow them at least ten times as long."
        )
    elif fit.P.reason is Reason.SLOW_BEYOND_TRACKS:
        yield (
            f"The cells keep their own directions for over {longest}, too long for these tracks to give a "
            "persistence time, diffusivity or taxis time. Follow them for longer, or separate kinds of cells "
            "that drift differently."
        )
    elif fit.P.reason is Reason.NO_PERSISTENCE:
        yield (
            f"From {step} to {longest}, the motion looks like a random walk with no persistence. If the "
            "cells do keep a direction, take frames more often or add tracks."
        )
    elif fit.P.value is None:
        yield "The tracks have too few frames to give a persistence time. Use tracks of 20 frames or more."
    if persistence is None:
        return
    hidden = fit.S.reason in (Reason.LIKE_NOISE, Reason.UNDER_NOISE) and persistence >= 2 * data.dt
    if (fit.short_time_crossover.value or 0) < model.shortest_lag and not hidden:
        missed = "straight runs and their jitter" if persistence < 2 * data.dt else "quick jitter"
        yield (
            f"A time step of {step} is too long to show the cells' {missed}. To measure that, take frames "
            "about ten times as often."
        )
    if model.longest_lag < 3 * persistence:
        yield (
            "The cells turn only a few times in a track, so the persistence time and the diffusivity are "
            f"rough. Follow the cells for {_time(data, 20 * persistence)}."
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
            f"The fit misses the mean squared displacement by up to {fit.misfit:.0%}, and the intervals do "
            "not allow for that. Check whether the cells are confined, circle, or are of several kinds."
        )


def is_rough(data: Observations, found: Efficiency) -> bool:
    """Whether ε is known too poorly to be used, and the user has not set a precision of their own."""
    direct = found.efficiency_direct
    if data.condition.precision_asked or direct.value is None or direct.low is None or direct.high is None:
        return False
    return (direct.high - direct.low) / 2 > _ROUGH_EFFICIENCY * abs(direct.value)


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
    if limit is None:
        known = f"The efficiency is known to ±{half:.2g}."
    elif limit < 1:
        known = f"No drift was detected, but the efficiency could be up to {limit:.2g}."
    else:
        known = "No drift was detected, but these tracks cannot rule out even a high efficiency."
    kind = "groups of this size" if data.grouped else "tracks of this length"
    kind = "replicas" if data.grouped and data.condition.simulated else kind
    doubt = ", a guess from so few" if data.resampler.effective_units < _ROUGH_UNDER else ""
    advice = f"{known} About {needed:,} {kind} would bring it to ±{EFFICIENCY_GOAL}{doubt}."
    return advice, round(needed * data.n_tracks / units)
