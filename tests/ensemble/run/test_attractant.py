"""Cells in an attractant that they change: what they sense, and what a run keeps and draws of it."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

import ensemble
from ensemble.config.compose import compose
from ensemble.config.experiment import replica_seed
from ensemble.dataset.reader import recipe
from ensemble.model.arena.lattice import BASE
from ensemble.model.arena.plating import wall_columns
from ensemble.model.inputs.entries import is_compartment
from ensemble.model.replica import Replica
from ensemble.model.state.record import GRADIENT_ANGLE, centre
from ensemble.render.colours import ATTRACTANT
from tests.commands import SMALL, fingerprint, run
from tests.ensemble.cells import replica

#: The time step divides neither an epoch nor the interval of the snapshots.
KEYS = {
    "field": "diffusing",
    "field.diffusivity": 5,
    "field.uptake": 20,
    "field.secretion": 1,
    "field.decay": 1e-4,
    "field.time_step": 7,
    "field.edges": "held_x",
    "sensing": "noisy",
    "sensing.delay": 130,
    "walls": "channel",
    "cells.count": 3,
    "cells.layout": "colony",
    "replicas": 2,
    "snapshots.every": 150,
}
LINE = ["run", *SMALL, *(f"{key}={value}" for key, value in KEYS.items())]


@pytest.fixture(scope="module")
def whole(tmp_path_factory, kernels):
    config = KEYS | {"cell.radius": 5, "steps": 600, "workers": 2}
    return ensemble.simulate(tmp_path_factory.mktemp("whole"), config, quiet=True)


def lone(sensing=None, **field):
    return replica(cell={"radius": 5}, field={"kind": "diffusing", **field}, sensing=sensing or {})


def test_snapshots_hold_the_attractant(whole):
    condition, seed, _ = recipe(whole, 0, 1)
    again = Replica(condition.model, replica_seed(seed, condition.model, 1))
    again.skip_to(450)
    stored, walls = dict(whole.concentrations(0, 1)), wall_columns(condition.model)
    assert list(stored) == [0, 150, 300, 450, 600]
    np.testing.assert_array_equal(stored[450], again.concentrations()["field"])
    assert (np.isnan(stored[450]) == walls).all()
    assert stored[450][is_compartment(again.lattice()[BASE])].max() < 900 < stored[450][~walls].max()
    with h5py.File(whole.path / "run.h5") as file:
        np.testing.assert_array_equal(file["conditions/0/concentrations/1"], list(stored.values()))


def test_a_resume_on_other_ranks_is_bit_identical(whole, cli, mode):
    cli(*LINE, "steps=333", "workers=1", "out=run")
    assert recipe(ensemble.open_run("run"), 0, 0)[2].checkpoint.step == 300
    run(*LINE, "steps=600", "out=run", ranks=2, mode=mode)
    assert fingerprint(Path("run")) == fingerprint(whole.path)
    checkpoints = [recipe(each, 0, 1)[2].checkpoint.read() for each in (whole, ensemble.open_run("run"))]
    assert checkpoints[0] == checkpoints[1]


def test_a_saved_config_gives_the_same_run(whole, cli):
    cli("run", "--config-path", whole.path / ".hydra", "out=again", "analyze=false")
    assert fingerprint(Path("again")) == fingerprint(whole.path)


def test_the_picture_shows_it_alike_from_snapshots_and_from_a_replay(whole, cli):
    pictures = []
    for frames in (5, 4):
        cli("render", whole.path, "--frames", frames, "--out", frames)
        pictures.append(np.asarray(Image.open(f"{frames}/condition0-replica0.png")))
    assert np.array_equal(*pictures)
    shown = [(pictures[0] == colour).all(axis=-1).sum() > 2000 for colour in ATTRACTANT]
    assert sum(shown) > len(shown) / 3


@pytest.mark.parametrize("angle", [0, 180])
def test_a_lone_cell_climbs_a_held_gradient_and_records_its_direction(angle):
    keys = {"kind": "diffusing", "start": "linear", "edges": "held", "angle": angle}
    rows = replica(cell={"radius": 7}, box={"side": 96}, field=keys).advance(3000, 100)[:, 0]
    heading = np.exp(1j * np.radians(angle))
    assert np.exp(1j * rows[:, GRADIENT_ANGLE]) == pytest.approx(heading, abs=1e-3)
    assert (centre(rows)[-1, 0] - 48) * heading.real > 0


def test_the_gradient_is_made_by_the_cells():
    def angles(uptake):
        field = {"kind": "diffusing", "uptake": uptake, "edges": "held"}
        pair = replica(cell={"radius": 5}, cells={"count": 2, "layout": "colony"}, field=field)
        rows = pair.advance(100, 100)[0]
        away = (centre(rows) - centre(rows)[::-1]) @ [1, 1j]
        return np.angle(np.exp(1j * rows[:, GRADIENT_ANGLE]) / away)

    assert np.abs(angles(50)).max() < 0.5
    assert np.isnan(angles(0)).all()


def test_a_delay_senses_the_field_as_it_was():
    """Secretion makes a gradient from the first update on."""

    def first_felt(delay):
        angles = lone({"delay": delay}, secretion=1, concentration=0).advance(500)[:, 0, GRADIENT_ANGLE]
        return np.isfinite(angles).argmax()

    assert [first_felt(delay) for delay in (0, 200, 250)] == [10, 300, 300]


def test_it_starts_from_a_table_or_a_function(tmp_path):
    np.save(tmp_path / "map.npy", [[0, 100], [0, 100]])
    config = {"field": "diffusing", "cell.radius": 5, "steps": 1, "replicas": 1, "snapshots.every": 1}
    keys = {"field.start": "array", "field.file": tmp_path / "map.npy", "field.spacing": 100}
    ensemble.simulate(tmp_path / "table", config | keys, quiet=True)
    ensemble.simulate(tmp_path / "function", config, field=lambda x, y, step: 50 + x, quiet=True)
    (tmp_path / "map.npy").unlink()
    for name in ("table", "function"):
        _, start = next(ensemble.open_run(tmp_path / name).concentrations())
        middle = len(start) // 2
        assert start[3, middle - 5 : middle + 5] == pytest.approx(np.arange(45, 55))


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ("field.uptake=2000", "Raise field.half_saturation above 2000"),
        ("field.decay=0.1 field.time_step=20", "at most 10, or null"),
        ("field.grid_spacing=8", "at most 5, or null"),
        ("field.diffusivity=1 field.decay=0.04 field.grid_spacing=4", "at most 2, or null"),
        ("field.diffusivity=0.01 field.decay=0.1", "Raise field.diffusivity"),
        ("field.diffusivity=-1", "a number from 0 to"),
        ("field.start=linear field.concentration=0", "change the keys of field.start=linear"),
        ("field.start=ramp", "one of uniform, linear"),
        ("field.slope=2", "It is a key of linear"),
        ("field.start=custom field.update_every=5", "leave it out"),
        ("field.start=array", "needs field.file"),
        ("field.diffusion=2", "has: start, diffusivity"),
        ("field.edge_concentration=2", "add field.edges=held"),
        ("box.side=200 field.grid_spacing=1 sensing.delay=1000000", "Lower sensing.delay"),
    ],
)
def test_refusals(cli, keys, remedy):
    assert remedy in cli("run", "field=diffusing", *keys.split(), "out=run", code=2)
    assert not Path("run").exists()


def test_the_experiments_work_from_any_folder_and_take_overrides(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    control, maze = (each.model for each in compose({"experiment": "maze"}).conditions)
    assert (control.field.uptake, maze.walls.values.shape) == (0, (208, 168))
    (only,) = compose({"experiment": "self_generated", "field.uptake": 500, "cells.count": 64}).conditions
    assert (only.model.field.every, only.model.cells.count) == (1, 64)
