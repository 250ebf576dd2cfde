"""What the readers' notes and errors have in common."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from analysis.data.errors import InputError


class NotTracksError(InputError):
    """The file holds something other than tracks, so reading a folder passes over it."""


class MissingColumnsError(NotTracksError):
    """No column was found for the time or a position."""


class NothingLeftError(InputError):
    """No track of a condition can be used. The file's other conditions still can."""


@contextmanager
def about(subject: str | None) -> Iterator[None]:
    """Put the file or the condition in front of any error that concerns it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{subject}: {error}" if subject else str(error)) from None


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 25) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def quoted(text: str) -> str:
    """A user's text for a message: short, with control characters made visible."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
