"""The same summary from threads, from a real cluster, and from workers that dask-jobqueue starts."""

import ipaddress
import json
import os
import socket
from dataclasses import replace

import psutil
import pytest
from distributed import LocalCluster

from analysis import InputError, analyze
from analysis.data.synthetic import KnownWalk
from analysis.reduce import cluster, passes
from tests.analysis.builders import StoredTracks

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(passes, "POINTS_PER_TASK", 1000)


@pytest.fixture(scope="module")
def in_memory():
    return KnownWalk().condition(12, 1000, seed=1)


@pytest.fixture(scope="module")
def stored(in_memory, tmp_path_factory):
    return replace(
        in_memory, tracks=StoredTracks.write(tmp_path_factory.mktemp("tracks") / "tracks.h5", in_memory)
    )


@pytest.fixture(scope="module")
def expected(in_memory):
    """Made in one task, because this fixture is set up before `small_tasks`."""
    return analyze(in_memory, workers=1).to_dict()


@pytest.fixture(scope="module")
def running():
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **LOOPBACK) as local:
        yield local


def test_chunking_and_threads_change_nothing(stored, expected):
    tasks = []
    assert (
        analyze(stored, workers=2, progress=lambda stage, done, total: tasks.append(total)).to_dict()
        == expected
    )
    assert max(tasks) == 12


def test_a_cluster_gives_the_same_summary_by_address_or_file(running, stored, in_memory, expected, tmp_path):
    file = tmp_path / "scheduler.json"
    file.write_text(json.dumps({"address": running.scheduler_address}))
    assert analyze(stored, scheduler=running.scheduler_address).to_dict() == expected
    assert analyze(in_memory, scheduler=str(file)).to_dict() == expected


def test_a_worker_killed_midway_changes_nothing(running, stored, expected, tmp_path):
    fuse = tmp_path / "fuse"
    fuse.touch()
    fatal = replace(stored, tracks=replace(stored.tracks, fuse=fuse, fatal=6))
    assert analyze(fatal, scheduler=running.scheduler_address).to_dict() == expected
    assert not fuse.exists()


def test_an_input_error_in_a_task_reaches_the_caller(running, stored, tmp_path):
    missing = replace(stored, tracks=replace(stored.tracks, path=tmp_path / "gone.h5"))
    for scheduler in (None, running.scheduler_address):
        with pytest.raises(InputError, match=r"gone\.h5 is missing"):
            analyze(missing, scheduler=scheduler)


def test_an_unreachable_scheduler_is_bad_input(in_memory, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach"):
            analyze(in_memory, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_cluster_without_workers_does_not_hang(in_memory, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.5)
    with LocalCluster(n_workers=0, **LOOPBACK) as empty, pytest.raises(InputError, match="no worker"):
        analyze(in_memory, scheduler=empty.scheduler_address)


@pytest.mark.parametrize(
    ("scheduler", "message"),
    [
        ("absent.json", "neither an address nor an existing file"),
        (__file__, "not a Dask scheduler file"),
        ("slurm:partiton=short", "keys from: account"),
        ("slurm:jobs=0", "1 or more"),
    ],
)
def test_a_mistyped_scheduler_is_explained(in_memory, scheduler, message):
    with pytest.raises(InputError, match=message):
        analyze(in_memory, scheduler=scheduler)


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Stand-ins for Slurm's commands that run the job script on this machine."""

    def install(name, body):
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    install("sbatch", 'cp "$1" job.sh; setsid bash job.sh >job.log 2>&1 & echo "Submitted batch job $!"')
    install("scancel", 'kill -KILL "-$1" 2>/dev/null; true')
    install("sinfo", "echo localhost")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    return install


@pytest.mark.skipif(not psutil.LINUX, reason="the stand-in for sbatch needs setsid")
@pytest.mark.parametrize(("extra", "protocol"), [("", "tcp"), (",interface=lo", "tls")])
def test_jobqueue_workers_give_the_same_summary_and_listen_on_loopback(
    commands, in_memory, expected, tmp_path, extra, protocol
):
    listening = set()

    def look(stage, done, total):
        if stage == "Fitting":
            for process in psutil.process_iter(["cwd"]):
                if process.info["cwd"] == str(tmp_path):
                    listening.update(
                        (process.pid, it.laddr.ip)
                        for it in process.net_connections()
                        if it.status == "LISTEN"
                    )

    summary = analyze(
        in_memory, scheduler=f"slurm:jobs=1,queue=short,wait=400,nanny=false{extra}", progress=look
    )
    assert summary.to_dict() == expected
    script = (tmp_path / "job.sh").read_text()
    assert "#SBATCH -p short" in script
    assert f"{protocol}://127.0.0.1" in script
    assert len({pid for pid, _ in listening}) >= 2
    assert all(ipaddress.ip_address(address).is_loopback for _, address in listening)
    assert not list(tmp_path.glob(".dask-keys-*"))


def test_a_refused_job_is_bad_input(commands, in_memory):
    commands("sbatch", "echo 'invalid partition specified' >&2; exit 1")
    with pytest.raises(InputError, match="invalid partition"):
        analyze(in_memory, scheduler="slurm")


def test_other_nodes_need_an_interface(commands, in_memory):
    commands("sinfo", "echo node17")
    with pytest.raises(InputError, match="slurm:interface="):
        analyze(in_memory, scheduler="slurm")
