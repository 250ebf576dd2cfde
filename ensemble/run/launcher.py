"""What started this process, as its environment tells. Nothing here loads MPI."""

from __future__ import annotations

import os
from typing import NamedTuple


class Launcher(NamedTuple):
    name: str
    rank: int
    size: int | None  # None where only MPI itself can tell


# An mpirun inside a Slurm job hands down Slurm's variables too, so its own come first. SLURM_NTASKS is
# not among them: a plain command in a batch script sees it, and is one process.
_SIGNS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def find_launcher() -> Launcher | None:
    for name, rank, size in _SIGNS:
        if os.environ.get(rank, "").isdecimal() and os.environ.get(size, "").isdecimal():
            return Launcher(name, int(os.environ[rank]), int(os.environ[size]))
    if os.environ.get("PMIX_RANK", "").isdecimal():
        return Launcher("a PMIx launcher", int(os.environ["PMIX_RANK"]), None)
    return None


def usable_cores() -> int:
    """The cores that this process may use: its share under a launcher, else all that it is allowed."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    share = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if share.isdecimal():
        return max(1, min(cores, int(share)))
    return 1 if find_launcher() else cores
