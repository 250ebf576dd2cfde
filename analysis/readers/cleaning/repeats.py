"""Tracks with several points in one frame: a row written twice, or a division in a file without links."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.cleaning.ledger import Ledger
from analysis.readers.cleaning.lineage import connected, split_in_ledger
from analysis.readers.cleaning.steps import Period, Steps
from analysis.readers.messages import counted, listed

#: Two points are one cell only if every rival is this many times as far.
CLEARLY = 2.0
#: A cell that never has its track to itself must be followed for this many points.
FOLLOWED = 3


class Neighbours:
    """Finds the points of the same track in its frame before or after. `slot` numbers those frames."""

    def __init__(self, steps: Steps) -> None:
        from scipy.spatial import KDTree

        # A number is skipped between tracks. Slots lie further apart than any two points of one.
        self.slot = np.append(0, np.cumsum(2 - steps.within - steps.repeats.astype(int)))
        self._spacing = 4 * (np.ptp(steps.x) + np.ptp(steps.y)) or 1.0
        self._places = np.column_stack([steps.x, steps.y, self._spacing * self.slot])
        self._tree = KDTree(self._places)

    def nearest(self, direction: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """(n, 2) distances and rows of the two nearest. One that is not there is infinitely far, in row n."""
        places = np.column_stack([self._places[:, :2], self._spacing * (self.slot + direction)])
        return self._tree.query(places, k=2, distance_upper_bound=self._spacing / 2)


def drop_copies(ledger: Ledger) -> bool:
    """Drop rows that say again what another says. Returns whether any frame had several points."""
    repeats = Steps.of(ledger).repeats
    if not repeats.any():
        return False
    # Put the points of each frame in an order that does not depend on the file's.
    rows = np.flatnonzero(np.append(repeats, False) | np.append(False, repeats))
    slot = np.append(0, np.cumsum(~repeats))
    keys = [ledger.column(role)[rows] for role in ("t", "y", "x") if role in ledger.points]
    order = np.arange(len(slot))
    order[rows] = rows[np.lexsort([*keys, slot[rows]])]
    ledger.points = ledger.points.take(order)
    ledger.drop(np.append(False, repeats & (Steps.of(ledger).length == 0)), "written twice")
    return True


def part_shared_frames(ledger: Ledger, period: Period) -> None:
    """Cut each track that has several points in a frame into the cells that can be told apart."""
    steps = Steps.of(ledger, period)
    if not steps.repeats.any():
        return
    names = ledger.names(np.flatnonzero(steps.repeats))
    rows = np.flatnonzero(np.isin(steps.codes, steps.codes[1:][steps.repeats]))
    first = steps.clock[1:][steps.repeats].min()
    piece = _pieces(Steps(steps.codes[rows], steps.clock[rows], steps.x[rows], steps.y[rows]), steps)
    unclear = np.zeros(len(steps.codes), dtype=bool)
    unclear[rows[piece < 0]] = True
    if ledger.clock == "t" and unclear.mean() > 0.5:
        raise InputError(
            "most points share their time with another of their track, as when a spreadsheet has rounded "
            "the clock. Export the times in full, or give --columns frame=NAME --dt INTERVAL. "
            "If ids restart in each field of view, give --columns track=FIELD+ID."
        )
    rows, piece = rows[piece >= 0], piece[piece >= 0]
    owners = steps.codes[rows[np.unique(piece, return_index=True)[1]]]
    several = np.isin(steps.codes[rows], np.flatnonzero(np.bincount(owners) > 1))
    n_pieces = split_in_ledger(ledger, rows[several], piece[several])
    ledger.drop(unclear, "of cells that cannot be told apart")
    if n_pieces:
        ledger.notes.append(
            f"Cut {counted(len(np.unique(steps.codes[rows[several]])), 'track')} into {n_pieces} pieces."
        )
        ledger.sort()
    ledger.warnings.append(
        f"Two points share a frame in {counted(len(names), 'track')}: {listed(names, 8)} (first at "
        f"{'frame' if ledger.clock == 'frame' else 'time'} {first:.10g}). Each cell was followed as far as "
        "distance tells it from the others, and no step joins a mother to a daughter. A file with links, "
        "such as TrackMate's XML, is surer. If ids restart in each field of view, give "
        "--columns track=FIELD+ID."
    )


def _pieces(shared: Steps, everything: Steps) -> NDArray[np.integer]:
    """For each point the number of its piece, or −1 if it belongs to none."""
    slot = np.append(0, np.cumsum(~shared.repeats))
    sizes = np.bincount(slot)
    alone = sizes[slot] == 1
    # One crowded frame between quiet ones is a slip, not a division. It becomes a gap.
    begins = np.append(True, ~shared.within)[np.append(True, ~shared.repeats)]
    crowded = sizes > 1
    before, after = np.append(False, crowded[:-1]) & ~begins, np.append(crowded[1:] & ~begins[1:], False)
    rows = np.flatnonzero(~(crowded & ~before & ~after)[slot])
    piece = np.full(len(slot), -1)
    if len(rows):
        rest = Steps(shared.codes[rows], shared.clock[rows], shared.x[rows], shared.y[rows])
        found = connected(_links(rest, everything), len(rows))
        sure = (np.bincount(found) >= FOLLOWED) | (np.bincount(found, alone[rows]) > 0)
        piece[rows] = np.where(sure[found], found, -1)
    return piece


def _links(steps: Steps, everything: Steps) -> NDArray[np.intp]:
    """(m, 2) rows that are clearly one cell in successive frames."""
    neighbours = Neighbours(steps)
    (back, earlier), (ahead, later) = neighbours.nearest(-1), neighbours.nearest(1)
    rows = np.flatnonzero(np.isfinite(back[:, 0]))
    parents, distance = earlier[rows, 0], back[rows, 0]
    only_child = (np.bincount(parents)[parents] == 1) & (later[parents, 0] == rows)
    rival = np.minimum(back[rows, 1], ahead[parents, 1])
    near = distance <= everything.reach(steps.clock[rows] - steps.clock[parents])
    linked = only_child & (np.isinf(rival) | (near & (CLEARLY * distance < rival)))
    return np.column_stack([parents[linked], rows[linked]])
