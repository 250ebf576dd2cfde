"""A table with a row for each time, and a pair of columns for each cell."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from analysis.readers.cleaning.clocks import unwind_clock
from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.plain import length_unit, position_warning, time_unit, with_true_clock
from analysis.readers.messages import NotTracksError, counted, listed, quoted
from analysis.readers.options import BY_FILE, NO_GROUPS, Options
from analysis.readers.tabular.columns import (
    SPELLINGS,
    cell_columns,
    describe,
    find_columns,
    key_of,
    names_role,
    split_role,
)
from analysis.readers.tabular.hints import hint_of
from analysis.readers.tabular.table import Table, is_blank

_CLOCKS = ("t", "frame")


def recognises(table: Table, options: Options) -> bool:
    chosen = not {"track", "x", "y"}.isdisjoint(options.columns)
    hints = [hint.role for name in table.names if (hint := hint_of(name))]
    if chosen or names_role(table.names, "track") or hints.count("track") == 1:
        return False
    xs = [
        (key_of(table.names[roles["x"]]), table.units[roles["x"]])
        for roles in cell_columns(table.names).values()
    ]
    in_two_units = len({key for key, _ in xs}) == 1 and len({unit for _, unit in xs if unit}) == len(xs)
    return bool(xs) and not in_two_units


def read(table: Table, options: Options) -> Recording:
    cells = cell_columns(table.names)
    own = {index for columns in cells.values() for index in columns.values()}
    names = ["" if index in own else name for index, name in enumerate(table.names)]
    found = find_columns(names, {role: SPELLINGS[role] for role in _CLOCKS}, options.columns)
    found = with_true_clock(found, table, options)
    shared = {role: found[role][0] for role in _CLOCKS if role in found}
    values = table.read(own | set(shared.values()), [])
    notes = [f"Columns: x and y for each of {counted(len(cells), 'cell')}: {listed(list(cells), 5)}."]
    notes += [f"Times: {describe(table.names, found)}."] if shared else []
    warnings = [position_warning(options.position)] if options.position != "cell" else []
    if lone := [name for name in names if (parts := split_role(name)) and parts[1] in "xy"]:
        warnings.append(f"Not read, for want of the other coordinate: {listed(list(map(quoted, lone)), 5)}.")
    if not all(re.search(r"\d", name) for name in cells):
        warnings.append(
            f"Each pair of columns was taken for a cell: {listed(list(cells), 5)}. "
            'If they are not cells, name one pair with --columns "x=NAME,y=NAME".'
        )
    if options.group not in (None, BY_FILE, NO_GROUPS):
        warnings.append("Each row has all the cells, so no column can be their group. Give --group file.")
    cells = {name: shared | columns for name, columns in cells.items()}
    first = next(iter(cells.values()))
    filled = ~is_blank(values)
    points = pd.DataFrame(
        {role: np.concatenate([values[c[role]][filled] for c in cells.values()]) for role in first}
    )
    codes = np.repeat(np.arange(len(cells)), filled.sum())
    points["track"] = pd.Categorical.from_codes(codes, pd.Index(list(cells), dtype=object))
    if first.keys().isdisjoint(_CLOCKS):
        points["frame"] = np.tile(np.arange(filled.sum(), dtype=float), len(cells))
        warnings.append(
            "No time column was recognised, so each row is a frame. Name one with --columns t=NAME."
        )
    elif shared and all(pd.Series(values[c]).dropna().duplicated().mean() > 0.3 for c in shared.values()):
        raise NotTracksError(
            "the columns come in pairs, as if one for each cell, but the times repeat. "
            'Say which columns to read with --columns "track=NAME,x=NAME,y=NAME".'
        )
    recording = Recording(
        format=f"a pair of columns for each cell ({table.description})",
        points=points[points["x"].notna() | points["y"].notna()].copy(),
        length_unit=length_unit(table, [columns[axis] for columns in cells.values() for axis in "xy"]),
        time_unit=time_unit(table, first.get("t")),
        notes=notes,
        warnings=warnings,
    )
    if "t" in first:
        unwind_clock(recording, table, first["t"])
    return recording
