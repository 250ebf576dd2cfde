"""Lengths and times with a unit."""

import subprocess
import sys

import pytest

import ensemble
from ensemble.config import overrides
from ensemble.config.compose import compose, compose_request
from ensemble.config.experiment import replica_seed
from ensemble.config.physical import DIMENSIONS
from ensemble.config.rerun import save_config
from ensemble.config.schema import known_keys
from ensemble.config.settings import walltime_seconds
from ensemble.config.sources import Request
from ensemble.errors import InputError
from tests.commands import fingerprint

UNITS = ("units.voxel_size=0.8", "units.length=µm", "units.step_duration=0.5", "units.time=s")
UNIT_KEYS = {"units.voxel_size": 0.8, "units.length": "um", "units.step_duration": 0.5, "units.time": "s"}


def composition(*arguments, units=UNITS):
    return compose_request(Request(overrides.from_shell([*units, *arguments], True)))


def outline(experiment):
    conditions = experiment.conditions
    seeds = [replica_seed(0, each.model, 0).spawn_key for each in conditions]
    return experiment.settings, [each.identity for each in conditions], seeds


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (
            "walls=channel walls.width=20µm steps=2h sample_every=5s transit.length=0.1mm box.side=64um",
            "walls=channel walls.width=25 steps=14400 sample_every=10 transit.length=125 box.side=80",
        ),
        (
            "field=point_source field.x=-60um field.y=10um schedule=[{at:10min,over:30s,cell.protrusion:60}]",
            "field=point_source field.x=-75 field.y=12.5 schedule=[{at:1200,over:60,cell.protrusion:60}]",
        ),
        (
            "cells.count=2 cells.density=625/mm^2 types.a.cell.radius=6400nm types.a.uptake.food=120/min "
            "fields.food.kind=diffusing fields.food.diffusivity=64µm²/s "
            "schedule=[{at:1min,fields.food.decay:0.12/min}]",
            "cells.count=2 cells.density=4 types.a.cell.radius=8 types.a.uptake.food=1 "
            "fields.food.kind=diffusing fields.food.diffusivity=50 "
            "schedule=[{at:120,fields.food.decay:0.001}]",
        ),
    ],
)
def test_a_value_with_a_unit_is_its_number_of_voxels_or_steps(given, plain):
    assert outline(composition(*given.split()).experiment) == outline(composition(*plain.split()).experiment)


def test_a_plain_number_is_still_a_real_one_in_a_folders_name():
    for key in ("out", "hydra.sweep.dir"):
        made = composition(key + "=r${cell.radius}x${field.x}", "field=point_source", "field.x=60")
        assert made.experiment.settings.out == "r10.0x60.0"


def test_every_key_with_a_dimension_exists():
    assert DIMENSIONS.keys() - known_keys().keys() == {"at", "over"}


def test_rounding_is_told_and_walltime_is_the_clock_on_the_wall():
    made = composition(
        "walls=channel", "walls.width=10um", "steps=2h", "walltime=2h", "cell.radius=7.77777um"
    )
    assert set(made.conversions) == {
        "steps=2h is 14,400 steps.",
        "cell.radius=7.77777um is 9.72221 voxels.",
        "walls.width=10um is 13 voxels, rounded from 12.50, which makes it 10.4 um.",
    }
    assert made.experiment.conditions[0].model.cell.radius == 9.72221
    assert made.experiment.conditions[0].name.startswith("walls.width=10um,")
    assert walltime_seconds(made.experiment.settings.walltime) == 7200


def test_a_sweep_is_named_in_its_units_also_from_yaml_and_from_the_saved_config(tmp_path):
    (tmp_path / "own.yaml").write_text(
        "defaults:\n  - override /walls: channel\nsteps: 10 min\ncell:\n  radius: 8 µm\n"
        "sweep:\n  walls.width: [16µm, 0.02mm, 30]\n"
    )
    typed = composition("walls=channel", "walls.width=16µm,0.02mm,30", "steps=10min")
    save_config(tmp_path, typed.hydra, typed.experiment)
    saved = compose_request(Request([], config_path=tmp_path / ".hydra"))
    for each in (typed, composition(f"experiment={tmp_path / 'own.yaml'}"), saved):
        assert each.experiment.settings.steps == 1200
        assert [(it.name, it.model.walls.width) for it in each.experiment.conditions] == [
            ("walls.width=16µm", 20),
            ("walls.width=0.02mm", 25),
            ("walls.width=30", 30),
        ]


def test_the_run_may_have_units_that_no_table_knows():
    keys = {"units.voxel_size": 2, "units.length": "px", "units.step_duration": 0.01, "units.time": "frame"}
    experiment = compose(keys | {"cell.radius": "16 pixels", "steps": "50frames"})
    assert (experiment.conditions[0].model.cell.radius, experiment.settings.steps) == (8, 5000)
    with pytest.raises(InputError, match="h cannot be turned into the run's frame"):
        compose(keys | {"steps": "2h"})
    field = {"field": "diffusing", "field.diffusivity": "4000px^2/frame"}
    assert compose(keys | field).conditions[0].model.field.diffusivity == 10


@pytest.mark.parametrize(
    ("given", "units", "message"),
    [
        ("steps=2h", (), "steps=2h cannot be used: it has a unit, but the run has none.*units.step_duration"),
        ("cell.radius=8um", UNITS[2:], "cell.radius=8um cannot be used.*units.voxel_size"),
        ("schedule=[{at:1h,cell.protrusion:60}]", (), "schedule.at=1h cannot be used"),
        ("steps=90m", UNITS, "Minutes are min"),
        ("cell.radius=8s", UNITS, "s cannot be turned into the run's µm. Write it like 10um"),
        ("field.slope=2/px", UNITS, "/px cannot be turned into the run's µm"),
        ("cell.radius=8blobs", UNITS, "blobs cannot be turned"),
        ("cell.radius=1mm", UNITS, "is 1,250 voxels. That must be a number from 3 to 50"),
        ("steps=1ms", UNITS, "is 0 steps.*must be a whole number from 1"),
        ("steps=1e999h", UNITS, "too large"),
        ("cell.protrusion=8um", UNITS, "cell.protrusion.*must be a number"),
    ],
)
def test_a_unit_that_cannot_be_used_is_refused(given, units, message):
    with pytest.raises(InputError, match=message):
        composition(given, units=units)


def test_simulate_gives_the_same_cells_and_says_what_it_made_of_the_units(tmp_path, capsys):
    keys = {"replicas": 1, "workers": 1}
    ensemble.simulate(tmp_path / "a", keys | UNIT_KEYS | {"cell.radius": "4um", "steps": "1min"})
    assert "steps=1min is 120 steps." in "".join(capsys.readouterr())
    ensemble.simulate(tmp_path / "b", keys | {"cell.radius": 5, "steps": 120}, quiet=True)
    assert fingerprint(tmp_path / "a") == fingerprint(tmp_path / "b")
    with pytest.raises(InputError, match="has none"):
        ensemble.simulate(tmp_path / "c", {"steps": "1min"})
    assert not (tmp_path / "c").exists()


def test_pint_is_not_imported_for_plain_numbers():
    code = f"from ensemble.config.compose import compose; compose({UNIT_KEYS}); import sys; "
    subprocess.run([sys.executable, "-c", code + "assert 'pint' not in sys.modules"], check=True)
