"""Tracks and sources for the analysis tests."""

import os
import signal
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from analysis import Condition, InputError, Track, TrackList, Units, analyze

UNITS = Units("µm", "min")


def condition(tracks, name="cells", **fields):
    return Condition(name, TrackList(tuple(tracks)), **{"dt": 1.0, "units": UNITS, **fields})


def measure(tracks, **fields):
    return analyze(condition(tracks, **fields), workers=1)[0]


def mapped(source, change):
    """A condition with `change` applied to each of its tracks."""
    return replace(source, tracks=TrackList(tuple(map(change, source.tracks))))


def subset(track, kept):
    polarization = None if track.polarization is None else track.polarization[kept]
    return replace(track, frames=track.frames[kept], position=track.position[kept], polarization=polarization)


def with_gaps(source, seed, share=0.3):
    """The tracks cut to unequal lengths, with samples missing at random."""
    generator = np.random.default_rng(seed)

    def thin(track):
        size = len(track.frames)
        return subset(
            track, (generator.random(size) > share) & (np.arange(size) < generator.uniform(0.5, 1) * size)
        )

    return mapped(source, thin)


def diffusing(count, points, seed, velocity=(0, 0)):
    """Brownian tracks with variance 1 per frame on each axis, and a polarization that means nothing."""
    generator = np.random.default_rng(seed)
    return [
        Track(
            str(index),
            np.arange(points),
            (generator.normal(size=(points, 2)) + velocity).cumsum(axis=0),
            generator.normal(size=(points, 2)),
        )
        for index in range(count)
    ]


def pairs(track, lag):
    """The indices of all pairs of samples `lag` frames apart, found the obvious way."""
    place = {frame: index for index, frame in enumerate(track.frames.tolist())}
    return [(index, place[frame + lag]) for frame, index in place.items() if frame + lag in place]


def near(metric, truth, widths=1.0):
    """Whether the truth is within so many full widths of the interval from the value: 1 is about 4 σ."""
    return abs(metric.value - truth) <= widths * (metric.high - metric.low)


@dataclass(frozen=True)
class StoredTracks:
    """Tracks in an HDF5 file that each task opens for itself.

    The first process to read track `fatal` after `fuse` was created removes it and is killed.
    """

    path: Path
    indices: range
    points: int
    fuse: Path | None = None
    fatal: int = -1

    @classmethod
    def write(cls, path, source):
        tracks = list(source.tracks)
        with h5py.File(path, "w") as file:
            file["position"] = [track.position for track in tracks]
            file["polarization"] = [track.polarization for track in tracks]
        return cls(path, range(len(tracks)), len(tracks[0].frames))

    def sizes(self):
        return [self.points] * len(self.indices)

    def part(self, start, stop):
        return replace(self, indices=self.indices[start:stop])

    def __iter__(self):
        if not self.path.exists():
            raise InputError(f"{self.path.name} is missing. Copy the whole folder.")
        with h5py.File(self.path) as file:
            for index in self.indices:
                if index == self.fatal and self.fuse.exists():
                    self.fuse.unlink()
                    os.kill(os.getpid(), signal.SIGKILL)
                yield Track(
                    str(index), np.arange(self.points), file["position"][index], file["polarization"][index]
                )
