"""MTrackJ's table of points, and its own data file (.mdf)."""

from __future__ import annotations

import numpy as np

from analysis.data.errors import InputError
from analysis.readers.cleaning.recording import Recording, as_points
from analysis.readers.formats.plain import read_points
from analysis.readers.messages import NotTracksError
from analysis.readers.options import Options
from analysis.readers.tabular.columns import SPELLINGS, key_of
from analysis.readers.tabular.decoding import Text
from analysis.readers.tabular.roles import find_roles
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import Table, as_labels
from analysis.readers.units import PIXEL


def recognises(keys: set[str]) -> bool:
    return "tid" in keys and not keys.isdisjoint({"pid", "points"})


def read(table: Table, source: Source | None, options: Options) -> Recording:
    keys = [key_of(name) for name in table.names]
    if "pid" not in keys:
        raise NotTracksError("this is MTrackJ's table of tracks. Give its table of points.")
    columns = find_roles(table, {**SPELLINGS, "track": ["tid"], "frame": ["pid"]}, options)
    if "cid" in keys and not {"track", "condition"} & set(options.columns):  # TID restarts in each cluster.
        columns["track"] = (keys.index("cid"), *columns["track"])
    recording = read_points(table, columns, "MTrackJ points", options)
    points = recording.points
    if "frame" not in points or "frame" in options.columns:
        return recording
    # PID counts a track's points. It does not skip where the user skipped a frame, as the time does.
    if "t" in points and points["t"].nunique() > 1:
        del points["frame"]
    else:
        recording.warnings.append(
            "The time is the same in every row, so the points' numbers (PID) stand in for frames. "
            "A frame that was skipped while tracking cannot be seen; the .mdf file would show it."
        )
    return recording


def is_data_file(text: Text) -> bool:
    first = text.head.lstrip().partition("\n")[0].strip()
    return first.startswith("MTrackJ") and first.endswith("Data File")


def read_data_file(text: Text) -> Recording:
    """Lines of "Cluster id", "Track id" and "Point id x y z frame channel", in pixels."""
    cluster, track = "1", None
    tracks: list[str | None] = []
    rows: list[tuple[float, ...]] = []
    with text.open() as stream:
        for number, line in enumerate(stream, start=1):
            try:
                match line.split():
                    case ["Cluster", cluster, *_]:
                        track = None
                    case ["Track", name, *_]:
                        track = f"{cluster}:{name}"
                    case ["Point", *fields]:
                        x, y, z, frame = map(float, fields[1:5])
                        rows.append((x, y, z, frame))
                        tracks.append(track)
            except ValueError:
                raise InputError(
                    f"line {number} is not 'Point id x y z t c'. Save the tracks again in MTrackJ."
                ) from None
    columns = dict(zip(("x", "y", "z", "frame"), np.reshape(rows, (-1, 4)).T, strict=True))
    points = as_points(columns).assign(track=as_labels(tracks))
    return Recording(f"MTrackJ data file ({text.description})", points, length_unit=PIXEL)
