"""Published figures from real files, which are not part of the project."""

from pathlib import Path

import pytest

from analysis import analyze, load_tracks

SHARED = Path(__file__).resolve().parents[3] / "shared"

pytestmark = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real track files are not beside the checkout"
)


@pytest.mark.parametrize("direction", [None, 0])
def test_hl60_cells_in_an_electric_field_drift_along_x(direction):
    cells = load_tracks(SHARED / "tracks" / "trackmate_hl60_galvanotaxis.csv", direction=direction)
    result = analyze(cells)[0]
    assert result.findings["drift"]["p_value"] < 1e-6
    assert result["velocity_x"].low > 0
    assert abs(result["drift_direction"].value) < 15


@pytest.mark.parametrize(("seed", "drift_speed"), [("rs2", 0.008018), ("rs3", 0.006091)])
def test_compucell_runs_give_their_listed_drift_speed(seed, drift_speed):
    (path,) = (SHARED / "reference").glob(f"*_{seed}_Displacement.dat")
    curve = analyze(load_tracks(path, position="body"), burn_in=2000)[0].curves["velocity_components"]
    assert curve["parallel"][curve["lag"] == 10] == pytest.approx(drift_speed, abs=1e-6)
