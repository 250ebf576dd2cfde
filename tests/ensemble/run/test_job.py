"""A lean run, a run to a precision and a growing sweep: under MPI, and across a SIGKILL."""

import pytest

import ensemble
from ensemble.cli import main
from ensemble.dataset.reader import contents_of, saved_replicas
from tests import held_field
from tests.commands import SMALL, command, fingerprint, kill, run, start, wait_for

#: For each kind of run: its keys, what its folder holds before, and the data file during which it is killed.
KINDS = {
    "lean": (["record=lean"], None, "job-0001"),
    "precision": (["precision.efficiency=0.5"], None, "job-0001-round-02"),
    "growth": (["sensing.mu=0,1e6"], ["sensing.mu=1e6"], "job-0002"),
}


@pytest.fixture(scope="module", params=KINDS)
def kind(request, tmp_path_factory, kernels):
    """The command, and the outcome of one process that runs it into a fresh folder."""
    folder = tmp_path_factory.mktemp(request.param)
    common = ["run", "-m", *SMALL, *held_field.KEYS, "replicas=3", "steps=4500", "checkpoint.every_seconds=0"]
    keys, before, file = KINDS[request.param]
    assert main([*common, *keys, f"out={folder / 'run'}"]) == 0
    return [*common, *keys], before and [*common, *before], file, outcome(folder / "run")


def outcome(folder):
    opened = ensemble.open_run(folder)
    return opened.names, opened.replica_counts, contents_of(opened).precision_outcome(0), fingerprint(folder)


def is_halfway(folder):
    if not (folder / "run.h5").exists():
        return False
    return any(saved.step == 1000 for _, saved in saved_replicas(ensemble.open_run(folder), 0))


def kill_and_resume(kind, folder, mode, ranks, ranks_after):
    arguments, before, file, expected = kind
    out = f"out={folder}"
    if before:
        assert main([*before, out]) == 0
    hold = folder / "data" / (f"{file}.h5" if mode == "mpio" else f"{file}-rank-0000.h5")
    job = start(command(*arguments, out, ranks=ranks, mode=mode), env={"HOLD": str(hold)})
    try:
        wait_for(lambda: is_halfway(folder) or job.poll() is not None)
    finally:
        kill(job)
    assert is_halfway(folder)
    assert ensemble.open_run(folder).done < 1
    output = run(*arguments, out, ranks=ranks_after, mode=mode)
    assert "Resuming" in output
    assert f"storage is {mode}" in output
    assert outcome(folder) == expected


@pytest.mark.long
def test_alone_across_a_kill(kind, tmp_path):
    kill_and_resume(kind, tmp_path, "sharded", None, None)


def test_under_mpi_across_a_kill(kind, tmp_path, mode):
    kill_and_resume(kind, tmp_path, mode, 3, 2)
