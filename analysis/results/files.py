"""Writing result files so that a failure leaves the old ones whole, and text stays text in a spreadsheet."""

from __future__ import annotations

import csv
import io
import logging
import math
import uuid
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from analysis.data.errors import InputError

logger = logging.getLogger(__name__)

#: So many leading columns tell one of our tables from a user's file.
_TELLING_COLUMNS = 5


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    """Make the folder for some results. A failure to write there is reported as the choice of a bad one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {str(folder)!r}: {error.strerror or error}. "
            "Choose an output folder that is writable and has free space."
        ) from None


def write_whole(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        partial.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def spare_path(path: Path, header: Sequence[str]) -> Path:
    """Where to write a table whose name a user's own file may have, as their tracks may be cells.csv."""
    start, free = ",".join(header[:_TELLING_COLUMNS]).encode(), path
    while free.is_file():
        with free.open("rb") as file:
            if file.read(len(start) + 3).removeprefix(BOM_UTF8).startswith(start):
                break
        free = free.with_name(f"analysis_{free.name}")
    if free != path:
        logger.warning("%s is not from an analysis, and is kept. The table is in %s.", path, free.name)
    return free


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table as CSV, at full precision. A missing number is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def csv_cells(*values: Any) -> str:
    """Part of a line of such a table."""
    return csv_text(values, []).removesuffix("\r\n")


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe leads.
        return (
            f"'{value}"
            if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
            else value
        )
    return None if isinstance(value, float) and not math.isfinite(value) else value
