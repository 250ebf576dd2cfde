"""What the analysis works on: tracks, grouped into conditions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from analysis.data.arrays import Vectors
from analysis.data.predictions import Floor
from analysis.data.scenes import Scene

POSITIONS = ("cell", "body", "nucleus")

#: Steps discarded by default from a simulated replica, while its symmetric start relaxes.
SIMULATED_BURN_IN = 2000.0

_PER_SAMPLE = ("frames", "position", "polarization", "gradient", "contact_faces", "cluster_size")


@dataclass(frozen=True)
class Track:
    """One cell's path in the xy plane.

    Attributes:
        name: Unique within its condition.
        frames: (n,) strictly increasing frame numbers. A gap is a missing number; time is frame × dt.
        position: (n, 2) finite positions, in the condition's length unit.
        polarization: (n, 2) vectors Π, NaN where unknown; None if the track has none.
        gradient: (n, 2) unit vectors up the local gradient, NaN where the field is flat; None if the
            condition's `direction` holds throughout.
        broken_at: The first frame at which a simulated cell was broken, if it ever was.
        group: What the cell shares with others, such as its dish or its day. Groups are resampled whole.
        origin: The condition that the track came from, if it was pooled with others.
        scene: The box or the movie that the cell shared with others. A simulated cell without one was alone.
            Measured tracks without one are taken as filmed together if they have one group and one origin.
        contact_faces: (n,) the voxel faces that the cell shares with other cells, NaN where unknown.
        cluster_size: (n,) the number of cells, itself included, that such faces join it to; NaN likewise.
        parent: The name of the track of the cell's mother, in the same condition; None if it has none.
        draw: For a simulated cell whose parameters were drawn from a fit, where they lie among all the draws,
            in coordinates that are uncorrelated and of variance 1. Intervals then cover the draws' effect.
    """

    name: str
    frames: NDArray[np.int64]
    position: NDArray[np.float64]
    polarization: NDArray[np.float64] | None = None
    gradient: NDArray[np.float64] | None = None
    broken_at: int | None = None
    group: str | None = None
    origin: str | None = None
    scene: Scene | None = None
    contact_faces: NDArray[np.float64] | None = None
    cluster_size: NDArray[np.float64] | None = None
    parent: str | None = None
    draw: tuple[float, ...] = ()

    def part(self, rows: slice | NDArray[np.bool_]) -> Track:
        """The same track with only some of its samples."""
        arrays: dict[str, Any] = {name: np.asarray(array)[rows] for name, array in _arrays(self).items()}
        return replace(self, **arrays)


def joined(pieces: Sequence[Track]) -> Track:
    """A track from its consecutive pieces."""
    arrays = [_arrays(piece) for piece in pieces]
    whole: dict[str, Any] = {name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]}
    return replace(pieces[0], **whole)


def _arrays(track: Track) -> dict[str, Any]:
    arrays = {name: getattr(track, name) for name in _PER_SAMPLE}
    return {name: array for name, array in arrays.items() if array is not None}


class TrackSource(Protocol):
    """Tracks that a Dask task can fetch for itself. A source can be pickled and holds no open file.

    It may also have the methods `pieces` and `spans`, which `pieces_of` and `spans_of` then use.
    """

    def sizes(self) -> Sequence[int]:
        """The number of points of each track, known without loading it."""

    def part(self, start: int, stop: int) -> TrackSource:
        """A source of tracks start to stop − 1 alone, to hand to a task."""

    def __iter__(self) -> Iterator[Track]:
        """Load the tracks, one at a time."""


def pieces_of(source: TrackSource, size: int) -> Iterator[Iterator[Track]]:
    """For each track, its consecutive pieces of at most `size` points. One is loaded at a time."""
    if hasattr(source, "pieces"):
        yield from source.pieces(size)
        return
    for track in source:
        starts = range(0, len(track.frames), size)
        yield iter([track.part(slice(at, at + size)) for at in starts] if len(starts) > 1 else [track])


def spans_of(source: TrackSource) -> Sequence[int]:
    """The frames from each track's first point to its last. Only some sources know their gaps."""
    return source.spans() if hasattr(source, "spans") else [max(size - 1, 0) for size in source.sizes()]


@dataclass(frozen=True)
class TrackList:
    """A source of tracks that are in memory."""

    tracks: tuple[Track, ...]

    def sizes(self) -> list[int]:
        return [len(track.frames) for track in self.tracks]

    def spans(self) -> list[int]:
        """Frames that are no numbers count as none here. They are refused when the track is read."""
        frames = (np.asarray(track.frames) for track in self.tracks)
        usable = (each[np.isfinite(each)] if each.dtype.kind in "iuf" else np.empty(0) for each in frames)
        return [int(np.ptp(each)) if each.size else 0 for each in usable]

    def part(self, start: int, stop: int) -> TrackList:
        return TrackList(self.tracks[start:stop])

    def __iter__(self) -> Iterator[Track]:
        return iter(self.tracks)


@dataclass(frozen=True)
class Units:
    """The names of the units of length and time."""

    length: str
    time: str


LATTICE_UNITS = Units(length="voxel", time="MCS")


@dataclass(frozen=True)
class Target:
    """A source of attractant at (x, y). A cell has arrived once it is within `radius` of it."""

    x: float
    y: float
    radius: float

    def offset(self, places: Vectors) -> Vectors:
        """From each place to the source."""
        return np.asarray(complex(self.x, self.y) - places, np.complex128)


@dataclass(frozen=True)
class Line:
    """The endless line through two points, such as a wound's midline, which cells near from both sides."""

    x1: float
    y1: float
    x2: float
    y2: float

    def offset(self, places: Vectors) -> Vectors:
        """From each place to the nearest point of the line."""
        normal = 1j * complex(self.x2 - self.x1, self.y2 - self.y1)
        return np.asarray(normal * ((complex(self.x1, self.y1) - places) / normal).real, np.complex128)


@dataclass(frozen=True)
class Phase:
    """A stretch of time of the condition named `of`. Its tracks keep their places, so that they pair up.

    Attributes:
        words: Such as "before 30 min". The phase's name is the condition's, then these in brackets.
    """

    of: str
    words: str


@dataclass(frozen=True)
class Condition:
    """Tracks recorded under the same circumstances.

    Attributes:
        name: The user's text, or the swept parameters.
        tracks: Where the tracks come from.
        dt: Time per frame, in `units.time`.
        parameters: Config keys and their values, such as {"cell.protrusion": 150}.
        direction: The gradient's angle in degrees, from +x toward +y; None if unknown.
        simulated: Whether the tracks come from the Potts model rather than a microscope.
        burn_in: Time to discard from the start of each track unless the user says otherwise.
        control: The name of the condition that is this one without a gradient, if there is one.
        switch_time: When the gradient turns, if it does.
        target: The point source, if there is one. Without a `direction` or a track's own gradient, directions
            are measured toward it.
        notes: What the reader understood: format, columns, units, tracks kept and dropped.
        warnings: What the user should check or change.
        voxel_size: For simulated tracks, a voxel's edge in `units.length`.
        step_duration: For simulated tracks, a Monte Carlo step in `units.time`.
        changes: The times at which the cells' circumstances change, as when a drug goes in. The stretches
            between them are also analysed by themselves, and each is compared with the one before.
        goal: A point or a line toward which directions are measured, whatever else the tracks say.
        phase: Which stretch this is, if the condition was split in time.
        selection: How its tracks were chosen, such as {"min_points": 5}, and what came of `stage_drift`.
        break_advice: For simulated tracks, a sentence on what would make breaks rarer.
        precision_asked: Whether the number of tracks was chosen to reach a precision, and needs no advice.
        floor: For simulated tracks, the walls that they were between.
        filmed_every: For a prediction, the time step of the tracks that were fitted. It stands in for `dt`
            in choosing the unit in which times and speeds are shown.
    """

    name: str
    tracks: TrackSource
    dt: float
    units: Units
    parameters: Mapping[str, float | int | str | bool | None] = field(default_factory=dict)
    direction: float | None = None
    simulated: bool = False
    burn_in: float = 0.0
    control: str | None = None
    switch_time: float | None = None
    target: Target | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    voxel_size: float = 1.0
    step_duration: float = 1.0
    changes: tuple[float, ...] = ()
    goal: Target | Line | None = None
    phase: Phase | None = None
    selection: Mapping[str, float | str] = field(default_factory=dict)
    break_advice: str = ""
    precision_asked: bool = False
    floor: Floor | None = None
    filmed_every: float | None = None
