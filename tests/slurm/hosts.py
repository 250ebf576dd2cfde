"""A real Slurm site on this machine: a login node and two compute nodes.

Each host has its own name, network, processes, shared memory and kernel cache, in Linux namespaces that
are made here. Their network reaches nothing else. All other files are shared.
"""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psutil

from analysis.kernel_cache import digest_of, folder_for
from ensemble.model.kernels.jit import cache_folder
from tests import held_field
from tests.commands import ENVIRONMENT, ROOT, finish, start, wait_for

STUDY = [
    "-m",
    *held_field.KEYS,
    "cell.radius=5",
    "sensing.mu=0,1e6",
    "replicas=3",
    "steps=4500",
    "checkpoint.every_seconds=0",
]

ADDRESSES = {"login": "10.0.0.10", "node1": "10.0.0.1", "node2": "10.0.0.2"}
TOOLS = ("munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip", "script", "flock")
PATH = ENVIRONMENT["PATH"] + ":/usr/sbin"
NAMESPACES = ["--net", "--uts", "--mount", "--pid", "--ipc"]

CONFIG = """\
ClusterName=test
SlurmctldHost=login
AuthInfo=socket={home}/munge.socket
MessageTimeout=60
BatchStartTimeout=120
SlurmUser=root
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool-%n
TmpFS={home}/tmp-%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
TaskPluginParam=Threads
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
KillWait=3
NodeName=node[1-2] CPUs=2 RealMemory=64000
PartitionName=all Nodes=node[1-2] Default=YES State=UP
"""


def missing_for_a_site():
    """Why a site cannot be made here, or None."""
    if absent := [tool for tool in TOOLS if not shutil.which(tool, path=PATH)]:
        return f"{', '.join(absent)} not installed"
    if os.geteuid() or subprocess.run(["unshare", *NAMESPACES, "true"], capture_output=True).returncode:
        return "a private Slurm needs root, and the right to make namespaces"
    return None


class Site:
    """Calling it runs a command to its end, on the login node unless `host` names another."""

    def __init__(self, home):
        self.home, self._hosts, self._daemons = home, {}, []
        self.env = {
            "PATH": PATH,
            "SLURM_CONF": str(home / "slurm.conf"),
            "NUMBA_CACHE_DIR": str(home / "cache"),
            "OMPI_MCA_btl": "self,vader,tcp",
        }

    def start(self, *argv, host="login", cwd=None, **options):
        enter = ["nsenter", f"--target={self._first_process(host)}", *NAMESPACES]
        argv = [*enter, "env", "--unset=FI_TCP_IFACE", f"--chdir={cwd or self.home}", *argv]
        return start([str(part) for part in argv], self.env, **options)

    def __call__(self, *argv, code=0, **options):
        return finish(self.start(*argv, **options), code).strip()

    def submit(self, folder, script, options, arguments):
        return self("sbatch", "--parsable", *options, ROOT / "slurm" / script, *arguments, cwd=folder)

    def wait_until_idle(self):
        wait_for(lambda: not self("squeue", "--noheader"), pause=0.5)

    def hurry(self, job):
        """Spare a job that is being requeued the two minutes that Slurm would let it wait."""
        wait_for(lambda: self("squeue", "--noheader", "--format=%T", f"--job={job}") == "PENDING", pause=0.5)
        self("scontrol", "update", f"jobid={job}", "starttime=now+2")

    def cache(self, host):
        return self.home / f"cache-{host}"

    def _first_process(self, host):
        return psutil.Process(self._hosts[host].pid).children()[0].pid

    def _daemon(self, host, *argv):
        log = self.home / f"{argv[0]}-{host}.log"
        self._daemons.append(self.start("sh", "-c", f'exec "$@" >>{log} 2>&1', "sh", *argv, host=host))

    def _power_on(self, host):
        """The host lives until the input of its first process is closed, even if the tests are killed."""
        for folder in (self.cache(host), self.home / f"tmp-{host}"):
            folder.mkdir(exist_ok=True)
        script = f"""
            hostname {host}
            ip link set lo up
            mount --bind {self.home}/hosts /etc/hosts
            mount --bind {self.cache(host)} {self.home}/cache
            mount -t tmpfs none /dev/shm
            echo up; read"""
        argv = ["unshare", *NAMESPACES, "--fork", "--mount-proc", "bash", "-ec", script]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._hosts[host] = subprocess.Popen(argv, env={"PATH": PATH}, **pipes)
        assert self._hosts[host].stdout.readline() == b"up\n"

    def power_off(self, host):
        """Every process of the host dies at once."""
        self._hosts.pop(host).communicate()

    def boot(self, *nodes):
        """The login node calls its network eth0, and the compute nodes call theirs ib0."""
        for node in nodes:
            self._power_on(node)
            port = f"port{len(self._daemons)}"
            outside = ["nsenter", f"--target={self._first_process('login')}", "--net"]
            cable = ["type", "veth", "peer", "name", "ib0", "netns", str(self._first_process(node))]
            finish(start([*outside, "ip", "link", "add", port, "up", "master", "eth0", *cable], self.env))
            self("sh", "-ec", f"ip address add {ADDRESSES[node]}/24 dev ib0; ip link set ib0 up", host=node)
            self._daemon(node, "slurmd", "-D")
        wait_for(lambda: self("sinfo", "--noheader", "--format=%t") == "idle", 120, 0.5)

    def open(self):
        home = self.home
        home.chmod(0o755)
        (home / "cache").mkdir()
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o600)
        (home / "slurm.conf").write_text(CONFIG.format(home=home))
        names = {"localhost": "127.0.0.1", **ADDRESSES}
        (home / "hosts").write_text("".join(f"{address} {name}\n" for name, address in names.items()))
        for host in ADDRESSES:
            for folder in (cache_folder(), folder_for(digest_of())):  # the model's, and the analysis's
                shutil.copytree(folder, self.cache(host) / "cpm-ensemble" / folder.name)
        self._power_on("login")
        self("ip", "link", "add", "eth0", "address", "02:00:00:00:00:10", "up", "type", "bridge")
        self("ip", "address", "add", f"{ADDRESSES['login']}/24", "dev", "eth0")
        files = [f"--{kind}-file={home}/{kind}" for kind in ("key", "pid", "seed")]
        self._daemon("login", "munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
        wait_for((home / "munge.socket").exists, 30)
        self._daemon("login", "slurmctld", "-D")
        self.boot("node1", "node2")

    def close(self):
        for host in list(self._hosts):
            self.power_off(host)
        for daemon in self._daemons:
            daemon.communicate()


@contextlib.contextmanager
def open_site():
    with tempfile.TemporaryDirectory(prefix="slurm") as home, contextlib.closing(Site(Path(home))) as site:
        site.open()
        yield site
