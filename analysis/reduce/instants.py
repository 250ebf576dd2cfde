"""Which tracks were together, and all of them at the same few instants.

A scene is read one track at a time, and only some hundred instants of each are kept. So the memory goes with
the number of cells, whatever the length of their tracks.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Integers, Vectors
from analysis.data.errors import InputError
from analysis.data.scenes import Scene
from analysis.data.tracks import Track, TrackSource, pieces_of
from analysis.reduce.passes import Reduced
from analysis.reduce.samples import NO_GROUP, Protocol, Record
from analysis.reduce.windowing import PIECE

INSTANTS = 240

#: What a track may carry for each sample, about the cells that it touches.
CONTACTS = ("contact_faces", "cluster_size")

#: Tracks that mostly start within this many steps of one point are replicas, or were shifted there.
_SAME_START = 2


class Company(NamedTuple):
    """Two or more tracks of one box or movie.

    Attributes:
        members: Their places among the condition's tracks.
        first: The first frame of any. `last` is the last one that is analysed.
        extent: How far apart they start.
        placed: False if they start at one point, so that the distances between them mean nothing.
    """

    group: str
    scene: Scene
    members: list[int]
    first: int
    last: int
    extent: float
    placed: bool

    @property
    def credible(self) -> bool:
        """Without a place of its own for each track, it takes a group to show that they were together."""
        return self.placed or self.group != NO_GROUP

    def sources(self, tracks: TrackSource) -> Iterator[TrackSource]:
        for _, run in groupby(enumerate(self.members), lambda pair: pair[1] - pair[0]):
            places = [place for _, place in run]
            yield tracks.part(places[0], places[-1] + 1)


class Clock(NamedTuple):
    """The `instants` are `every` frames apart. Velocities are taken over `lag` frames."""

    every: int
    instants: int
    lag: int


class Sightings(NamedTuple):
    """A row for each cell at each instant at which it was seen, in order of time. What is unknown is NaN.

    Attributes:
        move: Its displacement over the lag; unknown during the burn-in.
        onward: Its displacement until the next instant.
        contacts: A column for each of `CONTACTS`.
    """

    instant: Integers
    position: Vectors
    move: Vectors
    onward: Vectors
    contacts: Floats


def companies(reduced: Reduced) -> list[Company]:
    """The tracks of each scene. Simulated cells without a scene were alone, whatever their groups."""
    members: dict[tuple[str, str | None, Scene], list[int]] = {}
    for place, record in enumerate(reduced.records):
        if record.start and (record.start.scene or not reduced.condition.simulated):
            key = record.group, record.start.origin, record.start.scene or Scene()
            members.setdefault(key, []).append(place)
    if not (members and reduced.n_tracks):
        return []
    step = float(reduced.sums["path"].sum() / reduced.sums["steps"].sum())
    found = [
        _company(group, scene, places, reduced, step)
        for (group, _, scene), places in members.items()
        if len(places) > 1
    ]
    # As with tracks, neither the scenes' order nor their names may affect the resampling.
    return sorted(found, key=lambda each: (len(each.members), each.extent, each.last))


def _company(group: str, scene: Scene, places: list[int], reduced: Reduced, step: float) -> Company:
    starts = [start for place in places if (start := reduced.records[place].start)]
    points = np.array([start.position for start in starts])
    distances = np.abs(points - complex(np.median(points.real), np.median(points.imag)))
    return Company(
        group=group,
        scene=scene,
        members=places,
        first=min(start.frame for start in starts),
        last=max(start.frame + start.lasts for start in starts),
        extent=2 * float(distances.max()),
        placed=reduced.condition.simulated or bool(np.median(distances) > _SAME_START * step),
    )


def clock_for(found: Sequence[Company], records: Sequence[Record], stride: int, lag: float) -> Clock:
    """Instants that span the longest scene. In a lean record they and the lag fall on the regular samples."""
    cadences = sorted(record.cadence for record in records if record.points)
    beat, longest = stride * cadences[len(cadences) // 2], max(each.last - each.first for each in found)
    every = beat * max(math.ceil(longest / beat / INSTANTS), 1)
    return Clock(every, longest // every + 1, beat * max(round(lag / beat), 1))


def watch(
    sources: Iterable[TrackSource], first: int, clock: Clock, protocol: Protocol
) -> tuple[Sightings, Floats]:
    """The sightings from frame `first` on; and the sum and the number of all the samples of each contact."""
    totals = np.zeros((2, len(CONTACTS)))
    parts, owners, settling = [], [], list[int]()
    for source in sources:
        for pieces in pieces_of(source, PIECE):
            settled = None
            for piece in pieces:
                frames, position, contacts = _whole(piece, protocol)
                if not len(frames):
                    continue
                frames = frames - first
                if settled is None:
                    settled = frames[0] + protocol.burn_in_of(piece, frames[0] + first)
                    settling.append(settled)
                if any(getattr(piece, name) is not None for name in CONTACTS):
                    counted = contacts[frames >= settled]
                    totals += np.nansum(counted, axis=0), np.isfinite(counted).sum(axis=0)
                past = frames % clock.every
                kept = ((past == 0) | (past == clock.lag % clock.every)).nonzero()[0]
                parts.append((frames[kept], position[kept], contacts.take(kept, axis=0)))
                owners.append(len(settling) - 1)
    owner = np.repeat(owners, [len(part[0]) for part in parts])
    frames, position, contacts = map(np.concatenate, zip(*parts, strict=True))
    del parts
    return _sightings(owner, frames, position, contacts, np.array(settling), clock), totals


def _whole(track: Track, protocol: Protocol) -> tuple[Integers, Vectors, Floats]:
    """The frames, positions and contacts of a track, up to its break."""
    frames = np.asarray(track.frames, np.int64)
    contacts = np.full((len(frames), len(CONTACTS)), np.nan, order="F")
    for column, name in enumerate(CONTACTS):
        if (values := getattr(track, name)) is not None:
            if np.shape(values) != frames.shape:
                raise InputError(
                    f"The {name} of track {track.name!r} has shape {np.shape(values)}. "
                    f"Give one number per frame: shape {frames.shape}."
                )
            contacts[:, column] = values
    whole = track.broken_at is None or protocol.keep_broken
    stop = len(frames) if whole else int(np.searchsorted(frames, track.broken_at or 0))
    position = np.ascontiguousarray(track.position, np.float64).view(np.complex128)[:, 0]
    return frames[:stop], position[:stop], contacts[:stop]


def _sightings(
    owner: Integers, frames: Integers, position: Vectors, contacts: Floats, settled: Integers, clock: Clock
) -> Sightings:
    """From the kept samples of all tracks in a row. `owner` numbers their tracks, and indexes `settled`."""
    seen = np.flatnonzero(frames % clock.every == 0)
    seen = seen[np.lexsort((position.imag[seen], position.real[seen], frames[seen]))]

    def slot(frames: Integers) -> Integers:
        """A track keeps at most two samples for each instant: one on it, and one before the next."""
        return 2 * (frames // clock.every) + (frames % clock.every > 0)

    room = slot(frames).max(initial=0) + 1
    rising = owner * room + slot(frames)

    def displacement(lag: int) -> Vectors:
        wanted = frames[seen] + lag
        ends = np.searchsorted(rising, owner[seen] * room + slot(wanted)).clip(max=len(frames) - 1)
        found = (owner[ends] == owner[seen]) & (frames[ends] == wanted)
        return np.where(found, position[ends] - position[seen], np.nan)

    move = np.where(frames[seen] >= settled[owner[seen]], displacement(clock.lag), np.nan)
    return Sightings(
        frames[seen] // clock.every, position[seen], move, displacement(clock.every), contacts[seen]
    )
