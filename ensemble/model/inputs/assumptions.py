"""What was assumed about a user's input, on its way from the reader to whoever can tell the user."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_heard: ContextVar[list[str]] = ContextVar("remarks")


def remark(text: str) -> None:
    if text not in (heard := _heard.get([])):
        heard.append(text)


@contextlib.contextmanager
def hearing_remarks() -> Iterator[list[str]]:
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
