"""One run on two hosts that share nothing but files."""

import shlex
import shutil

import pytest

from ensemble.store.lock import read_holder
from tests.commands import command, fingerprint, finish, share_done, wait_for
from tests.slurm.hosts import STUDY

pytestmark = pytest.mark.xdist_group("slurm")


def test_a_run_across_two_nodes_equals_the_local_one(slurm, tmp_path, alone, mode):
    """In one of the modes, the second node starts without a kernel, and has to compile its own."""
    if mode == "sharded":
        shutil.rmtree(slurm.cache("node2") / "cpm-ensemble")
    line = shlex.join(command("run", *STUDY, "analyze=false", "out=run", mode=mode))
    srun = ["srun", "--nodes=2", f"--mpi={'pmix' if mode == 'mpio' else 'pmi2'}"]
    output = slurm(*srun, "sh", "-c", f"hostname; exec {line}", cwd=tmp_path)
    assert {"node1", "node2"} <= set(output.splitlines())
    assert f"2 ranks, 2 workers; storage is {mode}" in output
    assert fingerprint(tmp_path / "run") == alone
    assert list(slurm.cache("node2").rglob("*.kernel"))


def test_the_lock_holds_between_hosts(slurm, tmp_path, hold):
    """Through an overlay mount, node2 sees the files but not the system's locks, as on some NFS mounts."""
    for name in ("shared", "lower", "work", "view"):
        (tmp_path / name).mkdir()
    first = slurm.start(*command("run", *STUDY, "out=shared/run"), host="node1", cwd=tmp_path)
    try:
        wait_for((tmp_path / "shared" / "run" / "run.h5").exists)
        script = f"""
            mount -t overlay -o lowerdir=lower,upperdir=shared,workdir=work none view
            flock --nonblock shared/run/lock.json true || echo "locked here"
            flock --nonblock view/run/lock.json echo "not locked there"
            exec {shlex.join(command("run", *STUDY, "out=view/run"))}"""
        output = slurm("unshare", "--mount", "sh", "-ec", script, host="node2", cwd=tmp_path, code=2)
    finally:
        slurm("sh", "-c", f"kill {read_holder(tmp_path / 'shared' / 'run')['pid']}", host="node1")
    assert output.startswith("locked here\nnot locked there\nerror: Another job")
    assert "on node1" in output
    assert "Stopped by SIGTERM" in finish(first, 75)


def test_a_job_that_loses_a_node_is_requeued_and_resumes(slurm, tmp_path, alone, hold):
    """The node of rank 0 dies with the lock in its hands, and Slurm starts the job again on the other."""
    run = tmp_path / "run"
    options = ["--nodes=1-2", "--ntasks=2", "--distribution=cyclic"]
    job = slurm.submit(tmp_path, "mpi.sbatch", options, [*STUDY, "out=run"])
    wait_for(lambda: share_done(run), pause=0.2)
    assert slurm("squeue", "--noheader", "--format=%N", f"--job={job}") == "node[1-2]"
    slurm.power_off("node1")
    hold.unlink()
    try:
        holder = read_holder(run)
        assert (holder["host"], holder["running"], share_done(run) < 1) == ("node1", True, True)
        slurm("scontrol", "update", "nodename=node1", "state=down", "reason=lost")
        slurm.hurry(job)
        slurm.wait_until_idle()
    finally:
        slurm.boot("node1")
    assert "Resuming" in (log := (tmp_path / f"slurm-{job}.out").read_text()), log
    assert read_holder(run)["host"] == "node2"
    assert fingerprint(run) == alone
