"""Tracks and their lineage as a GEFF graph, which napari and the Python trackers open."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis.data.errors import InputError
from analysis.data.tracks import Condition
from analysis.readers.binary import graphs
from analysis.readers.binary.exchange import as_graph

#: Our units under GEFF's names. It has none for a Monte Carlo step.
_LENGTHS = {
    **{"nm": "nanometer", "µm": "micrometer", "mm": "millimeter", "cm": "centimeter", "m": "meter"},
    **{"inch": "inch", "pixel": "pixel", "voxel": "pixel"},
}
_TIMES = {"ms": "millisecond", "s": "second", "min": "minute", "h": "hour", "day": "day"}
_PARTS = {".zattrs", ".zgroup", "zarr.json", "nodes", "edges", ".DS_Store"}


def is_export(path: Path) -> bool:
    """Whether this is a graph of ours, to which nothing such as an image has been added."""
    ours = graphs.OURS in ((graphs.attributes(path) or {}).get("extra") or {})
    return ours and {entry.name for entry in path.iterdir()} <= _PARTS


def write(conditions: Sequence[Condition], path: Path) -> None:
    geff = graphs.library()
    axes = _axes(conditions)
    properties, links, ours = as_graph(conditions)
    metadata = geff.GeffMetadata(
        directed=True,
        axes=axes,
        node_props_metadata={},
        edge_props_metadata={},
        track_node_props={"tracklet": "tracklet_id", "lineage": "lineage_id"},
        display_hints={"display_horizontal": "x", "display_vertical": "y", "display_time": "t"},
        extra={graphs.OURS: ours},
    )
    nodes = {
        name: {"values": values.data, "missing": values.mask if np.ma.is_masked(values) else None}
        for name, values in properties.items()
    }
    ids = np.arange(len(properties["t"]), dtype=np.uint64)
    geff.core_io.write_arrays(path, ids, nodes, links.astype(np.uint64), {}, metadata)


def _axes(conditions: Sequence[Condition]) -> list[dict[str, Any]]:
    """t counts frames, and has a scale if all conditions have the same."""
    first = conditions[0]
    for other in conditions:
        if other.units.length != first.units.length:
            raise InputError(
                f"A graph has one unit of length, but {first.name!r} is in {first.units.length} and "
                f"{other.name!r} in {other.units.length}. Export them one by one."
            )
    time: dict[str, Any] = {"name": "t", "type": "time", "unit": "frame"}
    same = all(c.units == first.units and math.isclose(c.dt, first.dt, rel_tol=1e-3) for c in conditions)
    if same and first.units.time in _TIMES:
        time |= {"scale": first.dt, "scaled_unit": _TIMES[first.units.time]}
    return [
        time,
        *({"name": name, "type": "space", "unit": _LENGTHS.get(first.units.length)} for name in "yx"),
    ]
