"""Each release's script runs on that release's data, and finds what it found then."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

#: What 0.1.0 reported under these names is now under the names with `_fit`.
RENAMED = ("D", "P", "S", "B", "terminal_speed", "efficiency", "taxis_time")

#: These follow from the corrected fit.
CORRECTED = (
    "diffusivity",
    "short_time_crossover",
    "delta_opt",
    "optimal_speed",
    "terminal_speed_mvacf",
    "mvacf_plateau",
    "mvacf_plateau_excess",
)


def test_release_0_1_0(tmp_path, monkeypatch, kernels):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "0.1.0", tmp_path / "copy"))
    runpy.run_path("script.py")
    found, expected = (json.loads(Path(name).read_text()) for name in ("found.json", "expected.json"))

    for name in ("run", "sample", "snapshots", "simulated again", "codes", "last row"):
        assert found[name] == expected[name], name
    assert found["config"].items() >= expected["config"].items()
    assert set(found["keys"]) >= set(expected["keys"])
    assert found["msd"] == pytest.approx(expected["msd"])
    for source, metrics in expected["metrics"].items():
        now = found["metrics"][source]
        assert now.keys() >= metrics.keys()
        for name in metrics.keys() - {*RENAMED, *CORRECTED}:
            assert now[name] == pytest.approx(metrics[name]), (source, name)
    for name in RENAMED:
        then = expected["metrics"]["walks"][name]
        assert found["metrics"]["walks"][f"{name}_fit"] == pytest.approx(then, rel=1e-4), name


def test_the_command_lines_of_release_0_1_0(tmp_path, monkeypatch, kernels):
    """They give the same exit codes, folders and trajectories. Only the demo's record has become lean."""
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "0.1.0", tmp_path / "copy"))
    monkeypatch.setattr("sys.argv", ["lines.py", "record=full"])
    runpy.run_path("lines.py")
    assert json.loads(Path("found.json").read_text()) == json.loads(Path("lines.json").read_text())
