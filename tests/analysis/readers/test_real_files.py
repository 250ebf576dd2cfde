"""Real exports and CompuCell3D runs, which are kept in `shared` beside the repository."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.readers import load_tracks
from ensemble.cli.analyze import read_conditions
from ensemble.cli.arguments import parse
from tests.analysis.readers.layouts import european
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
        ("trackmate_branching.csv", 155, 656, "Kept 155 tracks with 649 points"),
        ("imaris_Position.csv", 99, 1315, "1 point outside any track"),
        ("mtrackj_uncalibrated.csv", 55, 1477, "unit is the inch"),
        ("mtrackj.csv", 10, 418, "Time step: 10 min"),
        ("manual_tracking.csv", 38, 12577, "share a frame in 2 tracks: 25, 38 "),
        ("trackpy.csv", 105, 2641, "tracks of a single point"),
        ("trackmate_tracks.xml", 4, 152, "unit is the pixel"),
        ("trackmate_model_divisions.xml", 4, 87, "4 divisions"),
    ],
)
def test_counts(file, tracks, points, remark):
    condition = one(TRACKS / file)
    assert f"Found {tracks} tracks with {points} points." in notes(condition)
    assert remark in notes(condition) + warnings(condition)


def test_real_files_raise_no_false_alarm():
    """The two files that are warned of do have steps of 15 and of 128 times their typical one."""
    refused = ("imaris_Time.csv", "imaris_untracked.csv")
    paths = [path for path in TRACKS.glob("*.[cx]??") if path.name not in refused]
    alarms = ("Implausible", "DROPPED", "periodic", "lost cell or for", "like a cell", "ids ")
    warned = {path.name for path in paths if any(map(warnings(one(path)).__contains__, alarms))}
    assert (len(paths), warned) == (10, {"manual_tracking.csv", "trackmate_tracks.xml"})


def test_compressed_days_are_the_groups():
    condition = one(sorted(TRACKS.glob("hl60/3Vcm_*")), name="field", group="file", dt=60)
    assert {track.group for track in condition.tracks} == {"20230928", "20231004", "20231005"}
    assert sum(condition.tracks.sizes()) == 8893 + 10418 + 6266
    assert all("3D" in warning for warning in condition.warnings)


def answers():
    rows = list(csv.DictReader((SHARED / "awkward/answers.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) >= 34
    return rows


def assert_answer(row, path, how=""):
    conditions = read_conditions(parse(["analyze", str(path), *row["options"].split()]))
    tracks = [track for condition in conditions for track in condition.tracks]
    if row["file"] == "division_without_links.csv":  # Its answers leave out the daughters.
        assert [len(track.frames) for track in tracks if track.name in ("2/2", "2/3")] == [5, 5]
        tracks = [track for track in tracks if track.name not in ("2/2", "2/3")]
    squares = [(np.diff(t.position, axis=0) ** 2).sum(axis=1)[np.diff(t.frames) == 1] for t in tracks]
    found = len(tracks), sum(len(t.frames) for t in tracks), conditions[0].dt, np.hstack(squares).mean()
    expected = [float(row[key]) for key in ("tracks", "points", "first_lag", "first_msd")]
    assert found == pytest.approx(expected, abs=1e-4), (row["file"], how)


def test_awkward_files_give_their_answers():
    for row in answers():
        assert_answer(row, SHARED / "awkward" / row["file"])


def saved_again(path):
    """The file's text with each other separator, a workbook's only sheet included."""
    if path.suffix == ".xlsx":
        sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=object)
        if len(sheets) > 1:
            return {}
        text = sheets.popitem()[1].to_csv(header=False, index=False)
    else:
        text = path.read_text(encoding="utf-8")
    if path.suffix in (".xml", ".json"):
        return {"as it is": text}
    delimiter = next(one for one in "\t, " if one in text)
    table = list(csv.reader(text.splitlines(), delimiter=delimiter))
    texts = {mark: "".join(mark.join(row) + "\n" for row in table) for mark in ",\t;|"}
    texts["decimal commas"] = "".join(";".join(european(row)) + "\r\n" for row in table)
    return {
        f"{how} {case.__name__}": case(texts[how]) for how in texts for case in (str, str.upper, str.lower)
    }


@pytest.mark.parametrize("every", [16, pytest.param(1, marks=pytest.mark.long)])
def test_awkward_files_give_their_answers_however_they_are_saved(save, every):
    turns = itertools.count()
    for row in answers():
        for how, text in saved_again(SHARED / "awkward" / row["file"]).items():
            for encoding in ("utf-8-sig", "utf-16", "cp1252"):
                if next(turns) % every == 0:
                    assert_answer(
                        row, save(text.replace("Μ", "µ").encode(encoding), "a.dat"), f"{how} {encoding}"
                    )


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
