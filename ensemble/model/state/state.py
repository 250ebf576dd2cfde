"""A replica's state, as Numba can read it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena import lattice
from ensemble.model.inputs.entries import CELL_SHIFT
from ensemble.model.kernels.jit import inlined
from ensemble.model.kernels.rng import Rng
from ensemble.model.state.cell_table import CELL, SHARED

# Not where it is defined: reading a run needs `lattice`, and must not wait for Numba.
inlined(lattice.is_compartment)

CLOCK = np.dtype(
    [
        ("step", "i8"),  # steps completed
        ("refit_from", "i8"),  # the step at which a cell that spans the box gets another try at a window
        ("at_edge", "?"),  # a cell has reached the rim of its window
        ("swept", "?"),  # the step under way has had its sweep
        ("failed", "?"),  # the user's energy has failed on `proposal`
    ],
    align=True,
)

#: A pair of cells that touch. Each is in the list of its cell with the lower row.
TOUCH = np.dtype([("other", "i4"), ("faces", "i4"), ("next", "i4")])

_PARTY = np.dtype(
    [("compartment", "i8"), ("id", "i8"), ("type", "i8"), ("x", "f8"), ("y", "f8"), ("shared", "f8", SHARED)]
)

#: A copy attempt, as the user's energy sees it.
PROPOSAL = np.dtype(
    [
        *((name, "i8") for name in ("step", "x", "y", "z", "dx", "dy", "dz")),
        ("gainer", _PARTY),
        ("loser", _PARTY),
    ]
)


class State(NamedTuple):
    """The arrays of DECISIVE decide the future, and the others can be derived."""

    labels: NDArray[np.uint16]  # label | row << CELL_SHIFT
    actin: NDArray[np.uint8]  # F in the plane z = 1
    rng: Rng
    streams: Rng
    clock: NDArray[Any]  # one CLOCK record
    cells: NDArray[Any]  # a CELL record for each
    gates: NDArray[np.float64]  # [row, memory]: a ring of the last values of f
    numbers: NDArray[np.float64]  # the memory of `cells`, as [row, column]
    moments: NDArray[np.int64]  # Σx, Σy, Σz in the cell's window, and the volume, by entry of `labels`
    touches: NDArray[Any]  # TOUCH records. See `state.contacts`.
    base: NDArray[np.uint32]  # scratch: where in the signal each voxel of one cell's base is
    readings: NDArray[np.float64]  # scratch: the signal there
    chosen: NDArray[np.uint32]  # scratch: y × side + x of those that become lamellipodium
    tallies: NDArray[np.int64]  # scratch: two numbers for each cell
    queue: NDArray[np.uint16]  # scratch: the (z, y, x) of a flood fill
    proposal: NDArray[Any]  # scratch: one PROPOSAL record


DECISIVE = State._fields[:7]


def state_of(arrays: dict[str, NDArray[Any]]) -> State:
    """From the arrays of DECISIVE. Scratch is sized for the worst case: untouched pages cost no memory."""
    rows, voxels, sites = len(arrays["cells"]), arrays["labels"].size, arrays["actin"].size
    return State(
        **{name: arrays[name] for name in DECISIVE},
        numbers=arrays["cells"].view(np.float64).reshape(rows, CELL.itemsize // 8),
        moments=np.zeros((max(rows, 1) << CELL_SHIFT, 4), np.int64),
        touches=np.zeros(rows + 1 + min(rows * (rows - 1) // 2, 3 * voxels), TOUCH),
        base=np.zeros(sites + 1, np.uint32),
        readings=np.zeros(sites),
        chosen=np.zeros(sites, np.uint32),
        tallies=np.zeros((2, rows), np.int64),
        queue=np.zeros((voxels, 3), np.uint16),
        proposal=np.zeros(1, PROPOSAL),
    )
