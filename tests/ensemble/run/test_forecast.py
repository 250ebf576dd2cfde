"""`dry_run=true`, and the costs by which replicas are shared among the ranks."""

from pathlib import Path

import numba
import pytest

import ensemble
from ensemble.config.compose import compose
from ensemble.progress import Progress
from ensemble.run import costs, job
from ensemble.run.forecast import forecast
from ensemble.run.plan import pending_tasks, share_out
from ensemble.run.signals import StopRequest
from ensemble.run.team import Team
from ensemble.store.continuity import check_folder
from tests.commands import SMALL, run

STUDY = ["run", "-m", *SMALL, "cells.count=1,4", "replicas=2", "steps=600", "out=run"]


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr(costs, "_HALF_SECONDS", 0.01)


def test_a_dry_run_writes_nothing_and_submits_nothing(cli):
    output = cli(*STUDY, "analyze=true", "dry_run=true", "hydra/launcher=slurm")
    assert "cells.count=4" in output and "of disk" in output and "Nothing was written" in output
    assert list(Path().iterdir()) == []


def test_a_stretch_in_which_a_kernel_is_compiled_is_not_timed():
    kernel, seconds = numba.njit(lambda: 1), []
    for expected in (0, 1):
        with costs._timing(seconds):
            kernel()
        assert len(seconds) == expected


def test_it_refuses_what_the_run_would(cli):
    cli(*STUDY, "steps=10")
    assert "holds a different run" in cli(*STUDY, "seed=3", "dry_run=true", code=2)


@pytest.mark.parametrize(
    "keys", [{}, {"record": "lean"}, {"sample_every": 600, "snapshots.every": 200}], ids=str
)
def test_the_disk_is_what_the_run_then_takes(cli, keys):
    config = {"cell.radius": 5, "cells.count": [1, 4], "replicas": 2, "steps": 1200, "out": "run"} | keys
    expected = forecast(compose(config), [1], print).disk
    cli(*STUDY, "steps=1200", *(f"{key}={value}" for key, value in keys.items()))
    taken = sum(512 * path.stat().st_blocks for path in Path("run/data").iterdir())
    assert 1 / 1.5 < expected / taken < 1.5
    left = forecast(compose(config | {"replicas": 3}), [1], print)
    assert [need.replicas for need in left.needs] == [1, 1]
    assert left.disk == pytest.approx(expected / 2)


def test_a_long_round_is_shared_out_by_measured_costs(tmp_path, monkeypatch):
    """Two conditions are guessed to cost the same, and one turns out three times as dear."""

    class Pair(Team):
        size = 2

        def gather(self, value):
            return [value, {1: 3.0}]

    experiment = compose({"sensing.mu": [0, 1], "replicas": 3, "steps": 10**7, "out": str(tmp_path)})
    monkeypatch.setattr(Pair, "together", lambda self, work: work())
    monkeypatch.setattr(job, "try_out", lambda _, model: costs.Trial(0, costs.guessed_seconds(model), 0))
    plan = job.Plan("", 1, 1, share_out(pending_tasks(check_folder(experiment), {}), [1, 1]))
    balanced = job.Job(experiment, Pair(), Progress(), StopRequest())._balanced(plan, [1, 1])
    loads = [
        [sum(1 + 2 * task.segment.condition for task in share) for share in each.shares]
        for each in (plan, balanced)
    ]
    assert loads[0] != loads[1] == [6, 6]


@pytest.mark.long
def test_ranks_try_a_long_round_out_and_then_simulate_the_same(tmp_path, mpich):
    study = ["run", "-m", *SMALL, "sensing.mu=0,1e6", "replicas=1", "sample_every=100"]
    run(*study, "steps=1e8", "walltime=0.001", f"out={tmp_path / 'tried'}", ranks=2, code=75)
    run(*study, "steps=1000", f"out={tmp_path / 'plain'}")
    tried, plain = (ensemble.open_run(tmp_path / name) for name in ("tried", "plain"))
    assert all(tried.samples(number).loc[:1000].equals(plain.samples(number)) for number in (0, 1))
