"""A run that has lost a data file says what that costs, and gets it back from its seeds."""

import pickle
import shutil
from pathlib import Path

import h5py
import pytest

import ensemble
from ensemble.cli import main
from tests.commands import fingerprint

STUDY = [
    "run",
    "-m",
    "cell.radius=4",
    "analyze=false",
    "sensing.mu=0,1e6",
    "snapshots.every=700",
    "workers=1",
]
WHOLE = [*STUDY, "replicas=3", "steps=1500", "out=run"]


def overwrite(path, dataset, data):
    with h5py.File(path) as file:
        offset, size = file[dataset].id.get_offset(), file[dataset].nbytes
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data(size))


DAMAGE = {
    "missing": lambda path: path.unlink(),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "empty": lambda path: path.write_bytes(b""),
    "foreign": lambda path: shutil.copy(Path(__file__).parent / "format-1/data/job-0001-rank-0000.h5", path),
}


@pytest.fixture(scope="module")
def made(tmp_path_factory, kernels):
    """Job 1 began replicas 0 and 1, job 2 finished them, and job 3 added replica 2."""
    folder = tmp_path_factory.mktemp("repair")
    for size in ("replicas=2 steps=1100", "replicas=2 steps=1500", "replicas=3 steps=1500"):
        assert main([*STUDY, *size.split(), f"out={folder}"]) == 0
    return folder, fingerprint(folder)


@pytest.fixture
def shards(made, cli):
    return sorted((shutil.copytree(made[0], Path("run")) / "data").iterdir())


@pytest.mark.parametrize("damage", DAMAGE)
def test_only_the_lost_replicas_are_simulated_again(cli, made, shards, damage):
    others = {path: path.read_bytes() for path in shards[:2]}
    DAMAGE[damage](shards[2])
    for arguments in (WHOLE, ["status", "run"]):
        message = cli(*arguments, code=2)
        assert shards[2].name in message and "repair=true" in message
        assert "replica 2 of sensing.mu=0; replica 2 of sensing.mu=1e+06." in message
    assert "Simulated 3,000 steps" in cli(*WHOLE, "repair=true")
    assert fingerprint(Path("run")) == made[1]
    assert all(path.read_bytes() == data for path, data in others.items())
    assert shards[2].with_suffix(".damaged").exists() == (damage != "missing")
    with h5py.File("run/run.h5") as file:
        assert (file["conditions/1/samples/2"][:, 3] > 0).all()


@pytest.mark.parametrize(("lost", "steps"), [(0, "6,000"), (1, "1,600")])
def test_a_replica_goes_on_from_its_last_good_piece(cli, made, shards, lost, steps):
    shards[lost].unlink()
    with pytest.raises(ensemble.InputError, match=r"replicas 0, 1 of sensing\.mu=0;") as raised:
        ensemble.open_run("run")
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)  # as it goes to other ranks
    assert f"Simulated {steps} steps" in cli(*WHOLE, "repair=true")
    assert fingerprint(Path("run")) == made[1]
    assert "nothing is left" in cli(*WHOLE)


@pytest.mark.parametrize(
    ("dataset", "length", "steps"),
    [("samples", 64, "1,500"), ("checkpoints", 0, "6,000"), ("progress", 0, "6,000")],
)
def test_a_repair_finds_damage_inside_a_file(cli, made, shards, dataset, length, steps):
    assert "Nothing needs repair" in cli(*WHOLE, "repair=true")
    overwrite(shards[0], dataset, lambda size: bytes(length or size))
    assert f"Simulated {steps} steps" in cli(*WHOLE, "repair=true")
    assert fingerprint(Path("run")) == made[1]
