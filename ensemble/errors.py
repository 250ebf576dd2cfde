"""Errors and the exit codes that go with them."""

import errno
import importlib.util
import traceback
from pathlib import Path

from analysis.data.errors import InputError

__all__ = [
    "BAD_INPUT",
    "DONE",
    "FAILED",
    "STOPPED",
    "InputError",
    "RunError",
    "explain_failure",
    "require_posix",
]

DONE = 0
FAILED = 1
BAD_INPUT = 2
STOPPED = 75  # EX_TEMPFAIL: everything is saved, run the same command again


class RunError(RuntimeError):
    """A run could not go on. The message names the cause; commands print it and exit with 1."""


def require_posix() -> None:
    """Runs rest on file locks and signals that native Windows lacks."""
    if importlib.util.find_spec("fcntl") is None:
        raise InputError(
            "ensemble needs Linux or macOS. On Windows, use WSL: run `wsl --install` in PowerShell, and "
            "install cpm-ensemble in the Linux terminal that this gives you."
        )


def explain_failure(error: Exception, rank: int | None = None) -> InputError | RunError:
    """Any exception as one of ours, which names its cause and can be sent to other ranks."""
    if isinstance(error, InputError | RunError):
        return error
    where = "" if rank is None else f" on rank {rank}"
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space" if full else "Check the disk, its free space and its permissions"
        failure = RunError(
            f"Cannot write{where}: {error}. What was saved before is intact. "
            f"{remedy}, then run the same command again."
        )
    else:
        place = traceback.extract_tb(error.__traceback__)[-1]
        failure = RunError(
            f"{type(error).__name__}{where}: {error} (in {place.name}, {Path(place.filename).name} line "
            f"{place.lineno}). What was saved before is intact."
        )
    failure.__cause__ = error
    return failure
