"""Any table with a row for each point. The readers of the tools' tables build on this one."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.cleaning import identity
from analysis.readers.cleaning.clocks import unwind_clock
from analysis.readers.cleaning.lineage import in_own_place
from analysis.readers.cleaning.recording import Recording
from analysis.readers.cleaning.steps import nearest_image
from analysis.readers.formats import wordy
from analysis.readers.messages import NotTracksError, listed, quoted
from analysis.readers.options import BY_FILE, NO_GROUPS, Options
from analysis.readers.tabular.cells import tidy_ids
from analysis.readers.tabular.columns import (
    SIDE_ROLES,
    WEAK_IDS,
    Columns,
    all_names,
    column_called,
    describe,
    key_of,
    require_tracks,
)
from analysis.readers.tabular.roles import namesakes
from analysis.readers.tabular.table import Table, is_blank, relabel, truth
from analysis.readers.units import FRAME, MICROMETRES, PIXEL, SECONDS

_NUCLEUS = ("nucleus_x", "nucleus_y")
_BODY = (*_NUCLEUS, "nucleus_volume", "cytoplasm_x", "cytoplasm_y", "cytoplasm_volume")
_VECTOR = ("polarization_x", "polarization_y")
_LABELS = ("condition", "group")
#: Where the ids are in doubt, this many other columns are tried, first those with such words in their names.
_MOST_SPARE = 12
_LIKELY_LABEL = re.compile(r"track|traj|cell|id\b|well|movie|dish|field|fov|site|stage|name|file|group", re.I)
PLACE = re.compile(
    "(image)?(metadata)?(well|movie|video|dish|plate|fov|fieldofview|site|scene|series|stage(position|label)"
    "|groupnumber)"
    "(id|name|no|number|index)?"
)
_MEASUREMENT = re.compile(r"[+-]?\d*[.,]\d*[1-9]\d*([eE]-\d+)?")


def read_points(
    table: Table,
    columns: Columns,
    tool: str,
    options: Options,
    labels: Mapping[str, int] | None = None,
    *,
    measured: bool = True,
) -> Recording:
    """Read the columns that are needed.

    Args:
        labels: Further columns of text that the caller wants.
        measured: False where the ids are beyond doubt, as in a simulation's own table.
    """
    warnings: list[str] = []
    columns = wordy.completed(table, columns, warnings)
    require_tracks(table.names, columns)
    sides = {role: columns[role][0] for role in SIDE_ROLES if role in columns}
    columns = {role: indices for role, indices in columns.items() if role not in sides}
    taken = {index for role, indices in columns.items() for index in indices if role != "group"}
    columns = _with_group(
        _needed(with_true_clock(columns, table, options), options, warnings), table, options
    )
    ids = columns.get("track", ())
    labels = {**(labels or {}), **{role: columns[role][0] for role in _LABELS if role in columns}}
    numbers = {role: index for role, (index, *_) in columns.items() if role not in ("track", *_LABELS)}
    labels = {role: index for role, index in labels.items() if index not in numbers.values()}
    cells = table.read(set(numbers.values()), {*ids, *labels.values(), *sides.values()}, titled=not ids)
    for index in {*ids, *columns.get("group", ())}:
        cells[index] = _tidy(cells[index])
    blank = is_blank({index: cells[index] for index in (*ids, *numbers.values())})
    values = {role: cells[index] for role, index in (numbers | labels).items()}
    if ids:
        values["track"] = identity.joined([cells[index] for index in ids])

    notes = [f"Columns: {describe(table.names, columns)}."]
    if unused := namesakes(table, columns):
        notes.append(f"Not used, beside a column of the same name: {listed(unused)}.")
    _gather_compartments(values, options.period)
    angle_unit = table.units[numbers["polarization_angle"]] if "polarization_angle" in numbers else None
    _add_polarization(values, options.angle_unit or angle_unit, notes, warnings)
    _choose_position(values, options.position, notes, warnings)
    points = pd.DataFrame({role: values[role] for role in values if role not in _BODY}, copy=False)
    recording = Recording(
        format=f"{tool} ({table.description})",
        points=points[~blank].copy() if blank.any() else points,
        length_unit=length_unit(table, [numbers[role] for role in ("x", "y", *_NUCLEUS) if role in numbers]),
        time_unit=time_unit(table, numbers.get("t")),
        notes=notes,
        warnings=warnings,
    )
    if ids:
        identity.fill_down(recording)
    else:
        recording.points["track"] = identity.ids_from_order(
            recording.points, np.append(False, blank[:-1])[~blank]
        )
    identity.fill_down_labels(recording, _LABELS)
    if "t" in numbers:
        unwind_clock(recording, table, numbers["t"])
    if measured and len(recording.points):
        fields = _fields(table, ids) if "track" in options.columns else ()
        identity.add_scenes(recording.points, [cells[index][~blank] for index in fields])
        identity.settle_ids(
            recording,
            " + ".join(table.names[index] for index in ids) if ids else None,
            partial(_spare_labels, table, taken | set(labels.values()), ~blank),
            options.period,
            fixed="track" in options.columns,
            weak=len(ids) == 1 and key_of(table.names[ids[0]]) in WEAK_IDS,
        )
    if "group" in recording.points:
        identity.part_by_group(recording)
    if "interpolated" in sides:
        flags = sides["interpolated"]
        _mark_interpolated(recording, cells[flags][~blank], table.names[flags])
    if "parent" in sides and ids:
        own, parents = cells[ids[-1]][~blank], _tidy(cells[sides["parent"]][~blank])
        recording.points["parent"] = in_own_place(recording.points["track"].array, own, parents)
    return recording


def _mark_interpolated(recording: Recording, labels: pd.Categorical, name: str) -> None:
    """A tracker makes up points within a track. A flag that marks only whole tracks means something else."""
    values, tracks = truth(labels), recording.points["track"].array.codes
    flags = values == 1
    if (unclear := np.isnan(values) & ~_tidy(labels).isna()).any():
        recording.warnings.append(
            f"{quoted(name)} has values such as {quoted(labels[unclear][0])}, whose points were kept. "
            "Write 1 for a point that the tracker made up, and 0 for any other."
        )
    if np.isin(tracks[flags], tracks[~flags]).any():
        recording.points["interpolated"] = flags
        recording.notes.append(f"{quoted(name)} marks the points that the tracker made up.")
    elif flags.any():
        recording.warnings.append(
            f"{quoted(name)} marks whole tracks, so they were not taken as made up. Remove them if they are."
        )


def with_true_clock(columns: Columns, table: Table, options: Options) -> Columns:
    """A column that is named like frames but has a unit of time, such as "Timepoint (min)", holds times."""
    frame = () if "t" in columns or "frame" in options.columns else columns.get("frame", ())
    if frame and table.units[frame[0]] in SECONDS:
        return {"t" if role == "frame" else role: indices for role, indices in columns.items()}
    return columns


def _fields(table: Table, ids: tuple[int, ...]) -> tuple[int, ...]:
    """All parts of track=FIELD+ID but the cell's own number, which is the last not named as a place."""
    numbers = [index for index in ids if not PLACE.fullmatch(key_of(table.names[index]))] or ids
    return tuple(index for index in ids if index != numbers[-1])


def _tidy(labels: pd.Categorical) -> pd.Categorical:
    return relabel(labels, tidy_ids(list(labels.categories)))


def _spare_labels(
    table: Table, taken: set[int], rows: NDArray[np.bool_], places: bool
) -> dict[str, pd.Categorical]:
    """The other columns of names or whole numbers, or only those that are named as `places`."""
    samples = {
        index: table.sample(index)
        for index, name in enumerate(table.names)
        if index not in taken and (not places or PLACE.fullmatch(key_of(name)))
    }
    spare = [
        index
        for index, cells in samples.items()
        if any(map(str.strip, cells)) and not any(_MEASUREMENT.fullmatch(cell.strip()) for cell in cells)
    ]
    spare = sorted(spare, key=lambda index: not _LIKELY_LABEL.search(table.names[index]))[:_MOST_SPARE]
    cells = table.read([], spare) if spare else {}
    return {
        table.names[index].strip() or str(index + 1): _tidy(cells[index][rows])
        for index in spare
        if 1 < len(cells[index].categories) <= len(rows) / 2
    }


def _needed(columns: Columns, options: Options, warnings: list[str]) -> Columns:
    def has(*roles: str) -> bool:
        return all(role in columns for role in roles)

    for pair in (_VECTOR, _NUCLEUS):
        if has(pair[0]) != has(pair[1]):
            warnings.append(f"Only one of {' and '.join(pair)} was found. Name the other with --columns.")
    sources = [roles for roles in (_VECTOR, ("polarization_angle",), _NUCLEUS) if has(*roles)]
    sources.sort(key=lambda roles: not any(role in options.columns for role in roles))
    position = {"cell": (), "nucleus": _NUCLEUS, "body": _BODY}[options.position]
    wanted = {*(sources[0] if sources else ()), *(position if has(*position) else ())}
    optional = {*_VECTOR, "polarization_angle", *_BODY}
    return {role: indices for role, indices in columns.items() if role in wanted or role not in optional}


def _with_group(columns: Columns, table: Table, options: Options) -> Columns:
    if options.group is None:
        return columns
    if options.group == NO_GROUPS:
        return {role: indices for role, indices in columns.items() if role != "group"}
    index = column_called(table.names, options.group)
    if index is None and options.group != BY_FILE:
        raise NotTracksError(
            f"--group asks for {quoted(options.group)}, but the columns are {all_names(table.names)}. "
            "If each file is a group, give --group file."
        )
    if any((index,) == columns[role] for role in columns if role not in ("track", *_LABELS)):
        raise InputError(f"--group {quoted(options.group)} is a time or a position. Name a dish or a day.")
    return columns if index is None else {**columns, "group": (index,)}


def length_unit(table: Table, columns: Collection[int]) -> str | None:
    stated = {table.units[index]: table.names[index] for index in columns}
    units = {unit for unit in stated if unit not in (None, FRAME, *SECONDS)}
    if len(units) > 1:
        which = listed([f"{quoted(name)} in {unit}" for unit, name in stated.items() if unit])
        raise InputError(f"the positions differ in their units: {which}. Convert them to one.")
    return next(iter(units), None)


def time_unit(table: Table, column: int | None) -> str | None:
    unit = None if column is None else table.units[column]
    return None if unit in (*MICROMETRES, PIXEL) else unit


def _gather_compartments(values: dict[str, Any], period: tuple[float, float] | None) -> None:
    """In a periodic box, bring a cell's parts to the same side of the edge as its centre."""
    for axis, side in zip("xy", period or (), strict=False):
        for role in {f"nucleus_{axis}", f"cytoplasm_{axis}"} & values.keys():
            values[role] = values[axis] + nearest_image(values[role] - values[axis], side)


def _add_polarization(
    values: dict[str, Any], angle_unit: str | None, notes: list[str], warnings: list[str]
) -> None:
    if "polarization_angle" in values:
        angles = values.pop("polarization_angle")
        angles = np.where(np.isfinite(angles), angles, np.nan)
        unit = angle_unit if angle_unit in ("deg", "rad") else _guess_angle_unit(angles, warnings)
        radians = np.radians(angles) if unit == "deg" else angles
        values["polarization_x"], values["polarization_y"] = np.cos(radians), np.sin(radians)
        notes.append(f"Polarization: an angle in {unit}, from +x toward +y.")
    elif "polarization_x" not in values and "nucleus_x" in values:
        for axis in "xy":
            values[f"polarization_{axis}"] = values[axis] - values[f"nucleus_{axis}"]
        notes.append("Polarization: from the nucleus to the cell's centroid.")


def _guess_angle_unit(angles: NDArray[np.float64], warnings: list[str]) -> str:
    largest = np.nanmax(np.abs(angles), initial=0)
    if 45 <= largest <= 360:
        return "deg"
    if largest <= 2 * math.pi + 0.01:
        warnings.append(
            "The polarization angles are all within ±2π, so were taken as radians (--angle-unit)."
        )
        return "rad"
    raise InputError(
        f"the polarization angles reach {largest:g}, which could be degrees or radians. "
        "Give --angle-unit deg or --angle-unit rad."
    )


def _choose_position(values: dict[str, Any], position: str, notes: list[str], warnings: list[str]) -> None:
    if position == "cell":
        return
    needed = _BODY if position == "body" else _NUCLEUS
    if not all(role in values for role in needed):
        warnings.append(position_warning(position))
        return
    notes.append(f"Position: the centre of the {position}.")
    for axis in "xy":
        if position == "nucleus":
            values[axis] = values[f"nucleus_{axis}"]
            continue
        # A compartment that has vanished has no centre, and no weight either.
        parts = [(values[f"{part}_volume"], values[f"{part}_{axis}"]) for part in ("cytoplasm", "nucleus")]
        moment = sum(np.where(volume == 0, 0.0, volume * centre) for volume, centre in parts)
        with np.errstate(invalid="ignore"):
            values[axis] = moment / sum(volume for volume, _ in parts)


def position_warning(position: str) -> str:
    needed = ", ".join(_BODY if position == "body" else _NUCLEUS)
    return f"--position {position} needs the columns {needed}, so the file's x and y were used instead."
