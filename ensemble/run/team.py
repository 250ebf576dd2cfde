"""The processes of one job: MPI ranks, or this process alone.

MPI's blocking calls spin a core, and an exception on one rank would leave the others in them for good.
So ranks sleep while they wait, and work that can fail goes through `together`.
"""

from __future__ import annotations

import contextlib
import faulthandler
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from analysis.reduce.allocation import outside_allocation
from ensemble.errors import InputError, RunError, explain_failure
from ensemble.run.launcher import Launcher, find_launcher

Result = TypeVar("Result")
_NAP = 0.005

_START_LIMIT = "ENSEMBLE_MPI_START_SECONDS"
_START_SECONDS, _REMINDER_SECONDS = 300, 15
# It prints its message at the given time, unless its input is closed before.
_REMINDER = """
import select, sys, time
due = float(sys.argv[1])
if time.time() >= due or not select.select([0], [], [], max(due - time.time(), 0))[0]:
    sys.exit(sys.argv[2])
"""


class Team:
    """This process alone."""

    rank = 0
    size = 1
    communicator: Any = None
    library: str | None = None

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def gather(self, value: Result) -> list[Result]:
        """Every rank's value, on every rank."""
        return [value]

    def broadcast(self, value: Result) -> Result:
        """The leader's value, on every rank."""
        return value

    def start_sum(self, values: NDArray[np.float64]) -> Callable[[], bool]:
        """Start to sum the values in place, over all ranks. Returns the test of whether that is done."""
        return lambda: True

    def abort(self, code: int) -> None:
        """End all ranks at once."""

    def disband(self) -> None:
        """Wait for all ranks, and let go of MPI."""

    def together(self, work: Callable[[], Result]) -> Result:
        """Do `work` on every rank. If it fails on any, all raise the first failure."""
        failure: InputError | RunError | None = None
        try:
            result = work()
        except Exception as error:
            failure = explain_failure(error, self.rank if self.size > 1 else None)
        for found in self.gather(failure):
            if found:
                raise found
        return result

    def by_leader(self, work: Callable[[], Result]) -> Result:
        """Do `work` on the leader, and give all ranks its result or its failure."""
        return self.broadcast(self.together(lambda: work() if self.leads else None))  # type: ignore[return-value]


class MpiTeam(Team):
    def __init__(self, mpi: Any) -> None:
        self._mpi = mpi
        self.communicator = mpi.COMM_WORLD
        self.rank, self.size = self.communicator.rank, self.communicator.size
        self.library = library_name(mpi)

    def _meet(self) -> None:
        request = self.communicator.Ibarrier()
        while not request.Test():
            time.sleep(_NAP)

    def gather(self, value: Result) -> list[Result]:
        self._meet()
        return list(self.communicator.allgather(value))

    def broadcast(self, value: Result) -> Result:
        self._meet()
        return self.communicator.bcast(value)

    def start_sum(self, values: NDArray[np.float64]) -> Callable[[], bool]:
        return self.communicator.Iallreduce(self._mpi.IN_PLACE, values).Test

    def abort(self, code: int) -> None:
        sys.stderr.flush()
        self.communicator.Abort(code)

    def disband(self) -> None:
        self._meet()
        self._mpi.Finalize()


def library_name(mpi: Any) -> str:
    name, version = mpi.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def slurm_plugin(library: str) -> str:
    """The value of `srun --mpi` that starts this library's ranks."""
    return "pmix" if library.startswith("Open MPI") else "pmi2"


def load_mpi() -> Any:
    """mpi4py's MPI module, not yet initialized."""
    # Open MPI's ranks would otherwise spin while they wait, also when they outnumber the cores.
    os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"No MPI library can be loaded ({str(error).splitlines()[0]}). Load your site's MPI module, "
            "or `pip install mpich` on a laptop, or run without a launcher to use all local cores."
        ) from error
    return MPI


def _mismatch(launcher: Launcher, library: str, symptom: str) -> InputError:
    return InputError(
        f"{launcher.name[0].upper()}{launcher.name[1:]} started {launcher.size} processes, but mpi4py uses "
        f"{library}, {symptom}. Nothing was written. Use that library's own mpiexec, or "
        f"`srun --mpi={slurm_plugin(library)}`; `ensemble doctor` shows the set-up."
    )


@contextlib.contextmanager
def _watched_start(launcher: Launcher | None, library: str) -> Iterator[None]:
    """MPI_Init waits for ever for a rank that does not come. Say so, and in the end exit with 1.

    It holds the interpreter meanwhile. So another process speaks, and Ctrl-C gets its plain meaning back.
    """
    text = os.environ.get(_START_LIMIT, str(_START_SECONDS))
    if not text.isdecimal() or not 0 < int(text) < 10**6:
        raise InputError(
            f"{_START_LIMIT}={text} is not allowed: it must be a whole number from 1 to 999,999."
        )
    limit, (name, rank, size) = int(text), launcher or Launcher("nothing", 0, 1)
    wait = min(_REMINDER_SECONDS, limit / 2)
    message = (
        f"Rank {rank} has waited {wait:g} s for MPI to start, and gives up after {limit} s ({_START_LIMIT}). "
        f"It was started by {name}, as one of {size or 'several'}. Each must run this command and reach the "
        f"others, under {library}'s own mpiexec or `srun --mpi={slurm_plugin(library)}`."
    )
    with contextlib.ExitStack() as stack:
        if rank in (0, (size or 2) - 1):  # one of the two may be the missing one
            reminder = [sys.executable, "-S", "-c", _REMINDER, str(time.time() + wait), message]
            stack.enter_context(subprocess.Popen(reminder, stdin=subprocess.PIPE, start_new_session=True))
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, signal.SIG_DFL) or signal.SIG_DFL)
        faulthandler.dump_traceback_later(
            limit, exit=True, file=stack.enter_context(Path(os.devnull).open("w"))
        )
        stack.callback(faulthandler.cancel_dump_traceback_later)
        yield


def join_team(needs_mpi: bool = False) -> Team:
    """The ranks that a launcher started, or this process alone. MPI is loaded only if it is needed."""
    launcher = find_launcher()
    if not needs_mpi and (launcher is None or launcher.size == 1):
        return Team()
    mpi = load_mpi()
    library = library_name(mpi)
    if launcher and launcher.name.startswith("Open MPI") and not library.startswith("Open MPI"):
        raise _mismatch(launcher, library, "which cannot talk to it")
    if not mpi.Is_initialized():
        # A process that is alone must not look for the ranks of a step whose variables it has.
        with (
            _watched_start(launcher, library),
            contextlib.nullcontext() if launcher else outside_allocation(),
        ):
            mpi.Init_thread(mpi.THREAD_FUNNELED)
    team = MpiTeam(mpi)
    if launcher and launcher.size not in (None, team.size):
        raise _mismatch(launcher, library, f"in which each of them is rank {team.rank} of {team.size}")
    return team
