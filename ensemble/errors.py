"""Errors and the exit codes that go with them."""

from analysis.errors import InputError

__all__ = ["BAD_INPUT", "DONE", "FAILED", "STOPPED", "InputError", "RunError"]

DONE = 0
FAILED = 1
BAD_INPUT = 2
STOPPED = 75  # EX_TEMPFAIL: everything is saved, run the same command again


class RunError(RuntimeError):
    """A run could not go on. The message names the cause; commands print it and exit with 1."""
