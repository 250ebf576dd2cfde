"""GEFF, the graph exchange format: a zarr folder with a node for each point and an edge for each step."""

from __future__ import annotations

import json
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.binary.guards import check_size, refusing_damage
from analysis.readers.cleaning.lineage import forward, link_rows, unbranched
from analysis.readers.cleaning.recording import Recording, as_points
from analysis.readers.messages import NotTracksError, listed
from analysis.readers.tabular.columns import SPELLINGS, find_columns, names_role
from analysis.readers.tabular.table import as_labels
from analysis.readers.units import FRAME, PIXEL, unit_name

#: Our key in a graph's `extra` metadata.
OURS = "cpm-ensemble"


@dataclass(frozen=True)
class Graph:
    """The nodes' properties that matter to us, masked where they are missing, and the edges as (m, 2) rows.

    Attributes:
        roles: The property that plays each of track, t, x, y, z and interpolated.
    """

    metadata: Any
    properties: dict[str, np.ma.MaskedArray]
    links: NDArray[np.intp]
    roles: dict[str, str]


def library() -> ModuleType:
    try:
        return import_module("geff")
    except ImportError:
        raise InputError(
            "GEFF needs the library geff. Install the extra of that name: pip install 'cpm-ensemble[geff]'."
        ) from None


def attributes(folder: Path) -> dict[str, Any] | None:
    """The GEFF metadata of a folder that is a graph, found without the library. Empty if it is damaged."""
    for name in (".zattrs", "zarr.json"):
        if (folder / name).is_file():
            try:
                content = json.loads((folder / name).read_bytes())
                return dict(content.get("attributes", content)["geff"])
            except (ValueError, KeyError, TypeError, AttributeError):
                continue
    return {} if (folder / "nodes/ids").is_dir() and (folder / "edges").is_dir() else None


def load(folder: Path) -> Graph:
    geff = library()
    with refusing_damage("a GEFF graph"):
        reader = geff.GeffReader(folder)
        roles = _roles(reader.metadata, reader.node_prop_names)
        reader.read_node_props(None if OURS in reader.metadata.extra else set(roles.values()))
        stored = {name: arrays["values"] for name, arrays in reader.node_props.items()}
        for array in (reader.nodes, reader.edges, *stored.values()):
            check_size(array)
        content = reader.build()
        properties = {
            name: np.ma.masked_array(
                arrays["values"], False if arrays["missing"] is None else arrays["missing"]
            )
            for name, arrays in content["node_props"].items()
            if arrays["values"].ndim == 1
        }
        _check_whole(reader.metadata, stored, properties)
        edges = content["edge_ids"].reshape(-1, 2)
        links = link_rows(content["node_ids"], edges[:, 0], edges[:, 1])
    if (links < 0).any() or (links[:, 0] == links[:, 1]).any():
        raise InputError("an edge does not join two of its nodes, so it is damaged. Copy or save it again.")
    if not {roles[role] for role in "txy"} <= properties.keys():
        raise InputError("its time, x and y are not one number for each node. Save each as its own property.")
    return Graph(reader.metadata, properties, links, roles)


def _check_whole(metadata: Any, stored: dict[str, Any], properties: dict[str, np.ma.MaskedArray]) -> None:
    """zarr stores no chunk that is all zeros, and so reads one that was lost as zeros without a word."""
    for axis in metadata.axes or ():
        array = stored.get(axis.name)
        if array is None or axis.min is None or array.nchunks_initialized >= array.nchunks:
            continue
        values = properties[axis.name]
        if not np.allclose([np.nanmin(values), np.nanmax(values)], [axis.min, axis.max]):
            raise InputError(f"a part of the values of {axis.name} is missing. Copy the whole folder again.")


def _roles(metadata: Any, names: list[str]) -> dict[str, str]:
    """By the axes' types and names. Of axes with other names x is the last, as in an image."""
    axes = metadata.axes or []
    space = [axis.name for axis in axes if axis.type == "space"]
    times = [axis.name for axis in axes if axis.type == "time"]
    roles = {**_named(space or names, "x", "y", "z"), **_named(names, "interpolated")}
    if len(space) in (2, 3) and not {"x", "y"} <= roles.keys():
        roles |= dict(zip("xyz", reversed(space), strict=False))
    if clock := next(iter(times or _named(names, "frame", "t").values()), None):
        roles["t"] = clock
    ids = (name for usual in ("tracklet_id", "track_id") for name in names if name.lower() == usual)
    if track := (metadata.track_node_props or {}).get("tracklet") or next(ids, None):
        roles["track"] = track
    if not {"t", "x", "y"} <= roles.keys():
        raise NotTracksError(
            f"this GEFF graph has no time, x and y among its properties ({listed(sorted(names), 12)}). "
            "Save it again with its axes."
        )
    return roles


def _named(names: list[str], *roles: str) -> dict[str, str]:
    spellings = {role: SPELLINGS[role] for role in roles if names_role(names, role)}
    return {role: names[at[0]] for role, at in find_columns(names, spellings, {}, min).items()}


def recording(graph: Graph) -> Recording:
    """The graph as measured points. Its edges say what the tracks are."""
    axes = {axis.name: axis for axis in graph.metadata.axes or ()}
    values, units, interval = {}, {}, None
    for role in (role for role in "txyz" if graph.roles.get(role) in graph.properties):
        name = graph.roles[role]
        with refusing_damage("a GEFF graph"):
            raw = np.ma.filled(graph.properties[name].astype(float), np.nan)
        unit, scale, offset = _calibration(axes.get(name), graph.metadata.node_props_metadata[name].unit)
        if role == "t" and (scale != 1 or unit in (None, FRAME)) and not (raw % 1 > 0).any():
            values["frame"], interval = raw, None if unit in (None, FRAME) and scale == 1 else scale
        else:
            values[role] = raw * scale + offset
        units[role] = unit
    if units["x"] != units["y"]:
        raise InputError(f"x is in {units['x']} and y in {units['y']}. Save both in one unit.")
    points = as_points(values)
    links = forward(graph.links, points["frame" if "frame" in points else "t"].to_numpy())
    points["track"] = _tracks(graph, links, len(points))
    if (flags := graph.properties.get(graph.roles.get("interpolated", ""))) is not None:
        points["interpolated"] = flags.filled(0) == 1
    roles = ", ".join(f"{role} = {graph.roles[role]}" for role in "txyz" if role in graph.roles)
    return Recording(
        f"GEFF {graph.metadata.geff_version}",
        points,
        length_unit=units["x"],
        time_unit=units["t"],
        frame_interval=interval,
        links=links if len(links) else None,
        notes=[f"Axes: {roles}."],
    )


def _calibration(axis: Any, stated: str | None) -> tuple[str | None, float, float]:
    """The unit after scaling, the scale and the offset."""
    if axis is None:
        return unit_name(stated), 1.0, 0.0
    if axis.scale is not None and not 1e-12 < axis.scale < 1e12:
        raise InputError(f"the scale of {axis.name} is {axis.scale}. Save it with a positive scale.")
    unit, scale = unit_name(axis.unit or stated), axis.scale or 1.0
    if axis.scaled_unit or (scale != 1 and unit in (PIXEL, FRAME)):
        unit = unit_name(axis.scaled_unit)
    return unit, scale, axis.offset or 0.0


def _tracks(graph: Graph, links: NDArray[np.intp], size: int) -> pd.Categorical:
    """The stretches between branchings, under the file's ids if these tell the same ones apart."""
    ids = graph.properties.get(graph.roles.get("track", ""))
    labels = None if ids is None else as_labels(pd.Series(ids.data).mask(np.ma.getmaskarray(ids)))
    if len(links) == 0:
        if labels is None:
            raise NotTracksError("this GEFF graph has neither edges nor track ids. Link the cells first.")
        return labels
    pieces = unbranched(links, size)
    if labels is not None and not labels.isna().any():
        pairs = len(np.unique(pieces.astype(np.int64) * size + labels.codes))
        if pairs == len(labels.categories) == pieces.max() + 1:
            return labels
    return as_labels(pd.Series(pieces + 1))
