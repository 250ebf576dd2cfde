"""A crowd's state, as Numba can read it, and one cell's part of it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import CELL_SHIFT, NUCLEUS, geometry
from ensemble.model.arena.plating import plate
from ensemble.model.kernels.jit import inlined
from ensemble.model.kernels.rng import Rng, seeded
from ensemble.model.parameters import Model
from ensemble.model.state.cell import CLOCK
from ensemble.model.state.record import BREAKS

#: A cell's window along one axis: the stretch of the periodic box that holds it.
SPAN = np.dtype(
    [
        ("first", "i4"),  # the lattice index at which it begins
        ("length", "i4"),
        ("guard", "i4"),  # 1: the cell must keep off both ends. 0: it spans the box, and cannot
    ]
)

#: A cell's own clock, and its window.
MEMBER_CLOCK = np.dtype(
    [
        ("step", "i8"),
        ("origin_x", "i8"),  # the unwrapped coordinates of the window's corner
        ("origin_y", "i8"),
        ("detached_since", "i8"),
        ("signal_from", "i8"),  # where the window's rows begin in the signal
        ("x", SPAN),
        ("y", SPAN),
    ]
)


class Crowd(NamedTuple):
    """The first eight arrays decide the future; the rest can be derived."""

    labels: NDArray[np.uint16]  # label | cell << CELL_SHIFT
    actin: NDArray[np.uint8]
    rng: Rng
    streams: Rng
    gates: NDArray[np.float64]  # [cell, memory]
    breaks: NDArray[np.int64]  # [cell, len(BREAKS)]
    clock: NDArray[Any]  # one CLOCK record
    clocks: NDArray[Any]  # a MEMBER_CLOCK for each cell
    moments: NDArray[np.int64]  # Σx, Σy, Σz in the cell's window, and the volume, by entry of `labels`
    faces: NDArray[np.int32]  # [j − i, i]: the faces that cells i < j share. Few of its rows are in use
    base: NDArray[np.uint32]  # scratch: where in the signal each voxel of one cell's base is
    readings: NDArray[np.float64]  # scratch: the signal there
    tallies: NDArray[np.int64]  # scratch: three numbers for each cell


class Member(NamedTuple):
    """One cell of a crowd, under the names of a lone `Cell`: the two share gate, sensing and recording."""

    rng: Rng
    gate: NDArray[np.float64]
    breaks: NDArray[np.int64]
    clock: NDArray[Any]
    signal: NDArray[np.float64]
    readings: NDArray[np.float64]
    moments: NDArray[np.int64]  # by label


@inlined
def member(crowd: Crowd, cell: int, signal: NDArray[np.float64]) -> Member:
    clock, first = crowd.clocks[cell : cell + 1], cell << CELL_SHIFT
    moments = crowd.moments[first : first + NUCLEUS + 1]
    return Member(crowd.rng, crowd.gates[cell], crowd.breaks[cell], clock, signal, crowd.readings, moments)


def initial_crowd(model: Model, seed: np.random.SeedSequence) -> Crowd:
    """Each window is the whole box about its cell's centre, until `windows.refit`."""
    box, (rng, streams) = geometry(model), seeded(seed)
    clocks = np.zeros(box.count, MEMBER_CLOCK)
    for axis, centres, side in zip("xy", box.centres.T, (box.side, box.side_y), strict=True):
        clocks[f"origin_{axis}"] = centres - side // 2
        clocks[axis]["first"] = clocks[f"origin_{axis}"] % side
    return Crowd(
        labels=plate(model),
        actin=np.zeros(box.shape[1:], np.uint8),
        rng=rng,
        streams=streams,
        gates=np.zeros((box.count, model.sensing.memory)),
        breaks=np.full((box.count, len(BREAKS)), -1, np.int64),
        clock=np.zeros(1, CLOCK),
        clocks=clocks,
        moments=np.zeros((box.count << CELL_SHIFT, 4), np.int64),
        faces=np.zeros((box.count, box.count), np.int32),
        base=np.zeros(box.side * box.side_y + 1, np.uint32),
        readings=np.zeros(box.side * box.side_y),
        tallies=np.zeros((3, box.count), np.int64),
    )
