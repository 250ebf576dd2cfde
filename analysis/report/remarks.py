"""A condition's notes, which say what was understood, and its warnings, which say what to check."""

from __future__ import annotations

from collections.abc import Iterator

from analysis.estimates.comparison import paired_groups, same_interval
from analysis.estimates.drift import Bearing
from analysis.estimates.efficiency import SpeedMethod
from analysis.estimates.motion import Measurement, Motion
from analysis.estimates.observations import Observations
from analysis.reduce.passes import GROUPS_TO_RESAMPLE, Reduced
from analysis.report.advice import advise, advise_precision, is_rough
from analysis.report.assays import assay_notes, assay_warnings
from analysis.report.shown import time_words
from analysis.report.words import title
from analysis.results.catalog import number, unit_of
from analysis.results.tabulation import Remarks

TWO_GROUPS = (
    "There are two groups, too few to resample. The intervals treat the tracks as independent, so they "
    "cannot cover the difference between groups. Repeat the experiment a third time."
)

_MOST_NAMED = 6


def remarks_on(measurement: Measurement, control: Measurement | None, is_control: bool) -> Remarks:
    reduced, motion, arrival = measurement.reduced, measurement.motion, measurement.arrival
    notes = [*reduced.condition.notes, *_track_notes(reduced), *_group_notes(measurement, control)]
    warnings = [
        *reduced.condition.warnings,
        *_track_warnings(reduced),
        *assay_warnings(measurement),
        *_group_warnings(measurement, control),
    ]
    advised = None
    if arrival:
        notes.append(
            f"{arrival.arrived} of {len(reduced.records)} cells arrived at the source. Arrival is timed from "
            "each track's first frame. A cell that has arrived can only mill about, so the drift and the "
            "alignment leave out the rest of its track."
        )
    notes += [*assay_notes(measurement), *_crowd_notes(measurement)]
    if motion:
        data = measurement.observations()
        notes += _motion_notes(data, motion)
        warnings += advise(data, motion)
        # No drift is what a control is expected to show.
        if (motion.drift.detected or not is_control) and (
            advice := advise_precision(data, motion.efficiency)
        ):
            warnings += [advice[0]] if is_rough(data, motion.efficiency) else []
            advised = advice[1]
    if control:
        warnings += [*_pairing_warnings(measurement, control), *_control_warnings(reduced, control.reduced)]
    return Remarks(tuple(notes), tuple(warnings), advised)


def _track_notes(reduced: Reduced) -> Iterator[str]:
    condition, total = reduced.condition, len(reduced.records)
    if condition.burn_in:
        burn_in = time_words(condition.burn_in, condition.units, reduced.shown_dt)
        yield f"The first {burn_in} of each track are discarded."
    if reduced.protocol.stride > 1:
        yield f"Samples are {reduced.protocol.stride} frames apart, so no quicker motion shows."
    if 0 < reduced.n_tracks < total:
        yield f"{total - reduced.n_tracks} of {total} tracks are left out: they have under two usable points."


def _track_warnings(reduced: Reduced) -> Iterator[str]:
    if broken := sum(record.broken for record in reduced.records):
        fate = (
            "They are kept whole, so the averages include broken cells."
            if reduced.protocol.keep_broken
            else "Each is analysed up to its break."
        )
        advice = reduced.condition.break_advice
        yield f"{broken} of {len(reduced.records)} cells broke. {fate} {advice}".strip()
    if not reduced.n_tracks:
        yield "No track has two points to analyse. Record longer, or lower --burn-in."


def _motion_notes(data: Observations, motion: Motion) -> Iterator[str]:
    if motion.drift.bearing is Bearing.LOCAL:
        yield (
            "Directions are measured from the local gradient, which changes with place or time. "
            "The diffusivity and the persistence time still include the motion that it guides."
        )
    elif motion.drift.bearing is Bearing.ESTIMATED:
        yield (
            "The gradient's direction was not given. It is taken as that of the drift, "
            f"{motion.drift.gradient_degrees:.1f}° from +x toward +y; the drift test allows for that choice. "
            "Give --direction if you know it."
        )
    elif motion.drift.bearing is Bearing.UNKNOWN:
        yield (
            "The gradient's direction was not given, and there is no drift to estimate it from. "
            "Angles and maps are drawn from +x."
        )
    if motion.efficiency.speed_method is SpeedMethod.EXTRAPOLATED:
        yield (
            "The cells turn a little between frames, so the crawling speed is extrapolated to an instant "
            "from the speeds over one and two frames."
        )
    elif motion.efficiency.speed_method is SpeedMethod.PAST_NOISE:
        yield "The crawling speed is corrected for the noise that position and polarization share."
    if motion.fit.P_slow.known:
        yield (
            "The cells lose their direction on a fast and a slow time scale. The persistence time is the "
            "mean of the two, weighted by how much each adds to the spreading."
        )
    if motion.fit.localization_error.value and data.condition.simulated:
        yield (
            "A simulated position is exact, but rattles about the cell's path. That shows as a "
            "localization error."
        )
    elif motion.fit.localization_error.value:
        yield (
            "The positions have a tracking error, which the persistence time and the diffusivity allow for. "
            "The frame-to-frame speed, the migration indices and the directness still include it."
        )


def _crowd_notes(measurement: Measurement) -> Iterator[str]:
    crowd, condition = measurement.collective, measurement.reduced.condition
    if not (crowd and crowd.order.polar_order.known):
        return
    yield (
        f"Polar order and correlation length compare about {crowd.cells:.0f} cells at a time, by their "
        f"velocities over {time_words(crowd.lag, condition.units, measurement.reduced.shown_dt)}."
    )
    if not (condition.simulated or measurement.reduced.groups):
        movies = "one movie" if crowd.scenes == 1 else f"{crowd.scenes} movies"
        yield (
            f"They take the tracks as {movies}. If that is wrong, name the column that tells the movies "
            "apart with --group."
        )


def _group_notes(measurement: Measurement, control: Measurement | None) -> Iterator[str]:
    groups = measurement.reduced.groups
    if len(groups) >= GROUPS_TO_RESAMPLE:
        yield f"Intervals and tests take the {len(groups)} groups as the independent units, not the tracks."
    if control and (pairs := paired_groups(measurement, control)):
        named = [f"{own} with {theirs}" for own, theirs in pairs.items() if own != theirs]
        which = f" ({', '.join(named[:_MOST_NAMED])})" if named else ""
        yield f"Differences pair {len(pairs)} of the {len(groups)} groups by their names{which}."


def _pairing_warnings(measurement: Measurement, control: Measurement) -> Iterator[str]:
    both = measurement.reduced, control.reduced
    if not all(each.grouped and not each.condition.simulated for each in both):
        return
    pairs = paired_groups(measurement, control)
    own, theirs = (each.groups for each in both)
    if not pairs:
        ours, others = (", ".join(each[:_MOST_NAMED]) for each in (own, theirs))
        yield (
            f"The groups ({ours}) did not pair with those of {control.reduced.condition.name} ({others}), so "
            "they are compared as independent. If they are the same days, give them the same names."
        )
    elif single := [it for it in own if it not in pairs] + [it for it in theirs if it not in pairs.values()]:
        yield f"These groups have no partner, and a paired t test leaves them out: {', '.join(single)}."


def _group_warnings(measurement: Measurement, control: Measurement | None) -> Iterator[str]:
    groups, units = measurement.reduced.groups, measurement.reduced.condition.units
    if measurement.reduced.boxed:
        if len(groups) < GROUPS_TO_RESAMPLE:
            outcome = (
                "one replica gives no intervals"
                if len(groups) == 1
                else "two replicas give very wide intervals, or none"
            )
            yield f"The cells of a box are not independent, so {outcome}. Run with replicas=3 or more."
    elif len(groups) == 2:
        yield TWO_GROUPS
    # The replicas of a lone cell are independent without being groups.
    pair = [
        each.reduced
        for each in (measurement, control)
        if each and (each.reduced.groups or not each.reduced.condition.simulated)
    ]
    if len({each.grouped for each in pair}) > 1:
        yield (
            "Only one of the two conditions has three groups or more, so the intervals of their "
            "differences leave out the other's variation between groups."
        )
    if found := measurement.disagreement:
        values, unit = found.values, unit_of(found.metric, units)
        least, most = (
            f"{number(values[name])} {unit} in {name}"
            for name in (min(values, key=values.__getitem__), max(values, key=values.__getitem__))
        )
        yield (
            f"The pooled files differ more than their tracks explain: the {title(found.metric)} "
            f"goes from {least} to {most}. The intervals are then too narrow. Give --group file, with three "
            "files or more."
        )


def _control_warnings(reduced: Reduced, control: Reduced) -> Iterator[str]:
    if reduced.condition.units == control.condition.units and not same_interval(reduced, control):
        yield (
            f"{control.condition.name} has another frame interval. The frame-to-frame speed, the migration "
            "indices, the directness and the correlation of steps depend on it, so ignore their differences."
        )
