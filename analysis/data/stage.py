"""A microscope stage that slides or shakes, as objects that never move by themselves show it.

Dead cells and debris keep their distances from each other, so any step that they take is the stage's. The
cells' mean motion is never taken for it: that is the signal.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.data.conditions import in_memory
from analysis.data.tracks import Condition, Track, TrackList

STAGE_CHOICES = ("warn", "remove")

#: Objects are told apart by their displacements over this many samples, and need twice as many points.
_LAG = 4

#: A still object strays from the shared path by under this share of what the fastest tenth of tracks do.
_STILL = 0.12

#: Over `_LAG` frames a crawling cell gets nearly `_LAG` times as far as over one. A still object does not.
_MOST_GROWTH = 2.6

_FEWEST_OBJECTS = 4

#: A movie with more tracks is judged by this many of its longest.
_MOST_TRACKS = 2000

#: A slide and a shake matter from these shares of the tracks' mean step, at so many standard errors.
_SLIDE, _SHAKE, _SURE = 0.05, 0.1, 4


class StageMotion(NamedTuple):
    """The path that the still objects of one movie share.

    Attributes:
        path: Where the stage has carried them by each of `frames`.
        slide: How far that is in the end. `shake` is the r.m.s. step about the mean one.
        slides: Whether the slide is both certain and large enough to matter; `shakes` likewise.
    """

    objects: int
    frames: Integers
    path: Vectors
    slide: float
    shake: float
    slides: bool
    shakes: bool

    def removed_from(self, track: Track) -> Track:
        if not (len(track.frames) and _is_sound(track)):
            return track
        shift = np.interp(track.frames, self.frames, self.path)
        return replace(track, position=track.position - np.stack([shift.real, shift.imag], axis=1))


class _Movie:
    """The points of some tracks in one array. `moment` numbers the frames that any of them has."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.count = len(tracks)
        self.owner = np.repeat(np.arange(self.count), [len(track.frames) for track in tracks])
        self.frames, self.moment = np.unique(
            np.concatenate([it.frames for it in tracks]), return_inverse=True
        )
        self.position = np.concatenate([track.position for track in tracks]) @ np.array([1, 1j])
        self.starts = np.flatnonzero((np.diff(self.owner) == 0) & (np.diff(self.moment) == 1))
        self.steps = self.position[self.starts + 1] - self.position[self.starts]

    def shared_steps(self, objects: Integers, fewest: int = 2) -> Vectors:
        """The objects' median step from each frame to the next; NaN where under `fewest` are seen."""
        rows = np.isin(self.owner[self.starts], objects)
        moment, steps = self.moment[self.starts[rows]], self.steps[rows]
        counts = np.bincount(moment, minlength=len(self.frames) - 1)
        seen = counts >= fewest
        first, medians = (counts.cumsum() - counts)[seen], np.full(len(counts), np.nan, complex)
        middles = first + (counts[seen] - 1) // 2, first + counts[seen] // 2
        x, y = (part[np.lexsort((part, moment))] for part in (steps.real, steps.imag))
        medians[seen] = sum(x[middle] + 1j * y[middle] for middle in middles) / 2
        return medians

    def straying(self, shared: Vectors, lag: int, *, centred: bool = False) -> Floats:
        """Each track's r.m.s. displacement beyond the shared steps; if `centred`, beyond its own mean too."""
        own = self.position - np.append(0, shared.cumsum())[self.moment]
        same = self.owner[lag:] == self.owner[:-lag]
        owner, moves = self.owner[lag:][same], (own[lag:] - own[:-lag])[same]
        pairs = np.bincount(owner)
        if centred:
            moves -= ((np.bincount(owner, moves.real) + 1j * np.bincount(owner, moves.imag)) / pairs)[owner]
        return np.sqrt(np.bincount(owner, np.abs(moves) ** 2) / pairs)


def stage_motion(tracks: Sequence[Track]) -> StageMotion | None:
    """What the still objects among the tracks of one movie show; None if there are too few."""
    long = sorted((it for it in tracks if len(it.frames) >= 2 * _LAG), key=lambda it: -len(it.frames))
    sound = [track for track in long[:_MOST_TRACKS] if _is_sound(track)]
    if len(sound) <= _FEWEST_OBJECTS or not len((movie := _Movie(sound)).steps):
        return None
    if not len(objects := _still_objects(movie)):
        return None
    steps = movie.shared_steps(objects)
    if np.isnan(steps).mean() > 0.5:
        return None
    mean, known = complex(np.nanmean(steps)), np.isfinite(steps)
    shake = _shake(movie, objects, mean)
    steps = np.where(known, steps, mean)
    doubt = np.median(movie.straying(steps, _LAG)[objects]) / np.sqrt(_LAG * len(objects) * known.sum())
    usual = np.abs(movie.steps).mean()
    return StageMotion(
        objects=len(objects),
        frames=movie.frames,
        path=np.append(0, steps.cumsum()),
        slide=float(abs(steps.sum())),
        shake=shake,
        slides=bool(abs(mean) > max(_SLIDE * usual, _SURE * doubt)),
        shakes=bool(shake > _SHAKE * usual),
    )


def _shake(movie: _Movie, objects: Integers, mean: complex) -> float:
    """Two halves of the objects share the stage's shake, but not their noise. It is 0 unless certain."""
    halves = np.array([movie.shared_steps(half, 1) - mean for half in (objects[::2], objects[1::2])])
    one, other = halves[:, np.isfinite(halves).all(axis=0)]
    shared, scale = np.vdot(one, other).real, np.linalg.norm(one) * np.linalg.norm(other)
    return float(np.sqrt(shared / len(one))) if shared * np.sqrt(2 * len(one)) > _SURE * scale else 0.0


def _is_sound(track: Track) -> bool:
    """A track that is not is refused later, with the reason."""
    frames, position = np.asarray(track.frames), np.asarray(track.position)
    numbers = frames.dtype.kind in "iuf" and position.dtype.kind in "iuf" and frames.ndim == 1
    return bool(numbers and position.shape == (len(frames), 2) and (np.abs(position) < 1e30).all())


def _still_objects(movie: _Movie) -> Integers:
    """The tracks that keep to one path, if they stand out from the rest as a kind of their own."""
    # The median of all has the stage's shake, but also the cells' drift, which centring takes out again.
    shared = np.nan_to_num(movie.shared_steps(np.arange(movie.count), 1))
    straying = movie.straying(shared, _LAG, centred=True)
    for share in (0.2, 0.1, 0.05, 0.025, None, None):
        limit = _STILL * np.quantile(straying, 0.9)
        fewest = max(round((share or 0) * movie.count), _FEWEST_OBJECTS)
        objects = np.argsort(straying)[: fewest if share else max(np.sum(straying < limit), fewest)]
        steps = movie.shared_steps(objects)
        shared = np.where(np.isnan(steps), shared, steps)
        straying = movie.straying(shared, _LAG)
    objects, near = np.flatnonzero(straying < limit), np.count_nonzero(straying < 2 * limit)
    # Among cells of one kind, at most a quarter of those within twice the limit are within it.
    if len(objects) < _FEWEST_OBJECTS or bdtrc(len(objects) - 1, near, 0.25) > 0.02:
        return objects[:0]
    crawling = straying[objects] > _MOST_GROWTH * movie.straying(shared, 1)[objects] + 1e-6 * limit
    return objects[:0] if crawling.mean() > 0.5 else objects


def with_stage_checked(condition: Condition, *, remove: bool = False) -> Condition:
    """The condition with a warning if its stage moves or, with `remove`, without that motion.

    Tracks that are not in memory are loaded to remove it, but not to warn of it.
    """
    if condition.simulated or not (remove or in_memory(condition.tracks)):
        return condition
    tracks, movies = list(condition.tracks), dict[tuple[object, ...], list[int]]()
    for place, track in enumerate(tracks):
        movies.setdefault((track.group, track.origin, track.scene), []).append(place)
    found = [(places, stage_motion([tracks[place] for place in places])) for places in movies.values()]
    named = [
        (_movie_name(tracks[places[0]]) if len(found) > 1 else "", motion)
        for places, motion in found
        if motion and (motion.slides or motion.shakes or remove)
    ]
    listed = "; ".join(_described(name, motion, condition.units.length, remove) for name, motion in named[:6])
    listed += "; and more" if len(named) > 6 else ""
    among = f" in {len(named)} of {len(found)} movies" if len(found) > 1 else ""
    if not remove:
        warning = (
            f"The stage seems to move{among}: objects that never move by themselves share a step ({listed}). "
            "That adds to the drift and to the polar order. --stage-drift remove takes it away. Cells that "
            "flow as a sheet share a step too, so look at the movie first."
        )
        seen = {**condition.selection, "stage_drift": "seen"}
        return (
            replace(condition, warnings=(*condition.warnings, warning), selection=seen)
            if named
            else condition
        )
    for places, motion in found:
        if motion:
            for place in places:
                tracks[place] = motion.removed_from(tracks[place])
    note = f"The stage's motion was removed{among}, as the median step of still objects ({listed})."
    lacking = f" in {len(found) - len(named)} of {len(found)} movies" if len(found) > 1 else ""
    warning = (
        f"No stage drift was removed{lacking}: that needs {_FEWEST_OBJECTS} objects that never move by "
        "themselves. Without them, positions cannot tell a moving stage from cells that move together."
    )
    return replace(
        condition,
        tracks=TrackList(tuple(tracks)),
        selection={**condition.selection, "stage_drift": "removed" if named else "not found"},
        notes=(*condition.notes, *([note] if named else [])),
        warnings=(*condition.warnings, *([warning] if len(named) < len(found) else [])),
    )


def _movie_name(track: Track) -> str:
    return f"{track.group or track.origin or ''} {track.scene.name if track.scene else ''}".strip()


def _described(name: str, motion: StageMotion, unit: str, in_full: bool) -> str:
    verbs = [f"slide {motion.slide:.2g} {unit}"] if motion.slides or in_full else []
    verbs += (
        [f"shake by {motion.shake:.2g} {unit} a frame"] if motion.shakes or (in_full and motion.shake) else []
    )
    return f"{name}{': ' if name else ''}{motion.objects} of them {' and '.join(verbs)}"
