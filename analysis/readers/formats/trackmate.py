"""TrackMate's spots table, with one header row or four, and the edges table beside it."""

from __future__ import annotations

import numpy as np

from analysis.readers.cleaning.lineage import link_rows
from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.plain import read_points
from analysis.readers.messages import NotTracksError, about, counted
from analysis.readers.options import Options
from analysis.readers.tabular.cells import tidy_ids
from analysis.readers.tabular.columns import SPELLINGS, TRACK_NOT_POINT, key_of
from analysis.readers.tabular.roles import find_roles
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import Table, relabel, truth

# Analysis scripts add centroids that are not the tracked ones.
_SPELLINGS = {
    **SPELLINGS,
    "track": ["trackid", *TRACK_NOT_POINT],
    "t": ["positiont"],
    **{a: [f"position{a}"] for a in "xyz"},
}
_ENDS = ("spotsourceid", "spottargetid")


def recognises(keys: set[str]) -> bool:
    spots = "positionx" in keys and (
        "positiont" in keys or {"frame", "quality"} <= keys or "trackvisible" in keys
    )
    return spots or _ENDS[0] in keys or {"trackid", "numberspots"} <= keys


def read(table: Table, source: Source | None, options: Options) -> Recording:
    keys = [key_of(name) for name in table.names]
    if "positionx" not in keys and not options.columns:
        kind = "edges" if _ENDS[0] in keys else "tracks"
        raise NotTracksError(f"this is TrackMate's {kind} table, which has no spots. Give its spots table.")
    columns = find_roles(table, _SPELLINGS, options)
    spot = next((keys.index(key) for key in ("id", "spotid") if key in keys), None)
    edges = source.companion({"spots": "edges", "spots in": "links in"}, options) if source else None
    labels = {"visible": keys.index("trackvisible")} if "trackvisible" in keys else {}
    if edges is not None and spot is not None and "track" not in options.columns:
        labels["spot"] = spot
    recording = read_points(table, columns, "TrackMate spots table", options, labels)
    if edges is not None and "spot" in recording.points:
        with about(edges.label):
            _add_links(recording, edges, options)
    if "visible" in recording.points:
        _hide_filtered(recording)
    return recording


def hidden_note(count: int) -> str:
    return f"TrackMate's filters hide {counted(count, 'track')}, whose points count as outside any track."


def _hide_filtered(recording: Recording) -> None:
    tracks = recording.points["track"]
    hidden = truth(recording.points.pop("visible").array) == 0
    if count := tracks[hidden].nunique():
        recording.points["track"] = tracks.mask(hidden)
        recording.notes.append(hidden_note(count))


def _add_links(recording: Recording, edges: Source, options: Options) -> None:
    spots = recording.points.pop("spot").array
    table = edges.table_with(set(_ENDS), options)
    keys = [key_of(name) for name in table.names]
    if all(end in keys for end in _ENDS):
        cells = table.read([], [keys.index(end) for end in _ENDS])
        ids, sources, targets = (
            np.asarray(relabel(labels, tidy_ids(list(labels.categories))))
            for labels in (spots, *(cells[keys.index(end)] for end in _ENDS))
        )
        links = link_rows(ids, sources, targets)
        links = links[(links >= 0).all(axis=1)]
        tracks = recording.points["track"].array.codes
        if len(links) and np.array_equal(tracks[links[:, 0]], tracks[links[:, 1]]):
            recording.links = links
            recording.notes.append(f"Links: from {edges.label}.")
            return
    recording.warnings.append(
        f"{edges.label} does not link these spots, and was not used. Export both again."
    )
