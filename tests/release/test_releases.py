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

#: Since 0.3.0 `Run.samples` has so many more columns at its end, and `Run.config` the size of the box.
DERIVED = 4


@pytest.fixture
def replay(tmp_path, monkeypatch, kernels):
    """Run a release's script in a copy of its folder. Returns what it finds, and what it found then."""

    def call(release, script, record, *arguments):
        monkeypatch.chdir(shutil.copytree(Path(__file__).parent / release, tmp_path / "copy"))
        monkeypatch.setattr("sys.argv", [script, *arguments])
        runpy.run_path(script)
        return [json.loads(Path(name).read_text()) for name in ("found.json", record)]

    return call


def test_release_0_1_0(replay):
    found, expected = replay("0.1.0", "script.py", "expected.json")
    for name in ("run", "snapshots", "codes", "last row"):
        assert found[name] == expected[name], name
    for name in ("sample", "simulated again"):
        assert found[name][:-DERIVED] == expected[name], name
    assert found["config"].items() >= (expected["config"] | {"box.side": 43, "box.height": 14}).items()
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


def test_the_command_lines_of_release_0_1_0(replay):
    """They give the same exit codes, folders and trajectories. Only the demo's record has become lean."""
    found, expected = replay("0.1.0", "lines.py", "lines.json", "record=full")
    assert found == expected


def test_release_0_2_0(replay):
    found, expected = replay("0.2.0", "script.py", "expected.json")
    for row in (*found["exact"]["samples"][:2], *found["exact"]["went on"]):
        del row[-DERIVED:]
    assert found["exact"] == expected["exact"]
    assert found["config"].items() >= (expected["config"] | {"box.height": 10}).items()
    for source, metrics in expected["metrics"].items():
        for name, then in metrics.items():
            now = found["metrics"][source][name]
            assert now is None if then is None else now == pytest.approx(then, rel=1e-4), (source, name)


@pytest.mark.long
def test_the_fit_and_the_bank_of_release_0_2_0(replay):
    """The sampler's path hangs on the last bits, so an interval agrees only within its Monte Carlo error."""
    found, expected = replay("0.2.0", "fit.py", "fit.json")
    assert found == expected | {"protrusion": pytest.approx(expected["protrusion"], abs=2)}
