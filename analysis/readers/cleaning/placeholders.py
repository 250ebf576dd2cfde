"""Values that stand for "nothing": a lost cell at 0,0, padding, one id for all that was not linked.

A value is never dropped for what it is alone, but for how the tracks reach it.
"""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.readers.cleaning.ledger import Ledger
from analysis.readers.cleaning.repeats import Neighbours
from analysis.readers.cleaning.steps import JUMP, SAMPLE, Period, Steps
from analysis.readers.messages import counted, listed

_NINES = [10.0**digits - 1 for digits in range(3, 11)]
#: What programs write for a coordinate that they do not have. So they do 0, but only for both at once.
_CODES = np.array([-1, -99, -1000, -32768, 32767, 65535, 2**31 - 1, 2**32 - 1, *_NINES, *np.negative(_NINES)])
# An id may have its well or its group in front.
_NO_TRACK = re.compile(r"(.*:)?(-1|-9+|un(assigned|tracked|linked)|not? ?track(ed)?)", re.IGNORECASE)
_PERHAPS_NO_TRACK = re.compile(r"(.*:)?(0|9{3,}|65535|4294967295)")


def doubtful_positions(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
    doubtful = (x == 0) & (y == 0)
    for values in (x, y):
        whole = np.flatnonzero(values == np.rint(values))
        doubtful[whole[np.isin(values[whole], _CODES)]] = True
    return doubtful


def doubtful_ids(names: list[str]) -> NDArray[np.bool_]:
    """Which ids, by their names, very likely stand for no track."""
    return np.array([_NO_TRACK.fullmatch(name) is not None for name in names], dtype=bool)


def drop_placeholders(ledger: Ledger, period: Period) -> None:
    _drop_unlinked(ledger, period)
    if len(ledger.points):
        _drop_lost(ledger, period)


def _drop_unlinked(ledger: Ledger, period: Period) -> None:
    names = ledger.points["track"].cat.categories.tolist()
    likely = doubtful_ids(names)
    suspects = np.flatnonzero(likely | [_PERHAPS_NO_TRACK.fullmatch(name) is not None for name in names])
    if len(suspects) in (0, len(names)):
        return
    codes, clock, x, y = ledger.codes, *map(ledger.column, (ledger.clock, "x", "y"))
    suspect = np.isin(codes, suspects)
    rows = np.flatnonzero(~suspect)[:SAMPLE]
    others = Steps(codes[rows], clock[rows], x[rows], y[rows], period, doubtful_positions(x[rows], y[rows]))
    unlinked = []
    for code in suspects.astype(codes.dtype):  # Or each search would first convert all the codes.
        rows = np.arange(np.searchsorted(codes, code), np.searchsorted(codes, code, side="right"))
        rows = rows[~doubtful_positions(x[rows], y[rows])]
        own = Steps(codes[rows], clock[rows], x[rows], y[rows], period)
        if _is_no_cell(own, others, bool(likely[code])):
            unlinked.append(code)
    if unlinked:
        which = listed([names[code] for code in unlinked], 5)
        ledger.drop(np.isin(codes, unlinked), f"of track {which}, which is no cell")
        ledger.warnings.append(
            f"Track {which} does not move like a cell, and was left out as the id of all that was not linked."
        )


def _is_no_cell(own: Steps, others: Steps, likely: bool) -> bool:
    if likely:
        steady = (own.length <= JUMP * others.typical) & (np.diff(own.clock) < 3 * others.interval)
        return bool(len(steady) < 2 or own.repeats.any() or steady.mean() < 0.8)
    # Track 0 is often a cell, even a dividing or a fast one. Then most points have one near them before.
    if len(own.codes) < 3 or math.isinf(others.typical):
        return False
    if not own.repeats.any():
        return 2 * len(own.jumps(others.typical)) > len(own.length)
    neighbours = Neighbours(own)
    distance = neighbours.nearest(-1)[0][neighbours.slot > 0, 0]
    return len(distance) == 0 or bool(np.median(distance) > JUMP * others.typical)


def _drop_lost(ledger: Ledger, period: Period) -> None:
    x, y = ledger.column("x"), ledger.column("y")
    doubtful = doubtful_positions(x, y) | _crowded(ledger)
    steps = Steps.of(ledger, period, doubtful)
    jumps = steps.jumps()
    if math.isinf(steps.typical) or not (len(jumps) or doubtful.any()):
        return
    stays = _stays(steps, doubtful, jumps)
    # Any other value must prove itself: several tracks jump to it, or it is one negative number twice.
    visitors = stays["track"].where(stays["by_jumps"]).groupby(stays["value"]).transform("nunique")
    usual = stays["doubtful"] | (visitors > 1) | (stays["diagonal"] & (stays["x"] <= 0))
    # A cell that moves by fractions never rests on one value, and padding reaches a track's end.
    resting = np.mean(steps.length[steps.sound] == 0)
    padding = stays["doubtful"] & stays["diagonal"] & (stays["size"] > 1) & (resting < 0.01)
    padding &= stays["last"]
    proven = (usual & stays["by_jumps"]) | padding
    # Once a value is known to stand for nothing, less evidence will do.
    known = stays["value"].isin(stays["value"][proven])
    single_start = stays["first"] & (stays["size"] == 1)
    lost = proven | known & ~single_start & (stays["nearest"] > 3 * steps.typical)
    starts = stays["first"] & stays["doubtful"] & ~lost
    if 2 * starts.sum() > len(ledger.bounds) - 1:  # The tracks were moved to start at the origin.
        lost &= ~single_start
    if not lost.any():
        return
    stays = stays[lost]
    edges = np.zeros(len(x) + 1, dtype=np.int8)
    edges[stays["row"]] += 1
    edges[stays["row"] + stays["size"]] -= 1
    examples = stays.drop_duplicates("value")
    values = listed(
        [f"({at_x:g}, {at_y:g})" for at_x, at_y in zip(examples["x"], examples["y"], strict=True)], 3
    )
    tracks = ledger.names(stays["row"].to_numpy())
    ledger.drop(np.cumsum(edges[:-1]) > 0, f"at {values}, leaving gaps")
    ledger.warnings.append(
        f"The position {values} was taken for a lost cell or for padding, where no plausible step leads to "
        f"it. That is so in {counted(len(tracks), 'track')}: {listed(tracks, 8)}."
    )


def _crowded(ledger: Ledger) -> NDArray[np.bool_]:
    """The points at the commonest position, if it is so common that its jumps could pass for typical."""
    x, y = ledger.column("x"), ledger.column("y")
    rows = np.linspace(0, len(x) - 1, min(len(x), 2000), dtype=np.intp)
    values, counts = np.unique(x[rows] + 1j * y[rows], return_counts=True)
    if counts.max() > 0.05 * len(rows):
        there = (x == values[counts.argmax()].real) & (y == values[counts.argmax()].imag)
        if np.ptp(ledger.codes[there]) > 0:
            return there
    return np.zeros(len(x), dtype=bool)


def _stays(steps: Steps, doubtful: NDArray[np.bool_], jumps: NDArray[np.intp]) -> pd.DataFrame:
    """A row for each run of points at one value that is doubtful, or that a jump leads to or from.

    `by_jumps` says that only jumps join it to its track, and `nearest` is the shorter of those two steps.
    """
    x, y = steps.x.copy(), steps.y.copy()
    for values, others in ((x, y), (y, x)):  # One code makes the other coordinate meaningless.
        coded = np.flatnonzero(doubtful)[np.isin(values[doubtful], _CODES)]
        others[coded] = values[coded]
    moved = ~steps.within | (np.diff(x) != 0) | (np.diff(y) != 0)
    bounds = np.flatnonzero(np.concatenate([[True], moved, [True]]))
    # These three are about the step into each row, and into the row past the end.
    joined = np.concatenate([[False], steps.within, [False]])
    jumped = np.zeros_like(joined)
    jumped[jumps + 1] = True
    length = np.where(joined, np.concatenate([[0], steps.length, [0]]), np.inf)
    wanted = doubtful[bounds[:-1]] | jumped[bounds[:-1]] | jumped[bounds[1:]]
    start, stop = bounds[:-1][wanted], bounds[1:][wanted]
    return pd.DataFrame(
        {
            "row": start,
            "size": stop - start,
            "track": steps.codes[start],
            "x": steps.x[start],
            "y": steps.y[start],
            "value": pd.factorize(x[start] + 1j * y[start])[0],
            "doubtful": doubtful[start],
            "diagonal": steps.x[start] == steps.y[start],
            "first": ~joined[start],
            "last": ~joined[stop],
            "by_jumps": (jumped[start] | jumped[stop])
            & (jumped[start] == joined[start])
            & (jumped[stop] == joined[stop]),
            "nearest": np.minimum(length[start], length[stop]),
        }
    )
