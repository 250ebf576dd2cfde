"""`ensemble doctor`. Under a launcher it checks that launcher; alone, it tries the mpiexec on the PATH."""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py

from analysis.kernel_cache import damaged_files
from ensemble.cli import safe_path
from ensemble.errors import DONE, FAILED, InputError
from ensemble.model.kernels.jit import cache_folder
from ensemble.run.launcher import core_warning, find_launcher, usable_cores
from ensemble.run.provenance import package_versions
from ensemble.run.team import join_team, library_name, load_mpi, slurm_plugin

_TRIAL = "from ensemble.run.team import join_team; assert join_team().size == 2"
_TRIAL_SECONDS = 60
_KERNEL_BYTES = 1 << 19


def _try_mpiexec(mpiexec: str) -> str | None:
    """Start two ranks. Returns what went wrong, if anything did."""
    variables = safe_path() | {
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    try:
        command = [mpiexec, "-n", "2", sys.executable, "-c", _TRIAL]
        trial = subprocess.run(
            command,
            input="",
            capture_output=True,
            text=True,
            timeout=_TRIAL_SECONDS,
            env=os.environ | variables,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    lines = [line for line in trial.stderr.splitlines() if line.strip("- ")] or ["no message"]
    ours = [line.partition("InputError: ")[2] for line in lines if "errors.InputError: " in line]
    return (ours or lines)[0] if trial.returncode else None


def _check_mpi(rows: dict[str, str], problems: list[str]) -> bool:
    """Fill in what MPI is there. Returns whether this process is the one to report."""
    launcher = find_launcher()
    rows["Launcher"] = f"{launcher.name}, {launcher.size} processes" if launcher else "none: one process"
    try:
        rows["MPI library"] = library_name(load_mpi())
    except InputError as error:
        rows["MPI library"] = "none. `ensemble run` still uses every core of this machine."
        if launcher and launcher.size != 1:
            problems.append(str(error))
        return not (launcher and launcher.rank)
    if launcher:
        try:
            rows["Ranks"] = str(join_team().size)
        except InputError as error:
            problems.append(str(error))
        return launcher.rank == 0
    mpiexec = shutil.which("mpiexec") or shutil.which("mpiexec", path=Path(sys.executable).parent)
    rows["mpiexec"] = mpiexec or "not on the PATH"
    if mpiexec and (failure := _try_mpiexec(mpiexec)):
        own = Path(sys.executable).with_name("mpiexec")
        hint = f" This environment has its own, {own}: activate it." * (own.exists() and str(own) != mpiexec)
        problems.append(f"{mpiexec} -n 2 failed: {failure}{hint}")
    elif mpiexec:
        rows["mpiexec"] += " starts two ranks that find each other"
    return True


def _describe_cache() -> str:
    """A cache that fails costs time and nothing else, so it is no problem."""
    folder = cache_folder()
    if folder is None:
        return "none, so every run compiles. Set NUMBA_CACHE_DIR."
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(_KERNEL_BYTES))
    except OSError as error:
        return (
            f"{folder} takes no more files ({error.strerror}), so every run compiles what it lacks. "
            "Free some space, or set NUMBA_CACHE_DIR."
        )
    launcher = find_launcher()
    is_first = not (launcher and launcher.rank)  # the other ranks need not read the whole cache too
    if is_first and (count := len(damaged_files(folder.parent))):
        return f"{folder}. Damaged files, which are compiled afresh when they are needed: {count}."
    return str(folder)


def main(_: argparse.Namespace) -> int:
    versions, parallel = package_versions(), h5py.get_config().mpi
    rows = {"Versions": ", ".join(f"{name} {version}" for name, version in versions.items())}
    rows["Cores"] = f"{usable_cores()} for this process"
    rows["Kernel cache"] = _describe_cache()
    rows["HDF5"] = (
        "parallel: several ranks write one file (mpio)" if parallel else "serial: each rank writes a shard"
    )
    problems = list(filter(None, [core_warning()]))
    speaks = _check_mpi(rows, problems)
    srun, check = shutil.which("srun"), f"srun --mpi={slurm_plugin(rows['MPI library'])} -n 2 ensemble doctor"
    rows["Slurm"] = f"{srun}. Check it with `{check}`." if srun else "not found"
    if speaks:
        for name, value in rows.items():
            print(f"{name + ':':14}{value}")
        print("\n" + ("\n".join(f"Problem: {problem}" for problem in problems) or "Everything fits."))
    return FAILED if problems else DONE
