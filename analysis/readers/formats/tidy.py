"""The tidy table that `ensemble export` makes of measured tracks."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from analysis.data.errors import InputError
from analysis.data.tracks import Condition
from analysis.readers.cleaning.assembly import NO_POINTS, each_condition, measured_conditions
from analysis.readers.cleaning.identity import part_by_group
from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.export import check_versions, numeric_setting, setting, unescaped
from analysis.readers.formats.plain import read_points
from analysis.readers.options import Options
from analysis.readers.tabular.cells import tidy_name
from analysis.readers.tabular.columns import SPELLINGS, key_of
from analysis.readers.tabular.roles import find_roles
from analysis.readers.tabular.table import Table, relabel
from analysis.readers.units import FRAME, unit_name

FORMAT_VERSION = 1

_SETTINGS = ("scene", "period_x", "period_y", "direction", "length_unit", "time_unit", "format_version")


def recognises(keys: set[str]) -> bool:
    return {"formatversion", "lengthunit", "timeunit", "track"} <= keys


def read(table: Table, name: str, options: Options) -> list[Condition]:
    keys = [key_of(column) for column in table.names]
    check_versions(table.sample(keys.index("formatversion")), FORMAT_VERSION)
    settings = {role: keys.index(key_of(role)) for role in _SETTINGS if key_of(role) in keys}
    columns = find_roles(table, SPELLINGS, options)
    if options.group is None and "group" in columns:  # An empty cell here is not to be filled from above.
        settings["dish"] = columns.pop("group")[0]
    recording = read_points(
        table, columns, "tidy table of ensemble export", options, settings, measured=False
    )
    points = recording.points.rename(columns={"dish": "group"})
    if len(points) == 0:
        raise InputError(NO_POINTS)
    for role in {"track", "parent", "group", "scene"} & set(points):
        labels = points[role].array
        points[role] = relabel(labels, [unescaped(tidy_name(text)) or None for text in labels.categories])
    if "condition" not in points:
        return [_condition(recording, points, name, options)]
    return each_condition(
        points, name, lambda label, rows: _condition(recording, rows, unescaped(label), options)
    )


def _condition(recording: Recording, points: pd.DataFrame, name: str, options: Options) -> Condition:
    """Each condition has its own units, and may lack what another has."""
    length, time = (
        unit_name(unescaped(setting(points, role) or "")) for role in ("length_unit", "time_unit")
    )
    direction, *sides = (numeric_setting(points, role) for role in ("direction", "period_x", "period_y"))
    unused = [role for role in ("group", "scene", "parent") if role in points and points[role].isna().all()]
    points = points.drop(columns=["condition", *unused], errors="ignore")
    if time == FRAME and "t" in points:  # These are the frame numbers of the movie.
        points = points.assign(frame=points["t"]).drop(columns="t")
    if options.direction is None:
        options = replace(options, direction=direction)
    period = (sides[0] or 0.0, sides[1] or 0.0)
    recording = replace(recording, points=points, length_unit=length, time_unit=time)
    if "group" in points:
        part_by_group(recording)
    (condition,) = measured_conditions(
        replace(recording, period=period if any(period) else None), name, options
    )
    return condition
