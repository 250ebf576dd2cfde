"""Make conditions of a recording, with the notes that say what was understood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.data.errors import InputError
from analysis.data.tracks import LATTICE_UNITS, SIMULATED_BURN_IN, Condition, Track, TrackList, Units
from analysis.readers.cleaning.identity import filled
from analysis.readers.cleaning.lineage import cut_at_branches
from analysis.readers.cleaning.points import build_tracks, clean, count_tracks
from analysis.readers.cleaning.recording import Recording
from analysis.readers.cleaning.scales import UNKNOWN_LENGTH, UNKNOWN_TIME, length_scale, time_scale
from analysis.readers.messages import NothingLeftError, about, counted, listed, quoted
from analysis.readers.options import NO_GROUPS, Options
from analysis.readers.tabular.cells import natural_order, tidy_name
from analysis.readers.tabular.table import relabel

NO_POINTS = "there are no points in it. Export the tracks again."


def measured_conditions(recording: Recording, name: str, options: Options) -> list[Condition]:
    """One condition called `name`, or one for each value of the recording's `condition` column."""
    points = recording.points
    if len(points) == 0:
        raise InputError(NO_POINTS)
    found = None
    if recording.links is not None:
        points, note = cut_at_branches(points, recording.links)
        if note and "condition" not in points:
            found = f"Found {count_tracks(recording.points)}. {note}"
    if "condition" not in points:
        return [_measured(recording, points, name, options, found)]

    conditions = each_condition(
        points, name, lambda label, rows: _measured(recording, rows, label, options, None)
    )
    return sorted(conditions, key=lambda condition: natural_order(condition.name))


def each_condition(
    points: pd.DataFrame, unnamed: str, build: Callable[[str, pd.DataFrame], Condition]
) -> list[Condition]:
    """Build a condition from the rows of each value of `condition`, in order of appearance."""
    labels = points["condition"].array
    labels = relabel(labels, [tidy_name(text) or None for text in labels.categories])
    if labels.isna().any():
        labels = filled(labels, unnamed)
    conditions, failures = [], []
    for label, rows in points.groupby(labels, observed=True):
        try:
            with about(f"condition {quoted(label)}"):
                conditions.append(build(label, rows))
        except NothingLeftError as error:
            failures.append(str(error))
    if not conditions:
        raise InputError(failures[0] if failures else NO_POINTS)
    warnings = [f"Left out {failure}" for failure in failures[:3]]
    if failures[3:]:
        warnings.append(f"Left out {counted(len(failures[3:]), 'more condition')} for want of tracks.")
    return with_warnings(conditions, warnings)


def with_warnings(conditions: list[Condition], warnings: list[str]) -> list[Condition]:
    """Warnings about a whole file or folder go with its first condition."""
    first, *rest = conditions
    return [replace(first, warnings=(*first.warnings, *warnings)), *rest]


def _measured(
    recording: Recording, points: pd.DataFrame, name: str, options: Options, found: str | None
) -> Condition:
    ledger = clean(points, options.period, paced=options.dt is not None)
    length = length_scale(recording.length_unit, options)
    if recording.length_doubt and (options.pixel_size or not options.length_unit):
        length = replace(length, warning=recording.length_doubt)
    step = ledger.step or recording.frame_interval
    time = time_scale(step, recording.time_unit, options, numbered=ledger.clock == "frame")
    dt = time.factor * ledger.stride
    stride = f"; one frame in {ledger.stride} was tracked" if ledger.stride > 1 else ""
    notes = [
        f"Format: {recording.format}.",
        *recording.notes,
        f"Unit of length: {length.unit} ({length.source}).",
        f"Time step: {dt:.6g} {time.unit} ({time.source}{stride}).",
        found or f"Found {count_tracks(points)}.",
        *ledger.notes,
    ]
    if "group" in ledger.points:
        groups = sorted(ledger.points["group"].unique(), key=natural_order)
        notes.append(f"Groups, taken as dishes or days (--group none if they are not): {listed(groups, 8)}.")
    warnings = [*ledger.warnings, *recording.warnings, *filter(None, [length.warning, time.warning])]
    if "z" in ledger.points and (np.abs(np.diff(ledger.points["z"].to_numpy()))[ledger.within] > 0).any():
        warnings.append("The tracks are 3D and were projected on xy: motion along z is not in the results.")
    return Condition(
        name=name,
        tracks=TrackList(build_tracks(ledger, length.factor, options.period or recording.period)),
        dt=dt,
        units=Units(length.unit, time.unit),
        direction=None if options.direction is None else float(options.direction),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _not_for_simulations(options: Options) -> list[str]:
    """A note of the options given that calibrate a microscope."""
    keys = ("dt", "time_unit", "pixel_size", "length_unit", "direction", "columns", "period")
    unused = [f"--{key.replace('_', '-')}" for key in keys if getattr(options, key) not in (None, {})]
    return [f"Not applied, because these tracks are simulated: {', '.join(unused)}."] if unused else []


def recalibrated(condition: Condition, options: Options) -> Condition:
    """Apply the options to a condition that was stored whole. Only its calibration is warned of again."""
    if condition.simulated:
        return replace(condition, notes=(*condition.notes, *_not_for_simulations(options)))
    stated = condition.units
    length = length_scale(None if stated.length == UNKNOWN_LENGTH else stated.length, options)
    time = time_scale(
        condition.dt, None if stated.time == UNKNOWN_TIME else stated.time, options, numbered=False
    )

    def scaled(track: Track) -> Track:
        side_x, side_y = track.scene.period if track.scene else (0, 0)
        return replace(
            track,
            position=track.position * length.factor,
            scene=track.scene
            and replace(track.scene, period=(side_x * length.factor, side_y * length.factor)),
            group=None if options.group == NO_GROUPS else track.group,
        )

    calibrated = condition.dt != time.factor or stated != Units(length.unit, time.unit) or length.factor != 1
    note = (
        f"Calibrated anew: lengths in {length.unit} ({length.source}), {time.factor:.6g} {time.unit} a frame."
    )
    return replace(
        condition,
        tracks=TrackList(tuple(map(scaled, condition.tracks))),
        dt=time.factor,
        units=Units(length.unit, time.unit),
        direction=condition.direction if options.direction is None else float(options.direction),
        notes=(*condition.notes, *([note] if calibrated else [])),
        warnings=tuple(filter(None, [length.warning, time.warning])),
    )


def simulated_condition(recording: Recording, name: str, options: Options) -> Condition:
    """A condition in voxels and MCS. The options that calibrate a microscope do not apply to it."""
    ledger = clean(recording.points, measured=False)
    dt = (ledger.step or 1.0) * ledger.stride
    notes = [
        f"Format: {recording.format}.",
        *recording.notes,
        f"Time step: {dt:g} MCS. Lengths are in voxels.",
        f"Found {count_tracks(recording.points)}.",
        *ledger.notes,
    ]
    notes += _not_for_simulations(options)
    return Condition(
        name=name,
        tracks=TrackList(build_tracks(ledger)),
        dt=dt,
        units=LATTICE_UNITS,
        simulated=True,
        burn_in=SIMULATED_BURN_IN,
        notes=tuple(notes),
        warnings=(*recording.warnings, *ledger.warnings),
    )
