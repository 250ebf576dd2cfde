"""The arrays of a replica at step 0."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import geometry
from ensemble.model.arena.plating import plate
from ensemble.model.fields import NEVER
from ensemble.model.inputs.entries import CEILING
from ensemble.model.kernels.rng import seeded
from ensemble.model.parameters import Model
from ensemble.model.state.cell_table import CELL, LINEAGE
from ensemble.model.state.memory import Memory
from ensemble.model.state.state import CLOCK


def newborn(parents: NDArray[np.int64], step: int) -> NDArray[Any]:
    """Rows for the lineage."""
    rows = np.zeros(len(parents), LINEAGE)
    rows["parent"], rows["born"], rows["ended"], rows["breaks"] = parents, step, -1, -1
    return rows


def _types(model: Model, memory: Memory) -> NDArray[np.int64]:
    """Those of the layout's file, or else each type's share of the cells, in a random order."""
    if (listed := model.listed_types) is not None:
        return listed
    bounds = np.rint(np.cumsum(model.shares) / model.shares.sum() * model.cells.count)
    return memory.stream("types").permutation(bounds.searchsorted(np.arange(model.cells.count), "right"))


def _cells(model: Model, memory: Memory) -> NDArray[Any]:
    """Each window is the whole box about its cell's centre."""
    box = geometry(model)
    cells, types = np.zeros(box.count, CELL), _types(model, memory)
    for axis, centres, side in zip("xy", box.centres.T, (box.side, box.side_y), strict=True):
        span, origin = cells[f"span_{axis}"], centres - side // 2
        cells[f"origin_{axis}"], span["first"], span["length"], span["guard"] = origin, origin % side, side, 1
    cells["id"], cells["type"], cells["breaks"], cells["size"] = np.arange(box.count), types, -1, 1
    cells["strength"] = np.array([kind.cell.protrusion for kind in model.kinds])[types]
    cells["mu"] = np.array([kind.sensing.mu for kind in model.kinds])[types]
    return cells


def first_arrays(model: Model, memory: Memory) -> dict[str, NDArray[Any]]:
    """Those of DECISIVE, and the lineage."""
    labels, cells, clock = plate(model), _cells(model, memory), np.zeros(1, CLOCK)
    if (coating := model.substrate.coating(labels.shape[1:])) is not None:
        labels[0, memory.stream("substrate").random(coating.shape) >= coating] = CEILING
    clock["refit_from"] = NEVER
    rng, streams = seeded(memory.seed)
    return {
        "labels": labels,
        "actin": np.zeros(labels.shape[1:], np.uint8),
        "rng": rng,
        "streams": streams,
        "clock": clock,
        "cells": cells,
        "gates": np.zeros((len(cells), max(kind.sensing.memory for kind in model.kinds))),
        "lineage": newborn(np.full(len(cells), -1), 0),
    }
