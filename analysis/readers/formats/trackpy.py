"""trackpy's linked features."""

from __future__ import annotations

from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.plain import read_points
from analysis.readers.options import Options
from analysis.readers.tabular.columns import SPELLINGS, find_columns
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import Table
from analysis.readers.units import PIXEL


def recognises(keys: set[str]) -> bool:
    return {"particle", "frame"} <= keys


def read(table: Table, source: Source | None, options: Options) -> Recording:
    columns = find_columns(table.names, {**SPELLINGS, "track": ["particle"]}, options.columns)
    recording = read_points(table, columns, "trackpy", options)
    # trackpy works in pixels, but people scale x and y in place, and then --length-unit alone says so.
    if recording.length_unit is None and options.length_unit is None:
        recording.length_unit = PIXEL
    return recording
