"""What a job records about itself."""

from __future__ import annotations

import datetime
import platform
from importlib import metadata
from typing import Any

import h5py

from ensemble.model.kernels.jit import source_digest
from ensemble.run.team import Team

_PACKAGES = ("cpm-ensemble", "numpy", "numba", "llvmlite", "h5py", "hydra-core", "mpi4py")


def package_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def package_versions() -> dict[str, str | None]:
    versions = {"python": platform.python_version(), "hdf5": h5py.version.hdf5_version}
    return versions | {package: package_version(package) for package in _PACKAGES}


def describe_job(team: Team, workers: list[int], mode: str) -> dict[str, Any]:
    return {
        "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "machine": platform.machine(),
        "ranks": team.size,
        "workers": sum(workers),
        "storage": mode,
        "mpi": team.library,
        "kernel": source_digest(),
        "versions": package_versions(),
    }
