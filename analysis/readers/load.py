"""The one way in: a file, a folder, several of them, or a DataFrame."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from analysis.data.errors import InputError
from analysis.data.tracks import Condition
from analysis.readers.merging import grouped, merged, named, told_apart
from analysis.readers.options import BY_FILE, Options, parse_columns, parse_period, parse_sheets
from analysis.readers.walking import read_frame, read_paths

AnyPath = str | os.PathLike[str]


def load_tracks(
    source: AnyPath | Sequence[AnyPath] | pd.DataFrame,
    *,
    dt: float | None = None,
    time_unit: str | None = None,
    pixel_size: float | None = None,
    length_unit: str | None = None,
    direction: float | None = None,
    position: str = "cell",
    columns: str | Mapping[str, str] | None = None,
    name: str | None = None,
    sheet: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    angle_unit: str | None = None,
    group: str | None = None,
    period: float | str | Sequence[float] | None = None,
) -> list[Condition]:
    """Read a file of tracks, a folder, a list of these, or a DataFrame. The format is told by the content.

    A file is one condition, or several if it has a `condition` column. Files are merged into one condition
    if they come as a list with a `name`, or if `group` is "file". Each condition's `notes` say what was
    understood and dropped, and its `warnings` what to check. Simulated tracks keep their own units and
    gradient whatever the options say, so that one set of options serves a comparison with measured ones.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"track": "A", "frame": [0, 1, 2], "x": [10, 12, 16], "y": [5, 6, 6]})
    >>> (cells,) = load_tracks(table, pixel_size=0.5, dt=2, time_unit="min")
    >>> cells.dt, cells.units
    (2.0, Units(length='µm', time='min'))

    Args:
        dt: The time per frame, in place of the file's.
        time_unit: The unit of `dt`. Without `dt`, the unit to convert the file's times to, or to call them.
        pixel_size: What to multiply the file's positions by.
        length_unit: The unit of `pixel_size` (µm by default). Without it, as `time_unit` is for times.
        direction: The gradient's angle in degrees, from +x toward +y. If None, the analysis estimates it.
        position: "cell", "body" or "nucleus".
        columns: The columns' roles, as "track=ID,t=Time,x=X,y=Y" or as a mapping.
        name: The condition's name, in place of the file's. With several conditions, a prefix to theirs.
        sheet: The sheet or sheets of a workbook in which several hold tracks, or the variables of a
            MATLAB file. Each counts as a file.
        decimal: "." or ",", where numbers such as 1,234 leave it open.
        encoding: The code page of a file that is neither Unicode nor Latin-1.
        angle_unit: "deg" or "rad", for a polarization angle whose column does not say.
        group: The column that names each track's dish or day, or "file", or "none". By default it is the
            column called `group`, if there is one.
        period: The side of the periodic box that wraps the positions, in the file's own unit. Two numbers
            are the sides along x and y, with 0 for an axis that does not wrap.

    Raises:
        InputError: With the cause and the remedy, for any file or option that cannot be used.
    """
    options = Options(
        dt=dt,
        time_unit=time_unit,
        pixel_size=pixel_size,
        length_unit=length_unit,
        direction=direction,
        position=position,
        columns=parse_columns(columns),
        name=name,
        sheets=parse_sheets(sheet),
        decimal=decimal,
        encoding=encoding,
        angle_unit=angle_unit,
        group=group,
        period=parse_period(period),
    )
    if isinstance(source, pd.DataFrame):
        return named(read_frame(source, options), name)
    several = isinstance(source, Sequence) and not isinstance(source, str | bytes) and len(source) > 0
    paths = [_as_path(one) for one in source] if several else [_as_path(source)]  # type: ignore[union-attr]
    parts = read_paths(paths, options)
    if group == BY_FILE:
        parts = grouped(parts)
    elif not several or name is None:
        return named(told_apart(parts), name)
    first = paths[0].resolve()
    common = "pooled" if paths[1:] else first.name if first.is_dir() else first.stem
    return named(merged(parts, common, whole=name is not None), name)


def _as_path(source: object) -> Path:
    if not isinstance(source, str | os.PathLike) or not os.fspath(source):
        raise InputError(
            f"Tracks come from a path, a list of paths or a pandas DataFrame, not from {source!r:.60}."
        )
    return Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib's raises on Excel's "~$" files)
