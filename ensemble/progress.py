"""Telling the user how long work is going: a bar on a terminal, a line now and then in a log."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_LINE_SECONDS = 10.0


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 3 * 86400 else f"{seconds / 86400:.1f} days"


def size(count: float) -> str:
    for unit in ("kB", "MB", "GB"):
        if (count := count / 1000) < 999.5:
            return f"{count:.3g} {unit}"
    return f"{count / 1000:,.1f} TB"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table's lines."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


class Progress:
    """Messages and progress on standard error, and in the file `log` once that is set."""

    def __init__(self, quiet: bool = False) -> None:
        self.log: Path | None = None
        self._quiet = quiet
        self._bar: Any = None
        self._stage = ""
        self._last_line = time.monotonic()

    def say(self, message: str) -> None:
        self.close()
        self._print(message)
        self.note(message)

    def note(self, message: str) -> None:
        """Write to the log alone. A full disk is reported by what matters more."""
        if self.log and not self._quiet:
            with contextlib.suppress(OSError), self.log.open("a", encoding="utf-8") as file:
                file.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {message}\n")

    def show(self, stage: str, done: float, total: float, detail: str = "") -> None:
        if self._quiet:
            return
        on_terminal = sys.stderr.isatty()
        if on_terminal:
            self._draw(stage, done, total, detail)
        if time.monotonic() - self._last_line >= _LINE_SECONDS:
            self._last_line = time.monotonic()
            line = f"{stage}: {done / max(total, 1):.0%}" + f", {detail}" * bool(detail)
            self.note(line)
            if not on_terminal:
                self._print(line)

    def close(self) -> None:
        """Take the bar off the terminal."""
        if self._bar:
            with contextlib.suppress(OSError):
                self._bar.stop()
            self._bar = None

    def _print(self, line: str) -> None:
        if not self._quiet:
            with contextlib.suppress(OSError):  # a closed terminal must not keep a job from saving
                print(line, file=sys.stderr, flush=True)

    def _draw(self, stage: str, done: float, total: float, detail: str) -> None:
        from rich import progress
        from rich.console import Console

        if not self._bar or stage != self._stage:
            self.close()
            name, after = (progress.TextColumn(text, markup=False) for text in (stage, "{task.description}"))
            columns = name, progress.BarColumn(), progress.TaskProgressColumn(), after
            self._bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
            self._bar.add_task("")
            self._bar.start()
            self._stage = stage
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=detail)
