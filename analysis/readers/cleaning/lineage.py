"""Cut tracks where cells divide or merge, and find each daughter's mother."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from analysis.data.arrays import Floats
from analysis.data.errors import InputError
from analysis.readers.cleaning.ledger import Ledger
from analysis.readers.messages import counted
from analysis.readers.tabular.table import relabel


def link_rows(spots: ArrayLike, sources: ArrayLike, targets: ArrayLike) -> NDArray[np.intp]:
    """(m, 2) rows of the spots that each link joins, with −1 for a spot that is not there."""
    index = pd.Index(np.asarray(spots))
    if not index.is_unique:
        raise InputError("two spots have the same ID, so the links are unclear. Export the tracks again.")
    return np.column_stack([index.get_indexer(sources), index.get_indexer(targets)])


def connected(links: NDArray[np.intp], size: int) -> NDArray[np.integer]:
    """For each of `size` points, the number of the piece that the (m, 2) links make it part of."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def forward(links: NDArray[np.intp], clock: Floats) -> NDArray[np.intp]:
    """Each link once, from its earlier point to its later."""
    turned = np.where((clock[links[:, 0]] > clock[links[:, 1]])[:, None], links[:, ::-1], links)
    return np.column_stack(np.divmod(np.unique(turned[:, 0] * len(clock) + turned[:, 1]), len(clock)))


def unbranched(links: NDArray[np.intp], size: int) -> NDArray[np.integer]:
    """For each of `size` points, the number of its stretch between divisions and merges of forward links."""
    earlier, later = links.T
    return connected(links[(np.bincount(earlier)[earlier] == 1) & (np.bincount(later)[later] == 1)], size)


def cut_at_branches(points: pd.DataFrame, links: NDArray[np.intp]) -> tuple[pd.DataFrame, str | None]:
    """The points in tracks that do not branch and that name their mothers, and a note if any was cut.

    A mother keeps the point at which she divides, and no step leads from her to a daughter: that step is
    not crawling. The pieces of track "A" are "A/1", "A/2" and so on, in order of time.
    """
    clock = points["frame" if "frame" in points else "t"].to_numpy()
    tracks, links = points["track"].array, forward(links, clock)
    earlier, later = links.T
    successors = np.bincount(earlier, minlength=len(points))
    predecessors = np.bincount(later, minlength=len(points))
    branching = (successors[earlier] > 1) | (predecessors[later] > 1)
    own = tracks.codes[earlier]
    cut, note = np.unique(own[branching & (own == tracks.codes[later]) & (own >= 0)]), None
    if len(cut):
        rows = np.flatnonzero(np.isin(tracks.codes, cut))
        rows = rows[np.lexsort((points["y"].to_numpy()[rows], points["x"].to_numpy()[rows], clock[rows]))]
        tracks, n_pieces = split_tracks(tracks, rows, unbranched(links, len(points))[rows])
        divisions, merges = int((successors > 1).sum()), int((predecessors > 1).sum())
        note = (
            f"Cut {counted(len(cut), 'track')} into {n_pieces} pieces, "
            f"at {counted(divisions, 'division')} and {counted(merges, 'merge')}."
        )
    births = (predecessors[later] == 1) & (tracks.codes[earlier] != tracks.codes[later])
    if births.any():
        mothers = np.full(len(tracks.categories) + 1, -1)
        mothers[tracks.codes[later[births]]] = tracks.codes[earlier[births]]
        points = points.assign(parent=pd.Categorical.from_codes(mothers[tracks.codes], tracks.categories))
    return points.assign(track=tracks), note


def in_own_place(tracks: pd.Categorical, ids: pd.Categorical, parents: pd.Categorical) -> pd.Categorical:
    """The parents' ids as names of tracks. A mother has her daughter's well or group in front."""
    rows = pd.DataFrame({"track": tracks.codes, "id": ids.codes, "parent": parents.codes})
    codes = rows.groupby(list(rows), sort=False).ngroup().to_numpy()
    names, owns, mothers = ([*labels.categories, None] for labels in (tracks, ids, parents))
    full = []
    for track, own, parent in rows.drop_duplicates().to_numpy().tolist():
        fits = min(track, own, parent) >= 0 and f":{names[track]}".endswith(f":{owns[own]}")
        full.append(names[track].removesuffix(owns[own]) + mothers[parent] if fits else None)
    return relabel(pd.Categorical.from_codes(codes, range(len(full))), full)


def find_mothers(ledger: Ledger, *, measured: bool) -> dict[str, str]:
    """The mother of each track that has one.

    Tools write 0, −1 or the track's own id for "none", and some number points there and not tracks. So a
    `measured` parent counts only if it is a track that began before all those that name it.
    """
    points = ledger.points
    by_track = points.groupby("track", observed=True)
    parents = by_track["parent"].first().dropna().astype(object)
    if not measured:
        return parents.to_dict()
    if 2 * (by_track["parent"].nunique() > 1).sum() > len(parents):
        return {}
    begins = by_track["frame"].first().to_dict()
    others = {name: parent for name, parent in parents.items() if parent != name and parent in begins}
    void = {parent for name, parent in others.items() if begins[parent] >= begins[name]}
    # A root may name itself, but beside a track 0 that does so, 0 is more likely "none".
    void |= {parent for name, parent in parents.items() if parent == name and name.split(":")[-1] == "0"}
    return {name: parent for name, parent in others.items() if parent not in void}


def is_lineage_table(rows: Floats) -> bool:
    """Whether (n, 4) numbers are label, first frame, last frame and parent, with 0 for no parent."""
    label, first, last, parent = rows.T
    return bool(
        (rows >= 0).all()
        and not (rows % 1).any()
        and len(np.unique(label)) == len(label)
        and (first <= last).all()
        and (parent == 0).any()
        and np.isin(parent, [0, *label]).mean() > 0.9
    )


def split_in_ledger(ledger: Ledger, rows: NDArray[np.intp], pieces: NDArray[np.integer]) -> int:
    """`split_tracks` for sorted points. A track's first piece has its mother, and its last its daughters."""
    before = ledger.points["track"].array
    tracks, n_pieces = split_tracks(before, rows, pieces)
    ledger.points = ledger.points.assign(track=tracks)
    if "parent" in ledger.points and n_pieces:
        moved = pd.Series(np.asarray(tracks[rows])).groupby(np.asarray(before[rows]))
        last, parents = moved.last().to_dict(), ledger.points["parent"].array
        parents = relabel(parents, [last.get(name, name) for name in parents.categories])
        parents[rows[~tracks[rows].isin(moved.first())]] = np.nan
        ledger.points = ledger.points.assign(parent=parents)
    return n_pieces


def split_tracks(
    tracks: pd.Categorical, rows: NDArray[np.intp], pieces: NDArray[np.integer]
) -> tuple[pd.Categorical, int]:
    """Move `rows` into a new track for each value of `pieces`, numbered in order of appearance."""
    piece_codes = pd.factorize(pieces)[0]
    parents = tracks.codes[rows[np.unique(piece_codes, return_index=True)[1]]]
    names = list(tracks.categories)
    taken, last = set(names), dict.fromkeys(parents.tolist(), 0)
    for parent in parents.tolist():
        name = names[parent]
        while name in taken:  # The user may have a track that is called "A/1" already.
            last[parent] += 1
            name = f"{names[parent]}/{last[parent]}"
        names.append(name)
    codes = tracks.codes.astype(np.int32)
    codes[rows] = len(tracks.categories) + piece_codes
    return relabel(pd.Categorical.from_codes(codes, range(len(names))), names), len(parents)
