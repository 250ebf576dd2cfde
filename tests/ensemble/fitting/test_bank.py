"""The packaged table is what the packaged experiment makes, and the emulator is true to it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import analysis
import ensemble
from ensemble.config.compose import compose
from ensemble.config.experiment import flat_keys
from ensemble.fitting.bank import (
    FRACTION,
    MU,
    PACKAGED,
    PROTRUSION,
    REACH,
    SWEPT,
    WANDER,
    read_bank,
    require_same_physics,
)
from ensemble.fitting.curves import realized
from ensemble.fitting.emulator import Emulator
from ensemble.fitting.measured import measure
from ensemble.fitting.mixture import cells_of, expected
from ensemble.fitting.prior import IMMOBILE, NOISE, SPREAD, STEP, VOXEL
from ensemble.fitting.procedure import packaged_emulator
from tests.commands import ROOT
from tests.ensemble.fitting.support import EXAMPLE, sampled

pytestmark = pytest.mark.xdist_group("fitting")

REMAKE = "The physics has changed under the bank: remake it, as docs/fitting.md says."


def place(emulator, protrusion, fraction, guidance, limited=False):
    """By default, of the paper's cell."""
    point = ([protrusion, np.log(fraction), guidance] - emulator.low[:3]) / emulator.span[:3]
    return np.append(point, [0, limited or emulator.paper_limit is None])[None]


@pytest.fixture(scope="module")
def older():
    """Of the bank of version 1, which has the paper's cell alone, and ten times the steps of it."""
    return Emulator(read_bank(ROOT / "tests/release/0.2.0/bank.csv"), "cell")


def test_the_table_has_the_conditions_and_the_physics_of_the_experiment():
    bank, experiment = read_bank(PACKAGED), compose({"experiment": "bank"})
    configs = [flat_keys(condition.model) for condition in experiment.conditions]
    assert {tuple(each[key] or 0 for key in SWEPT) for each in configs} == set(
        bank.table[list(SWEPT)].itertuples(index=False)
    )
    assert set(bank.table["replicas"]) == {experiment.settings.replicas}
    assert bank.table["steps"].max() == experiment.settings.steps - 2000
    physics = {key: value for key, value in configs[0].items() if key not in SWEPT}
    # A key that is added later is harmless while it keeps its default.
    assert replace(bank, physics=physics).overrides == bank.overrides, REMAKE
    assert {key: physics[key] for key in bank.physics} == bank.physics, REMAKE


def test_a_bank_outlives_new_keys_but_not_new_physics(kernels):
    bank = read_bank(PACKAGED)
    require_same_physics(bank, REMAKE)
    older = {key: value for key, value in bank.physics.items() if key != "sensing.delay"}
    require_same_physics(replace(bank, physics=older), "A bank from before a key")
    for change in ({"cell.temperature": 100.5}, {"sensing.gate": "paper"}, {"variation.wander_time": 2000}):
        with pytest.raises(ensemble.InputError, match="made with other physics"):
            require_same_physics(replace(bank, physics=bank.physics | change), "It")
    with pytest.raises(ensemble.InputError, match="this release cannot make"):
        require_same_physics(replace(bank, physics=bank.physics | {"cell.colour": 1}), "It")


def test_a_bank_of_ones_own_is_made_read_and_held_to_its_physics(cli, tmp_path):
    keys = ["cell.radius=5", "steps=4000", "workers=1", "seed=3", "out=run"]
    sweep = [f"{PROTRUSION}=120,135,150", f"{FRACTION}=0.1,0.14,0.2", f"{MU}=0,1,1e6"]
    cli("run", "-m", "experiment=bank", *keys, *sweep, f"{WANDER}=20,0", f"{REACH}=2.5")
    cli("bank", "run", "--out", "own.csv")
    bank = read_bank(tmp_path / "own.csv")
    assert bank.overrides == {"cell.radius": 5, "box.side_factor": 7} and len(bank.table) == 3 * 54
    require_same_physics(bank, "It")

    run = ensemble.open_run("run")
    number = next(
        n for n in range(54) if run.config(n)[MU] == 0 and run.config(n)[WANDER] and not run.breaks(n)
    )
    (path,) = (
        track.position[200:] for track in run.conditions("nucleus")[number].tracks
    )  # after the burn-in
    msd = [((path[n:] - path[:-n]) ** 2).sum(axis=1).mean() for n in (1, 2)]
    row = bank.table.query("position == 'nucleus'").iloc[number]
    assert row["velocity"] == pytest.approx(np.diff(path[:, 0]).mean() / 10, rel=1e-3)
    assert row[["log_msd_10", "slope_20"]].tolist() == pytest.approx(
        [np.log(msd[0]), np.log2(msd[1] / msd[0])], abs=0.01
    )
    assert row["realized_protrusion"] == pytest.approx(
        run.samples(number)["protrusion"].loc[2000:].mean(), abs=0.01
    )

    replace(bank, physics=bank.physics | {"cell.temperature": 90}).save(tmp_path / "stale.csv")
    tracks = ROOT / "docs/examples/synthetic_gradient.csv"
    assert "other physics" in cli("fit", tracks, "--cell-radius", 10, "--bank", "stale.csv", code=2)


def test_the_realized_strength_allows_for_the_cut_at_0():
    strengths = np.random.default_rng(0).normal(20, 70, 200_000).clip(0)
    assert list(realized(20, 70, strengths).values()) == pytest.approx([20, 70], abs=0.5)


def test_a_bank_of_version_1_fits_plain_cells(older):
    (cells,) = analysis.load_tracks(EXAMPLE / "gradient.csv", direction=90)
    (found,), _ = sampled([measure(cells, True, 8, None, 0)], older, cell_radius=8)
    assert set(found) == {PROTRUSION, FRACTION, MU, STEP, VOXEL, NOISE}
    assert 110 <= found[PROTRUSION].low < found[PROTRUSION].high <= 180


def test_the_emulator_predicts_left_out_rows_within_its_errors():
    emulator = packaged_emulator("cell")
    rows = emulator.bank.table.query("position == 'cell'").dropna()
    near_the_edge = rows["slope_640"].between(1.1, 1.5).to_numpy()
    assert near_the_edge.sum() >= 12
    for scores in (emulator.left_out, emulator.left_out[near_the_edge]):
        assert 0.7 < np.sqrt(np.nanmean(scores**2)) < 1.3


def test_the_emulator_keeps_the_immobile_corner_and_shows_the_tearing_one():
    emulator = packaged_emulator("cell")
    assert not emulator.crawls(place(emulator, 125, 0.2, 1))
    assert emulator.crawls(place(emulator, 150, 0.2, 1)) and emulator.crawls(place(emulator, 125, 0.1, 1))
    assert emulator.broken_share(place(emulator, 190, 0.04, 1)) > 0.1
    assert emulator.broken_share(place(emulator, 150, 0.1, 1)) < 0.05
    assert emulator.broken_share(place(emulator, 190, 0.04, 1, limited=True)) < 0.05


@pytest.mark.parametrize(
    ("protrusion", "fraction", "velocity"),
    [(125, 0.05, 0.638 * 0.00497), (150, 0.1, 0.258 * 0.00705), (175, 0.1, 0.0946 * 0.00932)],
)
def test_the_emulator_gives_the_drift_of_the_papers_study(older, protrusion, fraction, velocity):
    """The values are ε × V_d of an independent run, at points that the banks do not have."""

    def drifts(emulator, guidance, generator=None):
        points = np.repeat(place(emulator, protrusion, fraction, guidance), 200, axis=0)
        values = {PROTRUSION: np.full(200, protrusion), SPREAD: np.zeros(200)}
        return cells_of(emulator, points, values, generator).velocity[:, 0]

    assert drifts(older, 1)[0] == pytest.approx(velocity, abs=4e-4) and not drifts(older, 0).any()
    drawn = drifts(packaged_emulator("cell"), 1, np.random.default_rng(0))
    assert abs(drawn.mean() - velocity) < 3 * drawn.std() < 2e-3


def test_beyond_the_banks_lags_the_msd_turns_diffusive_and_less_sure(older):
    emulator = older
    (cells,) = analysis.load_tracks(EXAMPLE / "control.csv")
    data = replace(measure(cells, False, 8, None, 0), lags=np.array([0.5, 1, 10, 1e4, 1e6, 2e6]))
    own = {PROTRUSION: 160, SPREAD: 0, IMMOBILE: 0, STEP: cells.dt, VOXEL: 1, NOISE: 0}
    values = {name: np.full(200, value) for name, value in own.items()}
    points = np.repeat(place(emulator, 160, 0.1, 0), 200, axis=0)
    log_msd, drawn = (
        expected(emulator, cells_of(emulator, points, values, generator), values, data, None)[:, :-1]
        for generator in (None, np.random.default_rng(0))
    )
    slopes, errors = np.diff(log_msd[0]) / np.diff(np.log(data.lags)), drawn.std(axis=0)
    assert slopes[[0, -1]] == pytest.approx(1, abs=0.05) and slopes[2] > 1.5
    assert errors[1] > 10 * errors[2] and errors[4] > 2 * errors[3]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda head, rows: rows, "is not a bank"),
        (lambda head, rows: "# [1]\n" + rows, "is not a bank"),
        (lambda head, rows: f"# {json.dumps(head)}\n" + rows.replace("slope_40", "x"), "is damaged"),
        (lambda head, rows: f"# {json.dumps(head | {'physics': {}})}\n{rows}", "is damaged"),
        (
            lambda head, rows: f"# {json.dumps(head)}\n{rows[: len(rows) // 40].rpartition(chr(10))[0]}",
            "needs 3 or more values",
        ),
        (lambda head, rows: f"# {json.dumps(head | {'format_version': 3})}\n", "Upgrade"),
        (lambda head, rows: f"# {json.dumps(head | {'witness': {}})}\n{rows}", "is damaged"),
        (lambda head, rows: f"# {json.dumps(head)}\n" + rows.replace("\ncell,", "\nCell,", 1), "row 1 of"),
        (lambda head, rows: f"# {json.dumps(head)}\n{rows}cell,\n", "row 2161 of"),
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
