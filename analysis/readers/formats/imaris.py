"""Imaris's Position statistics. `Time` counts frames; the real times are `Birth`, or in the Time table."""

from __future__ import annotations

import pandas as pd

from analysis.data.errors import InputError
from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.plain import read_points
from analysis.readers.messages import NotTracksError, about, listed
from analysis.readers.options import Options
from analysis.readers.tabular.columns import SPELLINGS, TRACK_NOT_POINT, key_of
from analysis.readers.tabular.roles import find_roles
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import Table
from analysis.readers.units import unit_name

# Older versions call the track its Parent.
_SPELLINGS = {
    **SPELLINGS,
    "track": ["trackid", "parent", *TRACK_NOT_POINT],
    "frame": ["timeindex", "time", "frame"],
    "t": ["birth"],
}


def recognises(keys: set[str]) -> bool:
    if "positionx" in keys:
        return "collection" in keys or (
            "unit" in keys and not keys.isdisjoint({"category", "trackid", "parent"})
        )
    return {"unit", "category"} <= keys and keys.isdisjoint(SPELLINGS["x"])


def read(table: Table, source: Source | None, options: Options) -> Recording:
    keys = [key_of(name) for name in table.names]
    if "x" not in options.columns and "positionx" not in keys:
        raise NotTracksError("this Imaris table has no positions. Give the one called Position.")
    spellings = _SPELLINGS
    if "time" in keys and table.units[keys.index("time")]:  # "Time [s]" is a real time.
        spellings = {**_SPELLINGS, "frame": ["timeindex"], "t": ["time"]}
    columns = find_roles(table, spellings, options)
    if "track" not in columns:
        raise NotTracksError(
            "this Imaris table has no track column (TrackID), so its spots were never linked. Track them in "
            "Imaris and export Position again, or name a column of track ids with --columns track=NAME."
        )
    labels = {"unit": keys.index("unit")} if "unit" in keys else {}
    recording = read_points(table, columns, "Imaris positions", options, labels)
    if "unit" in recording.points:
        recording.length_unit = _one_unit(recording.points.pop("unit").array) or recording.length_unit
    if "t" in columns or "frame" in options.columns:
        return recording
    times = source.companion({"position": "time"}, options) if source else None
    if times is None:
        recording.notes.append("Imaris's Time table, which has the real times, is not beside this one.")
    else:
        with about(times.label):
            _add_times(recording, times, options)
    return recording


def _one_unit(labels: pd.Categorical) -> str | None:
    units = sorted({unit for text in labels.categories if (unit := unit_name(text))})
    if len(units) > 1:
        raise InputError(f"the Unit column mixes {listed(units)}. Convert the rows to one unit.")
    return next(iter(units), None)


def _add_times(recording: Recording, source: Source, options: Options) -> None:
    table = source.table_with({"time", "value", "unit", "category", "timeindex"}, options)
    keys = [key_of(name) for name in table.names]
    # The statistic and the frame number are both called Time. The statistic is the one beside Unit.
    clocks = [index for index, key in enumerate(keys) if key in ("time", "time1", "value", "timeindex")]
    if len(clocks) < 2 or "unit" not in keys:
        raise InputError(
            "this is not Imaris's Time table, with the columns Time, Unit and Time. "
            "Export it again, or move it away and give --dt."
        )
    unit = keys.index("unit")
    value = min(clocks, key=lambda index: abs(index - unit))
    others = [index for index in clocks if index != value]
    frame = next((index for index in others if keys[index] == "timeindex"), others[0])
    cells = table.read([value, frame], [unit])
    by_frame = pd.Series(cells[value]).groupby(cells[frame]).median()
    recording.points["t"] = recording.points["frame"].map(by_frame).astype(float)
    recording.time_unit = _one_unit(cells[unit])
    recording.notes.append(f"Times: from {source.label}.")
