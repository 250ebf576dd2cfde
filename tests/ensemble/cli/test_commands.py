import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import ensemble
from tests.commands import ROOT, SMALL, command

STUDY = ["run", "-m", *SMALL, "sensing.mu=1e6,0", "replicas=4", "steps=6000", "sample_every=2", "out=run"]
TEARS = ["cell.radius=6", "cell.lamellipodium_fraction=0.05", "cell.protrusion=260"]


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())["conditions"]


def test_a_run_ends_with_its_table_and_report(cli):
    output = cli(*STUDY, "analyze=true")
    assert "Report: run/analysis/report.html" in output
    gradient, control = summary("run/analysis")
    assert (gradient["name"], control["parameters"]["sensing.mu"]) == ("sensing.mu=1e+06", 0)
    assert (gradient["n_tracks"], gradient["n_points"]) == (4, 4 * 2001)
    assert "--verbose" in output
    assert "--verbose" not in cli(*STUDY, "analyze=true", "--verbose")  # it has the tables instead


@pytest.mark.parametrize(
    "physics",
    [
        [],
        TEARS,
        ["record=lean"],
        ["field=point_source", "field.x=20"],
        ["field=turning", "field.switch_step=3000"],
    ],
    ids=str,
)
def test_an_export_is_exact_and_analyses_like_its_run(cli, physics):
    cli(*STUDY, *physics)
    cli("export", "run", "--out", "all.csv")
    run, table = ensemble.open_run("run"), pd.read_csv("all.csv", dtype=str)
    stored = run.samples(1, 3).drop(columns="gradient_angle")
    rows = table[(table.condition == run.names[1]) & (table.track == "3")]
    assert np.array_equal(rows[stored.columns].map(float), stored, equal_nan=True)
    assert rows.t.map(int).tolist() == stored.index.tolist()
    assert list(table.columns[:7]) == [
        "condition",
        "track",
        "t",
        "x",
        "y",
        "polarization_x",
        "polarization_y",
    ]
    assert (table.broken == "1").any() or physics != TEARS
    for source in ("run", "all.csv"):
        cli("analyze", source, "--out", f"of-{source}", "--no-report", "--position", "body")
    for direct, exported in zip(summary("of-run"), summary("of-all.csv"), strict=True):
        assert (direct["name"], direct["n_points"]) == (exported["name"], exported["n_points"])
        for name, metric in direct["metrics"].items():
            expected = {
                key: pytest.approx(value, rel=1e-3, abs=1e-12) if isinstance(value, float) else value
                for key, value in metric.items()
            }
            assert exported["metrics"][name] == expected, name


def test_export_overwrites_only_an_export(cli):
    cli(*STUDY, "steps=10")
    Path("notes.csv").write_text("mine")
    assert "not an export" in cli("export", "run", "--out", "notes.csv", code=2)
    assert "cannot be written" in cli("export", "run", "--out", "notes.csv/all.csv", code=2)
    assert cli("export", "run", "--out", "a.csv") == cli("export", "run", "--out", "a.csv")


def test_status_and_analysis_of_a_partial_run_say_so(cli):
    cli(*STUDY, "steps=1e7", "walltime=1", code=75)
    assert "partial" in cli("status", "run")
    assert "no job is running" in cli("status", "run")
    assert "partial" in cli("analyze", "run", "--no-report")
    assert "partial" in cli("export", "run", "--out", "all.csv")


def test_status_counts_broken_cells(cli):
    cli(*STUDY, *TEARS)
    run, lines = ensemble.open_run("run"), cli("status", "run").splitlines()
    torn = sum("torn" in run.breaks(0, replica) for replica in range(4))
    assert "complete" in lines[0]
    assert lines[3].split()[1:] == ["sensing.mu=1e+06", "100%", "4/4", str(torn), "torn"]


def test_folders_of_runs_and_microscope_tracks_share_an_analysis(cli):
    for seed in (1, 2):
        cli(*STUDY, "steps=3000", f"seed={seed}", f"out=sweep/s{seed}")
    tracks = next((ROOT / "docs" / "examples").glob("*.csv"))
    cli("analyze", "sweep", tracks, "--dt", "2", "--out", "all", "--no-report")
    conditions = summary("all")
    assert [condition["name"] for condition in conditions[:2]] == [
        "sweep/s1: sensing.mu=1e+06",
        "sweep/s1: sensing.mu=0",
    ]
    assert len(conditions) > 4
    assert conditions[0]["units"] != conditions[-1]["units"]
    cli("analyze", "sweep", "--pool", "--out", "pooled", "--no-report")
    assert [condition["n_tracks"] for condition in summary("pooled")] == [16]


@pytest.mark.parametrize(
    "arguments", [["status"], ["export", "--out", "a.csv"], ["analyze"], ["render"], ["claims"]]
)
def test_a_path_that_is_no_run(cli, arguments):
    assert "nowhere" in cli(*arguments, "nowhere", code=2)


def test_cfg_prints_the_config_and_runs_nothing(cli, tmp_path):
    assert "  protrusion: 125.0\n" in cli("run", "experiment=demo", "--cfg", "job")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import ensemble.cli; ensemble.cli.parse(['doctor'])", {"numpy", "hydra"}),
        ("from analysis import analyze, load_tracks", {"ensemble", "hydra", "mpi4py"}),
        ("from ensemble import open_run", {"numba", "hydra", "mpi4py"}),
    ],
)
def test_what_is_not_needed_is_not_imported(code, unwanted):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"])
    assert unwanted.isdisjoint(loaded.decode().split())


def test_a_terminal_gets_a_bar_and_a_log_does_not(cli, tmp_path):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        command(*STUDY), stderr=theirs, cwd=tmp_path, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
        shown = b""
        while b"Simulated" not in shown:
            shown += terminal.read(4096)
        assert process.wait() == 0
    assert b"\x1b[" in shown
    assert "\x1b" not in cli(*STUDY, "steps=7000") + Path("run/run.log").read_text()


def test_python_from_config_to_table(tmp_path):
    def ridge(x, y, step, width):
        return -((y / width) ** 2) + x

    config = {"cell.radius": 5, "replicas": np.int64(3), "steps": 4000, "field.options.width": [5, 10]}
    run = ensemble.simulate(tmp_path, config, field=ridge, quiet=True)
    assert run.names == ("field.options.width=5", "field.options.width=10")
    assert run.samples(run.names[1], 2).shape == (4001, 17)
    assert len(analysis.analyze(run.conditions()).to_frame()) == 2
    with pytest.raises(ensemble.InputError, match="no replica 3"):
        run.samples(0, 3)
