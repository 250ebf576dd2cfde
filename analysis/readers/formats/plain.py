"""Any table with a row for each point. The readers of the tools' tables build on this one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.cleaning.recording import Recording
from analysis.readers.messages import NotTracksError, quoted
from analysis.readers.options import BY_FILE, NO_GROUPS, Options
from analysis.readers.tabular.cells import is_clock, tidy_ids
from analysis.readers.tabular.columns import (
    SPELLINGS,
    Columns,
    all_names,
    column_called,
    describe,
    find_columns,
    require_tracks,
)
from analysis.readers.tabular.table import Table, is_blank, relabel
from analysis.readers.units import FRAME, MICROMETRES, PIXEL, SECONDS

_NUCLEUS = ("nucleus_x", "nucleus_y")
_BODY = (*_NUCLEUS, "nucleus_volume", "cytoplasm_x", "cytoplasm_y", "cytoplasm_volume")
_VECTOR = ("polarization_x", "polarization_y")
_LABELS = ("condition", "group")
_NO_GROUP = "(no group)"
_HOUR = 3600.0


def read(table: Table, options: Options) -> Recording:
    return read_points(table, find_columns(table.names, SPELLINGS, options.columns), "plain table", options)


def read_points(
    table: Table, columns: Columns, tool: str, options: Options, labels: Mapping[str, int] | None = None
) -> Recording:
    """Read the columns that are needed. `labels` are further columns of text that the caller wants."""
    require_tracks(table.names, columns)
    warnings: list[str] = []
    columns = _with_group(_needed(columns, options, warnings), table, options)
    labels = {**(labels or {}), **{role: columns[role][0] for role in _LABELS if role in columns}}
    numbers = {role: index for role, (index, *_) in columns.items() if role not in ("track", *_LABELS)}
    labels = {role: index for role, index in labels.items() if index not in numbers.values()}
    cells = table.read(set(numbers.values()), {*columns["track"], *labels.values()})
    for index in {*columns["track"], *columns.get("group", ())}:
        cells[index] = relabel(cells[index], tidy_ids(list(cells[index].categories)))
    blank = is_blank({index: cells[index] for index in (*columns["track"], *numbers.values())})
    values = {role: cells[index] for role, index in (numbers | labels).items()}
    values["track"] = _joined([cells[index] for index in columns["track"]])
    if "group" in values:
        _part_by_group(values, warnings)

    notes = [f"Columns: {describe(table.names, columns)}."]
    angle_unit = table.units[numbers["polarization_angle"]] if "polarization_angle" in numbers else None
    _add_polarization(values, options.angle_unit or angle_unit, notes, warnings)
    _choose_position(values, options.position, notes, warnings)
    points = pd.DataFrame({role: values[role] for role in values if role not in _BODY}, copy=False)
    time_unit = table.units[numbers["t"]] if "t" in numbers else None
    if "t" in numbers and any(map(is_clock, table.sample(numbers["t"])[:20])):
        _check_midnight(values["t"])
    return Recording(
        format=f"{tool} ({table.description})",
        points=points[~blank] if blank.any() else points,
        length_unit=_length_unit(table, numbers),
        time_unit=None if time_unit in (*MICROMETRES, PIXEL) else time_unit,
        notes=notes,
        warnings=warnings,
    )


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
    if options.group in (None, NO_GROUPS):
        return columns
    index = column_called(table.names, options.group)
    if index is None and options.group != BY_FILE:
        raise NotTracksError(
            f"--group asks for {quoted(options.group)}, but the columns are {all_names(table.names)}. "
            "If each file is a group, give --group file."
        )
    if any((index,) == columns[role] for role in columns if role not in ("track", *_LABELS)):
        raise InputError(f"--group {quoted(options.group)} is a time or a position. Name a dish or a day.")
    return columns if index is None else {**columns, "group": (index,)}


def _part_by_group(values: dict[str, Any], warnings: list[str]) -> None:
    """Tracks with one id in different groups are different tracks."""
    tracks, groups = values["track"], values["group"]
    if groups.isna().all():
        del values["group"]
        return
    if (unlabelled := groups.isna() & ~tracks.isna()).any():
        warnings.append(f"{unlabelled.sum()} points name no group, so they make one, {_NO_GROUP}.")
        groups = groups.set_categories(list(dict.fromkeys([*groups.categories, _NO_GROUP])))
        groups = values["group"] = groups.fillna(_NO_GROUP)
    both = _joined([groups, tracks])
    if len(both.categories) > len(tracks.categories):
        values["track"] = both


def _joined(parts: list[pd.Categorical]) -> pd.Categorical:
    """One id out of several, such as a field of view and a number within it."""
    ids = parts[0]
    for part in parts[1:]:
        size = len(part.categories)
        pairs = np.where(ids.isna() | part.isna(), -1, ids.codes.astype(np.int64) * size + part.codes)
        codes, uniques = pd.factorize(pairs)
        first, second = list(ids.categories), list(part.categories)
        names = [None if pair < 0 else f"{first[pair // size]}:{second[pair % size]}" for pair in uniques]
        ids = relabel(pd.Categorical.from_codes(codes, range(len(names))), names)
    return ids


def _length_unit(table: Table, numbers: Mapping[str, int]) -> str | None:
    stated = {role: table.units[numbers[role]] for role in ("x", "y", *_NUCLEUS) if role in numbers}
    units = {unit for unit in stated.values() if unit not in (None, FRAME, *SECONDS)}
    if len(units) > 1:
        which = ", ".join(f"{role} in {unit}" for role, unit in stated.items() if unit)
        raise InputError(f"the positions differ in their units: {which}. Convert them to one.")
    return next(iter(units), None)


def _check_midnight(times: NDArray[np.float64]) -> None:
    times = np.unique(times[np.isfinite(times)])
    if len(times) > 1 and 22 * _HOUR < times[-1] < 24 * _HOUR and np.diff(times).max() > times[0] + 2 * _HOUR:
        raise InputError(
            "the times of day seem to pass midnight. Give the elapsed time, or dates as well "
            "(2024-05-31 23:50:00), or a column of frame numbers with --columns frame=NAME --dt INTERVAL."
        )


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
