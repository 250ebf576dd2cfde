"""ImageJ's Manual Tracking, and the table of ibidi's Chemotaxis and Migration Tool, which derives from it."""

from __future__ import annotations

from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.plain import read_points
from analysis.readers.options import Options
from analysis.readers.tabular.columns import SPELLINGS, find_columns
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import Table
from analysis.readers.units import PIXEL

_TOOL = "ImageJ Manual Tracking or ibidi chemotaxis table"


def recognises(keys: set[str]) -> bool:
    return all(
        any(word + ending in keys for ending in ("", "n", "no", "nr", "number"))
        for word in ("track", "slice")
    )


def read(table: Table, source: Source | None, options: Options) -> Recording:
    # The plugin calibrates Distance and Velocity only, and does so with defaults if the user gave nothing.
    recording = read_points(table, find_columns(table.names, SPELLINGS, options.columns), _TOOL, options)
    recording.length_unit = recording.length_unit or PIXEL
    return recording


def is_unnamed_ibidi(table: Table) -> bool:
    """The ibidi tool skips the first line, and takes a counter, track, slice, x and y by their order."""
    if any(table.names) or len(table.names) < 5 or "tabs" not in table.description:
        return False
    counter, track, frame = (table.sample(column) for column in range(3))
    whole = all(cell.strip().isdigit() for cell in (*counter, *track, *frame))
    return whole and len(set(counter)) == len(counter) > len(set(track))


def read_unnamed(table: Table, options: Options) -> Recording:
    recording = read_points(table, {"track": (1,), "frame": (2,), "x": (3,), "y": (4,)}, _TOOL, options)
    recording.length_unit = PIXEL
    recording.warnings.append(
        "The table has no header, and was read in ibidi's order: counter, track, slice, x, y. "
        "If that is wrong, give --columns with the columns' numbers."
    )
    return recording
