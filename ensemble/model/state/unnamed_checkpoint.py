"""Reading the checkpoints of releases 0.1.0 and 0.2.0: compressed arrays in a row, without names."""

from __future__ import annotations

import io
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ensemble.model.arena.lattice import geometry
from ensemble.model.fields import NEVER
from ensemble.model.fields.diffusing import Diffusing
from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import MAIN_FIELD
from ensemble.model.state.cell_table import SPAN

_PLACE = [("step", "i8"), ("origin_x", "i8"), ("origin_y", "i8")]
_CLOCK = np.dtype(
    [*_PLACE, ("refit_from", "i8"), ("detached_since", "i8"), ("at_edge", "?"), ("swept", "?")], align=True
)
_MEMBER = np.dtype(
    [*_PLACE, ("detached_since", "i8"), ("signal_from", "i8"), ("span_x", SPAN), ("span_y", SPAN)]
)


def read_unnamed(checkpoint: bytes, model: Model, first: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Overwrite `first`, the model's arrays at step 0, and add those of the updaters."""
    data, box, cells = io.BytesIO(zlib.decompress(checkpoint)), geometry(model), first["cells"]

    def take(dtype: DTypeLike, *shape: int) -> NDArray[Any]:
        size = np.dtype(dtype).itemsize * math.prod(shape)
        return np.frombuffer(data.read(size), dtype).reshape(shape).copy()

    clock = take(_CLOCK, 1)
    members = take(_MEMBER, box.count) if box.fixed else clock
    for name in set(members.dtype.names or ()) & set(cells.dtype.names or ()):
        cells[name] = members[name]
    for array in (first["rng"], first["streams"], cells["breaks"], first["gates"]):
        array[...] = take(array.dtype, *array.shape)
    remembered = model.sensing.path_length
    added = {"columns/path": take(float, box.count, remembered, 2)}
    if isinstance(model.field, Diffusing):
        patches = len(model.field.mesh(model.walls.columns(box.side, box.side_y), model.cell.radius).area)
        added[f"arrays/{MAIN_FIELD}/now"] = take(float, patches)
        added[f"arrays/{MAIN_FIELD}/past"] = take(np.float32, remembered, patches)
        cells["gradient_angle"] = take(float, box.count)
    first["actin"][:] = take(np.uint8, *box.shape[1:])
    first["labels"][:] = take(np.uint16 if box.fixed else np.uint8, *box.shape)

    if not box.fixed:  # a lone cell that spanned its box stayed `at_edge` until it had a window again
        cells["span_x"]["guard"] = cells["span_y"]["guard"] = ~clock["at_edge"]
        clock["refit_from"], clock["at_edge"] = np.where(clock["at_edge"], clock["refit_from"], NEVER), False
    for name in ("step", "refit_from", "at_edge"):
        first["clock"][name] = clock[name]
    return first | added
