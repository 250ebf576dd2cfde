"""What every reader of a binary file checks."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from analysis.data.errors import InputError
from analysis.readers.tabular.packing import MAX_UNPACKED


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about metadata that we do not use.
            yield
    except (InputError, PermissionError):
        raise
    except Exception as error:  # On a damaged file, the libraries raise whatever they stumble on.
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"it cannot be read as {kind} ({cause}). It may be damaged or cut short: copy or save it again."
        ) from None


def check_size(array: Any) -> None:
    """Refuse a stored array that would not fit, before it is unpacked."""
    if math.prod(array.shape) * array.dtype.itemsize > MAX_UNPACKED:
        raise InputError(
            f"an array in it unpacks to over {MAX_UNPACKED >> 20:,} MiB. Save the tracks alone, or in parts."
        )


def loaded(dataset: Any) -> np.ndarray:
    check_size(dataset)
    return np.asarray(dataset[()])
