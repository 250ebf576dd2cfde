"""The lean record: which samples it keeps, and that it keeps them exactly."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
import ensemble
from analysis.reduce.sums import LAGS
from ensemble.config.compose import compose
from ensemble.model.arena.lattice import geometry
from ensemble.store.room import replica_bytes
from ensemble.store.rows import rows_of
from tests.commands import SMALL, fingerprint

TEARS = {"cell.radius": 6, "cell.lamellipodium_fraction": 0.05, "cell.protrusion": 260}
WIDEST = {"cell.radius": 40, "cell.volume_stiffness": 0, "field": "point_source", "sample_every": 100_000}


def lean(config):
    experiment = compose({"record": "lean"} | config)
    model = experiment.conditions[0].model
    return rows_of(experiment.settings, model), geometry(model)


def both(folder, config):
    config = {"cell.radius": 5, "replicas": 1, "steps": 3000} | config
    return [
        ensemble.simulate(folder / kind, config | {"record": kind}, quiet=True) for kind in ("full", "lean")
    ]


@pytest.mark.parametrize("config", [{"experiment": "demo"}, {"experiment": "study"}, WIDEST], ids=str)
def test_every_lag_finds_pairs_in_every_period(config):
    schedule = lean(config)[0].schedule
    frames = schedule.frames(0, 200 * len(schedule.phases))
    for lag in LAGS[LAGS < 50_000]:
        assert np.isin(schedule.phases + lag, frames).sum() >= 2
    assert np.isin(np.arange(0, frames[-1], 25), frames).all()


@pytest.fixture(scope="module")
def sparse():
    return lean({"sample_every": 3})[0].schedule


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 3000), min_size=1, max_size=5, unique=True))
def test_thinning_does_not_depend_on_the_blocks(sparse, stops):
    steps, stops = np.arange(0, 3001, 3), sorted(stops)
    blocks = zip([-1, *stops], stops, strict=False)
    kept = [sparse.thin(steps[(steps > after) & (steps <= last)], after, last) for after, last in blocks]
    frames = steps[steps <= stops[-1]] // 3
    expected = frames[(frames % 25 == 0) | (frames % sparse.period < sparse.burst)]
    assert (np.concatenate(kept) // 3).tolist() == expected.tolist()
    assert sparse.frames(0, sparse.count(stops[-1])).tolist() == expected.tolist()


def wandering(box, volumes, generator):
    """Samples of a cell that goes far toward negative x, with its compartments anywhere in its window."""
    origin = generator.integers([-30, -9], [9, 30], (len(volumes), 2)).cumsum(axis=0)
    origin = np.column_stack([origin, np.zeros(len(volumes), int)])[:, None]
    volumes = volumes[..., None]
    moments = generator.integers(0, volumes * (np.array(box.shape[::-1]) - 1), endpoint=True)
    with np.errstate(invalid="ignore"):
        cells = np.concatenate([(moments + origin * volumes) / volumes, volumes], axis=2)
    return np.column_stack([cells.reshape(-1, 12), np.zeros(len(volumes))])


def through(rows, samples):
    corners = np.zeros((2, 1), int)
    return np.vstack([rows.unpack(rows.pack(part[None]), corners)[0] for part in np.split(samples, [1, 700])])


@pytest.mark.parametrize("config", [{"cell.radius": 3}, {"experiment": "study"}, WIDEST], ids=str)
def test_rows_come_back_bit_for_bit(config):
    (rows, box), generator = lean(config), np.random.default_rng(0)
    volumes = generator.integers(1, np.minimum(2 ** np.array(rows.fractions), box.voxels), (5000, 3))
    volumes[::7, 1] = volumes[::11, 0] = 0
    samples = wandering(box, volumes, generator)
    assert np.nanmin(samples) < -40_000
    assert np.array_equal(through(rows, samples), samples, equal_nan=True)


def test_a_swollen_compartment_keeps_its_volume_and_nearly_its_centre():
    (rows, box), generator = lean({}), np.random.default_rng(0)
    samples = wandering(box, generator.integers(10_000, box.voxels, (1000, 3)), generator)
    assert 0 < np.abs(through(rows, samples) - samples).max() <= rows.rounding < 0.002


@pytest.mark.parametrize(
    "config",
    [
        TEARS | {"field.angle": 30},
        {"field": "point_source", "field.x": 10, "sample_every": 3},
        {"field": "turning", "field.switch_step": 1200},
        {"cell.volume_stiffness": 0, "cell.radius": 3},
        {"sampler": "reference", "cell.radius": 3, "steps": 310},
    ],
    ids=str,
)
def test_a_lean_run_has_the_samples_of_the_full_one(tmp_path, kernels, config):
    full, thin = both(tmp_path, config)
    kept, expected = thin.samples(), full.samples().loc[thin.samples().index]
    pd.testing.assert_frame_equal(
        *(each.drop(columns="gradient_angle") for each in (kept, expected)), check_exact=True
    )
    np.testing.assert_allclose(kept.gradient_angle, expected.gradient_angle, rtol=1e-7)
    assert (thin.breaks(), thin.record) == (full.breaks(), "lean")
    assert 0.2 < len(kept) / len(full.samples()) < 0.5


def test_it_takes_under_a_tenth_of_the_bytes(tmp_path, kernels):
    full, thin = both(tmp_path, {"cell.radius": 4, "replicas": 2, "steps": 30_000})
    sizes = [sum(path.stat().st_size for path in run.path.rglob("*")) for run in (full, thin)]
    assert sizes[1] < sizes[0] / 10
    for config in ({"experiment": "demo"}, {"experiment": "study"}, {"experiment": "paper_radii"}):
        full, thin = (compose(config | {"record": kind}) for kind in ("full", "lean"))
        for condition in full.conditions:
            assert (
                replica_bytes(thin.settings, condition.model)
                < replica_bytes(full.settings, condition.model) / 10
            )


@pytest.mark.long
def test_its_results_agree_with_the_full_records_where_sparse_samples_do_not(tmp_path, kernels):
    """The bursts hold 28% of the steps, so V_d differs by chance: at this size 4% is three times its s.d."""
    config = {"experiment": "demo", "sensing.mu": 1e6, "cell.radius": 10, "replicas": 6, "steps": 100_000}
    full, thin = (run.conditions()[0] for run in both(tmp_path, config))
    few = [replace(track.part(slice(None, None, 100)), frames=np.arange(1001)) for track in full.tracks]
    sparse = replace(full, tracks=few, dt=100.0)
    full, thin, sparse = (analysis.analyze(each, workers=1)[0] for each in (full, thin, sparse))

    def agrees(result):
        names = ("D", "P", "S", "drift_speed", "terminal_speed")
        return [result[name].value == pytest.approx(full[name].value, rel=0.04) for name in names]

    assert None not in (full["S"].value, full["terminal_speed"].value)
    assert all(agrees(thin))
    assert not all(agrees(sparse))
    assert (thin.curves.keys(), len(thin.maps)) == (full.curves.keys(), len(full.maps))


def test_extending_a_lean_run_is_exact(cli):
    for out, steps in (("whole", 3000), ("cut", 40), ("cut", 1240), ("cut", 1241), ("cut", 3000)):
        cli("run", *SMALL, "record=lean", "replicas=1", f"steps={steps}", f"out={out}")
    assert fingerprint(Path("cut")) == fingerprint(Path("whole"))
    assert 'record is "lean" there, and "full" here' in cli("run", *SMALL, "out=cut", code=2)


def test_plain_h5py_can_unpack_it(cli):
    """This follows docs/file-format.md, and none of the package's code."""
    for steps in (500, 1500):
        cli("run", *SMALL, "record=lean", "replicas=1", f"steps={steps}", "out=run")
    with h5py.File("run/run.h5") as file:
        layout, packed = dict(file["conditions/0/packed"].attrs), file["conditions/0/packed/0"][()]
    bits = np.split(np.unpackbits(packed, axis=1, bitorder="little"), np.cumsum(layout["bits"]), axis=1)
    fields = [part @ 2 ** np.arange(part.shape[1]) for part in bits]
    corner = np.unwrap(np.append(0, fields[0]), period=2 ** layout["bits"][0])[1:]
    volume = fields[13]
    x = (np.round(fields[10] / 2 ** layout["fractions"][2] * volume) + corner * volume) / volume
    periods, places = np.divmod(np.arange(len(packed)), len(layout["phases"]))
    samples = ensemble.open_run("run").samples()
    assert np.array_equal(samples.nucleus_x, x)
    assert np.array_equal(samples.index, periods * layout["period"] + layout["phases"][places])


def test_export_and_render_take_a_lean_run(cli):
    run = ensemble.simulate(
        "run",
        {"cell.radius": 5, "replicas": 1, "steps": 600, "record": "lean", "snapshots.every": 40},
        quiet=True,
    )
    cli("export", "run", "--out", "all.csv")
    table = pd.read_csv("all.csv", index_col="t", dtype={"nucleus_y": str})
    assert table.nucleus_y.map(float).to_dict() == run.samples().nucleus_y.to_dict()
    for out, options, steps in (
        ("stored", [], [0, 400, 600]),
        ("again", ["--start", 130, "--stop", 140], [130, 135, 140]),
    ):
        cli("render", "run", "--out", out, "--frames", 3, "--vtk", *options)
        assert sorted(int(path.stem[5:]) for path in Path(out).rglob("*.vti")) == steps


def test_a_job_array_can_be_lean(cli):
    study = ["run", *SMALL, "record=lean", "replicas=3", "steps=600"]
    for keys in (["out=whole"], *(["out=parts", "array.count=2", f"array.index={n}"] for n in (1, 0))):
        cli(*study, *keys)
    assert fingerprint(Path("parts")) == fingerprint(Path("whole"))


def test_a_run_of_format_1_stays_full_when_its_experiment_has_become_lean(cli):
    shutil.copytree(Path(__file__).parent / "format-1", "old")
    before = {path: path.read_bytes() for path in Path("old/data").iterdir()}
    study = ["run", "-m", "analyze=false", "cell.radius=4", "sensing.mu=0,1e6", "replicas=1"]
    study += ["sample_every=50", "snapshots.every=1000"]
    for steps in (2000, 6000):
        assert "keeps its full record" in cli(*study, "record=lean", f"steps={steps}", "out=old")
    cli(*study, "steps=6000", "out=new")
    assert fingerprint(Path("old")) == fingerprint(Path("new"))
    assert all(path.read_bytes() == data for path, data in before.items())
