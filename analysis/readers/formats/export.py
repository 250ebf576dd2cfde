"""The table that `ensemble export` writes. Analysing it gives what analysing the run gives."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.data.errors import InputError
from analysis.data.scenes import Colony, Scene, Wound
from analysis.data.tracks import Condition, Target, Track, TrackList
from analysis.readers.cleaning.assembly import each_condition, simulated_condition
from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.plain import read_points
from analysis.readers.messages import quoted
from analysis.readers.options import Options
from analysis.readers.tabular.cells import natural_order, parse_number, tidy_ids, tidy_name
from analysis.readers.tabular.columns import SPELLINGS, find_columns, key_of
from analysis.readers.tabular.table import Table

FORMAT_VERSION = 1

_TARGET = ("target_x", "target_y", "target_radius")
_PERIOD = ("period_x", "period_y")
_WOUND = ("wound_middle", "wound_edge_cells")
# These hold one value for a whole condition, so they take far less room as labels than as floats.
_SETTINGS = ("control", "switch_time", *_TARGET, *_PERIOD, "front", *_WOUND, "format_version")
_SERIES = ("broken", "gradient_x", "gradient_y", "contact_faces", "cluster_size")


def recognises(keys: set[str]) -> bool:
    return {"formatversion", "cytoplasmx", "lamellipodiumx", "nucleusx"} <= keys


def read(table: Table, name: str, options: Options) -> list[Condition]:
    keys = [key_of(column) for column in table.names]
    check_versions(table.sample(keys.index("formatversion")))
    spellings = {**SPELLINGS, **{role: [key_of(role)] for role in _SERIES}}
    settings = {role: keys.index(key_of(role)) for role in _SETTINGS if key_of(role) in keys}
    columns = find_columns(table.names, spellings, {})
    if "track" not in columns:
        raise InputError("an export needs its column track. Run ensemble export again.")
    if "period_x" in settings:
        if "group" not in columns:
            raise InputError("an export of many cells needs its column group. Run ensemble export again.")
        # The replica is the cells' box whatever --group says, and lone cells beside them have none.
        settings["box"] = columns["group"][0]
        columns = {role: indices for role, indices in columns.items() if role != "group"}
    recording = read_points(
        table, columns, "ensemble export", replace(options, columns={}, period=None), settings, measured=False
    )
    points = recording.points
    check_versions(list(points["format_version"].cat.categories))
    if "t" not in points:
        raise InputError("an export needs its column t. Run ensemble export again.")
    if "condition" not in points:
        return [_condition(recording, name, options)]
    return each_condition(
        points,
        name,
        lambda label, rows: _condition(replace(recording, points=rows), unescaped(label), options),
    )


def check_versions(versions: list[str], newest: int = FORMAT_VERSION) -> None:
    for version in set(versions):
        if version.strip() and _number(version, "format_version") not in range(1, newest + 1):
            raise InputError(
                f"its format_version is {quoted(version)}, and this version of cpm-ensemble reads "
                f"{newest}. Upgrade cpm-ensemble."
            )


def _number(text: str, role: str) -> float:
    try:
        return parse_number(text.replace(",", "."), ".")
    except ValueError:
        raise InputError(
            f"{role} is {quoted(text)}, which is no number. Run ensemble export again."
        ) from None


def unescaped(name: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running the name as a formula."""
    return name[1:] if re.match(r"'[=+\-@]", name) else name


def setting(points: pd.DataFrame, role: str) -> str | None:
    values = points[role].dropna().unique() if role in points else []
    if len(values) > 1:
        raise InputError(f"{role} changes from row to row. Give different conditions different names.")
    return values[0] if len(values) else None


def numeric_setting(points: pd.DataFrame, role: str) -> float | None:
    value = _number(setting(points, role) or "", role)
    return value if math.isfinite(value) else None


def _scene(points: pd.DataFrame) -> Scene | None:
    """What the boxes of a condition have in common, if it has several cells in each."""
    side, side_y, middle, edge_cells = (numeric_setting(points, role) for role in (*_PERIOD, *_WOUND))
    if side is None and side_y is None:
        return None
    if side is None or side_y is None or min(side, side_y) < 0:
        raise InputError("period_x and period_y must both be 0 or more. Run ensemble export again.")
    kind = setting(points, "front")
    fronts: dict[str | None, Wound | Colony | None] = {None: None, "colony": Colony()}
    if middle is not None and edge_cells is not None and edge_cells >= 1:
        fronts["wound"] = Wound(middle, int(edge_cells))
    if kind not in fronts:
        raise InputError(
            f"front is {quoted(str(kind))}. It must be empty, colony, or wound with a wound_middle and "
            "wound_edge_cells. Run ensemble export again."
        )
    return Scene(period=(side, side_y), front=fronts[kind])


def _in_boxes(
    tracks: tuple[Track, ...], points: pd.DataFrame, scene: Scene, grouped: bool
) -> tuple[Track, ...]:
    """The tracks box by box, each with its scene."""
    pairs = points[["track", "box"]].dropna().drop_duplicates()
    boxes = {name: box or "" for name, box in zip(pairs["track"], tidy_ids(list(pairs["box"])), strict=True)}
    if len(boxes) < len(pairs) or not all(boxes.get(track.name) for track in tracks):
        raise InputError("each track must have one group, its replica. Run ensemble export again.")
    placed = []
    for track in sorted(tracks, key=lambda each: (natural_order(boxes[each.name]), natural_order(each.name))):
        box = boxes[track.name]
        placed.append(replace(track, scene=replace(scene, name=box), group=box if grouped else track.group))
    return tuple(placed)


def _condition(recording: Recording, name: str, options: Options) -> Condition:
    points, direction = recording.points, None
    if "gradient_x" in points and "gradient_y" in points:
        gradient = points[["gradient_x", "gradient_y"]].to_numpy()
        constant = bool((gradient == gradient[0]).all())
        if constant:
            # An angle that went through its cosine and sine comes back a few digits off.
            direction = round(math.degrees(math.atan2(gradient[0, 1], gradient[0, 0])), 10) + 0.0
        if constant or np.isnan(gradient).all():
            points = points.drop(columns=["gradient_x", "gradient_y"])
    else:
        points = points.drop(columns=["gradient_x", "gradient_y"], errors="ignore")
    condition = simulated_condition(replace(recording, points=points), name, options)

    breaks = {}
    if "broken" in points:  # Taken before cleaning: the first broken sample may have no position.
        breaks = points[points["broken"] > 0].groupby("track", observed=True)["t"].min().dropna().to_dict()
    tracks = tuple(
        replace(track, broken_at=round(breaks[track.name] / condition.dt)) if track.name in breaks else track
        for track in condition.tracks
    )
    if (scene := _scene(points)) is not None:
        tracks = _in_boxes(tracks, points, scene, grouped=options.group is None)
    control = setting(points, "control")
    x, y, radius = (numeric_setting(points, role) for role in _TARGET)
    return replace(
        condition,
        tracks=TrackList(tracks),
        parameters=_parameters(name),
        direction=direction,
        control=unescaped(tidy_name(control)) if control else None,
        switch_time=numeric_setting(points, "switch_time"),
        target=None if x is None or y is None or radius is None else Target(x, y, radius),
    )


def _parameters(name: str) -> dict[str, float | int | str | bool | None]:
    """The keys and values in a name such as "cell.protrusion=150,sensing.mu=1e+06". Free text has none."""
    pairs = [re.fullmatch(r"([A-Za-z_][\w.]*)=([^=]+)", part) for part in name.split(",")]
    return {pair[1]: _value(pair[2]) for pair in pairs if pair} if all(pairs) else {}


def _value(text: str) -> float | int | str | bool | None:
    words = {"true": True, "false": False, "null": None, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    if re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        return int(text)
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text
