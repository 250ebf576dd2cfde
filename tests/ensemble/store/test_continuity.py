"""Growing a sweep."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import ensemble
from tests.commands import SMALL, fingerprint

SWEEP = ["run", "-m", *SMALL, "steps=600", "replicas=2"]
WIDER = ["cell.protrusion=125,150,175", "sensing.mu=0,1e6"]


@pytest.mark.parametrize(
    ("start", "new"),
    [(["cell.protrusion=175,125", "sensing.mu=0,1e6"], 2), ([], 5)],
    ids=["a value", "two keys"],
)
def test_only_the_new_conditions_are_simulated_and_the_run_is_a_fresh_one(cli, start, new):
    cli(*SWEEP, *start, "out=grown")
    assert f"Simulated {new * 2 * 600:,} steps" in cli(*SWEEP, *WIDER, "out=grown")
    cli(*SWEEP, *WIDER, "out=fresh")
    for name in ("grown", "fresh"):
        cli(*SWEEP, *WIDER, "steps=900", f"out={name}")
        cli("export", name, "--out", f"{name}.csv")
    assert Path("grown.csv").read_bytes() == Path("fresh.csv").read_bytes()
    grown, fresh = ensemble.open_run("grown"), ensemble.open_run("fresh")
    assert [each.parameters for each in grown.conditions()] == [
        each.parameters for each in fresh.conditions()
    ]
    with h5py.File("grown/run.h5") as file:
        for number, name in enumerate(fresh.names):
            assert file[f"conditions/{number}"].attrs["name"] == name
            stored = fresh.samples(number, 1)[list(file.attrs["columns"])]
            assert np.array_equal(file[f"conditions/{number}/samples/1"], stored)


def test_conditions_may_differ_in_their_replicas_in_every_command(cli):
    cli(*SWEEP, "replicas=3", "out=run")
    grow = [*SWEEP, "sensing.mu=0,1e6", "out=run"]
    assert "2 conditions × 2 to 3 replicas" in cli(*grow)
    assert "nothing is left" in cli(*grow)
    run, status = ensemble.open_run("run"), cli("status", "run")
    assert (run.replica_counts, run.replicas, run.done) == ((2, 3), 3, 1)
    assert all(word in status for word in ("complete", "2/2", "3/3"))
    cli("export", "run", "--out", "all.csv")
    assert pd.read_csv("all.csv").groupby("condition").track.nunique().tolist() == [2, 3]
    cli("analyze", "run", "--no-report")
    conditions = json.loads(Path("run/analysis/summary.json").read_text())["conditions"]
    assert [each["n_tracks"] for each in conditions] == [2, 3]
    assert "from 0 to 1" in cli("render", "run", "--condition", 0, "--replica", 2, code=2)
    with pytest.raises(ensemble.InputError, match="no replica 2"):
        run.breaks(0, 2)
    assert "Simulated 600 steps" in cli(*grow, "replicas=3")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("cell.protrusion=150,175", "list the old values with the new ones"),
        ("cell.protrusion=125,150,175 seed=1", "seed is 0 there"),
        ("cell.protrusion=125,150,175 steps=500", "only grow"),
        ("cell.protrusion=125,150 replicas=1", "only grow"),
    ],
)
def test_a_sweep_only_grows(cli, change, words):
    cli(*SWEEP, "cell.protrusion=125,150", "out=run")
    before = Path("run/run.h5").read_bytes()
    assert words in cli(*SWEEP, *change.split(), "out=run", code=2)
    assert Path("run/run.h5").read_bytes() == before


def test_a_job_array_grows_part_by_part(cli):
    parts = [["out=parts", "array.count=2", f"array.index={index}"] for index in (1, 0)]
    for part in parts:
        cli(*SWEEP, *part)
    assert "replicas must be" in cli(*SWEEP, "sensing.mu=0,1e6", "replicas=1", *parts[0], code=2)
    for part, done in zip(parts, (0.75, 1), strict=True):
        cli(*SWEEP, "sensing.mu=0,1e6", *part)
        assert ensemble.open_run("parts").done == done
    cli(*SWEEP, "sensing.mu=0,1e6", "out=whole")
    assert fingerprint(Path("parts")) == fingerprint(Path("whole"))


def test_a_run_of_format_1_grows(cli):
    shutil.copytree(Path(__file__).parent / "format-1", "old")
    study = ["run", "-m", "analyze=false", "cell.radius=4", "sensing.mu=0,10,1e6", "replicas=1", "steps=1500"]
    study += ["sample_every=50", "snapshots.every=1000"]
    assert "Simulated 1,500 steps" in cli(*study, "out=old")
    cli(*study, "out=new")
    assert fingerprint(Path("old")) == fingerprint(Path("new"))
