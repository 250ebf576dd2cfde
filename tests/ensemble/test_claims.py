import json
from pathlib import Path

import pytest

import analysis
import ensemble
from ensemble.claims.evidence import (
    FAILS,
    HOLDS,
    OPEN,
    UNTESTED,
    Check,
    Estimate,
    Finding,
    difference,
    on_average,
)
from ensemble.claims.findings import findings, what_to_run
from ensemble.claims.pages import breaking
from ensemble.claims.study import Breaks, Point, Study


def around(value, arm):
    return Estimate(value, value - arm, value + arm)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([2, 3], HOLDS),
        ([2, 0.5], OPEN),
        ([2, -2], FAILS),
        ([-1.1], FAILS),
        ([-1.1] + [2] * 9, OPEN),
        ([], UNTESTED),
    ],
)
def test_a_miss_must_outweigh_the_number_of_checks(values, verdict):
    assert Finding("1", "", "", [Check("", around(value, 1), least=0) for value in values]).verdict == verdict


@pytest.mark.parametrize(("values", "verdict"), [([0] * 9, HOLDS), ([0], OPEN), ([0] * 8 + [0.5], FAILS)])
def test_equality_needs_precision_not_just_overlap(values, verdict):
    assert (
        on_average("1", "", "", [Check("", around(value, 0.2), -0.1, 0.1) for value in values]).verdict
        == verdict
    )


def test_intervals_add_in_quadrature():
    assert difference(Estimate(10, 7, 15), Estimate(1, -11, 5)) == pytest.approx((9, 4, 22))


@pytest.mark.parametrize(("slope", "verdict"), [(-0.004, HOLDS), (0.004, FAILS), (0, OPEN)])
def test_a_planted_trend_in_efficiency(slope, verdict):
    results = {
        Point(fraction, protrusion, True): {
            "metrics": {"efficiency_direct": around(0.5 + slope * (protrusion - 150), 0.03)._asdict()},
            "dt": 1,
            "curves": {},
            "regime_order": None,
        }
        for fraction in (0.05, 0.1)
        for protrusion in (125, 150, 175)
    }
    verdicts = {finding.number: finding.verdict for finding in findings(Study(results, {}))}
    assert verdicts.pop("5a") == verdict
    lacking = {"1b", "1c", "3a", "3b", "4a", "4e", "7a", "7b", "7c", "8a", "8b", "8c", "8d"}
    assert verdicts == {number: UNTESTED if number in lacking else OPEN for number in verdicts}


def test_every_claim_names_a_run_that_would_test_it():
    untested = findings(Study({}, {}))
    assert {finding.verdict for finding in untested} == {UNTESTED}
    assert all(what_to_run(finding).startswith("ensemble run ") for finding in untested)


def test_claims_about_a_control_are_not_decided_without_one(cli):
    cli(
        "run",
        "-m",
        "cell.protrusion=125,150",
        "replicas=2",
        "steps=4000",
        "box.side=90",
        "analyze=false",
        "out=guided",
    )
    output = cli("claims", "guided")
    for number in ("3a", "8a", "8b", "8c", "8d"):
        assert f"{number}  not tested" in output
    assert "ensemble run -m sensing.mu=0,1e6" in output
    summary = json.loads(Path("guided/claims/summary.json").read_text())["conditions"]
    assert [each["control"] for each in summary] == [None, None]
    nucleus = analysis.analyze(ensemble.open_run("guided").conditions("nucleus"))[0]
    assert summary[0]["metrics"]["drift_speed"]["value"] == nucleus["drift_speed"].value


def test_the_table_of_breaks_lists_both_kinds():
    counts = {125: Breaks(20, 0, 0), 150: Breaks(20, 0, 3), 175: Breaks(20, 5, 0)}
    assert breaking({Point(0.1, key, True): each for key, each in counts.items()}).splitlines()[2:] == [
        "| φ 0.1, λ 150 | 20 | 0 | 0.00 (0.00 to 0.161) | 3 |",
        "| φ 0.1, λ 175 | 20 | 5 | 0.250 (0.112 to 0.469) | 0 |",
        "| all others | 20 | 0 |  | 0 |",
    ]


def test_the_command_takes_a_study_in_pieces(cli):
    study = [
        "run",
        "experiment=paper",
        "analyze=false",
        "cell.lamellipodium_fraction=0.1",
        "cell.protrusion=125",
    ]
    cli(*study, "replicas=4", "steps=5000", "out=main")
    cli(*study, "replicas=2", "steps=3000", "sensing.gate=paper", "sensing.mu=1e6", "out=gate")
    cli(*study, "replicas=5", "steps=5000", "sensing.mu=1e6", "out=more")
    output = cli("claims", "main", "more", "gate")
    assert "2b  holds" in output
    assert "5a  not tested" in output
    page = Path("main/claims/claims.md").read_text()
    assert "| φ 0.1, λ 125 | 5 |" in page
    assert "## 5a. ε falls as λ rises\n\nThe runs lack the conditions" in page
    assert "| 0.00449 |" in page.partition("## Beside the authors' numbers")[2]
    assert "| all others | 11 | 0 |" in page
    assert "| φ 0.1, λ 125 |" in page.partition("## The gate")[2]
    cli(*study, "replicas=1", "steps=5", "seed=7", "out=reseeded")
    assert "different seeds" in cli("claims", "main", "reseeded", code=2)
    cli("run", "cell.radius=4", "steps=5", "analyze=false", "out=other")
    assert "experiment=paper" in cli("claims", "other", code=2)
