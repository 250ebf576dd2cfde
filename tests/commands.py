"""Running `ensemble` as a user does, alone or under a real launcher, and comparing what it stored."""

import contextlib
import hashlib
import itertools
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

import ensemble
from ensemble.dataset.reader import contents_of, recipe
from ensemble.model.arena.solvers import live_fields

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
MPIO_PYTHON = ROOT / ".venv-mpio" / "bin" / "python"

#: A cell small enough that a thousand steps take ten milliseconds.
SMALL = ["cell.radius=5", "analyze=false"]

ENVIRONMENT = os.environ | {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # All ranks are on this machine: keep them on shared memory and loopback.
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "MPIR_CVAR_CH4_NETMOD": "ofi",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "lo",
}


def missing(mode):
    """Why ranks cannot be started for this storage mode, or None."""
    if mode == "mpio" and not (MPIO_PYTHON.exists() and shutil.which("mpiexec.openmpi")):
        return "there is no parallel h5py: run `make install-mpio`"
    if mode == "sharded" and not (BIN / "mpiexec").exists():
        return "there is no mpiexec in the environment: install the mpich extra"
    return None


def command(*arguments, ranks=None, mode="sharded"):
    """`ensemble ...` with MPICH and a serial h5py, or for mpio with Open MPI and a parallel one."""
    python = MPIO_PYTHON if mode == "mpio" else sys.executable
    mpiexec = ["mpiexec.openmpi", "--oversubscribe"] if mode == "mpio" else [BIN / "mpiexec"]
    launcher = [*mpiexec, "-n", ranks] if ranks else []
    return [str(part) for part in (*launcher, python, "-m", "ensemble", *arguments)]


def start(argv, env=None, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(argv, text=True, env=ENVIRONMENT | (env or {}), **pipes, **options)


def family(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def ranks_of(process):
    return [member for member in family(process) if member.cmdline()[1:3] == ["-m", "ensemble"]]


def kill(process):
    """SIGKILL the launcher and every rank, and wait until they are gone."""
    members = family(process)
    for member in reversed(members):
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.communicate()

    def is_gone(member):
        try:
            return member.status() == psutil.STATUS_ZOMBIE and member.num_threads() == 1
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(is_gone, members)))


def finish(process, code=0):
    """The output of a process, which must end with this exit code and without a traceback."""
    try:
        output = process.communicate(timeout=400)[0]
    except subprocess.TimeoutExpired:
        kill(process)
        raise
    assert process.returncode == code, output
    assert "Traceback" not in output, output
    return output


def run(*arguments, code=0, ranks=None, mode="sharded", **options):
    return finish(start(command(*arguments, ranks=ranks, mode=mode), **options), code)


def wait_for(condition, seconds=240, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return result


def share_done(folder):
    return ensemble.open_run(folder).done if (folder / "run.h5").exists() else 0


def stored(samples):
    """`Run.samples` without the four columns that it derives."""
    return samples.iloc[:, :-4]


def fingerprint(folder):
    """A digest of every sample, snapshot, birth and break of each replica of a run."""
    opened, digests = ensemble.open_run(folder), {}
    for name, replicas in zip(opened.names, opened.replica_counts, strict=True):
        for replica in range(replicas):
            condition, _, saved = recipe(opened, name, replica)
            digest = hashlib.sha256(opened.lineage(name, replica).to_csv().encode())
            for blocks in saved.tracks(saved.sampled):
                for _, samples in blocks:
                    digest.update(samples.tobytes())
            if contents_of(opened).settings.snapshots.every:
                planes = [opened.concentrations(name, replica, each) for each in live_fields(condition.model)]
                for _, array in itertools.chain(opened.snapshots(name, replica), *planes):
                    digest.update(array.tobytes())
            digests[name, replica] = digest.hexdigest(), list(map(saved.breaks_of, range(saved.cells)))
    return digests
