"""Which rows are one cell. A column's name proposes the ids, and the motion that they give decides."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.readers.cleaning.ledger import clock_of, track_order
from analysis.readers.cleaning.placeholders import doubtful_ids, doubtful_positions
from analysis.readers.cleaning.recording import Recording
from analysis.readers.cleaning.steps import JUMP, SAMPLE, Period, Steps
from analysis.readers.messages import NotTracksError, counted, quoted
from analysis.readers.tabular.table import as_labels, relabel

#: Reads the table's other columns that could be labels, by name: all, or those that are named as places.
Spare = Callable[[bool], Mapping[str, pd.Categorical]]
#: The columns that make an id: any places, and last the id within them. None stands for the ids as they are.
Choice = list[str | None]

_NO_GROUP = "(no group)"
_MOST_PLACES = 3


def joined(parts: list[pd.Categorical]) -> pd.Categorical:
    """One id out of several, such as a field of view and a number within it."""
    ids = parts[0]
    for part in parts[1:]:
        size = len(part.categories)
        pairs = np.where(ids.isna() | part.isna(), -1, ids.codes.astype(np.int64) * size + part.codes)
        codes, uniques = pd.factorize(pairs)
        first, second = list(ids.categories), list(part.categories)
        names = [None if pair < 0 else f"{first[pair // size]}:{second[pair % size]}" for pair in uniques]
        ids = relabel(pd.Categorical.from_codes(codes, range(len(names))), names)
    return ids


def filled(labels: pd.Categorical, name: str) -> pd.Categorical:
    """The labels, with `name` for those that are missing."""
    return labels.set_categories(list(dict.fromkeys([*labels.categories, name]))).fillna(name)


def add_scenes(points: pd.DataFrame, places: list[pd.Categorical]) -> None:
    """Cells that differ in one of these labels, such as a well or a movie, were not filmed together."""
    known = [points["scene"].array] if "scene" in points else []
    if places:
        points["scene"] = joined([filled(labels, "") for labels in (*known, *places)])


def part_by_group(recording: Recording) -> None:
    """Tracks with one id in different groups are different tracks."""
    points = recording.points
    tracks, groups = points["track"].array, points["group"].array
    if groups.isna().all():
        del points["group"]
        return
    if unlabelled := int((groups.isna() & ~tracks.isna()).sum()):
        recording.warnings.append(
            f"No group is named for {counted(unlabelled, 'point')}: they are {_NO_GROUP}."
        )
        points["group"] = groups = filled(groups, _NO_GROUP)
    both = joined([groups, tracks])
    if len(both.categories) > len(tracks.unique().dropna()):
        points["track"] = both
        recording.notes.append("An id that occurs in several groups is a different track in each.")


def fill_down(recording: Recording) -> None:
    """Spreadsheets, and their merged cells, give an id in the first row of its track alone."""
    tracks = recording.points["track"].array
    named = np.flatnonzero(tracks.codes >= 0)
    if (
        0 < 2 * len(named) <= len(tracks)
        and named[0] == 0
        and len(named) == len(np.unique(tracks.codes[named]))
    ):
        recording.points["track"] = recording.points["track"].ffill()
        recording.notes.append("Each id stands once, and was taken to hold for the rows below it.")


def fill_down_labels(recording: Recording, roles: tuple[str, ...]) -> None:
    """Likewise, a condition or a group may stand only in the first row of its block, or of each track."""
    points = recording.points
    for role in (role for role in roles if role in points):
        labels, named = points[role], np.flatnonzero(points[role].notna())
        if len(named) and named[0] == 0 and (np.diff(named, append=len(points)) > 1).all():
            tracks = np.cumsum(np.diff(points["track"].array.codes, prepend=-2) != 0)
            points[role] = (labels if labels.nunique() == len(named) else labels.groupby(tracks)).ffill()
            if points[role].count() > len(named):
                recording.notes.append(f"Each {role} was taken to hold for the blank rows below it.")


def ids_from_order(points: pd.DataFrame, after_blank: NDArray[np.bool_]) -> pd.Categorical:
    """A track ends at an empty line, or where the time does not advance."""
    begins = ~(np.diff(points[clock_of(points)].ffill().bfill().to_numpy(), prepend=np.inf) > 0)
    begins &= points[clock_of(points)].notna().to_numpy()
    if 2 * after_blank.sum() < len(points) - 1:  # Otherwise the file is just double-spaced.
        begins |= after_blank
    return as_labels(pd.Series(np.maximum(np.cumsum(begins), 1)))


@dataclass(frozen=True)
class _Verdict:
    """How a choice of ids fares.

    Attributes:
        breaks: The points that begin a track or follow a gap.
        faults: The points that share a frame with another of their track, or that a jump leads to.
    """

    tracks: int
    breaks: int
    faults: int

    @property
    def cost(self) -> int:
        """A fault counts double, so that parting two cells pays for the track that it adds."""
        return self.breaks + 2 * self.faults


class _Judge:
    """Compares choices of ids on the same points, with one idea of a typical step."""

    def __init__(self, points: pd.DataFrame, period: Period, columns: Mapping[str, pd.Categorical]) -> None:
        clock, x, y = (points[role].to_numpy() for role in (clock_of(points), "x", "y"))
        self._rows = np.flatnonzero(np.isfinite(clock + x + y) & ~doubtful_positions(x, y))
        self._values = clock[self._rows], x[self._rows], y[self._rows]
        self._apart = [points[role].array for role in ("condition", "group") if role in points]
        self._period, self._typical = period, math.inf
        self.labels: dict[str | None, pd.Categorical] = {None: points["track"].array}
        self.labels.update(columns.items())
        self.size = len(self._rows)

    def steps(self, choice: Choice) -> Steps:
        codes = np.zeros(self.size, dtype=np.int64)
        for labels in (*self._apart, *(self.labels[key] for key in choice)):
            codes = pd.factorize(codes * (len(labels.categories) + 1) + labels.codes[self._rows] + 1)[0]
        ids = self.labels[choice[-1]]
        unlinked = np.append(doubtful_ids(list(ids.categories)), True)[ids.codes[self._rows]]
        codes[unlinked] = self.size + np.arange(unlinked.sum())
        order = track_order(codes, self._values[0])
        clock, x, y = (values[order] for values in self._values)
        steps = Steps(codes[order], clock, x, y, self._period)
        if 3 * steps.sound.sum() > self.size:
            self._typical = min(self._typical, steps.typical)
        return steps

    def faults(self, steps: Steps) -> NDArray[np.bool_]:
        """No gap excuses a jump here: that is how an id looks that a later movie uses again."""
        return (steps.repeats & (steps.length > 0)) | (steps.within & (steps.length > JUMP * self._typical))

    def verdict(self, choice: Choice) -> _Verdict:
        steps = self.steps(choice)
        faults = self.faults(steps)
        follows = steps.within & (np.diff(steps.clock) < 1.5 * steps.interval)
        breaks = self.size - int(np.count_nonzero(follows | faults))
        return _Verdict(int(np.count_nonzero(~steps.within)) + 1, breaks, int(faults.sum()))

    def is_sound(self, verdict: _Verdict) -> bool:
        return 2 * (verdict.breaks + verdict.faults) < self.size


def settle_ids(
    recording: Recording, name: str | None, spare: Spare, period: Period, *, fixed: bool, weak: bool
) -> None:
    """Replace or complete the ids where another column gives far better tracks.

    Args:
        name: The ids' column, or None if they come from the order of the rows.
        fixed: Whether the user chose that column. It can then be completed, but not replaced.
        weak: Whether its name may as well be that of a row or an image, as ImageJ's Label is.
    """
    points, places = recording.points, spare(True)
    in_doubt = name is None or _in_doubt(points, period)
    if not (in_doubt or places):
        return
    judge = _Judge(points, period, {**spare(False), **places} if in_doubt else places)
    best: Choice = _search(judge, named=name is not None, fixed=fixed) if in_doubt else [None]
    if weak and not fixed and not judge.is_sound(judge.verdict(best)) and _follows_order(judge, points):
        recording.notes.append(f"{quoted(str(name))} names rows or images, and not tracks.")
        name, best = None, [None]
    for place in places:  # No cell is in two wells, however near the two positions are.
        verdict = judge.verdict([place, *best])
        if judge.is_sound(verdict) and verdict.tracks > judge.verdict(best).tracks:
            best = [place, *best]
    if name is None and best[-1] is None:
        _accept_order(recording, judge.steps(best))
    points["track"] = joined([*(filled(judge.labels[key], "") for key in best[:-1]), judge.labels[best[-1]]])
    apart = dict.fromkeys([*places, *best[:-1]])
    add_scenes(points, [judge.labels[key] for key in apart if key and key != best[-1]])
    _explain(recording, name, [key for key in best[:-1] if key], best[-1])


def _follows_order(judge: _Judge, points: pd.DataFrame) -> bool:
    """Try the order of the rows in place of the ids. The judge keeps it if it gives sound tracks."""
    ids = judge.labels[None]
    judge.labels[None] = ids_from_order(points, np.diff(points.index, prepend=0) > 1)
    steps = judge.steps([None])
    if judge.is_sound(judge.verdict([None])) and _comes_by_track(steps):
        return True
    judge.labels[None] = ids
    return False


def _in_doubt(points: pd.DataFrame, period: Period) -> bool:
    """Whether the ids give faulty tracks. In a large table only some are tried, and a few faults pass."""
    every = len(points) // SAMPLE + 1
    judge = _Judge(points[points["track"].array.codes % every == 0], period, {})
    steps, verdict = judge.steps([None]), judge.verdict([None])
    faulty = len(np.unique(steps.codes[1:][judge.faults(steps)]))
    return (
        faulty > (0 if every == 1 else 0.1 * verdict.tracks)
        or not judge.is_sound(verdict)
        or steps.are_scrambled()
    )


def _search(judge: _Judge, *, named: bool, fixed: bool) -> Choice:
    """The best id, then one place after another while that helps. A small gain does not count."""
    columns = [key for key in judge.labels if key is not None]
    best: Choice = [None]
    rivals: list[Choice] = [] if fixed else [[key] for key in columns]
    for _ in range(_MOST_PLACES):
        choices = [best, *rivals, *([key, *best] for key in columns if key not in best)]
        for choice in choices:  # The typical step is the least under any choice, so all must be seen first.
            judge.steps(choice)
        # Of equal choices the first wins, but a column is a better id than the order of the rows.
        winner = min(choices, key=lambda one: (judge.verdict(one).cost, not named and one[-1] is None))
        if winner == best:
            break
        best, rivals = winner, []
    before, after = judge.verdict([None]), judge.verdict(best)
    better = (
        4 * after.faults < before.faults or 2 * after.cost < before.cost or (not named and len(best) == 1)
    )
    return best if better and judge.is_sound(after) else [None]


def _explain(recording: Recording, name: str | None, places: list[str], ids: str | None) -> None:
    if ids is not None:
        fault = (
            "No column is named as the track" if name is None else f"{quoted(name)} does not follow the cells"
        )
        recording.warnings.append(
            f"{fault}, so the ids were taken from {quoted(ids)}, which gives unbroken tracks. "
            "To choose yourself, give --columns track=NAME."
        )
    if places:
        recording.warnings.append(
            f"The ids restart in each {' and '.join(map(quoted, places))}, so each has tracks of its own. "
            f"If these are dishes or days, give --group {quoted(places[-1])}, so that the intervals cover "
            "their differences."
        )


def _comes_by_track(steps: Steps) -> bool:
    tracks = np.count_nonzero(~steps.within) + 1
    # Detections that were never linked come frame by frame, so there the time stands still.
    standing = np.count_nonzero(np.diff(steps.clock) == 0)
    return not (2 * tracks > len(steps.codes) or 10 * standing > len(steps.codes) or steps.are_scrambled())


def _accept_order(recording: Recording, steps: Steps) -> None:
    if not _comes_by_track(steps):
        raise NotTracksError(
            "no track column was recognised, and the rows do not come track by track. If the table has one, "
            'say which with --columns "track=NAME", by name or by number from 1. '
            "If not, link the cells first."
        )
    recording.warnings.append(
        "No track column was recognised, so a track ends at each empty line and wherever the time starts "
        "again. If the table has ids, give --columns track=NAME."
    )
