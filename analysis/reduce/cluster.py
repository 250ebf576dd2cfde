"""Running the tasks on a `distributed` cluster: one that is up, or one that dask-jobqueue starts on Slurm."""

from __future__ import annotations

import inspect
import json
import logging
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask.config
import psutil
from dask_jobqueue.core import Job
from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Client, Security, Status
from distributed.comm import CommClosedError

from analysis.data.errors import InputError
from analysis.precedence import for_a_worker
from analysis.reduce.allocation import outside_allocation
from analysis.reduce.runner import Runner, Tasks

logger = logging.getLogger(__name__)

CONNECT_SECONDS = 10

#: How long a cluster may have no worker before the analysis gives up. A Slurm queue gets longer.
WORKER_SECONDS = 300
QUEUE_SECONDS = 3600

_POLL_SECONDS = 0.05
_LOOPBACK = "127.0.0.1"
_FORMS = "an address such as tcp://host:8786, a scheduler file, or slurm[:key=value,...]"


@contextmanager
def open_cluster(scheduler: str, workers: int | None) -> Iterator[Runner]:
    """Connect to a cluster, starting it if need be. Only a cluster that was started here is closed."""
    scheduler = str(scheduler)
    with ExitStack() as stack:
        if scheduler.partition(":")[0] == "slurm" and not scheduler.partition(":")[2].isdigit():
            options = slurm_options(scheduler.partition(":")[2])
            patience = options.pop("wait", QUEUE_SECONDS)
            cluster = stack.enter_context(_slurm_cluster(options, options.pop("jobs", workers or 2)))
            client = Client(cluster, set_as_default=False)
        else:
            client, patience = _connect(scheduler), WORKER_SECONDS
        stack.callback(client.close)
        yield partial(_run, client, patience)


def _connect(scheduler: str) -> Client:
    if Path(scheduler).is_file():
        try:
            json.loads(Path(scheduler).read_text())["address"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{scheduler!r} is not a Dask scheduler file. `dask scheduler --scheduler-file` makes one."
            ) from None
        where = {"scheduler_file": scheduler}
    elif scheduler.rpartition(":")[2].isdigit() and ":" in scheduler:
        where = {"address": scheduler}
    else:
        raise InputError(
            f"The scheduler {scheduler!r} is neither an address nor an existing file. Give {_FORMS}."
        )
    try:
        return Client(**where, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler {scheduler!r}: {error}. Check that it is running, "
            "or leave out --scheduler to work on this machine."
        ) from None


def _run(client: Client, patience: float, tasks: Tasks, finished: Callable[[int], None]) -> list[Any]:
    """Results are fetched as they finish, so a worker that dies takes with it only what it was working on."""
    results: dict[int, Any] = {}
    pending = {client.submit(for_a_worker(task), pure=False): index for index, task in enumerate(tasks)}
    staffed = time.monotonic()
    try:
        while pending:
            time.sleep(_POLL_SECONDS)
            done = [future for future in pending if future.done()]
            if done or client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > patience:
                raise InputError(
                    f"The Dask cluster has had no worker for {patience:g} s. Start workers that reach the "
                    "scheduler; on Slurm, check the jobs' logs or wait longer with slurm:wait=SECONDS."
                )
            for future, result in zip(done, client.gather(done), strict=True):
                results[pending.pop(future)] = result
                future.release()
                finished(len(results))
    except ModuleNotFoundError as error:
        raise InputError(
            f"A Dask worker failed: {error}. Install cpm-ensemble where the workers run."
        ) from None
    except ImportError as error:
        raise InputError(f"A Dask worker failed: {error}") from None
    except (CommClosedError, CancelledError):
        raise InputError("Lost the Dask scheduler. Restart it and run the analysis again.") from None
    return [results[index] for index in range(len(tasks))]


def slurm_options(text: str) -> dict[str, Any]:
    """Parse "key=value,...": `jobs`, `wait`, `scheduler_interface`, and the arguments of SLURMCluster."""
    arguments = {name for job in (Job, SLURMJob) for name in inspect.signature(job.__init__).parameters}
    allowed = arguments - {"self", "scheduler", "name", "base_class_kwargs", "security"}
    allowed |= {"jobs", "wait", "scheduler_interface"}
    options: dict[str, Any] = {}
    for item in filter(None, text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if key not in allowed or not equals or not value:
            raise InputError(
                f"Cannot use {item!r} in the scheduler. Write slurm:key=value,... with keys from: "
                f"{', '.join(sorted(allowed))}."
            )
        if key in ("jobs", "wait", "cores", "processes", "job_cpu", "death_timeout"):
            if not value.isdecimal() or int(value) < 1:
                raise InputError(f"slurm:{key} is {value!r}. It must be a whole number, 1 or more.")
            options[key] = int(value)
        elif key in (
            "job_extra_directives",
            "job_directives_skip",
            "job_script_prologue",
            "worker_extra_args",
        ):
            options.setdefault(key, []).append(value)
        else:
            options[key] = {"true": True, "false": False}.get(value.lower(), value)
    return options


class _Job(SLURMJob):
    """A job that keeps sbatch's refusal. dask-jobqueue would only log it, and wait for the worker."""

    refusal = ""

    async def start(self) -> None:
        try:
            await super().start()
        except (RuntimeError, ValueError, OSError) as error:
            self.refusal = str(error).rpartition("stderr:")[2].strip() or "sbatch failed without a message"
            self.status = Status.running

    async def close(self) -> None:
        await super().close()
        self.status = Status.closed


def _scheduler_interface(options: dict[str, Any]) -> str | None:
    """The network that the scheduler listens on. By default, that of the same name as the workers'."""
    interface = (
        options.pop("scheduler_interface", None)
        or dask.config.get("jobqueue.slurm.scheduler-options.interface", None)
        or options.get("interface", dask.config.get("jobqueue.slurm.interface", None))
    )
    if interface is not None and interface not in psutil.net_if_addrs():
        raise InputError(
            f"This node has no network interface {interface}, only {', '.join(psutil.net_if_addrs())}. Name "
            "the one that the compute nodes reach it by with slurm:scheduler_interface=NAME; `interface` is "
            "then theirs alone."
        )
    return interface


@contextmanager
def _slurm_cluster(options: dict[str, Any], jobs: int) -> Iterator[Any]:
    """The scheduler listens on loopback unless the user names an interface, and then only to TLS peers."""
    if shutil.which("sbatch") is None:
        raise InputError("The scheduler is slurm, but sbatch is not on the PATH. Leave out --scheduler here.")
    for key, default in {"cores": 1, "memory": "2GB", "walltime": "00:30:00"}.items():
        options.setdefault(key, dask.config.get(f"jobqueue.slurm.{key}", None) or default)
    interface = _scheduler_interface(options)
    scheduler = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    worker = [
        *options.get("worker_extra_args", []),
        "--no-dashboard",
        "--dashboard-address",
        f"{_LOOPBACK}:0",
    ]
    with ExitStack() as stack:
        if interface is None:
            _require_single_node()
            scheduler["host"] = _LOOPBACK
            worker += ["--host", _LOOPBACK]
        else:
            scheduler["interface"] = interface
        options["worker_extra_args"] = worker
        try:
            if interface is not None:
                shared = Path(options.get("shared_temp_directory", ".")).absolute()
                options["security"] = stack.enter_context(_temporary_keys(shared))
            options.update(job_cls=_Job, scheduler_options=scheduler)
            cluster = stack.enter_context(SLURMCluster(**options))
            with outside_allocation():
                cluster.scale(jobs=jobs)
                cluster.sync(_submitted, cluster)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot start Dask workers on Slurm: {str(error).strip()}\n"
                "Set what your site needs, as in slurm:queue=NAME,account=NAME,walltime=00:30:00."
            ) from None
        logger.info("Submitted %d Slurm jobs as Dask workers; waiting for the first to start.", jobs)
        yield cluster


@contextmanager
def _temporary_keys(shared: Path) -> Iterator[Security]:
    """A certificate for this cluster alone, in a folder that the jobs can read and other users cannot."""
    made = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=".dask-keys-", dir=shared) as folder:
        files = {name: Path(folder, f"{name}.pem") for name in ("cert", "key")}
        for name, path in files.items():
            path.write_text(getattr(made, f"tls_worker_{name}"))
        roles = ("client", "scheduler", "worker")
        paths = {f"tls_{role}_{name}": str(path) for role in roles for name, path in files.items()}
        yield Security(require_encryption=True, tls_ca_file=str(files["cert"]), **paths)


async def _submitted(cluster: Any) -> None:
    """Wait for the cluster's sbatch calls, and raise the first refusal."""
    await cluster
    for job in cluster.workers.values():
        if job.refusal:
            raise RuntimeError(job.refusal)


def _require_single_node() -> None:
    if shutil.which("sinfo") is None:
        return
    listing = subprocess.run(
        ["sinfo", "--noheader", "--format=%n"], capture_output=True, text=True, check=False
    )
    here = {socket.gethostname().partition(".")[0], "localhost"}
    if {node.partition(".")[0] for node in listing.stdout.split()} - here:
        raise InputError(
            "Slurm jobs on other nodes cannot reach a scheduler on loopback. Name the network they share "
            f"with this one, as in slurm:interface=ib0. This node has: {', '.join(psutil.net_if_addrs())}."
        )
