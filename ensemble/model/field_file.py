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
    lines = data.decode("utf-16" if wide else "utf-8-sig", errors="replace").splitlines()
    content = "".join(line for line in lines if not line.lstrip().startswith("#"))
    separator = next((mark for mark in ";\t," if mark in content), None)
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        cells = [cell.strip().strip('"') for cell in line.strip(separator).split(separator)]
        if not any(cells) or cells[0].startswith("#"):
            continue
        try:
            rows.append([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            raise ValueError(f"line {number} is not all numbers (a title or header needs a #)") from None
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(f"line {number} has {len(rows[-1])} numbers, and the first has {len(rows[0])}")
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
