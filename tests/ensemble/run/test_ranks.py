"""Real MPI ranks, in both storage modes."""

import re
import shutil
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest

import ensemble
from tests import commands, held_field
from tests.commands import (
    SMALL,
    command,
    fingerprint,
    finish,
    ranks_of,
    run,
    share_done,
    start,
    stored,
    wait_for,
)
from tests.conftest import need
from tests.soak import soak

STUDY = ["run", "-m", *SMALL, "cell.protrusion=125,175", "replicas=2", "steps=2500", "snapshots.every=1000"]
LONG = ["run", *SMALL, *held_field.KEYS, "replicas=4", "steps=7500", "checkpoint.every_seconds=0"]


def finished(factory, arguments):
    folder = factory.mktemp("alone") / "run"
    run(*arguments, f"out={folder}")
    return fingerprint(folder)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return finished(tmp_path_factory, STUDY)


@pytest.fixture(scope="module")
def long_alone(tmp_path_factory):
    return finished(tmp_path_factory, LONG)


@pytest.mark.parametrize("ranks", [1, 5])
def test_any_number_of_ranks_gives_the_same_trajectories(tmp_path, alone, mode, ranks):
    asked = [f"storage.mode={mode}"] * (ranks == 1)
    output = run(*STUDY, *asked, f"out={tmp_path}", ranks=ranks, mode=mode)
    assert output.count(f"storage is {mode}") == 1
    assert fingerprint(tmp_path) == alone
    assert len({digest for digest, _ in alone.values()}) == 4
    assert len(list((tmp_path / "data").iterdir())) == (1 if mode == "mpio" else min(ranks, 4))
    with h5py.File(tmp_path / "run.h5") as file:
        assert np.array_equal(
            file["conditions/1/samples/1"], stored(ensemble.open_run(tmp_path).samples(1, 1))
        )


def test_one_folder_one_log_and_one_analysis(tmp_path, alone, mpich):
    """Ranks read the clock at different times, and may list a sweep in different orders."""
    line = [*STUDY, "analyze=true", "hydra.sweep.dir=at-${now:%S%f}"]
    ranks = ["-n", "1", *command(*line), ":", "-n", "1", *command(*line, "cell.protrusion=175,125")]
    output = finish(start([commands.BIN / "mpiexec", *ranks], cwd=tmp_path))
    (folder,) = tmp_path.iterdir()
    assert fingerprint(folder) == alone
    assert output.count("Report: ") == (folder / "run.log").read_text().count("Simulated") == 1
    assert (folder / "analysis" / "report.html").exists()


@pytest.mark.xdist_group("long")
def test_a_signal_to_one_rank_saves_all_and_other_ranks_resume(tmp_path, long_alone, mode, hold):
    job = start(command(*LONG, f"out={tmp_path}", ranks=3, mode=mode))
    wait_for(lambda: share_done(tmp_path))
    ranks_of(job)[-1].send_signal(signal.SIGUSR1)
    assert "Stopped by SIGUSR1" in finish(job, 75)
    assert 0 < share_done(tmp_path) < 1
    hold.unlink()
    assert "Resuming" in run(*LONG, f"out={tmp_path}", ranks=2)
    assert fingerprint(tmp_path) == long_alone


@pytest.mark.xdist_group("long")
@pytest.mark.long
def test_every_way_of_stopping_saves(tmp_path, long_alone, hold):
    done = 0
    for number in (signal.SIGTERM, signal.SIGINT):
        job = start(command(*LONG, "workers=1", f"out={tmp_path}"))
        wait_for(lambda done=done: share_done(tmp_path) > done)
        assert "Another job" in run(*LONG, f"out={tmp_path}", code=2)
        job.send_signal(number)
        assert f"Stopped by {number.name}" in finish(job, 75)
        done = share_done(tmp_path)
    assert "Stopped by walltime" in run(*LONG, f"out={tmp_path}", "walltime=0.01", code=75)
    assert done < share_done(tmp_path) < 1
    hold.unlink()
    run(*LONG, f"out={tmp_path}")
    assert fingerprint(tmp_path) == long_alone


@pytest.mark.xdist_group("long")
@pytest.mark.long
def test_a_full_disk_loses_nothing(tmp_path, long_alone, mode):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "none", disk], capture_output=True)
    need(mount.returncode and "a small file system cannot be mounted here")
    try:
        for _ in range(2):  # the second job finds the disk full from its start
            assert "run the same command again" in run(*LONG, f"out={disk}", ranks=2, mode=mode, code=1)
            assert 0 < share_done(disk) < 1
        shutil.copytree(disk, tmp_path / "roomy")
    finally:
        subprocess.run(["umount", disk], check=True)
    run(*LONG, f"out={tmp_path / 'roomy'}")
    assert fingerprint(tmp_path / "roomy") == long_alone


def test_a_failure_on_one_rank_ends_the_job_with_its_cause(tmp_path, mode):
    (tmp_path / "own.py").write_text(
        "def q(x, y, step):\n    from mpi4py import MPI\n"
        "    return x + 1 / (MPI.COMM_WORLD.rank != 1 or step < 3000)"
    )
    endless = ["field.function=own.py:q", "steps=1e9", "sample_every=1000"]
    output = run(*LONG, *endless, "out=run", ranks=3, mode=mode, code=2, cwd=tmp_path)
    assert output.count("ZeroDivisionError") == 1
    assert share_done(tmp_path / "run") > 0


def test_bad_input_under_mpi_is_one_message(tmp_path, mpich):
    assert run("run", "replicas=0", ranks=3, code=2, cwd=tmp_path).count("error:") == 1


def test_ranks_that_were_given_different_runs_write_nothing(tmp_path, mpich):
    """Each rank has a folder of its own, as if on another node, with other files and another version."""
    line = []
    for rank, (protrusion, version) in enumerate([(125, "0.1.0"), (175, "0.0.1")]):
        home = tmp_path / str(rank)
        (home / "cpm_ensemble-0.dist-info").mkdir(parents=True)
        (home / "cpm_ensemble-0.dist-info" / "METADATA").write_text(
            f"Name: cpm-ensemble\nVersion: {version}\n"
        )
        (home / "study.yaml").write_text(f"seed: {rank}\nworkers: {rank + 1}\n")
        (home / "q.txt").write_text(f"1 2\n3 {4 + rank}\n")
        keys = ["experiment=study.yaml", f"cell.protrusion={protrusion}", "field=array", "field.file=q.txt"]
        np.save(home / "walls.npy", np.eye(70, k=20 + rank))
        (home / "centres.txt").write_text(f"30,{40 + rank}\n")
        keys += ["walls=mask", "walls.file=walls.npy", "cells.layout=centres.txt"]
        place = ["-wdir", home, "-env", "PYTHONPATH", home]
        line += [":", "-n", "1", *place, *command("run", *keys, f"out={tmp_path / 'run'}")]
    output = finish(start([commands.BIN / "mpiexec", *line[1:]]), 2)
    assert output.count("error:") == 1
    assert re.findall(r"[:;] ([^:;]*) is [^;]* on rank 0", output) == [
        "the version of cpm-ensemble",
        "seed",
        "cell.protrusion",
        "the content of cells.layout",
        "the content of walls.file",
        "the content of field.file or field.function",
    ]
    assert "cell.protrusion is 125.0 on rank 0, and 175.0 on rank 1" in output
    assert not (tmp_path / "run").exists()


def test_ranks_whose_field_functions_differ_only_later_write_nothing(tmp_path, mpich):
    line = []
    for step in (100, 200):
        (tmp_path / f"{step}.py").write_text(
            f"TURN = {step}\ndef q(x, y, step):\n    return x * (TURN - step > 0)"
        )
        line += [":", "-n", "1", *command("run", "field=custom", f"field.function={step}.py:q", "out=run")]
    assert "the content of field.function" in finish(
        start([commands.BIN / "mpiexec", *line[1:]], cwd=tmp_path), 2
    )
    assert not (tmp_path / "run").exists()


def test_a_launcher_of_another_mpi_is_caught(tmp_path, mpich):
    need(commands.missing("mpio"))
    mixtures = (
        ["mpiexec.openmpi", "--oversubscribe", "-n", "2", *command(*STUDY)],
        [commands.BIN / "mpiexec", "-n", "2", *command(*STUDY, mode="mpio")],
    )
    for argv in mixtures:
        assert "Use that library's own mpiexec" in finish(start(argv, cwd=tmp_path), 2)
    assert list(tmp_path.iterdir()) == []


def test_without_any_mpi_library(tmp_path, alone):
    no_mpi = {"MPI4PY_LIBMPI": str(tmp_path / "nothing.so")}
    assert "2 workers" in run(*STUDY, "workers=2", f"out={tmp_path}", env=no_mpi)
    assert fingerprint(tmp_path) == alone
    assert "MPI library:  none" in run("doctor", env=no_mpi)


def test_mpio_with_a_serial_h5py_is_refused(cli):
    assert "storage.mode=sharded" in cli("run", "storage.mode=mpio", code=2)


def test_doctor(mode):
    output = run("doctor", ranks=2, mode=mode)
    assert "Ranks:        2" in output
    assert ("parallel" in output) == (mode == "mpio")


def test_python_api_under_mpi(tmp_path, alone, mpich):
    config = {
        "cell.radius": 5,
        "cell.protrusion": [125, 175],
        "replicas": 2,
        "steps": 2500,
        "snapshots.every": 1000,
    }
    script = f"import ensemble; assert ensemble.simulate('.', {config}).done == 1"
    assert "2 ranks" in finish(
        start([commands.BIN / "mpiexec", "-n", "2", sys.executable, "-c", script], cwd=tmp_path)
    )
    assert fingerprint(tmp_path) == alone


@pytest.mark.long
def test_killed_runs_resume_to_the_same_result(tmp_path, mode):
    phases, runs = soak(mode, 5, tmp_path, seed=1)
    assert (phases.total(), runs > 0) == (5, True)
