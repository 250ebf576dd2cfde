import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ensemble
from ensemble.config.experiment import model_from
from ensemble.model.replica import Replica
from ensemble.store.layout import record_size
from tests.commands import SMALL, fingerprint, stored

STUDY = ["run", "-m", *SMALL, "sensing.mu=0,1e6", "snapshots.every=700", "sample_every=3"]


@pytest.fixture
def grown(cli):
    """A run that was made by two jobs."""
    cli(*STUDY, "out=run", "replicas=1", "steps=1500")
    cli(*STUDY, "out=run", "replicas=2", "steps=2600")
    return Path("run")


def test_plain_h5py_opens_a_moved_run_and_can_repeat_it(grown):
    run = ensemble.open_run(grown.rename("moved"))
    with h5py.File("moved/run.h5") as file:
        assert (file.attrs["format_version"], file.attrs["length_unit"]) == (3, "voxel")
        assert json.loads(file["jobs"][()])[1]["versions"]["numpy"] == np.__version__
        group = file["conditions/1"]
        assert group["step"][()].tolist() == [2600, 2600]
        seed = np.random.SeedSequence(
            int(file.attrs["seed"]), spawn_key=(*group.attrs["spawn_key"].tolist(), 0)
        )
        again = Replica(model_from(json.loads(group["config"][()])), seed)
        assert np.array_equal(group["samples/0"][1:701], again.advance(2100, 3)[:, 0])
        assert np.array_equal(group["snapshots/0"][3], again.lattice())
        assert np.array_equal(group["samples/0"], stored(run.samples(1, 0)))
        assert np.array_equal(group["snapshots/0"], [lattice for _, lattice in run.snapshots(1, 0)])


def test_extending_redoes_nothing_and_equals_one_job(cli, grown):
    cli(*STUDY, "out=whole", "replicas=2", "steps=2600")
    assert fingerprint(grown) == fingerprint(Path("whole"))
    first = (grown / "data" / "job-0001-rank-0000.h5").read_bytes()
    assert "Simulated 1,600 steps" in cli(*STUDY, "out=run", "replicas=2", "steps=3000")
    assert "nothing is left" in cli(*STUDY, "sensing.mu=1e6,0", "out=run", "replicas=2", "steps=3000")
    assert (grown / "data" / "job-0001-rank-0000.h5").read_bytes() == first


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.lists(st.integers(9, 2300), min_size=2, max_size=3, unique=True), st.integers(1, 9))
def test_any_way_of_growing_gives_the_same_run(tmp_path_factory, stops, every):
    folder = tmp_path_factory.mktemp("grow")
    config = {"cell.radius": 4, "replicas": 1, "sample_every": every, "snapshots.every": 450}
    for steps in sorted(stops):
        ensemble.simulate(folder / "grown", config | {"steps": steps}, quiet=True)
    ensemble.simulate(folder / "whole", config | {"steps": max(stops)}, quiet=True)
    assert fingerprint(folder / "grown") == fingerprint(folder / "whole")


@pytest.mark.parametrize(
    "physics",
    [
        "field=exponential",
        "field=point_source field.x=10",
        "field=turning field.switch_step=1200",
        "field=reversing field.switch_step=900 sensing.delay=450",
        "field=point_source field.x=10 sensing=delayed sensing.delay=730",
        "field=array field.file=map.npy field.spacing=3",
        "field=custom field.function=own.py:wave +field.options.k=0.2 field.update_every=330",
        "sensing=saturating",
        "sensing=noisy field.slope=20",
        "sensing=none",
        "cell.volume_stiffness=0 contact.medium_cytoplasm=-30 cell.radius=3",
    ],
)
def test_resuming_is_exact_with_every_field_and_rule(cli, physics):
    np.save("map.npy", np.random.default_rng(0).random((20, 30)))
    Path("own.py").write_text(
        "import numpy as np\ndef wave(x, y, step, k):\n    return np.sin(k * x - step / 99)"
    )
    for out, steps in (("whole", 3000), ("cut", 1100), ("cut", 2000), ("cut", 3000)):
        cli("run", *SMALL, *physics.split(), "replicas=1", f"steps={steps}", f"out={out}")
    assert fingerprint(Path("cut")) == fingerprint(Path("whole"))


def test_resuming_is_exact_with_the_reference_sampler(cli):
    for out, steps in (("whole", 60), ("cut", 25), ("cut", 60)):
        cli("run", *SMALL, "sampler=reference", "replicas=1", f"steps={steps}", f"out={out}")
    assert fingerprint(Path("cut")) == fingerprint(Path("whole"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("cell.protrusion=175 seed=4", ["cell.protrusion is 150.0 there, and 175.0 here", "seed is 0"]),
        ("sensing.mu=0", ["sensing.mu is 0.0, 1000000.0 there"]),
        ("sample_every=1", ["sample_every"]),
        ("array.count=2", ["array.count"]),
        ("steps=100", ["steps=2600", "only grow"]),
    ],
)
def test_another_run_is_refused_and_nothing_changes(cli, grown, change, words):
    before = {path: path.read_bytes() for path in grown.rglob("*") if path.is_file()}
    message = cli(*STUDY, "out=run", "replicas=2", "steps=2600", *change.split(), code=2)
    assert all(word in message for word in words), message
    assert {path: path.read_bytes() for path in grown.rglob("*") if path.is_file()} == before


def test_opening_a_run_executes_none_of_its_code(cli):
    Path("own.py").write_text("def q(x, y, step):\n    return y")
    cli("run", *SMALL, "replicas=1", "steps=10", "field=custom", "field.function=own.py:q", "out=run")
    Path("own.py").write_text("raise SystemExit")
    track = next(iter(ensemble.open_run("run").conditions()[0].tracks))
    assert track.gradient == pytest.approx(np.tile([0, 1], (11, 1)))


def test_an_unwritable_out_is_refused(cli):
    Path("file").write_text("mine")
    assert "out=file/run cannot be written" in cli("run", "out=file/run", code=2)


def test_a_run_that_lost_its_index_is_not_overwritten(cli, grown):
    (grown / "run.h5").unlink()
    assert "does not list" in cli(*STUDY, "out=run", code=2)
    assert len(list((grown / "data").iterdir())) == 2


def overwrite(path, dataset, byte, data):
    with h5py.File(path) as file:
        offset = file[dataset].id.get_offset()
    with path.open("r+b") as file:
        file.seek(offset + byte)
        file.write(data)


DAMAGE = {
    "missing": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "empty": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: overwrite(path, "samples", 4096, bytes(4096)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_shard_is_named(cli, grown, damage):
    DAMAGE[damage](grown / "data" / "job-0002-rank-0000.h5")
    for arguments in (["analyze", "run"], ["export", "run", "--out", "all.csv"]):
        assert "job-0002-rank-0000.h5" in cli(*arguments, code=2)
    assert not Path("all.csv").exists()


def test_a_torn_record_falls_back_on_the_one_before(cli):
    arguments = [
        "run",
        *SMALL,
        "replicas=1",
        "steps=150000",
        "sample_every=50",
        "checkpoint.every_seconds=0",
        "out=run",
    ]
    cli(*arguments)
    shard, whole = Path("run/data/job-0001-rank-0000.h5"), fingerprint(Path("run"))
    with h5py.File(shard) as file:
        newest = int(file["progress"][()].view("<i8").reshape(2, -1)[:, 1].argmax())
    overwrite(shard, "progress", newest * record_size(1) + 48, bytes(8))
    assert 0 < ensemble.open_run("run").done < 1
    cli(*arguments)
    assert fingerprint(Path("run")) == whole


def test_a_newer_format_is_refused(cli, grown):
    with h5py.File(grown / "run.h5", "r+") as file:
        file.attrs["format_version"] = 4
    assert "Upgrade" in cli("status", "run", code=2)


def test_the_parts_of_a_job_array_are_one_run(cli):
    cli(*STUDY, "out=whole", "replicas=5", "steps=900")
    for index in (2, 0, 1):
        cli(*STUDY, "out=parts", "replicas=5", "steps=900", "array.count=3", f"array.index={index}")
        assert (ensemble.open_run("parts").done == 1) == (index == 1)
    assert fingerprint(Path("parts")) == fingerprint(Path("whole"))
    assert "array.count" in cli(*STUDY, "out=parts", code=2)


def test_format_1_opens_and_continues(cli):
    """A run that the first release wrote. It also pins every trajectory: never make it anew."""
    shutil.copytree(Path(__file__).parent / "format-1", "old")
    study = [
        "run",
        "-m",
        "analyze=false",
        "cell.radius=4",
        "sensing.mu=0,1e6",
        "replicas=1",
        "sample_every=50",
        "snapshots.every=1000",
    ]
    cli(*study, "steps=1500", "out=new")
    assert fingerprint(Path("old")) == fingerprint(Path("new"))
    for out in ("old", "new"):
        cli(*study, "steps=2500", f"out={out}")
    assert fingerprint(Path("old")) == fingerprint(Path("new"))


@pytest.mark.long
def test_many_shards_need_few_open_files(tmp_path):
    script = """
import resource, h5py, ensemble
resource.setrlimit(resource.RLIMIT_NOFILE, (24, 24))
for replicas in range(1, 31):
    run = ensemble.simulate("run", {"cell.radius": 3, "steps": 3, "replicas": replicas}, quiet=True)
with h5py.File("run/run.h5") as file:
    plain = sum(rows[-1, 3] > 0 for rows in file["conditions/0/samples"].values())
print(plain, len(list(run.conditions()[0].tracks)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "30 30\n"
