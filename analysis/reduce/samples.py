"""The part of a track that is analysed: checked, and cut at its burn-in and its break."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats, Indices, Integers, Vectors
from analysis.data.errors import InputError
from analysis.data.scenes import Scene
from analysis.data.tracks import Line, Target, Track
from analysis.reduce.kernels import index_space

#: Squares of squares of a position must stay finite.
LARGEST_POSITION = 1e30

#: Tracks without a group count as one, where others have groups.
NO_GROUP = "(no group)"

_FEWEST_BEATS = 10


class Aim(Enum):
    NONE = auto()
    WITHOUT_GRADIENT = auto()
    ALL = auto()


@dataclass(frozen=True)
class Protocol:
    """How the tracks of one condition are cut and oriented.

    Attributes:
        burn_in: Frames dropped from the start of each track.
        uphill: The unit vector from which directions are measured in a track without a local gradient.
        switch: The frame, possibly fractional, at which the gradient turns.
        stride: The common divisor of all frame differences; lags are counted in strides.
        simulated: Whether a daughter's burn-in is her run's, and so counts from frame 0.
        goal: What distances are measured from, if anything.
        aim: Which tracks take their directions from the goal.
        transit: The distance along x whose crossing is timed.
    """

    burn_in: int = 0
    keep_broken: bool = False
    uphill: complex = 1 + 0j
    switch: float | None = None
    target: Target | None = None
    stride: int = 1
    goal: Target | Line | None = None
    aim: Aim = Aim.NONE
    simulated: bool = False
    transit: float | None = None

    def burn_in_of(self, track: Track, first: int) -> int:
        """The frames to drop from a track that starts at the frame `first`."""
        return max(self.burn_in - first, 0) if self.simulated and track.parent is not None else self.burn_in


class Start(NamedTuple):
    """Where and when a track begins, and for how many frames it lasts until its break or its end."""

    origin: str | None
    scene: Scene | None
    frame: int
    position: complex
    lasts: int


class Record(NamedTuple):
    """The facts about a track that are listed rather than summed.

    `followed` counts the frames from the track's very first one to its arrival, break or end.
    `cadence` is above 1 for a track that is recorded at every so many lags, and more densely at times.
    `start` is None for a track without a sample before its break.
    `crossing` is like `arrived` and `followed`, for the protocol's transit.
    """

    points: int
    span: int
    stride: int
    broken: bool
    local_gradient: bool
    arrived: bool
    followed: int
    cadence: int
    group: str
    start: Start | None
    name: str = ""
    draw: tuple[float, ...] = ()
    crossing: tuple[bool, int] = (False, 0)


class Samples(NamedTuple):
    """A track's kept samples. `heading` is Π̂ and `uphill` the gradient's direction; unknown vectors are 0.

    Frames and positions are counted from the first sample, which has `first_frame` and is at `origin`.
    """

    frames: Integers
    position: Vectors
    polarization: Vectors
    heading: Vectors
    uphill: Vectors
    first_frame: int
    indices: Indices
    origin: complex = 0j


class Past(NamedTuple):
    """For a later part of a track: the track's first frame, and that of its arrival if that is known."""

    first: int
    arrival: int | None


def prepare(track: Track, protocol: Protocol, past: Past | None = None) -> tuple[Record, Samples | None]:
    """Cut a track as the protocol says. There are no samples if fewer than two are left."""
    frames = _checked_frames(track)
    position = _vectors(track, "position")
    if not (np.abs(position.view(np.float64)) < LARGEST_POSITION).all():
        raise InputError(
            f"Track {track.name!r} has a position that is not a finite number below {LARGEST_POSITION:g}. "
            "Leave that frame out: a missing frame is a gap."
        )
    stop = len(frames)
    if track.broken_at is not None and not protocol.keep_broken:
        stop = int(np.searchsorted(frames, track.broken_at))
    elapsed = frames[:stop] - (frames[:1] if past is None else past.first)
    if past is None or past.arrival is None:
        arrival = _arrival(position[:stop], protocol.target)
        followed = int(elapsed[-1 if arrival is None else arrival]) if stop else 0
    else:
        arrival, followed = int(np.searchsorted(frames, past.arrival)), past.arrival - past.first
    start = int(elapsed.searchsorted(protocol.burn_in_of(track, int(frames[0] - elapsed[0]) if stop else 0)))
    kept = elapsed[start:] - elapsed[start : start + 1]
    usable, lags = len(kept) > 1, kept // protocol.stride
    gapless = usable and kept[-1] == len(kept) - 1
    aimed = protocol.aim is Aim.ALL or (protocol.aim is Aim.WITHOUT_GRADIENT and track.gradient is None)
    record = Record(
        points=len(kept) if usable else 0,
        span=int(lags[-1]) if usable else 0,
        stride=1 if gapless else int(np.gcd.reduce(kept)),
        broken=track.broken_at is not None,
        local_gradient=aimed or track.gradient is not None,
        arrived=arrival is not None,
        followed=followed,
        cadence=1 if gapless else _cadence(lags) if usable else 0,
        group=group_of(track),
        start=Start(track.origin, track.scene, int(frames[0]), position[0], int(elapsed[-1]))
        if stop
        else None,
        name=track.name,
        draw=track.draw,
    )
    if not usable:
        return record, None

    if track.polarization is None:
        polarization = heading = np.zeros(len(kept), np.complex128)
    else:
        polarization = _known(_vectors(track, "polarization")[start:stop])
        heading = _unit(polarization)
    if aimed and protocol.goal:
        uphill = _unit(protocol.goal.offset(position[start:stop]))
    elif track.gradient is None:
        uphill = np.full(len(kept), protocol.uphill, np.complex128)
    else:
        uphill = _unit(_known(_vectors(track, "gradient")[start:stop]))
    if arrival is not None:
        # A cell that has arrived can only mill about the source, which says nothing about its guidance.
        uphill[max(arrival - start, 0) :] = 0
    samples = Samples(
        frames=lags,
        position=position[start:stop] - position[start],
        polarization=polarization,
        heading=heading,
        uphill=uphill,
        first_frame=int(frames[start]),
        indices=index_space(kept),
        origin=position[start],
    )
    return record, samples


def group_of(track: Track) -> str:
    return NO_GROUP if track.group is None else str(track.group)


def _cadence(frames: Integers) -> int:
    gaps = np.diff(frames)
    widest = int(gaps.max())
    if widest == 1 or 2 * widest * np.count_nonzero(gaps == widest) < frames[-1]:
        return 1
    regular = np.count_nonzero((frames - frames[gaps.argmax()]) % widest == 0)
    return widest if regular >= max(frames[-1] // widest, _FEWEST_BEATS) else 1


def _checked_frames(track: Track) -> Integers:
    given = np.asarray(track.frames)
    if given.ndim == 1 and given.dtype.kind in "iuf" and (np.abs(given) < 2**61).all():
        frames = given.astype(np.int64)
        if (given.dtype.kind != "f" or (frames == given).all()) and (frames[1:] > frames[:-1]).all():
            return frames
    raise InputError(
        f"The frames of track {track.name!r} must be strictly increasing whole numbers. "
        "Sort its samples and drop repeated frames."
    )


def _vectors(track: Track, field: str) -> Vectors:
    values: Floats = np.ascontiguousarray(getattr(track, field), dtype=np.float64)
    if values.shape != (len(track.frames), 2):
        raise InputError(
            f"The {field} of track {track.name!r} has shape {values.shape}. "
            f"Give one (x, y) row per frame: shape ({len(track.frames)}, 2)."
        )
    return values.view(np.complex128)[:, 0]


def _known(vectors: Vectors) -> Vectors:
    return np.where(np.isfinite(vectors), vectors, 0)


def _unit(vectors: Vectors) -> Vectors:
    length = np.abs(vectors)
    return vectors * np.divide(1, length, out=np.zeros_like(length), where=length > 1e-300)


def _arrival(position: Vectors, target: Target | None) -> int | None:
    if target is None:
        return None
    inside = np.abs(position - complex(target.x, target.y)) <= target.radius
    return int(inside.argmax()) if inside.any() else None
