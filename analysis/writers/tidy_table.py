"""Measured tracks as a CSV table with a row for each point, calibrated and cleaned."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis.data.errors import InputError
from analysis.data.tracks import Condition, Track
from analysis.readers.cleaning.scales import UNKNOWN_LENGTH, UNKNOWN_TIME
from analysis.readers.formats.tidy import FORMAT_VERSION
from analysis.results.files import csv_cells

_FIRST = ("condition", "track", "frame", "t", "x", "y")
_LAST = ("length_unit", "time_unit", "format_version")


def is_export(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        header = file.readline(4096).decode(errors="replace").strip()
    return not path.stat().st_size or (
        header.startswith(",".join(_FIRST)) and header.endswith(",".join(_LAST))
    )


def write(conditions: Sequence[Condition], path: Path) -> None:
    if simulated := [condition.name for condition in conditions if condition.simulated]:
        raise InputError(
            f"The tracks of {simulated[0]!r} are simulated, and the tidy table is for measured ones. Export "
            "one run by itself for its own table, or give a name that ends in .geff."
        )
    tracks = [(c, track, _constants(c, track)) for c in conditions for track in c.tracks]
    polarized = any(track.polarization is not None for _, track, _ in tracks)
    names = [n for n in tracks[0][2] if n in _LAST or any(row[n] is not None for *_, row in tracks)]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(
            csv_cells(*_FIRST, *(("polarization_x", "polarization_y") if polarized else ()), *names) + "\n"
        )
        for condition, track, constants in tracks:
            before, after = (
                csv_cells(condition.name, track.name),
                csv_cells(*(constants[name] for name in names)),
            )
            columns = [track.frames, track.frames * condition.dt, track.position]
            if polarized:
                unknown = np.full_like(track.position, np.nan)
                columns.append(unknown if track.polarization is None else track.polarization)
            numbers = "%d,%.15g" + ",%r" * (4 if polarized else 2)
            file.writelines(
                f"{before},{(numbers % tuple(row)).replace('nan', '')},{after}\n"
                for row in np.column_stack(columns).tolist()
            )


def _constants(condition: Condition, track: Track) -> dict[str, Any]:
    """The values that hold for all rows of a track. Files that were pooled were not filmed together."""
    period = track.scene.period if track.scene and any(track.scene.period) else (None, None)
    length, time = condition.units.length, condition.units.time
    return {
        "parent": track.parent,
        "group": track.group,
        "scene": ":".join(filter(None, [track.origin, track.scene.name if track.scene else None])) or None,
        "period_x": period[0],
        "period_y": period[1],
        "direction": condition.direction,
        "length_unit": None if length == UNKNOWN_LENGTH else length,
        "time_unit": None if time == UNKNOWN_TIME else time,
        "format_version": FORMAT_VERSION,
    }
