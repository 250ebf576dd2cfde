"""What a modeller asks of a run: any step's lattice, the whole cell's path, and a condition by its values."""

import h5py
import numpy as np
import pandas as pd
import pytest

import ensemble
from ensemble.dataset import replay
from ensemble.dataset.frame import in_cell
from ensemble.dataset.reader import recipe
from ensemble.render import picture

CELL = {"cell.radius": 5, "replicas": 1, "steps": 4200, "workers": 1, "box.side": 24}
SWEEP = {"cell.radius": 4, "replicas": 1, "steps": 5, "sensing.mu": [0, 1e6], "cell.protrusion": [100, 150]}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory, kernels):
    return ensemble.simulate(tmp_path_factory.mktemp("sweep"), SWEEP, quiet=True)


@pytest.mark.parametrize("record", ["full", "lean"])
def test_a_lone_cell_is_in_one_piece_whether_stored_or_replayed(tmp_path, kernels, record):
    kept = ensemble.simulate(tmp_path / "kept", CELL | {"snapshots.every": 350}, quiet=True)
    bare = ensemble.simulate(tmp_path / "bare", CELL | {"record": record}, quiet=True)
    snapshots = dict(kept.snapshots())
    cut = [
        step
        for step, each in snapshots.items()
        if any(in_cell(each).any(axis=(0, n))[[0, -1]].all() for n in (1, 2))
    ]
    assert cut
    for step in (0, cut[0], 4200):
        lattice = bare.lattice(0, 0, step)
        np.testing.assert_array_equal(lattice, kept.lattice(0, 0, step))
        assert np.bincount(lattice.ravel()).tolist() == np.bincount(snapshots[step].ravel()).tolist()
        sample, middle = kept.samples().loc[step], np.argwhere(in_cell(lattice)).mean(axis=0)[:0:-1]
        offset = middle - [sample.x, sample.y]
        assert offset == pytest.approx(offset.round(), abs=1e-9) and middle == pytest.approx([12, 12], abs=3)
    np.testing.assert_array_equal(bare.lattice(), kept.lattice(step=4200))


def test_a_replay_starts_from_the_last_checkpoint_and_is_checked(tmp_path, kernels, monkeypatch):
    run = ensemble.simulate(tmp_path, CELL | {"steps": 1200}, quiet=True)
    expected = run.lattice(step=1100)
    monkeypatch.setattr(replay, "replica_seed", lambda *_: np.random.SeedSequence(1))
    np.testing.assert_array_equal(run.lattice(step=1100), expected)
    with pytest.raises(ensemble.RunError, match="differs from the stored samples at step 1,"):
        run.lattice(step=900)


def test_a_replay_does_without_a_checkpoint_that_a_running_job_has_overwritten(tmp_path, kernels):
    run = ensemble.simulate(tmp_path, CELL | {"steps": 1100}, quiet=True)
    expected, checkpoint = run.lattice(), recipe(run, 0, 0)[2].checkpoint
    with h5py.File(checkpoint.path, "r+") as file:
        file["checkpoints"][checkpoint.first_byte] ^= 1
    np.testing.assert_array_equal(run.lattice(), expected)


@pytest.mark.parametrize("count", [1, 4])
def test_a_run_starts_from_any_step_of_another(tmp_path, kernels, count):
    keys = {"cell.radius": 5, "replicas": 1, "workers": 1}
    first = ensemble.simulate(tmp_path / "first", keys | {"cells.count": count, "steps": 130}, quiet=True)
    np.save(file := tmp_path / "lattice.npy", lattice := first.lattice(step=117))
    second = ensemble.simulate(
        tmp_path / "second", keys | {"cells.layout": str(file), "steps": 5}, quiet=True
    )
    np.testing.assert_array_equal(second.lattice(step=0), lattice)
    for cell in range(count):
        before, after = (
            run.samples(cell=cell).filter(regex="volume|polarization") for run in (first, second)
        )
        np.testing.assert_allclose(after.loc[0], before.loc[117], atol=1e-9)


def die(cells, step, rng):
    if step >= 100:
        cells.kill(cells.id == 0)


def test_a_lone_cell_that_dies_fades_in_one_piece_where_it_was(cli, monkeypatch):
    run = ensemble.simulate("run", CELL | {"steps": 800, "snapshots.every": 100}, rule=die, quiet=True)
    last = run.samples().iloc[-1]
    remains = in_cell(run.lattice(step=200))
    assert last.name == 100 and remains.any() and not in_cell(run.lattice()).any()
    assert not any(remains.any(axis=(0, n))[[0, -1]].all() for n in (1, 2))
    follow, middles = picture.Camera.follow, []
    monkeypatch.setattr(
        picture.Camera, "follow", lambda self, *given: (follow(self, *given), middles.append(self.middle))
    )
    cli("render", "run", "--frames", 5, "--vtk")
    np.testing.assert_allclose(middles[1:], [[last.x, last.y]] * 4, atol=3)
    cli("render", "run", "--frames", 2, "--start", 200)


def test_a_box_has_each_cells_id(tmp_path, kernels):
    run = ensemble.simulate(
        tmp_path, {"cell.radius": 5, "cells.count": 4, "replicas": 1, "steps": 130}, quiet=True
    )
    volumes = np.bincount(run.lattice(step=117).ravel())[3::8]
    assert volumes.tolist() == [run.samples(cell=cell).nucleus_volume[117] for cell in range(4)]
    assert run.lineage()["fate"].tolist() == ["living"] * 4


def slope(x, y, step):
    return x + y


def test_a_replay_runs_only_the_function_that_it_is_given(tmp_path, kernels):
    run = ensemble.simulate(tmp_path, CELL | {"steps": 50}, field=slope, quiet=True)
    with pytest.raises(ensemble.InputError, match="name it yourself, with field="):
        run.lattice()
    assert (run.lattice(field=slope) == 3).sum() == run.samples().nucleus_volume[50]
    with pytest.raises(TypeError, match="feild"):
        run.lattice(feild=slope)


@pytest.mark.parametrize("step", [-1, 6, 2.5, "3"])
def test_a_step_that_is_not_saved_is_refused(sweep, step):
    with pytest.raises(ensemble.InputError, match="from 0 to 5"):
        sweep.lattice(0, 0, step)


def test_a_run_without_snapshots_says_so(sweep):
    with pytest.warns(UserWarning, match="Run.lattice gives any step"):
        assert list(sweep.snapshots()) == []


def test_samples_have_the_centre_and_the_polarization_of_the_export(sweep, cli):
    cli("export", sweep.path, "--out", "all.csv")
    table = pd.read_csv("all.csv", dtype=str).query("condition == @sweep.names[1]")
    names = ["x", "y", "polarization_x", "polarization_y"]
    np.testing.assert_array_equal(sweep.samples(1)[names], table[names].map(float))


@pytest.mark.parametrize(
    "choice", [{"sensing.mu": 1e6, "cell.protrusion": 100}, "cell.protrusion=100, sensing.mu=1e6"]
)
def test_a_condition_is_chosen_by_its_values(sweep, choice):
    assert [sweep.config(choice)[key] for key in ("sensing.mu", "cell.protrusion")] == [1e6, 100]


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"sensing.mu": 0}, "Several conditions"),
        ({"sensing.mu": 3}, "no condition"),
        ({"mu": 0}, "sensing.mu?"),
    ],
)
def test_values_that_name_no_one_condition_are_refused(sweep, choice, words):
    with pytest.raises(ensemble.InputError, match=words):
        sweep.samples(choice)


def test_the_config_has_the_box_that_was_used(sweep):
    assert (
        tuple(sweep.config()[f"box.{key}"] for key in ("height", "side_y", "side")) == sweep.lattice().shape
    )
    assert sweep.config(as_given=True)["box.side"] is None
