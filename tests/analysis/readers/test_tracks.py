"""Tracks as they really are: gaps, repeats, uneven clocks, calibration and polarization."""

import numpy as np
import pandas as pd
import pytest

from tests.analysis.readers.support import (
    EXPECTED,
    PLAIN,
    content,
    frame,
    frames,
    notes,
    one,
    refusal,
    scales,
    stamped,
    table,
    warnings,
)


def test_the_notes_account_for_every_point():
    extra = pd.DataFrame({"track": ["twin", "twin", "lone"], "frame": [1, 1, 0], "x": 1, "y": 2})
    condition = one(pd.concat([frame(), extra]))
    assert content(condition) == EXPECTED
    assert condition.notes[-5:] == (
        "Found 4 tracks with 9 points.",
        "Dropped 1 point written twice.",
        "Dropped 2 points in tracks of a single point.",
        "The tracks have 1 gap, of up to 1 frame.",
        "Kept 2 tracks with 6 points.",
    )


def test_projection_is_announced_only_for_motion_along_z():
    assert "projected on xy" in warnings(one(frame().assign(z=range(6))))
    assert "projected" not in warnings(one(frame().assign(z=3.0)))


def test_every_third_frame_tracked():
    condition = one(frame().assign(frame=lambda points: 3 * points["frame"] + 1), dt=2, time_unit="min")
    assert (content(condition), condition.dt) == (EXPECTED, 6.0)


@pytest.mark.parametrize("with_frames", [False, True])
@pytest.mark.parametrize("clock", ["jittering", "wandering", "rounded", "calendar"])
def test_imperfect_stamps_are_tolerated(clock, with_frames):
    rng, counts = np.random.default_rng(1), np.arange(2000)
    times = {
        "jittering": 30 * counts + rng.uniform(-3, 3, 2000),
        "wandering": np.cumsum(rng.normal(30, 1, 2000)),
        "rounded": np.round(30.04 * counts),
        "calendar": 1.7e9 + 30 * counts,
    }[clock]
    kept = np.delete(counts, [5, 100, 101, 102])
    condition = one(stamped(times[kept], **({"frame": kept} if with_frames else {})))
    np.testing.assert_array_equal(np.diff(frames(condition)["a"]), np.diff(kept))
    assert condition.dt == pytest.approx(30, rel=0.005)


@pytest.mark.parametrize("with_frames", [False, True])
def test_a_rate_that_changes_by_a_whole_factor_becomes_gaps(with_frames):
    times = [0, 10, 20, 30, 80, 130, 180, 230, 280]
    condition = one(stamped(times, **({"frame": range(9)} if with_frames else {})))
    assert (frames(condition)["a"], condition.dt) == ([0, 1, 2, 3, 8, 13, 18, 23, 28], 10)
    assert ("not evenly spaced" in warnings(condition)) == with_frames


def test_tracks_are_cut_at_a_pause_off_the_grid():
    condition = one(stamped([*range(0, 200, 10), *range(215, 415, 10)], frame=range(40)))
    assert [(track.name, np.diff(track.frames).tolist()) for track in condition.tracks] == [
        ("a/1", [1] * 19),
        ("a/2", [1] * 19),
    ]
    assert condition.dt == 10
    assert "paused" in warnings(condition)


@pytest.mark.parametrize(
    "steps",
    [[10] * 30 + [12] * 30, [10, 25] * 30, np.random.default_rng(2).exponential(10, 60)],
    ids=["slower", "alternating", "random"],
)
def test_uneven_sampling_is_never_taken_as_even(steps):
    points = stamped(np.cumsum(steps), frame=range(60))
    assert "uneven" in refusal(points)
    assert "uneven" in refusal(points, dt=10)
    assert "uneven" in refusal(points.drop(columns="frame"))
    assert frames(one(points, columns="frame=frame", dt=10))["a"] == list(range(60))


def test_clocks_that_restart_are_refused():
    assert "backward" in refusal(stamped([0, 10, 20, 0.5, 10.5], frame=range(5)))
    assert "midnight" in refusal(stamped(["23:59:00", "23:58:00", "00:00:00"]))


@pytest.mark.parametrize(
    ("role", "last", "cause"),
    [
        ("frame", 1e12, "past the limit"),
        ("frame", 5e8, "mistyped"),
        ("frame", 2.5, "not whole"),
        ("t", 1e12, "past the limit"),
        ("t", 5e8, "mistyped"),
    ],
)
def test_wild_frame_numbers_are_refused(role, last, cause):
    assert cause in refusal(pd.DataFrame({"track": 1, role: [0, 1, 2, last], "x": 0, "y": 0}))


@pytest.mark.parametrize(
    ("options", "expected", "factor"),
    [
        ({}, (2.5, "min", "µm"), 1),
        ({"time_unit": "sec", "length_unit": "mm"}, (150, "s", "mm"), 1e-3),
        ({"dt": 4}, (4, "min", "µm"), 1),
        ({"dt": 4, "time_unit": "h", "pixel_size": 2, "length_unit": "nm"}, (4, "h", "nm"), 2),
    ],
)
def test_options_convert_or_replace_the_files_calibration(save, options, expected, factor):
    condition = one(save(PLAIN), **options)
    assert scales(condition) == expected
    np.testing.assert_allclose(content(condition)["1"][1], factor * np.array(EXPECTED["1"][1]))
    assert bool(condition.warnings) == ("pixel_size" in options)


def test_calibration_that_looks_unset(save):
    path = save(table("track,t (sec),x (px),y (px)", "{track},{frame},{x},{y}"))
    assert "--pixel-size" in warnings(one(path))
    assert "--dt" in warnings(one(path))
    condition = one(path, dt=60, pixel_size=0.5)
    assert (scales(condition), condition.warnings) == ((60, "s", "µm"), ())


def test_a_unit_alone_cannot_calibrate_pixels_or_frames():
    points = frame().rename(columns={"x": "x_px", "y": "y_px"})
    assert "--pixel-size" in refusal(points, length_unit="um")
    assert "--dt" in refusal(points, time_unit="min")


def test_a_unit_alone_names_what_the_file_does_not():
    condition = one(frame().rename(columns={"frame": "t"}), time_unit="min", length_unit="um")
    assert (scales(condition), content(condition), condition.warnings) == ((1, "min", "µm"), EXPECTED, ())


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"Polarisation X": [0, -1], "Polarisation Y": [1, 0]}, {}),
        ({"polarization_angle": [90, 180]}, {}),
        ({"polarity angle (rad)": [np.pi / 2, np.pi]}, {}),
        (
            {"heading": [2.5 * np.pi, 3 * np.pi]},
            {"columns": "polarization_angle=heading", "angle_unit": "rad"},
        ),
        ({"nucleus_x": [0, 2], "nucleus_y": [-1, 0]}, {}),
    ],
)
def test_polarization(columns, options):
    (track,) = one(stamped([0, 5], **columns), **options).tracks
    np.testing.assert_allclose(track.polarization, [[0, 1], [-1, 0]], atol=1e-14)


def test_angles_without_a_unit():
    assert "radians" in warnings(one(stamped([0, 5], polarization_angle=[1, 3])))
    assert "--angle-unit" in refusal(stamped([0, 5], polarization_angle=[1, 12]))


def test_unknown_polarization_keeps_the_point():
    points = frame().assign(polarization_x=[1, np.nan, 1, np.nan, np.nan, np.nan], polarization_y=0.0)
    first, second = one(points).tracks
    np.testing.assert_array_equal(first.polarization, [[1, 0], [np.nan, np.nan], [1, 0]])
    assert second.polarization is None
    assert next(iter(one(frame().assign(angle=1.0)).tracks)).polarization is None
    assert "Only one of" in warnings(one(frame().assign(polarization_x=1.0)))


def test_the_nucleus_as_the_position():
    points = stamped([0, 5], nucleus_x=[5, 6], nucleus_y=[7, 8])
    condition = one(points, position="nucleus")
    (track,) = condition.tracks
    assert (track.position.tolist(), track.polarization.tolist()) == ([[5, 7], [6, 8]], [[-5, -7], [-5, -8]])
    assert "centre of the nucleus" in notes(condition)
    assert "x and y were used instead" in warnings(one(points, position="body"))
