"""Turning the signals that ask a job to end into a request that it can finish its saving for."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

# SIGUSR2 is submitit's warning.
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGHUP)


@contextlib.contextmanager
def handling(handler: Callable[[str], None]) -> Iterator[None]:
    """Call `handler` with the name of each such signal. Only the main thread can; others do nothing."""

    def handle(number: int, _: Any) -> None:
        handler(signal.Signals(number).name)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                    stack.callback(signal.signal, number, signal.signal(number, handle) or signal.SIG_DFL)
        yield


class StopRequest:
    """Remembers why the job was first asked to stop."""

    def __init__(self) -> None:
        self.reason: str | None = None

    def ask(self, reason: str) -> None:
        self.reason = self.reason or reason
