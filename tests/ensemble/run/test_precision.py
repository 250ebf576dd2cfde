"""Running to a precision: the rule on synthetic replicas, and whole runs in one process."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest

import analysis
import ensemble
from ensemble.config.compose import compose
from ensemble.config.settings import Precision
from ensemble.dataset.reader import recipe
from ensemble.progress import Progress
from ensemble.run import survey
from ensemble.run.precision import ReplicaSums, decide, interval, judge
from ensemble.store.continuity import check_folder
from ensemble.store.quota import Outcome, Quota
from tests.commands import SMALL, fingerprint
from tests.stopping import PRECISION, draw, measure, reported

RUN = ["run", "-m", *SMALL, "record=lean", "replicas=3", "steps=6000"]


def hasty(sums, least, precision):
    """Add one replica at a time, and stop at the first interval that is narrow enough."""
    reached = (interval(sums).half_width or np.inf) <= precision.efficiency
    return Quota(len(sums), Outcome.REACHED) if reached else Quota(len(sums) + 1, Outcome.OPEN)


def test_stopping_keeps_the_coverage_where_a_hasty_rule_loses_it():
    careful = measure(3, 15, 400, seed=0)
    assert careful.coverage > 0.91 > measure(3, 15, 400, seed=0, rule=hasty).coverage
    assert careful.within > 0.99


def test_it_takes_few_rounds_and_overshoots_little():
    found = measure(30, 300, 15, seed=0)
    assert found.rounds < 6
    assert 300 < found.replicas < 1.2 * 300


@pytest.mark.parametrize("count", [8, 200])
def test_the_interval_is_as_wide_as_the_reports(count):
    sums = draw(count, 50, np.random.default_rng(count))
    low, high = np.mean([reported(sums, seed) for seed in range(5)], axis=0)
    assert interval(sums).half_width == pytest.approx((high - low) / 2, rel=0.04)


def finish(sums, count, least, precision):
    while (quota := decide(sums[:count], least, precision)).outcome is Outcome.OPEN:
        count = quota.replicas
    return quota


def test_a_tightened_precision_ends_where_a_fresh_run_does():
    for seed in range(20):
        sums = draw(1000, 200, np.random.default_rng(seed))
        fresh, loose = finish(sums, 10, 10, PRECISION), finish(sums, 10, 10, Precision(0.06))
        assert loose.replicas < fresh.replicas
        assert finish(sums, loose.replicas, 10, PRECISION) == fresh
        assert finish(sums, fresh.replicas, 10, Precision(0.06))[:2] == (fresh.replicas, Outcome.REACHED)


def test_each_way_of_stopping():
    generator = np.random.default_rng(0)
    moving, one = draw(40, 400, generator), ReplicaSums(1, 10, 1, 10)
    trembling = [one._replace(advance=advance) for advance in np.tile([-1, 1], 500)]
    cases = [
        (moving, Precision(0.03, 25), (25, Outcome.AT_LIMIT)),
        (moving, Precision(10), (4, Outcome.REACHED)),
        ([each._replace(advance=-each.advance) for each in moving], PRECISION, (4, Outcome.IMMOBILE)),
        (trembling, PRECISION, (30, Outcome.IMMOBILE)),
        ([ReplicaSums(0, 0, 0, 0)] * 1000, PRECISION, (30, Outcome.BROKEN)),
        ([one._replace(climb=0, duration=0)] * 1000, PRECISION, (4, Outcome.NO_GRADIENT)),
    ]
    for sums, precision, expected in cases:
        assert finish(sums, 4, 4, precision)[:2] == expected
    assert judge([one], PRECISION) == Quota(10, Outcome.OPEN)


@pytest.mark.parametrize(
    "config",
    [
        {"record": "lean", "field.angle": 120},
        {"steps": 1500},
        {"steps": 1500, "cells.count": 4, "cells.adhesion": 0.3},
        {"field": "point_source", "field.x": 20, "field.arrival_radius": 3},
        {"cell.radius": 6, "cell.lamellipodium_fraction": 0.05, "cell.protrusion": 200, "record": "lean"},
    ],
    ids=str,
)
def test_the_sums_are_those_of_the_report(tmp_path, kernels, monkeypatch, config):
    run = ensemble.simulate(tmp_path, {"cell.radius": 5, "replicas": 3, "steps": 6000} | config, quiet=True)
    monkeypatch.setattr(survey, "PIECE", 333)
    recipes = [recipe(run, 0, replica) for replica in range(3)]
    climb, duration, advance, pairs = np.sum([survey.replica_sums(c.model, s) for c, _, s in recipes], axis=0)
    result = analysis.analyze(run.conditions(), workers=1)[0]
    assert climb / duration == pytest.approx(result["terminal_speed_direct"].value)
    assert advance / pairs == pytest.approx(result.curves["velocity_components"]["parallel"][0])


def test_each_condition_gets_what_it_needs_and_says_so(cli):
    sweep = [*RUN, "cell.protrusion=0,150", "sensing.mu=0,1e6", "precision.efficiency=0.35", "out=run"]
    output = cli(*sweep)
    run = ensemble.open_run("run")
    assert (run.replica_counts[0], run.replica_counts[2], run.done) == (3, 3, 1)
    assert run.replica_counts[1] <= 10 < run.replica_counts[3]
    for text in (output, cli("status", "run"), cli(*sweep)):
        assert all(words in text for words in ("senses no gradient", "immobile", "has the ±0.35"))
    cli("analyze", "run", "--no-report")
    _, immobile, _, guided = json.loads(Path("run/analysis/summary.json").read_text())["conditions"]
    assert any("stopped early" in warning for warning in immobile["warnings"])
    efficiency = guided["metrics"]["efficiency_direct"]
    assert 0.2 < (efficiency["high"] - efficiency["low"]) / 2 <= 0.35

    cli(*RUN, "cell.protrusion=150", "sensing.mu=1e6", "precision.efficiency=0.35", "workers=1", "out=alone")
    assert [*fingerprint(Path("alone")).values()] == [*fingerprint(Path("run")).values()][-run.replicas :]


def test_a_stopped_run_is_partial_and_its_limit_can_be_raised(cli):
    arguments = [*RUN, "steps=900", "precision.efficiency=0.001", "workers=3", "out=run"]
    assert "Stopped by walltime" in cli(*arguments, "precision.max_replicas=5", "walltime=0.001", code=75)
    assert ensemble.open_run("run").done < 1
    assert "gets more until the efficiency is known to ±0.001" in cli("status", "run")
    for most in (5, 7):
        assert f"stopped at {most} replicas" in cli(*arguments, f"precision.max_replicas={most}")
    assert "raise precision.max_replicas" in ensemble.open_run("run").conditions()[0].warnings[0]
    assert "nothing is left" in cli(*arguments, "precision.efficiency=null")
    assert ensemble.open_run("run").replica_counts == (7,)


def test_a_round_that_is_not_begun_gives_way_to_a_lower_limit(cli, monkeypatch):
    def interrupt_round_2(self, message):
        if message.startswith("Round 2"):
            signal.raise_signal(signal.SIGUSR1)

    arguments = [*RUN, "steps=900", "precision.efficiency=0.001", "out=run"]
    with monkeypatch.context() as patch:
        patch.setattr(Progress, "say", interrupt_round_2)
        cli(*arguments, code=75)
    assert ensemble.open_run("run").replicas >= 10
    assert "stopped at 4 replicas" in cli(*arguments, "precision.max_replicas=4")


def test_a_sweep_that_grows_with_fewer_replicas_leaves_finished_conditions_alone(cli):
    arguments = [*RUN, "steps=900", "precision.efficiency=0.001", "precision.max_replicas=4", "out=run"]
    cli(*arguments)
    grown = check_folder(
        compose(
            {"cell.radius": 5, "record": "lean", "steps": 900, "replicas": 2, "sensing.mu": [1e6, 1]}
            | {"precision.efficiency": 0.001, "precision.max_replicas": 4, "out": "run"}
        )
    )
    assert [quota[:2] for quota in grown.quotas] == [(4, Outcome.AT_LIMIT), (2, Outcome.OPEN)]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("precision.efficiency=0.1 array.count=2", "does not work in a job array"),
        ("precision.efficiency=0.1 precision.max_replicas=2", "from 3 (replicas"),
        ("precision.efficiency=0", "above 0"),
        ("precision.efficiency=0.1 sample_every=20", "raise steps to 11,000"),
    ],
)
def test_what_cannot_be_done_is_refused(cli, keys, words):
    assert words in cli(*RUN, *keys.split(), "out=run", code=2)
    assert not Path("run").exists()
