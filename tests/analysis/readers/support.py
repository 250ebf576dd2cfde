"""Small tables with known content, and ways to compare what is read from them."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from analysis.data.errors import InputError
from analysis.readers import load_tracks

#: track, frame, x, y. Track 2 has a gap.
POINTS = [
    (1, 0, 10.5, 1200.25),
    (1, 1, 12.25, 1201.0),
    (1, 2, 13.0, 1203.5),
    (2, 1, -4.5, 7.125),
    (2, 2, -3.75, 8.0),
    (2, 4, -1.5, 9.5),
]
EXPECTED = {
    "1": ([0, 1, 2], [[10.5, 1200.25], [12.25, 1201.0], [13.0, 1203.5]]),
    "2": ([1, 2, 4], [[-4.5, 7.125], [-3.75, 8.0], [-1.5, 9.5]]),
}


def table(header, row, first_frame=0):
    """POINTS as text. `row` may use n, track, frame, t (2.5 a frame), x and y."""
    lines = [
        row.format(n=n, track=track, frame=frame + first_frame, t=2.5 * frame, x=x, y=y)
        for n, (track, frame, x, y) in enumerate(POINTS, start=1)
    ]
    return "\n".join([header, *lines]) + "\n"


PLAIN = table("track,t (min),x (µm),y (µm)", "{track},{t},{x},{y}")


def frame():
    return pd.DataFrame(POINTS, columns=["track", "frame", "x", "y"])


def one(source, **options):
    (condition,) = load_tracks(source, **options)
    return condition


def content(condition, first_frame=0):
    return {t.name: ((t.frames - first_frame).tolist(), t.position.tolist()) for t in condition.tracks}


def frames(condition):
    return {track.name: track.frames.tolist() for track in condition.tracks}


def scales(condition):
    return condition.dt, condition.units.time, condition.units.length


def notes(condition):
    return "\n".join(condition.notes)


def warnings(condition):
    return "\n".join(condition.warnings)


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        load_tracks(source, **options)
    return str(caught.value)


def walks(tracks=6, length=20, seed=0, field=500.0):
    """Persistent walks with steps of about 1, scattered over a field, sorted by track."""
    rng = np.random.default_rng(seed)
    steps = lfilter([0.6], [1, -0.6], rng.normal(size=(2, tracks, length)))
    x, y = (rng.uniform(0.1 * field, field, (2, tracks, 1)) + steps.cumsum(axis=2)).round(4).reshape(2, -1)
    track, frame = np.divmod(np.arange(tracks * length), length)
    return pd.DataFrame({"track": track + 1, "frame": frame, "x": x, "y": y})


def dividing(seed=0):
    """Track 1 divides into 2 and 3 after frame 9, and 3 into 4 and 5 after frame 19. Track 6 never does."""
    points = walks(6, 30, seed)
    spans = {1: (0, 9, 0), 2: (10, 29, 1), 3: (10, 19, 1), 4: (20, 29, 3), 5: (20, 29, 3), 6: (0, 29, 0)}
    parts = {}
    for track, (first, last, parent) in spans.items():
        own = points[(points["track"] == track) & points["frame"].between(first, last)].assign(parent=parent)
        if parent:
            own[["x", "y"]] += parts[parent][["x", "y"]].iloc[-1] - own[["x", "y"]].iloc[0] + (-1) ** track
        parts[track] = own.round(4)
    return pd.concat(parts.values(), ignore_index=True)


def families(found):
    """Where each daughter and her mother begin, whatever they are called, for a condition or a table."""
    if isinstance(found, pd.DataFrame):
        tracks = {
            name: (own[["x", "y"]].to_numpy(), own["parent"].iloc[0]) for name, own in found.groupby("track")
        }
    else:
        tracks = {track.name: (track.position, track.parent) for track in found.tracks}
    starts = {name: tuple(xy[0].round(3)) for name, (xy, _) in tracks.items()}
    return {starts[name]: starts[parent] for name, (_, parent) in tracks.items() if parent}


def paths(found):
    """The tracks of a condition or of a table, without their names and each counted from its first frame."""
    if isinstance(found, pd.DataFrame):
        tracks = [
            (rows["frame"].to_numpy(), rows[["x", "y"]].to_numpy()) for _, rows in found.groupby("track")
        ]
    else:
        tracks = [(track.frames, track.position) for track in found.tracks]
    return sorted(((frames - frames[0]).tolist(), xy.round(6).tolist()) for frames, xy in tracks)


def doubts(condition):
    """The warnings that are not about the calibration."""
    return "\n".join(text for text in condition.warnings if not re.search("calibration|names no unit", text))


def stamped(times, **columns):
    """One track at these times, in seconds."""
    return pd.DataFrame({"track": "a", "t (s)": times, "x": np.arange(len(times)), "y": 0.0, **columns})
