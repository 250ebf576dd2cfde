"""Reading a table of numbers from a user's file."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.inputs.assumptions import remark
from ensemble.model.inputs.table_text import Content, columns_of_text, rows_of_text

MAX_BYTES = 128 * 2**20


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def array_checksum(values: NDArray[Any]) -> str:
    return checksum(str(values.shape).encode() + values.tobytes())


@contextlib.contextmanager
def refusing(setting: str, remedy: str) -> Iterator[None]:
    """Turn a failure to read the file of this setting into its refusal."""
    try:
        yield
    except (OSError, ValueError, EOFError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{setting} cannot be used: {cause}. {remedy}") from error


def numpy_array(path: Path) -> NDArray[Any] | None:
    """The array in a .npy file, whatever the file's name. None for any other file."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is past the limit of {MAX_BYTES >> 20} MB")
    with path.open("rb") as file:
        return np.load(path, mmap_mode="r") if file.read(6) == b"\x93NUMPY" else None


def read_numbers(path: Path, content: Content) -> NDArray[np.float64]:
    """A two-dimensional array of finite numbers, from a .npy file or from delimited text."""
    if (values := numpy_array(path)) is None:
        values = np.array(rows_of_text(path.read_bytes(), content, lambda text: remark(f"{path}: {text}.")))
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"it holds {values.dtype} values of shape {values.shape}")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0] + 1
        raise ValueError(f"row {row}, column {column} is not a finite number")
    return np.array(values, "<f8", order="C")


def read_columns(path: Path) -> NDArray[Any]:
    """A record of finite numbers for each row of delimited text, under the names in its first line."""
    if numpy_array(path) is not None:
        raise ValueError("it is a NumPy array, and no text")
    names, rows = columns_of_text(path.read_bytes())
    if not rows:
        raise ValueError("it has no rows")
    if (bad := ~np.isfinite(rows).all(axis=1)).any():
        raise ValueError(f"row {bad.argmax() + 1} is not all finite numbers")
    return np.array(list(map(tuple, rows)), [(name, "<f8") for name in names])


def read_table(path: Path) -> NDArray[np.float64]:
    """A field's concentrations."""
    remedy = "Give a .npy file or a text table of at least 2 × 2 real numbers; field.spacing stretches it."
    with refusing(f"field.file={path}", remedy):
        values = read_numbers(path, Content.VALUES)
        if min(values.shape) < 2:
            raise ValueError(f"it holds values of shape {values.shape}")
    return values
