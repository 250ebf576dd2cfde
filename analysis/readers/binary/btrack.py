"""btrack's HDF5 file.

For each type of object, objects/TYPE/coords has rows of t, x, y, z. tracks/TYPE/tracks lists such rows, with
negative numbers for the dummies that bridge gaps. Each row of `map` is one track's range in that list, and
the same row of LBEPR has its label, first and last frame, and parent.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from analysis.data.errors import InputError
from analysis.readers.binary.guards import loaded
from analysis.readers.cleaning.recording import Recording, as_points
from analysis.readers.messages import NotTracksError, about, listed, quoted
from analysis.readers.tabular.table import as_labels
from analysis.readers.units import PIXEL

_COMPARISONS = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal, "==": np.equal}
_MISMATCH = "its tracks do not fit its objects. Export them again, to a new file."


def read(file: Any, *, in_pixels: bool) -> Recording:
    """The tracks of an open HDF5 file. Several types of object are several conditions."""
    objects = file.get("objects")
    kinds = [kind for kind in objects if "coords" in objects[kind]] if hasattr(objects, "keys") else []
    if not kinds:
        raise NotTracksError(
            f"this HDF5 file is not btrack's or MATLAB's: it holds {listed(list(file), 6) or 'nothing'}. "
            "Export the tracks as CSV. If pandas wrote it, load_tracks takes what pandas.read_hdf gives."
        )
    kinds = [kind for kind in kinds if f"tracks/{kind}" in file]
    if not kinds:
        raise NotTracksError("this btrack file has objects but no tracks. Track them, and export again.")
    parts = []
    for kind in kinds:
        with about(kind):
            parts.append(_points(objects[kind], file["tracks"][kind]).assign(condition=kind))
    points = pd.concat(parts, ignore_index=True)
    points = points.assign(**{role: as_labels(points[role]) for role in ("track", "parent", "condition")})
    return Recording(
        "btrack HDF5",
        points if kinds[1:] else points.drop(columns="condition"),
        length_unit=PIXEL if in_pixels else None,
    )


def _points(objects: Any, tracks: Any) -> pd.DataFrame:
    coords = _filtered(objects, tracks.attrs.get("f_expr"))
    references, ranges, lineage = (
        loaded(tracks[name]).astype(np.int64) for name in ("tracks", "map", "LBEPR")
    )
    sizes = ranges[:, 1] - ranges[:, 0]
    if len(lineage) != len(ranges) or sizes.min() < 0 or sizes.sum() != len(references):
        raise InputError(_MISMATCH)
    references = np.concatenate([references[start:stop] for start, stop in ranges])
    if references.max() >= len(coords):
        raise InputError(_MISMATCH)
    label, first, last, parent = np.repeat(lineage[:, :4], sizes, axis=0).T
    dummy = references < 0
    values = np.where(dummy[:, None], np.nan, coords[np.maximum(references, 0), :4])
    if ((values[:, 0] < first) | (values[:, 0] > last)).any():
        raise InputError(_MISMATCH)
    points = as_points(dict(zip(("frame", "x", "y", "z"), values.T, strict=True)))
    return points.assign(track=label, parent=parent, interpolated=dummy)


def _filtered(objects: Any, expression: str | bytes | None) -> np.ndarray:
    """The objects that were tracked: the tracks count only those that passed a filter such as area>100."""
    coords = loaded(objects["coords"])
    if expression is None:
        return coords
    text = expression.decode() if isinstance(expression, bytes) else str(expression)
    match = re.match(r"(\w+)(>=|<=|==|>|<)([0-9]+)", text)  # btrack too ignores any decimals.
    values = match and objects.get(f"properties/{match[1]}", objects.get(match[1]))
    if match is None or values is None:
        raise InputError(f"its objects cannot be filtered by {quoted(text)}. Export the tracks as CSV.")
    return coords[_COMPARISONS[match[2]](loaded(values).ravel(), int(match[3]))]
