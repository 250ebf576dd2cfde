"""Recognise a file, a folder or a DataFrame, and hand it to its reader."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from analysis.data.errors import InputError
from analysis.data.tracks import Condition
from analysis.readers import (
    compucell,
    export,
    imaris,
    manual_tracking,
    mtrackj,
    plain,
    trackmate,
    trackmate_xml,
    trackpy,
)
from analysis.readers.cells import natural_order
from analysis.readers.columns import key_of
from analysis.readers.conditions import about, measured_conditions, with_warnings
from analysis.readers.messages import NotTracksError, listed
from analysis.readers.options import Options, parse_columns
from analysis.readers.recording import Recording
from analysis.readers.source import Source, open_source
from analysis.readers.table import FrameTable, Table

_TOOLS = (trackmate, imaris, mtrackj, manual_tracking, trackpy)
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".xlsm", ".xml", ".mdf")


def load_tracks(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    dt: float | None = None,
    time_unit: str | None = None,
    pixel_size: float | None = None,
    length_unit: str | None = None,
    direction: float | None = None,
    position: str = "cell",
    columns: str | Mapping[str, str] | None = None,
    name: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    angle_unit: str | None = None,
) -> list[Condition]:
    """Read a file of tracks, a folder of such files, or a DataFrame. The format is told by the content.

    A file is one condition, or several if it has a `condition` column. Each condition's `notes` say what was
    understood and dropped, and its `warnings` what to check. Simulated tracks keep their own units and
    gradient whatever the options say, so that one set of options serves a comparison with measured ones.

    Args:
        dt: The time per frame, in place of the file's.
        time_unit: The unit of `dt`. Without `dt`, the unit to convert the file's times to, or to call them.
        pixel_size: What to multiply the file's positions by.
        length_unit: The unit of `pixel_size` (µm by default). Without it, as `time_unit` is for times.
        direction: The gradient's angle in degrees, from +x toward +y. If None, the analysis estimates it.
        position: "cell", "body" or "nucleus".
        columns: The columns' roles, as "track=ID,t=Time,x=X,y=Y" or as a mapping.
        name: The condition's name, in place of the file's. With several conditions, a prefix to theirs.
        sheet: The sheet of a workbook in which several hold tracks.
        decimal: "." or ",", where numbers such as 1,234 leave it open.
        encoding: The code page of a file that is neither Unicode nor Latin-1.
        angle_unit: "deg" or "rad", for a polarization angle whose column does not say.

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
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        angle_unit=angle_unit,
    )
    if isinstance(source, pd.DataFrame):
        with about("DataFrame"):
            found = _read_table(FrameTable(source, decimal), None, options)
    elif isinstance(source, str | os.PathLike) and os.fspath(source):
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib's raises on Excel's "~$" files)
        with _about_path(path, str(path)):
            found = _read_folder(path, options) if path.is_dir() else _read_file(path, options)
    else:
        raise InputError(f"Tracks come from a path or a pandas DataFrame, not from {source!r:.60}.")
    conditions = found if isinstance(found, list) else compucell.group([found], options, alone=True)
    if name is None:
        return conditions
    return _renamed(conditions, {c.name: f"{name}: {c.name}" if conditions[1:] else name for c in conditions})


@contextmanager
def _about_path(path: Path, subject: str) -> Iterator[None]:
    with about(subject):
        try:
            if not (path.is_file() or path.is_dir()):
                raise InputError(
                    "it is not a regular file. Save it to one first."
                    if path.exists()
                    else "there is no such file or folder. Check the path."
                )
            yield
        except OSError as error:
            raise InputError(f"it cannot be read ({error}). Check the path and its permissions.") from None


def _read_file(path: Path, options: Options) -> list[Condition] | compucell.Replica:
    source = open_source(path, options)
    if trackmate_xml.recognises(source.text) and not source.text.is_sheet:
        recording = trackmate_xml.read(source.text)
    elif mtrackj.is_data_file(source.text):
        recording = mtrackj.read_data_file(source.text)
    else:
        return _read_table(source.table(options), source, options)
    if options.position != "cell":
        recording.warnings.append(plain.position_warning(options.position))
    if options.columns:
        recording.notes.append("Not applied, because this is not a table: --columns.")
    return measured_conditions(recording, path.stem, options)


def _read_table(table: Table, source: Source | None, options: Options) -> list[Condition] | compucell.Replica:
    keys = {key_of(name) for name in table.names}
    name = source.path.stem if source else "tracks"
    if export.recognises(keys):
        return export.read(table, name, options)
    if compucell.recognises(keys) and "x" not in options.columns:
        return compucell.read_replica(table, source.path if source else None, options)
    return measured_conditions(_read_measured(table, keys, source, options), name, options)


def _read_measured(table: Table, keys: set[str], source: Source | None, options: Options) -> Recording:
    for tool in _TOOLS:
        if tool.recognises(keys):
            return tool.read(table, source, options)
    if not options.columns and manual_tracking.is_unnamed_ibidi(table):
        return manual_tracking.read_unnamed(table, options)
    return plain.read(table, options)


def _read_folder(folder: Path, options: Options) -> list[Condition]:
    paths = [
        path
        for path in sorted(folder.iterdir(), key=lambda path: natural_order(path.name))
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$")) and not path.is_dir()
    ]
    files: dict[str, list[Condition]] = {}
    replicas: list[compucell.Replica] = []
    passed_over: dict[str, str] = {}
    for path in paths:
        try:
            with _about_path(path, path.name):
                found = _read_file(path, options)
        except NotTracksError as error:
            passed_over[path.name] = str(error)
            continue
        if isinstance(found, list):
            files[path.name] = found
        else:
            replicas.append(found)
    conditions = _told_apart(files | {"CompuCell3D": compucell.group(replicas, options)})
    if not conditions:
        looked = (
            f"no file in this folder holds tracks (looked for {', '.join(_SUFFIXES)}; not in subfolders)."
        )
        raise InputError(" ".join([looked, *list(passed_over.values())[:3]]))
    # A companion table, such as Imaris's times, was read with its main table, whose notes name it.
    notes = {note.partition(": from ")[2] for condition in conditions for note in condition.notes}
    unused = [name for name in passed_over if f"{name}." not in notes]
    warning = f"Passed over, as no tracks were found in them: {listed(unused)}. Give one alone to see why."
    return with_warnings(conditions, [warning] if unused else [])


def _told_apart(files: Mapping[str, list[Condition]]) -> list[Condition]:
    """All the files' conditions, with the file's name added to any name that occurs twice."""
    uses = Counter(condition.name for conditions in files.values() for condition in conditions)
    return [
        condition
        for file, conditions in files.items()
        for condition in _renamed(
            conditions, {c.name: f"{c.name} ({file})" for c in conditions if uses[c.name] > 1}
        )
    ]


def _renamed(conditions: list[Condition], names: Mapping[str, str]) -> list[Condition]:
    return [
        replace(c, name=names.get(c.name, c.name), control=c.control and names.get(c.control, c.control))
        for c in conditions
    ]
