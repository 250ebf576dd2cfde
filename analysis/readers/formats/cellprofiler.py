"""CellProfiler's table of objects, with the columns of its module TrackObjects.

ImageNumber runs on through all the movies of a pipeline, while the labels start again in each. Daughters keep
their mother's label. Each object names its parent in an earlier image, and has its age as Lifetime.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.arrays import Floats
from analysis.readers.cleaning import identity
from analysis.readers.cleaning.ledger import track_order
from analysis.readers.cleaning.recording import Recording
from analysis.readers.cleaning.steps import Steps
from analysis.readers.formats.plain import PLACE, read_points
from analysis.readers.messages import NotTracksError, quoted
from analysis.readers.options import Options
from analysis.readers.tabular.cells import lenient_numbers
from analysis.readers.tabular.columns import SPELLINGS, TRACK_NOT_POINT, Columns, key_of
from analysis.readers.tabular.roles import find_roles
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import Table, as_labels
from analysis.readers.units import PIXEL

_TOOL = "CellProfiler objects"
_SPELLINGS = {**SPELLINGS, "track": TRACK_NOT_POINT, "frame": ["frame", "(image)?groupindex", "imagenumber"]}
_LABEL = re.compile(r"(.*)trackobjectslabel([0-9]*)")
_FEATURES = ("parentimagenumber", "parentobjectnumber", "lifetime")


def recognises(keys: set[str]) -> bool:
    marks = r".*(locationcenter|areashapecenter)x|.*trackobjectslabel[0-9]*"
    return "imagenumber" in keys and any(re.fullmatch(marks, key) for key in keys)


def read(table: Table, source: Source | None, options: Options) -> Recording:
    columns = find_roles(table, _SPELLINGS, options)
    if "track" not in columns:
        raise NotTracksError(
            "this table of CellProfiler objects has no track column: ObjectNumber starts again in each "
            "image. Add the module TrackObjects, and export again, or name a column of track ids with "
            "--columns track=NAME."
        )
    if "x" not in columns:
        raise NotTracksError(
            "this table of CellProfiler objects has no positions. Export it again with Location_Center_X "
            'and Location_Center_Y, or name its own with --columns "x=NAME,y=NAME".'
        )
    label = _LABEL.fullmatch(key_of(table.names[columns["track"][-1]]))
    if label and "y" in columns:
        recording = _read_tracked(table, columns, label, options)
    else:
        recording = read_points(table, columns, _TOOL, options)
    if recording.length_unit is None and options.length_unit is None:
        recording.length_unit = PIXEL
    return recording


def _read_tracked(table: Table, columns: Columns, label: re.Match[str], options: Options) -> Recording:
    keys = [key_of(name) for name in table.names]
    wanted = {name: f"{label[1]}trackobjects{name}{label[2]}" for name in _FEATURES}
    wanted |= {"image": "imagenumber", "object": "objectnumber"}
    indices = {name: keys.index(key) for name, key in wanted.items() if key in keys}
    indices |= {"x": columns["x"][0], "y": columns["y"][0]}
    places = [index for index, key in enumerate(keys) if PLACE.fullmatch(key)]
    cells = table.read(set(indices.values()), {*places, columns["track"][-1]})
    labels = cells[columns["track"][-1]]
    numbers = np.append(lenient_numbers(list(labels.categories), None), np.nan)[labels.codes]
    objects = pd.DataFrame({name: cells[index] for name, index in indices.items()} | {"label": numbers})
    objects = objects.dropna(subset="image")
    if objects.empty or ("object" in objects and objects.duplicated(["image", "object"]).mean() > 0.01):
        return read_points(table, columns, _TOOL, options)  # Several exports were joined.

    images = cells[indices["image"]]
    starts = _movie_starts(objects)
    for index in places:  # A pipeline without groups tracks on from one well into the next.
        codes = pd.Series(cells[index].codes[objects.index]).groupby(objects["image"].to_numpy()).max()
        changes = codes.index[1:][np.diff(codes) != 0]
        if 3 * len(changes) < len(codes):
            starts = np.union1d(starts, changes)
        elif len(changes) >= codes.nunique():  # The wells take turns, so a movie is no run of images.
            return read_points(table, columns, _TOOL, options)
    movie = np.maximum(np.searchsorted(starts, np.nan_to_num(images), side="right") - 1, 0)
    place = None  # The column that tells the movies apart, if there are several.
    if len(starts) > 1:
        place = next((index for index in places if _tell_apart(cells[index], movie, objects.index)), None)
        if place is None:
            table, place = _WithMovie(table, as_labels(pd.Series(movie + 1))), len(keys)
        if len(columns["track"]) == 1:
            columns = columns | {"track": (place, *columns["track"])}
    linked = {"object", "parentimagenumber", "parentobjectnumber"} <= set(objects)
    recording = read_points(table, columns, _TOOL, options, measured=not linked)
    points = recording.points
    if linked:
        recording.links = _links(objects.reindex(points.index), points["track"].array.codes)
    if place is not None:
        identity.add_scenes(points, [as_labels(pd.Series(movie[points.index] + 1))])
        if columns.get("frame") == (indices["image"],):
            points["frame"] -= (starts - starts[0])[movie[points.index]]
        recording.warnings.append(
            f"The table holds {len(starts)} movies, each with tracks of its "
            f"own. If these are dishes or days, give --group {quoted(table.names[place])}, so that the "
            "intervals cover their differences."
        )
    return recording


def _movie_starts(objects: pd.DataFrame) -> Floats:
    """The images in which no object has a past, and labels are given out that were in use before."""
    if "parentimagenumber" in objects:
        new = ~(objects["parentimagenumber"] > 0)
    elif "lifetime" in objects:
        new = ~(objects["lifetime"] > min(objects["lifetime"].min(), 1))
    else:
        new = _after_jumps(objects)
    by_image = objects.assign(new=new).groupby("image")
    images = by_image.agg(new=("new", "all"), lowest=("label", "min"), highest=("label", "max"))
    starts, used = [images.index[0]], -np.inf
    for image, all_new, lowest, highest in images.itertuples():
        if all_new and lowest <= used:
            starts.append(image)
            used = -np.inf
        used = np.fmax(used, highest)
    return np.array(starts)


def _after_jumps(objects: pd.DataFrame) -> pd.Series:
    """Without those columns, an image has no past if nearly all its labels, and several, jump into it."""
    known = objects.dropna(subset=["label", "x", "y"])
    codes = pd.factorize(known["label"])[0]
    order = track_order(codes, known["image"].to_numpy())
    steps = Steps(codes[order], *(known[name].to_numpy()[order] for name in ("image", "x", "y")))
    arrivals = pd.Series(steps.clock[1:][steps.within]).value_counts()
    jumps = pd.Series(steps.clock[steps.jumps() + 1]).value_counts()
    return objects["image"].isin(jumps.index[(jumps > 1) & (jumps >= 0.8 * arrivals[jumps.index])])


def _tell_apart(labels: pd.Categorical, movie: NDArray[np.intp], rows: pd.Index) -> bool:
    """Whether a column has one value for each movie, and no two the same."""
    pairs = np.unique(np.column_stack([labels.codes[rows], movie[rows]]), axis=0)
    return bool(pairs.min() >= 0 and len(pairs) == len(set(pairs[:, 0])) == len(set(pairs[:, 1])))


def _links(objects: pd.DataFrame, tracks: NDArray[np.integer]) -> NDArray[np.intp]:
    """(m, 2) rows of parent and child, within a track. A parent that was filtered out leaves no link."""
    rows = np.flatnonzero(~objects.duplicated(["image", "object"]))
    own, parents = (
        pd.MultiIndex.from_frame(objects[names].iloc[rows])
        for names in (["image", "object"], ["parentimagenumber", "parentobjectnumber"])
    )
    found = own.get_indexer(parents)
    links = np.column_stack([rows[found], rows])[found >= 0]
    return links[(tracks[links[:, 0]] == tracks[links[:, 1]]) & (links[:, 0] != links[:, 1])]


class _WithMovie:
    """A `Table` with one more column, Movie."""

    def __init__(self, table: Table, movies: pd.Categorical) -> None:
        self._table, self._movies, self._last = table, movies, len(table.names)
        self.names, self.units = [*table.names, "Movie"], [*table.units, None]
        self.description, self.delimiter = table.description, table.delimiter

    def sample(self, column: int) -> list[str]:
        return list(self._movies[:1000]) if column == self._last else self._table.sample(column)

    def read(
        self,
        numbers: Collection[int],
        labels: Collection[int],
        titled: bool = False,
        limit: int | None = None,
    ) -> dict[int, Any]:
        cells = self._table.read(numbers, set(labels) - {self._last}, titled, limit)
        return cells | ({self._last: self._movies[:limit]} if self._last in labels else {})
