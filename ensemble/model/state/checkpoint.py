"""A checkpoint: named arrays with a version, in the bytes of a NumPy .npz file."""

from __future__ import annotations

import io
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.parameters import Model
from ensemble.model.state.unnamed_checkpoint import read_unnamed

VERSION = 1

Arrays = dict[str, NDArray[Any]]


def pack(arrays: Arrays) -> bytes:
    """`np.savez_compressed` would take three times as long, for its higher level."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for name, array in ({"version": np.array(VERSION)} | arrays).items():
            with archive.open(f"{name}.npy", "w", force_zip64=array.nbytes >= 2**30) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
    return data.getvalue()


def _in_layout(saved: NDArray[Any], first: NDArray[Any]) -> NDArray[Any]:
    """Records are matched by name. A column that a later release has added starts as in a new replica."""
    if not first.dtype.names:
        return saved.astype(first.dtype, copy=False)
    records = np.zeros(len(saved), first.dtype)  # in a copy, NumPy would leave the padding to chance
    for name in first.dtype.names:
        records[name] = saved[name] if name in (saved.dtype.names or ()) else first[name][0]
    return records


def unpack(checkpoint: bytes, model: Model, first: Arrays) -> Arrays:
    """The arrays of a checkpoint of any release. `first` are the model's at step 0."""
    if not checkpoint.startswith(b"PK"):
        return read_unnamed(checkpoint, model, first)
    with np.load(io.BytesIO(checkpoint)) as archive:
        saved = dict(archive)
    if (version := saved.pop("version")) > VERSION:
        raise InputError(
            f"A checkpoint has version {version}, and this release reads up to {VERSION}. "
            "Upgrade cpm-ensemble."
        )
    return saved | {name: _in_layout(saved[name], array) for name, array in first.items()}
