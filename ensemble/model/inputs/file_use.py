"""Seeing which files a user's code opens, by Python's audit events."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ensemble.model.inputs.definitions import in_library

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/")
_CODE = (".py", ".pyc", ".nbi", ".nbc")
_thread = threading.local()


def _notice(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and (opened := getattr(_thread, "opened", None)) is not None:
        path, _, flags = arguments
        if not isinstance(path, int):
            name = os.fsdecode(path)
            opened[name] = opened.get(name, False) or bool(flags & (os.O_WRONLY | os.O_RDWR))


@functools.cache
def _listen() -> None:
    """A hook cannot be removed, so a run without a user's code never gets one."""
    sys.addaudithook(_notice)


@contextlib.contextmanager
def noting_files(opened: dict[str, bool]) -> Iterator[None]:
    """Enter each file that this thread opens meanwhile, with whether it was opened for writing."""
    _listen()
    outer, _thread.opened = getattr(_thread, "opened", None), opened
    try:
        yield
    finally:
        _thread.opened = outer


def is_data(path: str) -> bool:
    """Whether a file is the user's data, and no part of the system, a library, or a library's settings."""
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises where there is none)
    if path.startswith((*_SYSTEM, f"{home}/.cache/", f"{home}/.config/")) or path.endswith(_CODE):
        return False
    return os.path.isfile(path) and not in_library(path)  # noqa: PTH113 (Path.is_file raises for a long name)
