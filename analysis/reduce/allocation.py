"""Submitting a Slurm job from within another."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

_OF_THE_JOB = ("SLURM_", "SLURMD_", "SRUN_", "PMI_", "PMIX_", "SUBMITIT_")
#: Set by the site or the user, and not by the job.
_PREFERENCES = (
    "SLURM_ACCOUNT",
    "SLURM_CLUSTERS",
    "SLURM_CONF",
    "SLURM_JWT",
    "SLURM_MPI_TYPE",
    "SLURM_PARTITION",
    "SLURM_QOS",
    "PMIX_MCA_",
)


@contextmanager
def outside_allocation() -> Iterator[None]:
    """Hide the variables of the Slurm job that this process runs in, if any.

    A new job would inherit them, and its srun would take the old job's memory and cores for its own.
    """
    hidden = {
        name: value
        for name, value in os.environ.items()
        if "SLURM_JOB_ID" in os.environ
        and name.startswith(_OF_THE_JOB)
        and (not name.startswith(_PREFERENCES) or (name, value) == ("SLURM_MPI_TYPE", "none"))
    }
    for name in hidden:
        del os.environ[name]
    try:
        yield
    finally:
        os.environ.update(hidden)
