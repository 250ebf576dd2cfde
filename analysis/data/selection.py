"""Choosing what to analyse: a window of the movie's time, its phases, and the tracks that are long enough.

Each function takes a condition and returns conditions. Tracks that are on disk stay there.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis.data.conditions import checked, in_memory, require_number, require_whole
from analysis.data.errors import InputError
from analysis.data.stage import STAGE_CHOICES, with_stage_checked
from analysis.data.tracks import Condition, Phase, Track, TrackList, TrackSource, pieces_of, spans_of

#: A condition with more `changes` than this is not split at them unasked.
MOST_CHANGES = 5

_PIECE = 500_000


class _Cut(NamedTuple):
    """The frames `first` to `last` of a track. If it has no `points`, it is left empty."""

    first: float
    last: float
    points: int
    span: int

    def of(self, track: Track) -> Track:
        frames = np.asarray(track.frames)
        part = track.part((frames >= self.first) & (frames <= self.last) & (self.points > 0))
        return replace(part, broken_at=None) if (part.broken_at or 0) > self.last else part


@dataclass(frozen=True)
class _Selection:
    """A source's tracks, each with its cut."""

    source: TrackSource
    cuts: tuple[_Cut, ...]

    def sizes(self) -> list[int]:
        return [cut.points for cut in self.cuts]

    def spans(self) -> list[int]:
        return [cut.span for cut in self.cuts]

    def part(self, start: int, stop: int) -> _Selection:
        return _Selection(self.source.part(start, stop), self.cuts[start:stop])

    def __iter__(self) -> Iterator[Track]:
        return map(_Cut.of, self.cuts, self.source)

    def pieces(self, size: int) -> Iterator[Iterator[Track]]:
        return map(_filled, self.cuts, pieces_of(self.source, size))


def _filled(cut: _Cut, pieces: Iterable[Track]) -> Iterator[Track]:
    """The pieces of which anything is left, or else one empty one."""
    found = False
    for piece in map(cut.of, pieces):
        if len(piece.frames):
            found = True
            yield piece
    if not found:
        yield piece


def cleaned(
    conditions: Condition | Sequence[Condition],
    *,
    min_points: int | None = None,
    stage_drift: str = "warn",
    from_: float | None = None,
    to: float | None = None,
    split_at: float | None = None,
    split_at_changes: bool = True,
) -> list[Condition]:
    """The conditions as `analyze` takes them, whose keywords these are.

    The stage is looked at first, in the whole movie. Points are counted last, within each window.

    Args:
        split_at_changes: Without `split_at`, add the phases of each condition that has `changes`.

    Raises:
        InputError: An option is not valid, or leaves a condition without a track.
    """
    if stage_drift not in STAGE_CHOICES:
        raise InputError(f"stage_drift is {stage_drift!r}. It must be 'warn' or 'remove'.")
    if min_points is not None:
        require_whole("--min-points", min_points, 1)
    _require_order({"--from": from_, "--split-at": split_at, "--to": to})
    steady = [with_stage_checked(each, remove=stage_drift == "remove") for each in checked(conditions)]
    if split_at is not None:
        splits = {each.name: phases(each, [split_at], from_, to, min_points) for each in steady}
        for name, parts in splits.items():
            for part in parts:
                _require_tracks(part, next(each for each in steady if each.name == name), min_points)
        # Each "after" has its own "before" for a control, and each "before" that of its control.
        for each in (each for each in steady if each.control is not None):
            splits[each.name][0] = replace(splits[each.name][0], control=splits[each.control or ""][0].name)
        return [
            replace(part, parameters={**part.parameters, "phase": side}) if part.parameters else part
            for parts in splits.values()
            for part, side in zip(parts, ("before", "after"), strict=True)
        ]
    wholes = [within(each, from_, to, min_points) for each in steady]
    for place, each in enumerate(steady if split_at_changes else ()):
        inside = [time for time in sorted(set(each.changes)) if _between(from_, time, to)]
        if len(inside) > MOST_CHANGES:
            note = f"The cells' circumstances change {len(inside)} times. --split-at compares across one."
            wholes[place] = replace(wholes[place], notes=(*wholes[place].notes, note))
        elif inside:
            parts = _chained([it for it in phases(each, inside, from_, to, min_points) if _usable(it)])
            wholes += parts if len(parts) > 1 else []
    return wholes


def within(
    condition: Condition, from_: float | None = None, to: float | None = None, min_points: int | None = None
) -> Condition:
    """The condition from one time of the movie to another, less the tracks with too few points there."""
    if from_ is None and to is None and min_points is None:
        return condition
    (part,) = _windows(condition, [(from_, to)], min_points)
    _require_tracks(part, condition, min_points)
    if in_memory(condition.tracks):
        part = replace(part, tracks=TrackList(tuple(it for it in part.tracks if len(it.frames))))
    return part


def phases(
    condition: Condition,
    times: Sequence[float],
    from_: float | None = None,
    to: float | None = None,
    min_points: int | None = None,
) -> list[Condition]:
    """The condition cut at some rising times. Each phase has the one before it for a control."""
    unit, parts = condition.units.time, _windows(condition, list(pairwise([from_, *times, to])), min_points)
    words = [f"{start:.10g} to {stop:.10g} {unit}" for start, stop in pairwise(times)]
    words = [f"before {times[0]:.10g} {unit}", *words, f"after {times[-1]:.10g} {unit}"]
    return _chained(
        [
            replace(part, name=f"{condition.name} ({text})", phase=Phase(condition.name, text), changes=())
            for part, text in zip(parts, words, strict=True)
        ]
    )


def _chained(parts: list[Condition]) -> list[Condition]:
    controls = [None, *(each.name for each in parts)]
    return [replace(each, control=control) for each, control in zip(parts, controls, strict=False)]


def _windows(
    condition: Condition, windows: list[tuple[float | None, float | None]], min_points: int | None
) -> list[Condition]:
    """The tracks are read once, to count their points in each window.

    A window that has a start takes the burn-in with it: that belongs to a track's start, not the window's.
    """
    dt, cuts = condition.dt, [list[_Cut]() for _ in windows]
    for pieces in pieces_of(condition.tracks, _PIECE):
        head = next(pieces, None) or Track("", np.empty(0, np.int64), np.empty((0, 2)))
        frames = np.concatenate([head.frames, *(piece.frames for piece in pieces)])
        born = condition.simulated and head.parent is not None  # Her burn-in is her run's.
        settled = (frames[0] if len(frames) and not born else 0) + condition.burn_in / dt * (1 - 1e-12)
        for own, (start, stop) in zip(cuts, windows, strict=True):
            first = -math.inf if start is None else max(start / dt - 1e-6, settled)
            last = math.inf if stop is None else stop / dt + 1e-6
            kept = frames[(frames >= first) & (frames <= last)]
            enough = len(kept) >= (min_points or 1)
            own.append(_Cut(first, last, len(kept) * enough, int(kept[-1] - kept[0]) if enough else 0))
    parts = []
    for own, (start, stop) in zip(cuts, windows, strict=True):
        tracks = _Selection(condition.tracks, tuple(own))
        switch, options = condition.switch_time, {"from": start, "to": stop, "min_points": min_points}
        given = {name: value for name, value in options.items() if value is not None}
        parts.append(
            replace(
                condition,
                tracks=TrackList(tuple(tracks)) if in_memory(condition.tracks) else tracks,
                selection={**condition.selection, **given},
                burn_in=condition.burn_in if start is None else 0.0,
                switch_time=switch if switch is not None and _between(start, switch + dt / 2, stop) else None,
                notes=(*condition.notes, *_window_notes(condition, start, stop, min_points, tracks.sizes())),
            )
        )
    return parts


def _window_notes(
    condition: Condition, start: float | None, stop: float | None, min_points: int | None, sizes: list[int]
) -> Iterator[str]:
    unit = condition.units.time
    ends = [
        f"{word} {time:.10g} {unit}" for word, time in (("from", start), ("to", stop)) if time is not None
    ]
    if ends:
        yield f"Only the movie's time {' '.join(ends)} is analysed."
    if start is not None and condition.burn_in:
        yield f"The first {condition.burn_in:.10g} {unit} of each whole track are discarded."
    if min_points is not None:
        there = " in that time" if ends else ""
        yield f"{sizes.count(0):,} of {len(sizes):,} tracks are left out: under {min_points} points{there}."


def _between(start: float | None, time: float, stop: float | None) -> bool:
    return (start is None or start < time) and (stop is None or time < stop)


def _usable(part: Condition) -> bool:
    """Whether a track outlasts the burn-in."""
    return max(spans_of(part.tracks), default=0) * part.dt > part.burn_in


def _require_order(times: dict[str, float | None]) -> None:
    given = {flag: time for flag, time in times.items() if time is not None}
    for flag, time in given.items():
        require_number(flag, time)
    for (early, start), (late, stop) in pairwise(given.items()):
        if start >= stop:
            raise InputError(f"{early} {start:g} must come before {late} {stop:g}. Change one of them.")


def _require_tracks(part: Condition, whole: Condition, min_points: int | None) -> None:
    if _usable(part):
        return
    longest = max(whole.tracks.sizes(), default=0)
    if min_points is not None and longest < min_points:
        raise InputError(
            f"--min-points {min_points} leaves no track of {whole.name!r}: its longest has {longest:,} "
            "points. Lower it."
        )
    pieces = (piece for track in pieces_of(whole.tracks, _PIECE) for piece in track)
    times = [frame * whole.dt for piece in pieces if len(piece.frames) for frame in piece.frames[[0, -1]]]
    unit, burn_in = whole.units.time, f", after a burn-in of {whole.burn_in:g}" if whole.burn_in else ""
    raise InputError(
        f"No track of {part.name!r} has {max(min_points or 2, 2)} points in the time that is asked for. "
        f"The tracks run from {min(times, default=0):.10g} to {max(times, default=0):.10g} {unit}{burn_in}. "
        f"Give --from, --to and --split-at within that, in {unit}."
    )
