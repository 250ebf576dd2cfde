"""Reading a table of concentrations from a user's file."""

from __future__ import annotations

import codecs
from pathlib import Path

import numpy as np

from ensemble.errors import InputError
from ensemble.model.fields import Array

MAX_BYTES = 128 * 2**20


def _rows(data: bytes) -> list[list[float]]:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace").replace("−", "-")
    # A comment needs its blank, or a row that starts with a spreadsheet's #N/A would be one.
    lines = {n: line for n, line in enumerate(text.splitlines(), 1) if line.split()[:1] != ["#"]}
    separator = next((mark for mark in ";\t," if any(mark in line for line in lines.values())), None)
    table = {n: [cell.strip().strip('"') for cell in line.split(separator)] for n, line in lines.items()}
    table = {n: cells for n, cells in table.items() if any(cells)}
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


def read_table(path: Path) -> Array:
    """A two-dimensional array of finite numbers, from a .npy file or from delimited text."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is past the limit of {MAX_BYTES >> 20} MB (use a coarser field.spacing)")
        with path.open("rb") as file:
            is_numpy = file.read(6) == b"\x93NUMPY"
        values = np.load(path, mmap_mode="r") if is_numpy else np.array(_rows(path.read_bytes()))
        if values.ndim != 2 or min(values.shape) < 2 or values.dtype.kind not in "biuf":
            raise ValueError(f"it holds {values.dtype} values of shape {values.shape}")
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0] + 1
            raise ValueError(f"row {row}, column {column} is not a finite number")
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"field.file={path} cannot be used: {getattr(error, 'strerror', None) or error}. "
            "Give a .npy file or a text table of at least 2 × 2 real numbers."
        ) from error
    return np.array(values, "<f8", order="C")
