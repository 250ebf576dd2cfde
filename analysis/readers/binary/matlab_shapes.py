"""The shapes in which MATLAB programs keep tracks, each turned into a table with a row for each point."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analysis.data.arrays import Floats
from analysis.readers.formats.readings import FEW_STEPS, ROUGH
from analysis.readers.formats.unnamed import MOST_COLUMNS
from analysis.readers.tabular.columns import key_of, names_role
from analysis.readers.tabular.hints import hint_of

_POSITIONS = re.compile(r"xyz?|r|pos(itions?)?|coord(inate)?s?|cent(er|re|roid)s?")
_ROW_IS_FRAME = "No time was found, so each track's points are taken as successive frames from the first."


@dataclass(frozen=True)
class Shaped:
    """A variable as a table.

    Attributes:
        shape: What the variable is, for the notes.
        warning: What had to be assumed.
    """

    shape: str
    table: pd.DataFrame
    warning: str | None = None


def shaped(value: Any, *, inferring: bool = True) -> Shaped | None:
    """The tracks in a struct, a struct array or a cell array.

    Args:
        inferring: False if the user names the columns of a cell array's matrices.
    """
    if isinstance(value, dict):
        return _from_struct(value)
    items = [item for item in value if not _is_empty(item)] if isinstance(value, list) else []
    if items and all(isinstance(item, dict) for item in items):
        return _from_structs([item if isinstance(item, dict) else {} for item in value])
    if items and all(map(_is_matrix, items)):
        return _from_cells([np.empty((0, 0)) if _is_empty(item) else item for item in value], inferring)
    return None


def as_matrix(value: Any) -> pd.DataFrame | None:
    """A lone matrix as a table without names, with its points down the rows."""
    if not _is_matrix(value) or not 3 <= min(value.shape) <= MOST_COLUMNS:
        return None
    rows = value if value.shape[0] >= value.shape[1] else value.T
    return pd.DataFrame(rows, columns=[""] * rows.shape[1])


def _is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2


def _is_empty(value: Any) -> bool:
    return isinstance(value, np.ndarray | list) and len(value) * getattr(value, "size", 1) == 0


def _field(names: list[str], *roles: str) -> str | None:
    """The field that is named as one of these roles, or else hints at one."""
    named = (name for name in names for role in roles if names_role([name], role))
    hinted = (name for name in names if (hint := hint_of(name)) and hint.role in roles)
    return next(named, None) or next(hinted, None)


def _positions(struct: dict[str, Any]) -> str | None:
    """The field, such as xy, that holds all the axes."""
    matrices = (name for name, value in struct.items() if _is_matrix(value) and {2, 3} & set(value.shape))
    return next((name for name in matrices if _POSITIONS.fullmatch(key_of(name))), None)


def _with_axes(structs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The structs, with a field such as xy parted into x and y.

    A track of two or three points does not show whether its axes are rows or columns. The others do.
    """
    names = [_positions(struct) for struct in structs]
    widths = {struct[name].shape[1] for struct, name in zip(structs, names, strict=True) if name}
    parted = []
    for struct, name in zip(structs, names, strict=True):
        if name is None:
            parted.append(struct)
            continue
        height, width = struct[name].shape
        in_rows = height in (2, 3) and (width not in (2, 3) or max(widths) > 3)
        axes = struct[name] if in_rows else struct[name].T
        rest = {other: struct[other] for other in struct if other != name}
        parted.append(dict(zip("xyz", axes[:, :, None], strict=False)) | rest)
    return parted


def _columns(struct: dict[str, Any], x: str) -> dict[str, Any]:
    """The fields that have a value for each point, or one for all."""
    size = struct[x].size if _is_matrix(struct.get(x)) and 1 in struct[x].shape else 0
    columns: dict[str, Any] = {}
    for name, value in struct.items() if size else ():
        if isinstance(value, str):
            columns[name] = np.full(size, value, dtype=object)
        elif _is_matrix(value) and 1 in value.shape and value.size in (1, size):
            columns[name] = np.broadcast_to(value.ravel(), size)
    return columns


def _stacked(parts: list[dict[str, Any]], x: str) -> pd.DataFrame:
    names = dict.fromkeys(name for part in parts for name in part)
    return pd.DataFrame(
        {name: np.concatenate([p.get(name, np.full(len(p[x]), np.nan)) for p in parts]) for name in names}
    )


def _from_struct(struct: dict[str, Any]) -> Shaped | None:
    (fields,) = _with_axes([struct])
    x, y = (_field(list(fields), axis) for axis in "xy")
    if x and y and isinstance(fields[x], list):
        lists = {name: v for name, v in fields.items() if isinstance(v, list) and len(v) == len(fields[x])}
        return _from_structs(
            [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
        )
    if x and y and _is_matrix(fields[x]) and min(fields[x].shape) > 1:
        return _from_matrices(fields, x, y)
    return _from_structs([struct], "fields of equal length")


def _from_structs(structs: list[dict[str, Any]], shape: str = "a struct array") -> Shaped | None:
    if any("tracksCoordAmpCG" in struct for struct in structs):
        return _from_u_track(structs)
    structs = _with_axes(structs)
    names = list(dict.fromkeys(name for struct in structs for name in struct))
    x, y, clock = _field(names, "x"), _field(names, "y"), _field(names, "frame", "t")
    if not (x and y):
        return None
    parts = {n: columns for n, struct in enumerate(structs, start=1) if y in (columns := _columns(struct, x))}
    if not parts:
        return None
    table = _stacked(list(parts.values()), x)
    numbers = np.repeat(list(parts), [len(part[x]) for part in parts.values()])
    timed = clock in table
    # An element with one time is a point or a frame, and not a track.
    are_tracks = len(structs) > 1 and not (timed and (table.groupby(numbers)[clock].nunique() <= 1).all())
    if (track := _field(list(table), "track")) is None and (are_tracks or not timed):
        table[track := "track"] = numbers
    if not timed:
        table["frame"] = table.groupby(track).cumcount()
    return Shaped(shape, table, None if timed else _ROW_IS_FRAME)


def _from_matrices(fields: dict[str, Any], x: str, y: str) -> Shaped | None:
    """X and Y with a row or a column for each cell. Time runs the way in which the steps are shorter."""
    xs, ys = fields[x], fields[y]
    if not _is_matrix(ys) or ys.shape != xs.shape:
        return None
    steps = [np.hypot(np.diff(xs, axis=axis), np.diff(ys, axis=axis)) for axis in (0, 1)]
    down, across = (np.mean(each[np.isfinite(each)]) if np.isfinite(each).any() else np.inf for each in steps)
    turn = np.transpose if down < across else np.asarray
    cells, frames = turn(xs).shape
    clock = _field(list(fields), "frame", "t")
    columns = {"track": np.repeat(np.arange(1, cells + 1), frames)}
    for name, value in fields.items():
        if _is_matrix(value) and value.shape == xs.shape:
            columns.setdefault(name, turn(value).ravel())
        elif name == clock and _is_matrix(value) and value.size == frames:
            columns[name] = np.tile(value.ravel(), cells)
    if clock not in columns:
        columns["frame"] = np.tile(np.arange(frames), cells)
    table = pd.DataFrame(columns).dropna(subset=[x, y], how="all")
    return Shaped(f"matrices with a {'column' if down < across else 'row'} for each cell", table)


def _from_u_track(tracks: list[dict[str, Any]]) -> Shaped | None:
    """Each has a row for each segment, with eight numbers a frame from the first of its events.

    An event is a row of: frame, 1 for a start or 2 for an end, segment, and the segment that it splits from
    or merges with.
    """
    parts = []
    for number, track in enumerate(tracks, start=1):
        coords, events = track.get("tracksCoordAmpCG"), track.get("seqOfEvents")
        if coords is None or events is None or coords.shape[1] % 8:
            return None
        for segment, row in enumerate(coords, start=1):
            x, y, z = row.reshape(-1, 8).T[:3]
            name = f"{number}/{segment}" if len(coords) > 1 else str(number)
            source = events[(events[:, 1] == 1) & (events[:, 2] == segment) & (events[:, 3] > 0), 3]
            part = {"frame": events[:, 0].min() + np.arange(len(x)), "x (pixel)": x, "y (pixel)": y, "z": z}
            labels = {"track": name, "parent": f"{number}/{source[0]:.0f}" if len(source) else None}
            parts.append(part | {role: np.full(len(x), text, dtype=object) for role, text in labels.items()})
    return Shaped("u-track's tracks", _stacked(parts, "z").dropna(subset="x (pixel)")) if parts else None


def _from_cells(matrices: list[Floats], inferring: bool) -> Shaped | None:
    """A matrix for each track: msdanalyzer's [t x y] or [t x y z], with the time elsewhere, or with none."""
    heights, widths = ({m.shape[axis] for m in matrices if m.size} for axis in (0, 1))
    if len(heights) == 1 and (len(widths) > 1 or min(heights) <= 4 < min(widths)):
        matrices, widths = [matrix.T for matrix in matrices], heights
    if len(widths) > 1 or not 2 <= min(widths) <= MOST_COLUMNS:
        return None
    values = np.concatenate([matrix for matrix in matrices if matrix.size])
    track = np.repeat(np.arange(1, len(matrices) + 1), [len(m) if m.size else 0 for m in matrices])
    steps = np.diff(values, axis=0)[np.diff(track) == 0]
    names = (
        _inferred_names(values, steps[np.isfinite(steps).all(axis=1)]) if inferring else [""] * min(widths)
    )
    if names is None:
        return None
    table = pd.DataFrame(values, columns=names).assign(track=track)
    warnings = []
    if inferring:
        taken = " ".join(name or "-" for name in names)
        warnings.append(f"The matrices' columns were taken as [{taken}]. If not, give --columns by number.")
    if (inferring and not {"t", "frame"} & set(names)) or min(widths) == 2:
        table["frame"] = table.groupby("track").cumcount()
        warnings.append(_ROW_IS_FRAME)
    return Shaped("a cell array with a matrix for each track", table, " ".join(warnings) or None)


def _inferred_names(values: Floats, steps: Floats) -> list[str] | None:
    """The clock is the column that advances most evenly, and the first others that move are the axes."""
    if len(steps) == 0:
        return None
    usual = np.median(steps, axis=0)
    close, near = ((np.abs(steps - usual) <= share * usual).mean(axis=0) for share in (0.01, 0.2))
    rising = (steps >= 0).all(axis=0) & (usual > 0)
    clocks = sorted(np.flatnonzero(rising & (near > 0.6)), key=lambda column: -close[column])
    if not clocks and len(steps) >= FEW_STEPS and steps.any(axis=0).sum() > 2:  # A clock with many gaps.
        clocks = list(np.flatnonzero(rising)[:1])
    moving = [column for column in np.flatnonzero(steps.any(axis=0)) if column not in clocks[:1]]
    if len(moving) < 2:
        return None
    axes = [column for column in moving if column not in clocks]
    axes = axes if len(axes) >= 2 else moving  # A cell that keeps its pace looks like a second clock.
    rough = np.abs(steps[:, axes[:2]]).mean(axis=0) / np.nanstd(values[:, axes[:2]], axis=0)
    if len(steps) >= FEW_STEPS and rough.max() > ROUGH:  # Such as detections that were never linked.
        return None
    roles = dict(zip(axes, "xyz" if len(axes) == 3 else "xy", strict=False))
    for clock in clocks[:1]:
        roles[clock] = "frame" if usual[clock] == 1 and not (values[:, clock] % 1 > 0).any() else "t"
    return [roles.get(column, "") for column in np.arange(values.shape[1])]
