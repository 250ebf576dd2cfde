"""The packaged table is what the packaged experiment makes, and the emulator is true to it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ensemble
from ensemble.config.compose import compose
from ensemble.config.experiment import flat_keys
from ensemble.fitting.bank import (
    FRACTION,
    MU,
    PACKAGED,
    PROTRUSION,
    SWEPT,
    read_bank,
    require_same_physics,
)
from ensemble.fitting.procedure import packaged_emulator
from tests.commands import ROOT

pytestmark = pytest.mark.xdist_group("fitting")

REMAKE = "The physics has changed under the bank: remake it, as docs/fitting.md says."


def place(emulator, protrusion, fraction, guidance):
    return np.array([[(protrusion - 110) / 70, emulator.place_of_fraction(fraction), guidance]])


def test_the_table_has_the_conditions_and_the_physics_of_the_experiment():
    bank, experiment = read_bank(PACKAGED), compose({"experiment": "bank"})
    configs = [flat_keys(condition.model) for condition in experiment.conditions]
    assert {tuple(each[key] for key in SWEPT) for each in configs} == set(
        bank.table[list(SWEPT)].itertuples(index=False)
    )
    assert set(bank.table["replicas"]) == {experiment.settings.replicas}
    physics = {key: value for key, value in configs[0].items() if key not in SWEPT}
    # A key that is added later is harmless while it keeps its default.
    assert replace(bank, physics=physics).overrides == bank.overrides, REMAKE
    assert {key: physics[key] for key in bank.physics} == bank.physics, REMAKE


def test_a_bank_outlives_new_keys_but_not_new_physics(kernels):
    bank = read_bank(PACKAGED)
    require_same_physics(bank, REMAKE)
    older = {key: value for key, value in bank.physics.items() if key != "sensing.delay"}
    require_same_physics(replace(bank, physics=older), "A bank from before a key")
    for change in ({"cell.temperature": 100.5}, {"sensing.gate": "paper"}, {"contact.medium_nucleus": 99}):
        with pytest.raises(ensemble.InputError, match="made with other physics"):
            require_same_physics(replace(bank, physics=bank.physics | change), "It")
    with pytest.raises(ensemble.InputError, match="this release cannot make"):
        require_same_physics(replace(bank, physics=bank.physics | {"cell.colour": 1}), "It")


def test_a_bank_of_ones_own_is_made_read_and_held_to_its_physics(cli, tmp_path):
    keys = ["cell.radius=5", "replicas=4", "steps=4000", "workers=1", "seed=3", "out=run"]
    sweep = [f"{PROTRUSION}=120,135,150", f"{FRACTION}=0.1,0.14,0.2", f"{MU}=0,1,1e6"]
    cli("run", "-m", "experiment=bank", *keys, *sweep)
    cli("bank", "run", "--out", "own.csv")
    bank = read_bank(tmp_path / "own.csv")
    assert bank.overrides == {"cell.radius": 5, "box.side_factor": 10} and len(bank.table) == 3 * 27
    require_same_physics(bank, "It")

    first = ensemble.open_run("run").conditions("nucleus")[0]
    paths = np.array([track.position[200:] for track in first.tracks])  # after the burn-in
    velocity = np.diff(paths, axis=1).mean(axis=(0, 1))
    msd = [((paths[:, n:] - paths[:, :-n] - n * velocity) ** 2).sum(axis=2).mean() for n in (1, 2)]
    row = bank.table.query("position == 'nucleus'").iloc[0]
    assert row["velocity"] == pytest.approx(velocity[0] / 10, rel=1e-3)
    assert row[["log_msd_10", "slope_20"]].tolist() == pytest.approx(
        [np.log(msd[0]), np.log2(msd[1] / msd[0])], abs=0.01
    )

    replace(bank, physics=bank.physics | {"cell.temperature": 90}).save(tmp_path / "stale.csv")
    tracks = ROOT / "docs/examples/synthetic_gradient.csv"
    assert "other physics" in cli("fit", tracks, "--cell-radius", 10, "--bank", "stale.csv", code=2)

    cli("run", "-m", "experiment=bank", *keys, *sweep[1:], f"{PROTRUSION}=120,135,150,165", "replicas=1")
    assert "need replicas=4" in cli("bank", "run", "--out", "grown.csv", code=2)


def test_the_emulator_predicts_left_out_rows_within_its_errors():
    emulator = packaged_emulator("cell")
    rows = emulator.bank.table.query("position == 'cell'")
    near_the_edge = rows["drift_speed"].between(0, 0.003).to_numpy()
    assert near_the_edge.sum() >= 12
    for scores in (emulator.left_out, emulator.left_out[near_the_edge]):
        assert 0.7 < np.sqrt(np.nanmean(scores**2)) < 1.3


def test_the_emulator_keeps_the_immobile_corner_and_shows_the_tearing_one():
    emulator = packaged_emulator("cell")
    assert not emulator.crawls(place(emulator, 125, 0.2, 1))
    assert emulator.crawls(place(emulator, 150, 0.2, 1)) and emulator.crawls(place(emulator, 125, 0.1, 1))
    assert emulator.broken_share(place(emulator, 180, 0.04, 1)) > 0.1
    assert emulator.broken_share(place(emulator, 150, 0.1, 1)) < 0.02


@pytest.mark.parametrize(
    ("protrusion", "fraction", "velocity"),
    [(125, 0.05, 0.638 * 0.00497), (150, 0.1, 0.258 * 0.00705), (175, 0.1, 0.0946 * 0.00932)],
)
def test_the_emulator_gives_the_drift_of_the_papers_study(protrusion, fraction, velocity):
    """The values are ε × V_d of an independent run, at points that the bank does not have."""
    emulator = packaged_emulator("cell")
    guided, control = (
        emulator.predict(place(emulator, protrusion, fraction, u), np.ones((1, 1))) for u in (1, 0)
    )
    assert guided.velocity[0] == pytest.approx(velocity, abs=4e-4)
    assert control.velocity[0] == 0


def test_beyond_the_banks_lags_the_msd_turns_diffusive_and_less_sure():
    emulator = packaged_emulator("cell")
    lags = np.array([[0.5, 1, 10, 1e4, 1e6, 2e6]])
    predicted = emulator.predict(place(emulator, 160, 0.1, 0), lags)
    slopes = np.diff(predicted.log_msd[0]) / np.diff(np.log(lags[0]))
    errors = np.linalg.norm(predicted.log_msd_error[0], axis=1)
    assert slopes[[0, -1]] == pytest.approx(1, abs=0.05) and slopes[2] > 1.5
    assert errors[1] > 10 * errors[2] and errors[4] > 2 * errors[3]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda head, rows: rows, "is not a bank"),
        (lambda head, rows: "# [1]\n" + rows, "is not a bank"),
        (lambda head, rows: f"# {json.dumps(head)}\n" + rows.replace("slope_40", "x"), "is damaged"),
        (lambda head, rows: f"# {json.dumps(head | {'physics': {}})}\n{rows}", "is damaged"),
        (lambda head, rows: f"# {json.dumps(head)}\n{rows[: len(rows) // 2]}", "needs 3 or more values"),
        (lambda head, rows: f"# {json.dumps(head | {'format_version': 2})}\n", "Upgrade"),
        (lambda head, rows: f"# {json.dumps(head | {'witness': {}})}\n{rows}", "is damaged"),
        (lambda head, rows: f"# {json.dumps(head)}\n" + rows.replace("\ncell,", "\nCell,", 1), "row 1 of"),
        (lambda head, rows: f"# {json.dumps(head)}\n{rows}cell,\n", "row 481 of"),
    ],
    ids=["bare", "other header", "no column", "no physics", "cut", "newer", "no witness", "label", "no keys"],
)
def test_a_damaged_bank_is_refused(tmp_path, edit, message):
    head, rows = PACKAGED.read_text().split("\n", 1)
    (tmp_path / "bank.csv").write_text(edit(json.loads(head[1:]), rows))
    with pytest.raises(ensemble.InputError, match=message):
        read_bank(tmp_path / "bank.csv")


def test_a_bank_opens_after_a_windows_editor_saved_it(tmp_path):
    (tmp_path / "bank.csv").write_text(PACKAGED.read_text(), encoding="utf-8-sig", newline="\r\n")
    assert read_bank(tmp_path / "bank.csv").table.equals(read_bank(PACKAGED).table)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([], "needs 3 or more values"),
        (["cell.temperature=90,100"], "sweeps cell.temperature"),
        (["field=exponential"], "needs field=linear"),
        (["record=lean"], "needs record=full"),
        (["cells.count=2"], "has cells.count=2, and a bank needs one cell alone"),
        (["walls=channel"], "has walls.kind=channel"),
    ],
    ids=["one condition", "another key", "another field", "lean", "many cells", "walls"],
)
def test_a_run_that_is_no_bank_is_refused(cli, keys, message):
    cli("run", "-m", "cell.radius=5", "steps=10", "replicas=1", "analyze=false", "out=run", *keys)
    assert message in cli("bank", "run", "--out", "bank.csv", code=2)
