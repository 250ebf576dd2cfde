"""Many cells and walls in a run: what is stored is what was simulated, however the run came about."""

import json
import shutil
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest

import ensemble
from ensemble.config.compose import compose
from ensemble.config.experiment import replica_seed
from ensemble.dataset.reader import recipe
from ensemble.model.replica import Replica
from ensemble.model.state.record import BREAKS
from ensemble.run import worker
from ensemble.run.plan import Task
from ensemble.store import room, saved
from ensemble.store.layout import Segment
from tests.commands import SMALL, fingerprint, run, stored

CROWD = [*SMALL, "cells.adhesion=0.3", "replicas=2", "workers=1", "snapshots.every=130"]
#: Its conditions differ in their cells, their boxes and the width of their rows.
MIXED = ["run", "-m", *CROWD, "cells.count=1,4,9"]


def everything(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory, kernels):
    config = {"cell.radius": 5, "cells.adhesion": 0.3, "cells.count": [1, 4, 9], "replicas": 2}
    folder = tmp_path_factory.mktemp("whole")
    return ensemble.simulate(folder, config | {"steps": 400, "snapshots.every": 130}, quiet=True)


def test_each_cell_is_stored_as_it_was_simulated(whole, monkeypatch):
    condition, seed, kept = recipe(whole, 2, 1)
    replica = Replica(condition.model, replica_seed(seed, condition.model, 1))
    expected = np.concatenate([replica.sample(), replica.advance(390, 1)])
    assert whole.cell_counts == (1, 4, 9)
    assert expected[-1, :, -2].max() > 0
    for cell in range(9):
        np.testing.assert_array_equal(stored(whole.samples(2, 1, cell)).loc[:390], expected[:, cell])
    assert list(stored(whole.samples(2, 1, 8)))[-2:] == ["contact_faces", "cluster_size"]
    np.testing.assert_array_equal(dict(whole.snapshots(2, 1))[390], replica.lattice())
    monkeypatch.setattr(saved, "_BLOCK", 500)
    np.testing.assert_array_equal(np.concatenate([rows for *_, rows in kept.box_blocks()])[:391], expected)
    with pytest.raises(ensemble.InputError, match="no cell 4: it must be from 0 to 3"):
        whole.samples(1, 0, 4)


def test_a_lone_cell_is_the_same_beside_crowds(whole, cli):
    assert "no effect on one cell" in cli(*MIXED, "cells.count=1", "steps=400", "out=alone")
    alone = ensemble.open_run("alone")
    assert alone.samples(0, 1).equals(whole.samples(0, 1))
    with h5py.File("alone/run.h5") as file:
        assert file["conditions/0/samples/1"].shape == (401, 13)
        assert file["conditions/0/breaks"].shape == (2, len(BREAKS))


def test_growing_in_steps_replicas_and_conditions_equals_one_job(whole, cli):
    cli(*MIXED, "cells.count=4", "replicas=1", "steps=150", "out=run")
    cli(*MIXED, "cells.count=9,4", "steps=333", "out=run")
    assert "Simulated 1,068 steps" in cli(*MIXED, "steps=400", "out=run")
    assert fingerprint(Path("run")) == fingerprint(whole.path)
    with h5py.File("run/run.h5") as file:
        group = file["conditions/1"]
        np.testing.assert_array_equal(
            group["samples/0"], [stored(whole.samples(1, 0, cell)) for cell in range(4)]
        )
        np.testing.assert_array_equal(group["snapshots/0"], [each for _, each in whole.snapshots(1, 0)])
        assert group["breaks"].shape == (2, 4, len(BREAKS))
        assert list(group.attrs["columns"]) == list(stored(whole.samples(1)))


def test_a_stopped_crowd_shows_in_plain_h5py_and_goes_on(whole, cli, monkeypatch):
    """It stops within a tile, so each cell's rows end before the room for them does."""
    monkeypatch.setattr(worker, "_BLOCK_BYTES", 45_000)
    monkeypatch.setattr(room, "_TILE_BYTES", 0)
    blocks = worker.simulate_task

    def interrupted(experiment, task, stop):
        yield next(blocks(experiment, task, stop))
        if task.segment[:2] == (2, 1):
            raise ensemble.RunError("Interrupted.")

    monkeypatch.setattr(worker, "simulate_task", interrupted)
    cli(*MIXED, "steps=400", "out=run", code=1)
    with h5py.File("run/run.h5") as file:
        rows = file["conditions/2/samples/1"][7]
    assert 32 < len(rows) < 100 and len(rows) % 32
    np.testing.assert_array_equal(rows, stored(whole.samples(2, 1, 7))[: len(rows)])
    monkeypatch.setattr(worker, "simulate_task", blocks)
    cli(*MIXED, "steps=400", "out=run")
    assert fingerprint(Path("run")) == fingerprint(whole.path)
    with h5py.File("run/run.h5") as file:
        np.testing.assert_array_equal(file["conditions/2/samples/1"][7], stored(whole.samples(2, 1, 7)))


def test_ranks_give_the_same_crowds(whole, tmp_path, mode):
    run(*MIXED, "steps=400", f"out={tmp_path}", ranks=2, mode=mode)
    assert fingerprint(tmp_path) == fingerprint(whole.path)


def test_a_lean_job_array_has_the_full_records_samples(whole, cli):
    for steps, index in ((290, 1), (400, 0), (400, 1)):
        cli(*MIXED, "record=lean", f"steps={steps}", "array.count=2", f"array.index={index}", "out=run")
    lean = ensemble.open_run("run")
    for condition, cell in ((0, 0), (1, 3), (2, 0), (2, 8)):
        kept = lean.samples(condition, 1, cell)
        assert 50 < len(kept) < 200
        np.testing.assert_array_equal(kept, whole.samples(condition, 1, cell).loc[kept.index])
    frames, _, rows = map(np.concatenate, zip(*recipe(lean, 2, 1)[2].box_blocks(), strict=True))
    np.testing.assert_array_equal(rows[:, 5], stored(whole.samples(2, 1, 5)).loc[frames])
    with h5py.File("run/part-0001/run.h5") as file:
        packed = file["conditions/2/packed/1"][()]
    np.testing.assert_array_equal(
        packed, recipe(lean, 2, 1)[2].rows.pack(rows.swapaxes(0, 1)).reshape(packed.shape)
    )


def test_damage_to_one_cell_is_found(whole, tmp_path):
    folder = shutil.copytree(whole.path, tmp_path / "run")
    (piece,) = recipe(ensemble.open_run(folder), 2, 1)[2].pieces
    with h5py.File(piece.path, "r+") as file:
        file["samples"][piece.samples.entry + 8 * 401 * 15] += 1
    damaged = ensemble.open_run(folder)
    assert damaged.samples(2, 1, 7).equals(whole.samples(2, 1, 7))
    with pytest.raises(ensemble.InputError, match="fail their checksum"):
        damaged.samples(2, 1, 8)


def test_a_workers_memory_does_not_grow_with_the_cells_times_the_steps(kernels, monkeypatch):
    monkeypatch.setattr(worker, "_BLOCK_BYTES", 30_000)
    experiment = compose({"cell.radius": 3, "cells.count": 64, "steps": 100})
    task = Task(Segment(0, 0, -1, 100, 32, 101 * 64, 64), None, 1)
    blocks = worker.simulate_task(experiment, task, threading.Event())
    sizes = [sum(rows.nbytes for _, rows in block.samples) for block in blocks]
    assert sum(sizes) == 101 * 64 * 15 * 8
    assert max(sizes) <= 2 * 30_000


@pytest.fixture
def own_files(cli):
    mask = np.zeros((40, 48), np.uint8)
    mask[:4] = mask[18:22, 20:28] = 1
    np.save("mäsk, 1.npy", mask)
    Path("centres.csv").write_text("10,14\n36,14\n12,30\n")
    return ["run", *CROWD, "walls=mask", "walls.file=mäsk, 1.npy", "cells.layout=centres.csv"]


def test_a_run_goes_on_when_its_files_are_gone(cli, own_files):
    cli(*own_files, "steps=400", "out=whole")
    cli(*own_files, "steps=150", "out=run")
    mask = np.load("mäsk, 1.npy")
    Path("mäsk, 1.npy").unlink()
    Path("centres.csv").rename("moved.csv")
    cli(*own_files, "steps=250", "out=run")
    cli("run", "--config-path", "run/.hydra", "steps=300")
    cli(*own_files, "cells.layout=moved.csv", "steps=400", "out=run")
    assert fingerprint(Path("run")) == fingerprint(Path("whole"))
    Path("moved.csv").unlink()
    cli("render", "run", "--stop", 140, "--frames", 1)
    assert Path("run/render/condition0-replica0.png").exists()
    with h5py.File("run/run.h5") as file:
        config = json.loads(file["conditions/0/config"][()])
        np.testing.assert_array_equal(file["masks"][config["walls"]["checksum"]], mask)
        assert file["conditions/0/centres"][()].tolist() == [[10, 14], [36, 14], [12, 30]]
    assert "centres.csv" in cli(*own_files, "walls=none", "walls.file=null", "out=other", code=2)
    assert not Path("other").exists()


def test_an_edited_file_is_another_run(cli, own_files):
    cli(*own_files, "steps=10", "out=run")
    before = everything("run")
    Path("centres.csv").write_text("10,14\n36,14\n12,31\n")
    assert "the content of cells.layout" in cli(*own_files, "steps=20", "out=run", code=2)
    assert everything("run") == before


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("cells.count=4,9 box.side=20", "box.side"),
        ("cells.layout=choice(grid,wound) cells.count=4 cells.gap=9", "add cells.layout=wound"),
        ("cells.count=4,5000", "cells.count"),
        ("walls.width=20,26", "walls=channel"),
        ("walls=mask", "walls.file"),
        ("cells.layout=grid,woond cells.count=4", "woond"),
        ("cells.count=1024 steps=1e8", "record=lean"),
    ],
)
def test_one_bad_condition_is_refused_before_anything_is_written(cli, keys, words):
    assert words in cli("run", "-m", *keys.split(), code=2)
    assert list(Path().iterdir()) == []
