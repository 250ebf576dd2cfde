"""A real one-node Slurm, private to the tests and on loopback only."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.commands import ENVIRONMENT, finish, missing, start, wait_for
from tests.conftest import need

CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={home}/munge.socket,cred_expire=5
SlurmUser=root
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
FirstJobId={first_job}
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=all Nodes={host} Default=YES State=UP
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Slurm:
    def __init__(self, config):
        self.env = {"SLURM_CONF": str(config)}

    def __call__(self, *argv, code=0, **options):
        return finish(start([str(part) for part in argv], self.env, **options), code).strip()

    def wait_until_idle(self):
        wait_for(lambda: not self("squeue", "--noheader"), pause=0.5)


@pytest.fixture(scope="session")
def slurm(kernels):
    tools = {
        name: shutil.which(name, path=ENVIRONMENT["PATH"] + ":/usr/sbin")
        for name in ("munged", "slurmctld", "slurmd", "sbatch")
    }
    need(not all(tools.values()) and "Slurm and munge are not installed")
    need(os.geteuid() != 0 and "a private Slurm needs root")
    need(missing("sharded"))
    with tempfile.TemporaryDirectory(prefix="slurm") as name:
        home, daemons = Path(name), []
        home.chmod(0o755)
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o600)
        ports, host = (free_port(), free_port()), socket.gethostname().partition(".")[0]
        # MPICH names its shared memory after the job, and hangs if an earlier Slurm's job left that name.
        first_job = 1 + secrets.randbelow(60_000_000)
        (home / "slurm.conf").write_text(
            CONFIG.format(host=host, ports=ports, home=home, first_job=first_job)
        )
        cluster = Slurm(home / "slurm.conf")

        def launch(program, *arguments):
            with (home / f"{program}.log").open("w") as log:
                argv, env = [tools[program], *arguments], ENVIRONMENT | cluster.env
                daemons.append(subprocess.Popen(argv, env=env, stdout=log, stderr=log))

        try:
            files = [f"--{kind}-file={home}/{kind}" for kind in ("key", "pid", "seed")]
            launch("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
            wait_for((home / "munge.socket").exists, 30)
            launch("slurmctld", "-D")
            launch("slurmd", "-D")
            wait_for(
                lambda: start(["sinfo", "-h", "-o%t"], cluster.env).communicate()[0].strip() == "idle",
                60,
                0.5,
            )
            yield cluster
            cluster("scancel", "--user=root")
            cluster.wait_until_idle()
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(30)
