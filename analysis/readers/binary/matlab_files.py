"""The variables of a MATLAB file, in one form for both versions of the format.

Numbers are a float array of two dimensions or more, a cell array is a list, a struct is a dict, and a struct
array is a list of dicts. Text is a str. Anything else, such as a table or an object, is None.
"""

from __future__ import annotations

from typing import IO, Any

import numpy as np

from analysis.readers.binary.guards import check_size, loaded

_NUMBERS = "biuf"


def from_version_5(stream: IO[bytes]) -> dict[str, Any]:
    from scipy.io import loadmat

    return {name: _converted(value) for name, value in loadmat(stream).items() if not name.startswith("__")}


def _converted(value: Any) -> Any:
    from scipy.sparse import issparse

    if issparse(value):  # u-track stores a missing point as nothing.
        check_size(value)
        dense = value.toarray().astype(float)
        return np.where(dense == 0, np.nan, dense)
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names:
        items = [{name: _converted(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
        return items[0] if len(items) == 1 else items
    if value.dtype.kind == "O":
        return [_converted(item) for item in value.ravel("F")]
    if value.dtype.kind == "U":
        return " ".join(value.ravel().tolist())
    return value.astype(float) if value.dtype.kind in _NUMBERS else None


def from_version_7_3(file: Any) -> dict[str, Any]:
    """The variables of an open HDF5 file."""
    return {name: _stored(file, file[name]) for name in file if not name.startswith("#")}


def _stored(file: Any, node: Any) -> Any:
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if node.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
        return None
    if hasattr(node, "keys"):
        fields = {name: _stored(file, node[name]) for name in node}
        # Each field of a struct array is a list of references, with no class of its own.
        if fields and not any("MATLAB_class" in node[name].attrs for name in fields):
            return [dict(zip(fields, items, strict=True)) for items in zip(*fields.values(), strict=True)]
        return fields
    values = loaded(node)  # HDF5 has MATLAB's axes in reverse.
    if values.dtype.kind == "O":
        return [_stored(file, file[reference]) for reference in values.ravel()]
    if kind == "char":
        return "".join(map(chr, values.T.ravel()))
    return np.atleast_2d(values.T.astype(float)) if values.dtype.kind in _NUMBERS else None
