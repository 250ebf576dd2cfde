"""Tell which tool wrote a document or a table of measured tracks, and read it.

A tool whose table differs from a plain one only in its names is a row of `_TOOLS`.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats import (
    cellprofiler,
    celltrackr,
    imaris,
    manual_tracking,
    markup,
    mtrackj,
    plain,
    trackmate,
    unnamed,
    wide,
)
from analysis.readers.messages import MissingColumnsError, NotTracksError
from analysis.readers.options import BY_FILE, NO_GROUPS, Options
from analysis.readers.tabular.columns import SPELLINGS, Spellings, key_of
from analysis.readers.tabular.decoding import Text
from analysis.readers.tabular.roles import find_roles
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import FrameTable, Table
from analysis.readers.units import PIXEL


@dataclass(frozen=True)
class _Tool:
    """A tool whose table has a column for each of `marks`, which are patterns of keys.

    Attributes:
        spellings: Those that take the place of the common ones.
        in_pixels: Whether it works in pixels. People scale x and y in place, and --length-unit says so.
    """

    name: str
    marks: tuple[str, ...]
    spellings: Spellings = field(default_factory=dict)
    in_pixels: bool = True


def _centroid(**axes: int) -> Spellings:
    return {axis: [axis, f"centroid{index}"] for axis, index in axes.items()}


_TOOLS = (
    _Tool("ilastik tracking table", ("labelimageid", "trackid")),
    _Tool("btrack", ("id", "parent", "root", "dummy")),
    _Tool("Icy spreadsheet", ("t", "z", "virtual")),
    # scikit-image counts an array's axes, so x comes last.
    _Tool("scikit-image regions", ("centroid0", "centroid2"), _centroid(z=0, y=1, x=2)),
    _Tool("scikit-image regions", ("centroid0", "centroid1"), _centroid(y=0, x=1)),
    _Tool("trackpy", ("particle", "frame"), {"track": ["particle"]}),
    _Tool("MetaMorph log", ("imageplane",), {"frame": ["frame", "imageplane"]}, in_pixels=False),
    _Tool("Morpheus logger", ("cellid", "cellcenterx"), in_pixels=False),
)
_PLAIN = _Tool("plain table", (), in_pixels=False)


def read_document(text: Text, options: Options) -> Recording | None:
    """The points of a file that is not a table, or None if this may be one."""
    if celltrackr.recognises(text) and not text.is_sheet:
        table = FrameTable(celltrackr.as_frame(text), options.decimal, text.description)
        return read_as("JSON tracks", table, options)
    if markup.recognises(text) and not text.is_sheet:
        recording = markup.read(text)
    elif mtrackj.is_data_file(text):
        recording = mtrackj.read_data_file(text)
    else:
        return None
    return without_columns(recording, options)


def without_columns(recording: Recording, options: Options) -> Recording:
    """Say which options did nothing, for a file that is not a table."""
    if options.position != "cell":
        recording.warnings.append(plain.position_warning(options.position))
    if options.columns:
        recording.notes.append("Not applied, because this is not a table: --columns.")
    if options.group not in (None, BY_FILE, NO_GROUPS):
        recording.warnings.append("This is not a table, so --group found no column. Give --group file.")
    return recording


def read_table(table: Table, source: Source | None, options: Options) -> Recording:
    keys = {key_of(name) for name in table.names}
    for module in (trackmate, imaris, mtrackj, manual_tracking, cellprofiler):
        if module.recognises(keys):
            return module.read(table, source, options)
    if not options.columns and not any(table.names):
        return unnamed.read(table, options)
    for tool in _TOOLS:
        if all(any(re.fullmatch(mark, key) for key in keys) for mark in tool.marks):
            return _read_tool(tool, table, options)
    return (
        wide.read(table, options) if wide.recognises(table, options) else _read_tool(_PLAIN, table, options)
    )


def read_as(kind: str, table: Table, options: Options) -> Recording:
    """Read a table that was made of some other kind of file."""
    return _read_tool(_Tool(kind, (), in_pixels=False), table, options)


def _read_tool(tool: _Tool, table: Table, options: Options) -> Recording:
    columns = find_roles(table, {**SPELLINGS, **tool.spellings}, options)
    try:
        recording = plain.read_points(table, columns, tool.name, options)
    except MissingColumnsError as error:
        raise NotTracksError(f"{error} {unnamed.proposal(table)}".strip()) from None
    if tool.in_pixels and recording.length_unit is None and options.length_unit is None:
        recording.length_unit = PIXEL
    return recording
