"""What started this process, as its environment tells. Nothing here loads MPI."""

from __future__ import annotations

import contextlib
import itertools
import os
import sys
from pathlib import Path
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


#: An mpirun or mpiexec sets one of these, and Slurm never does.
_MPIRUN_MARKS = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "MPI_LOCALRANKID")
_SHELLS = ("bash", "csh", "dash", "fish", "ksh", "sh", "tcsh", "zsh")


def _is_prompt(words: list[str]) -> bool:
    """Whether this command line is of a shell that has been given no script or command."""
    operands = [
        word
        for before, word in itertools.pairwise(words)
        if not word.startswith("-") and before not in ("--rcfile", "--init-file")
    ]
    return Path(words[0]).name.lstrip("-") in _SHELLS and not operands


def _is_bystander() -> bool:
    """Whether this process has the variables of a Slurm step without being one of the step's tasks.

    A command that is typed in the shell of `srun --pty bash` has them, and so does a batch script that
    was submitted from a step. No other rank would ever come. Only the line of parents tells.
    """
    if "SLURM_PROCID" not in os.environ or any(mark in os.environ for mark in _MPIRUN_MARKS):
        return False
    has_terminal = "SLURM_PTY_PORT" in os.environ
    if has_terminal and hasattr(sys, "ps1"):  # Python's own prompt
        return True
    import psutil

    with contextlib.suppress(psutil.Error):  # a site may hide root's processes, such as slurmstepd
        family = [psutil.Process(), *psutil.Process().parents()]
        for words in filter(None, (process.cmdline() for process in family)):
            if "slurmstepd" in words[0]:
                return ".batch]" in " ".join(words)
            if any(word.endswith("/slurm_script") for word in words[:2]):
                return True
            if has_terminal and _is_prompt(words):
                return True
        return has_terminal and family[-1].pid == 1  # it has left its shell, as after setsid
    return False


def find_launcher() -> Launcher | None:
    if _is_bystander():
        return None
    for name, rank, size in _SIGNS:
        if os.environ.get(rank, "").isdecimal() and os.environ.get(size, "").isdecimal():
            return Launcher(name, int(os.environ[rank]), int(os.environ[size]))
    if os.environ.get("PMIX_RANK", "").isdecimal():
        return Launcher("a PMIx launcher", int(os.environ["PMIX_RANK"]), None)
    return None


def _cores() -> tuple[int, int | None]:
    """The cores that this process is bound to, and those that Slurm has set aside for it."""
    bound = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    share = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return bound, int(share) if share.isdecimal() else None


def usable_cores() -> int:
    """The cores that this process may use: its share under a launcher, else all that it is allowed."""
    bound, share = _cores()
    if share is not None:
        return max(1, min(bound, share))
    return 1 if find_launcher() else bound


def core_warning() -> str | None:
    bound, share = _cores()
    if share is None or bound >= share or not find_launcher():
        return None
    return (
        f"Slurm set aside {share} cores for each task, but this one is bound to {bound}. "
        f"Give srun --cpus-per-task={share} as well: it may not take that from sbatch."
    )
