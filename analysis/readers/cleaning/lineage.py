"""Cut tracks where cells divide or merge."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from analysis.data.errors import InputError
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


def cut_at_branches(points: pd.DataFrame, links: NDArray[np.intp]) -> tuple[pd.Categorical, str | None]:
    """New track labels under which no track branches, and a note if any was cut.

    A mother keeps the point at which she divides, and no step leads from her to a daughter: that step is
    not crawling. The pieces of track "A" are "A/1", "A/2" and so on, in order of time.
    """
    clock = points["frame" if "frame" in points else "t"].to_numpy()
    tracks = points["track"].array
    forward = np.where((clock[links[:, 0]] > clock[links[:, 1]])[:, None], links[:, ::-1], links)
    earlier, later = np.unique(forward, axis=0).T
    successors = np.bincount(earlier, minlength=len(points))
    predecessors = np.bincount(later, minlength=len(points))
    branches = (successors > 1) | (predecessors > 1)
    branching = np.unique(tracks.codes[branches & (tracks.codes >= 0)])
    if len(branching) == 0:
        return tracks, None

    plain = (successors[earlier] == 1) & (predecessors[later] == 1)
    piece = connected(np.column_stack([earlier[plain], later[plain]]), len(points))
    rows = np.flatnonzero(np.isin(tracks.codes, branching))
    rows = rows[np.lexsort((points["y"].to_numpy()[rows], points["x"].to_numpy()[rows], clock[rows]))]
    labels, n_pieces = split_tracks(tracks, rows, piece[rows])
    divisions, merges = int((successors > 1).sum()), int((predecessors > 1).sum())
    return labels, (
        f"Cut {counted(len(branching), 'track')} into {n_pieces} pieces, "
        f"at {counted(divisions, 'division')} and {counted(merges, 'merge')}."
    )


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
