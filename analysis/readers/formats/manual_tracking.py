"""ImageJ's Manual Tracking, and the table of ibidi's Chemotaxis and Migration Tool, which derives from it."""

from __future__ import annotations

from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.plain import read_points
from analysis.readers.options import Options
from analysis.readers.tabular.columns import SPELLINGS
from analysis.readers.tabular.roles import find_roles
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import Table
from analysis.readers.units import PIXEL

TOOL = "ImageJ Manual Tracking or ibidi chemotaxis table"


def recognises(keys: set[str]) -> bool:
    return all(
        any(word + ending in keys for ending in ("", "n", "no", "nr", "number"))
        for word in ("track", "slice")
    )


def read(table: Table, source: Source | None, options: Options) -> Recording:
    # The plugin calibrates Distance and Velocity only, and does so with defaults if the user gave nothing.
    recording = read_points(table, find_roles(table, SPELLINGS, options), TOOL, options)
    recording.length_unit = recording.length_unit or PIXEL
    return recording
