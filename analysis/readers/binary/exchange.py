"""Conditions as the parts of a GEFF graph, and back. Both ways are here, so that they cannot drift apart.

Each array of a `Track` is a property of the nodes, or two for a vector. All else of the tracks and the
conditions is in the graph's `extra` metadata, with a checksum that tells whether the graph is as we wrote it.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cache
from itertools import islice
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.data.tracks import Condition, Track, TrackList
from analysis.readers.binary.graphs import OURS, Graph
from analysis.readers.binary.guards import refusing_damage
from analysis.readers.cleaning.lineage import connected, unbranched

FORMAT_VERSION = 1

Properties = dict[str, np.ma.MaskedArray]
_NAMES = {"frames": ("t",), "position": ("x", "y")}


def as_graph(conditions: Sequence[Condition]) -> tuple[Properties, NDArray[np.intp], dict[str, Any]]:
    """The nodes' properties, the (m, 2) edges and our metadata. The tracks must have unique names."""
    tracks = [track for condition in conditions for track in condition.tracks]
    sizes = [len(track.frames) for track in tracks]
    arrays, properties = {}, {}
    for field in fields(Track):
        own = [getattr(track, field.name) for track in tracks]
        if (sample := next((one for one in own if isinstance(one, np.ndarray)), None)) is None:
            continue
        usual = (field.name,) if sample.ndim == 1 else (f"{field.name}_x", f"{field.name}_y")
        arrays[field.name] = names = _NAMES.get(field.name, usual)
        blank = np.zeros((max(sizes), *sample.shape[1:]), sample.dtype)
        values = np.concatenate(
            [blank[:n] if one is None else one for one, n in zip(own, sizes, strict=True)]
        )
        missing = np.repeat([one is None for one in own], sizes)
        for name, column in zip(names, values.reshape(len(values), -1).T, strict=True):
            properties[name] = np.ma.masked_array(column, missing)

    counts = [len(condition.tracks.sizes()) for condition in conditions]
    owners = np.repeat(np.arange(len(conditions)), counts)
    scenes: dict[tuple[int, str | None], int] = {}
    places = [
        scenes.setdefault((owner, _movie(track, conditions[owner].simulated)), len(scenes))
        for owner, track in zip(owners.tolist(), tracks, strict=True)
    ]
    links = _links(tracks, owners.tolist())
    numbers = {
        "track": np.repeat(np.arange(len(tracks)), sizes),
        "condition": np.repeat(owners, sizes),
        "scene": np.repeat(places, sizes),
        # GEFF's tracklet runs on from a mother into an only daughter, and so is not quite our track.
        "tracklet_id": unbranched(links, sum(sizes)) + 1,
        "lineage_id": connected(links, sum(sizes)) + 1,
    }
    properties |= {name: np.ma.masked_array(values.astype(np.int64)) for name, values in numbers.items()}
    metadata = {
        "format_version": FORMAT_VERSION,
        "checksum": _checksum(properties, links),
        "arrays": arrays,
        "conditions": [
            _dumped(condition, {"tracks"}) | {"tracks": [_dumped(t, set(arrays)) for t in condition.tracks]}
            for condition in conditions
        ],
    }
    return properties, links, metadata


def _movie(track: Track, simulated: bool) -> str | None:
    """What the tracks that were filmed together have in common. A simulated cell without a scene is alone."""
    if track.scene is None and simulated:
        return track.name
    return repr((track.origin, track.group, track.scene and track.scene.name))


def _links(tracks: list[Track], owners: list[int]) -> NDArray[np.intp]:
    """From each point to the next of its track, and to a daughter's first from her mother's before."""
    starts = np.cumsum([0, *(len(track.frames) for track in tracks)])
    steps = np.setdiff1d(np.arange(starts[-1]), starts - 1, assume_unique=True)
    numbers = {(owner, track.name): n for n, (owner, track) in enumerate(zip(owners, tracks, strict=True))}
    births = []
    for number, (owner, track) in enumerate(zip(owners, tracks, strict=True)):
        mother = None if track.parent is None else numbers.get((owner, track.parent))
        if mother is not None and (before := np.searchsorted(tracks[mother].frames, track.frames[0])):
            births.append((starts[mother] + before - 1, starts[number]))
    return np.concatenate([np.column_stack([steps, steps + 1]), np.reshape(births, (-1, 2))]).astype(np.intp)


def _checksum(properties: Properties, links: NDArray[np.intp]) -> int:
    total = zlib.crc32(links.astype("<i8").tobytes())
    for name in sorted(properties):
        values = properties[name].filled(0)
        total = zlib.crc32(values.astype(values.dtype.newbyteorder("<")).tobytes(), total)
    return total


@cache
def _adapter(kind: type, name: str) -> Any:
    from pydantic import TypeAdapter  # geff brings it.

    return TypeAdapter(get_type_hints(kind)[name])


def _dumped(item: Condition | Track, skipped: set[str]) -> dict[str, Any]:
    kind: Any = type(item)
    values = {field.name: getattr(item, field.name) for field in fields(item) if field.name not in skipped}
    return {
        name: _adapter(kind, name).dump_python(
            value.item() if isinstance(value, np.generic) else value, mode="json", warnings=False
        )
        for name, value in values.items()
        if value is not None
    }


def _restored(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    return {name: _adapter(kind, name).validate_python(v) for name, v in values.items() if name != "tracks"}


def as_conditions(graph: Graph) -> list[Condition] | None:
    """The conditions of a graph that we wrote. None for any other, and for one that has been changed."""
    metadata = graph.metadata.extra.get(OURS)
    if metadata is None:
        return None
    with refusing_damage("a GEFF graph from ensemble export"):
        if metadata["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"its format_version is {metadata['format_version']!r}, and this version of cpm-ensemble "
                f"reads {FORMAT_VERSION}. Upgrade cpm-ensemble."
            )
        if metadata["checksum"] != _checksum(graph.properties, graph.links):
            return None
        bounds = np.flatnonzero(np.diff(graph.properties["track"].data, prepend=-1, append=-1))
        arrays = {}
        for field, names in metadata["arrays"].items():
            columns = [graph.properties[name] for name in names]
            values = np.column_stack([column.data for column in columns]) if names[1:] else columns[0].data
            absent = np.ma.getmaskarray(columns[0])[bounds[:-1]]
            parts = np.split(values, bounds[1:-1])
            arrays[field] = [None if gone else part for gone, part in zip(absent, parts, strict=True)]
        stored = [track for condition in metadata["conditions"] for track in condition["tracks"]]
        tracks = iter(
            [
                Track(**_restored(Track, track), **dict(zip(arrays, own, strict=True)))
                for track, *own in zip(stored, *arrays.values(), strict=True)
            ]
        )
        conditions = [
            Condition(
                tracks=TrackList(tuple(islice(tracks, len(one["tracks"])))), **_restored(Condition, one)
            )
            for one in metadata["conditions"]
        ]
    return [replace(one, notes=("Format: GEFF from ensemble export.", *one.notes)) for one in conditions]
