"""What holds for any table."""

import re
import tempfile
from pathlib import Path

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from analysis.data.errors import InputError
from analysis.readers import load_tracks
from tests.analysis.readers.support import PLAIN, content

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

# Gaps, repeated frames, missing ids and positions, and lone points all come up.
points = st.lists(
    st.tuples(
        st.sampled_from(["1", "2.0", "2", "10", "cell b", ""]),
        st.integers(0, 40),
        st.floats(-1, 1),
        st.floats(-1e3, 1e3).map(repr) | st.just(""),
    ),
    min_size=6,
    max_size=25,
)


def load(data):
    """The conditions, or the message that refuses them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.csv")
        path.write_bytes(data)
        try:
            return load_tracks(path)
        except InputError as error:
            return str(error).removeprefix(str(path))


def outcome(clock, rows):
    lines = [f"{track},{frame},{30 * frame + jitter},{x},{frame}" for track, frame, jitter, x in rows]
    result = load("\n".join([f"track,{clock},x,y", *lines]).encode())
    if isinstance(result, str):
        return result
    (condition,) = result
    return list(content(condition).items()), condition.dt, condition.notes, condition.warnings


@seeded
@given(st.sampled_from(["frame,t", "frame,other", "other,t"]), points, st.data())
def test_shuffling_rows_changes_nothing(clock, rows, data):
    # Ids that each stand once among blanks hold for the rows below them, so there the order does count.
    ids = [track for track, *_ in rows if track]
    assume(len(set(ids)) < len(ids) or 2 * len(ids) > len(rows))
    assert outcome(clock, data.draw(st.permutations(rows))) == outcome(clock, rows)


@seeded
@given(points)
def test_every_point_is_kept_or_accounted_for(rows):
    result = outcome("frame,other", rows)
    account = result if isinstance(result, str) else " ".join(result[2])
    kept = 0 if isinstance(result, str) else sum(len(frames) for _, (frames, _) in result[0])
    assert kept + sum(map(int, re.findall(r"Dropped (\d+)", account))) == len(rows)


@seeded
@given(st.integers(0, len(PLAIN)), st.integers(0, 6), st.text('",;\t\n.-e09# \0é', max_size=5))
def test_a_damaged_file_gives_sound_tracks_or_a_message(start, length, insert):
    result = load((PLAIN[:start] + insert + PLAIN[start + length :]).encode())
    if isinstance(result, str):
        assert result.endswith(".")
        return
    for track in result[0].tracks:
        assert np.isfinite(track.position).all()
        assert np.diff(track.frames).min() >= 1
