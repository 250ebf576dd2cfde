"""Words for what one drift and one speed would hide: a goal, a change in time, kinds of cells."""

from __future__ import annotations

import math
from collections.abc import Iterator

from analysis.data.goals import goal_words
from analysis.data.tracks import Target
from analysis.estimates.individuals import SHORT_TRACK
from analysis.estimates.motion import Measurement
from analysis.report.shown import Shown, shown_clock, time_words
from analysis.results.catalog import number, unit_of

_SERIES = {
    "speed": "speed",
    "drift": "drift",
    "velocity_x": "drift along x",
    "velocity_y": "drift along y",
}

#: Lasting differences in speed are told if they surely exceed this share of the mean.
_NOTABLE_VARIATION = 0.15


def assay_warnings(measurement: Measurement) -> Iterator[str]:
    """Each names the option that would answer it."""
    cells, motion, reduced = measurement.cells, measurement.motion, measurement.reduced
    if not (cells and motion and motion.courses):
        return
    condition, units = reduced.condition, reduced.condition.units
    if cells.goal:
        where = "converge on a point" if isinstance(cells.goal, Target) else "move toward a line"
        instead = "" if condition.direction is None else " instead of --direction"
        yield (
            f"The cells {where}, which a drift in one direction cannot show. Give its true place{instead}. "
            f"The tracks suggest {goal_words(cells.goal)}."
        )
    if (changes := motion.courses.changes) and not condition.changes:
        what = " and the ".join(_SERIES[each.series] for each in changes)
        yield (
            f"The {what} change{'' if changes[1:] else 's'} during the movie, most clearly at "
            f"{time_words(changes[0].time, units, reduced.shown_dt)}, so averages over all of it mislead. "
            f"Compare before with after by --split-at {changes[0].time:.10g}, or choose --from and --to "
            f"(all in {units.time})."
        )
    if short := cells.short_tracks:
        effect = "The directness and the migration indices then say little."
        if not math.isnan(short.without):
            effect = f"They take the mean directness from {short.without:.2f} to {short.directness:.2f}."
        yield (
            f"{short.n_tracks:,} of {reduced.n_tracks:,} tracks have under {SHORT_TRACK} points, and so look "
            f"straight whatever the cell does. {effect} --min-points {SHORT_TRACK} leaves them out."
        )


def assay_notes(measurement: Measurement) -> Iterator[str]:
    reduced, motion = measurement.reduced, measurement.motion
    if goal := reduced.condition.goal:
        kind, _, place = goal_words(goal).removeprefix("--").partition("=")
        yield f"Directions are measured toward the {kind} at {place} {reduced.condition.units.length}."
    if measurement.cells and motion and motion.courses and not reduced.condition.simulated:
        units, pace = shown_clock(reduced.condition.units, reduced.dt)
        yield (
            f"A step counts as a pause under {number(measurement.cells.pause_speed / pace)} "
            f"{unit_of('mean_speed', units)}. To change that, give --pause-speed in the units of the input, "
            f"where it is {number(measurement.cells.pause_speed)}."
        )


def hides_drift(condition: Shown) -> bool:
    """Whether the cells are guided in a way that the mean velocity misses."""
    changes = condition.findings["changes"] or ()
    return bool(condition.findings["converging"]) or any(each["series"] != "speed" for each in changes)


def about_course(condition: Shown) -> Iterator[str]:
    if goal := condition.findings["converging"]:
        if goal["kind"] == "source":
            place = f"x = {goal['x']:g}, y = {goal['y']:g} {condition.shown_units.length}"
            yield f"The cells converge on a point near {place}: --source measures how fast."
        else:
            yield "The cells move toward a line from both sides: --line measures how fast."
    for change in condition.findings["changes"] or ():
        before, after = (number(change[side] / condition.pace) for side in ("before", "after"))
        yield (
            f"The {_SERIES[change['series']]} changes during the movie: it is "
            f"{condition.with_unit('mean_speed', before)} before {condition.time(change['time'])}, "
            f"and {after} after."
        )


def about_cells(condition: Shown) -> Iterator[str]:
    """How the cells differ from each other. Simulated ones are told of only where they do."""
    paused, still = (condition.metric(name).value for name in ("paused_share", "still_share"))
    if paused is not None and not condition.simulated:
        never = f", and {still:.0%} of them never move" if still and still >= 0.005 else ""
        yield f"They pause for {paused:.0%} of the time{never}."
    kinds, variation = condition.findings["subpopulations"], condition.metric("speed_variation")
    if kinds and kinds["detected"]:
        boundary = condition.with_unit("mean_speed", number(kinds["boundary"] / condition.pace, 2))
        yield f"Their speeds show two subpopulations: {kinds['slow_share']:.0%} are slower than {boundary}."
    elif (variation.low or 0) > _NOTABLE_VARIATION:
        none = ", but form no distinct subpopulations" if kinds else ""
        yield f"Some are steadily faster than others (s.d. {variation.value:.0%} of the mean){none}."
    elif kinds and not condition.simulated:
        yield "Their speeds show no distinct subpopulations."
