"""Real exports and CompuCell3D runs, which are kept in `shared` beside the repository."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from analysis.readers import load_tracks
from tests.analysis.readers.support import notes, one, refusal, scales, warnings

SHARED = Path(__file__).resolve().parents[4] / "shared"
TRACKS = SHARED / "tracks"

pytestmark = pytest.mark.skipif(
    not TRACKS.is_dir(), reason="the real track files are not beside the repository"
)


@pytest.mark.parametrize(
    ("file", "tracks", "points", "remark"),
    [
        ("trackmate_hl60_galvanotaxis.csv", 318, 5028, "time calibration looks unset"),
        ("trackmate_one_header.csv", 16, 246, "10 gaps"),
        ("trackmate_branching.csv", 155, 656, "Set aside 5 tracks"),
        ("imaris_Position.csv", 99, 1315, "1 point outside any track"),
        ("mtrackj_uncalibrated.csv", 55, 1477, "unit is the inch"),
        ("mtrackj.csv", 10, 418, "Time step: 10 min"),
        ("manual_tracking.csv", 38, 12577, "in one frame: 25, 38."),
        ("trackpy.csv", 105, 2641, "tracks of a single point"),
        ("trackmate_tracks.xml", 4, 152, "unit is the pixel"),
        ("trackmate_model_divisions.xml", 4, 87, "4 divisions"),
    ],
)
def test_counts(file, tracks, points, remark):
    condition = one(TRACKS / file)
    assert f"Found {tracks} tracks with {points} points." in notes(condition)
    assert remark in notes(condition) + warnings(condition)


def test_untracked_spots_are_refused():
    assert "no track column" in refusal(TRACKS / "imaris_untracked.csv")


def test_time_steps():
    assert scales(one(TRACKS / "imaris_Position.csv")) == (pytest.approx(0.342586, abs=1e-6), "h", "µm")
    assert scales(one(TRACKS / "trackmate_model_divisions.xml")) == (2, "min", "µm")


def displacements(file):
    return np.array([track.position[-1, 0] - track.position[0, 0] for track in one(TRACKS / file).tracks])


def test_galvanotaxis_drifts_along_x():
    moved = displacements("trackmate_hl60_galvanotaxis.csv")
    assert moved.mean() == pytest.approx(20.1, abs=0.05)
    assert stats.ttest_1samp(moved, 0, alternative="greater").pvalue < 1e-6


def test_trackpy_has_y_before_x():
    assert displacements("trackpy.csv").mean() == pytest.approx(-39.2, abs=0.05)


def test_compucell_drift_speeds():
    speeds = []
    for condition in load_tracks(SHARED / "reference", position="body"):
        (track,) = condition.tracks
        settled = track.frames * condition.dt >= condition.burn_in
        position, polarization = track.position[settled], track.polarization[settled][:-10]
        along = ((position[10:] - position[:-10]) * polarization).sum(axis=1) / np.hypot(*polarization.T)
        speeds.append(along.mean() / 10)
    assert speeds == pytest.approx([0.008018, 0.006091], abs=5e-7)
