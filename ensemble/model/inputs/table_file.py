"""Reading a table of numbers from a user's file."""

from __future__ import annotations

import codecs
import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError

MAX_BYTES = 128 * 2**20


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def array_checksum(values: NDArray[Any]) -> str:
    return checksum(str(values.shape).encode() + values.tobytes())


def _named(table: dict[int, list[str]], columns: tuple[str, ...]) -> dict[int, list[str]]:
    """These columns alone, if a line names them all. What stands above that line is a title."""
    for start, header in table.items():
        names = [cell.lower() for cell in header]
        if all(names.count(name) == 1 for name in columns):
            body = {number: cells for number, cells in table.items() if number > start}
            for number, cells in body.items():
                if any(cells[len(names) :]) or len(cells) <= max(map(names.index, columns)):
                    raise ValueError(f"line {number} has {len(cells)} entries, and the header {len(names)}")
            return {number: [cells[names.index(name)] for name in columns] for number, cells in body.items()}
    return table


def _rows(data: bytes, columns: tuple[str, ...]) -> list[list[float]]:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace").replace("−", "-")
    # A comment needs its blank, or a row that starts with a spreadsheet's #N/A would be one.
    lines = {n: line for n, line in enumerate(text.splitlines(), 1) if line.split()[:1] != ["#"]}
    separator = next((mark for mark in ";\t," if any(mark in line for line in lines.values())), None)
    table = {n: [cell.strip().strip('"') for cell in line.split(separator)] for n, line in lines.items()}
    table = {n: cells for n, cells in table.items() if any(cells)}
    table = _named(table, columns) if columns else table
    used = [index for cells in table.values() for index, cell in enumerate(cells) if cell]
    first, last = min(used, default=0), max(used, default=0)
    rows = []
    for number, cells in table.items():
        if len(cells) <= last:
            raise ValueError(f"line {number} has {len(cells)} entries, and another has {last + 1}")
        try:
            rows.append([float(cell.replace(",", ".")) for cell in cells[first : last + 1]])
        except ValueError:
            raise ValueError(f"line {number} is not all numbers (start a title with '# ')") from None
    return rows


@contextlib.contextmanager
def refusing(setting: str, remedy: str) -> Iterator[None]:
    """Turn a failure to read the file of this setting into its refusal."""
    try:
        yield
    except (OSError, ValueError, EOFError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{setting} cannot be used: {cause}. {remedy}") from error


def read_numbers(path: Path, columns: tuple[str, ...] = ()) -> NDArray[np.float64]:
    """A two-dimensional array of finite numbers, from a .npy file or from delimited text.

    Text may have a header that names `columns`.
    """
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is past the limit of {MAX_BYTES >> 20} MB")
    with path.open("rb") as file:
        is_numpy = file.read(6) == b"\x93NUMPY"
    values = np.load(path, mmap_mode="r") if is_numpy else np.array(_rows(path.read_bytes(), columns))
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"it holds {values.dtype} values of shape {values.shape}")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0] + 1
        raise ValueError(f"row {row}, column {column} is not a finite number")
    return np.array(values, "<f8", order="C")


def read_table(path: Path) -> NDArray[np.float64]:
    """A field's concentrations."""
    remedy = "Give a .npy file or a text table of at least 2 × 2 real numbers; field.spacing stretches it."
    with refusing(f"field.file={path}", remedy):
        values = read_numbers(path)
        if min(values.shape) < 2:
            raise ValueError(f"it holds values of shape {values.shape}")
    return values
