"""One job at a time in a run folder.

The operating system's lock settles it on one machine, and dies with its holder. Across machines it may
be local or missing, so the holder also beats a pulse into the file, which a newcomer watches.
"""

from __future__ import annotations

import contextlib
import errno
import fcntl
import json
import os
import socket
import threading
import time
from pathlib import Path
from typing import Any

from ensemble.errors import InputError
from ensemble.store.layout import FORMAT_VERSION

LOCK = "lock.json"
PULSE_SECONDS = 2.0
_MISSED_PULSES = 5
_SIZE = 512


def read_holder(folder: Path) -> dict[str, Any]:
    """What the present or last job said about itself."""
    try:
        return dict(json.loads((folder / LOCK).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def is_running(holder: dict[str, Any]) -> bool:
    """A quick judgement, for display. Taking the lock does not rely on it."""
    if not holder.get("running") or time.time() - holder["pulse"] > 6 * _MISSED_PULSES * PULSE_SECONDS:
        return False
    if holder["host"] == socket.gethostname():
        try:
            os.kill(holder["pid"], 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
    return True


class RunLock:
    """Held from construction until `release`. `seconds_left` is passed on to `ensemble status`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._acquire()
            self.seconds_left: float | None = read_holder(folder).get("seconds_left")
            self._write(running=True)
        except BaseException:
            os.close(self._descriptor)
            raise
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def _acquire(self) -> None:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            trusted = True
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise self._refusal() from None
            trusted = False
        holder = read_holder(self._folder)
        if holder.get("running") and not (trusted and holder["host"] == socket.gethostname()):
            for _ in range(4 * _MISSED_PULSES):
                time.sleep(PULSE_SECONDS / 4)
                if read_holder(self._folder) != holder:
                    raise self._refusal()

    def _refusal(self) -> InputError:
        holder = read_holder(self._folder)
        who = f" (process {holder['pid']} on {holder['host']})" if holder.get("running") else ""
        return InputError(
            f"Another job{who} is running in {self._folder}. Wait for it, stop it, or choose another out."
        )

    def _write(self, running: bool) -> None:
        holder = {
            "format_version": FORMAT_VERSION,
            "running": running,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "pulse": time.time(),
            "seconds_left": self.seconds_left,
        }
        os.pwrite(self._descriptor, json.dumps(holder).encode().ljust(_SIZE), 0)
        os.fsync(self._descriptor)

    def _beat(self) -> None:
        while not self._released.wait(PULSE_SECONDS):
            with contextlib.suppress(OSError):
                self._write(running=True)

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            self._write(running=False)
        os.close(self._descriptor)
