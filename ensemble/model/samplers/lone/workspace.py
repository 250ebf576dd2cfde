"""The lone cell's sampler's data.

Each voxel is one 32-bit word, so that a single load tells all that ΔE needs to know of it:

    bits 0-2    its label
    bit  3      F, the actin snapshot
    bits 4-6    its layer: how it lies to the substrate and the ceiling
    bit  7      set if its neighbourhood is not the plain 32 voxels, unwrapped
    bytes 1-3   how many of its neighbours are cytoplasm, lamellipodium and nucleus

The count of a label is in the byte of that number. The medium is whatever remains.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.kernels.rng import STREAMS
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State

ACTIN = 1 << 3
LAYER_SHIFT = 4
IRREGULAR = 1 << 7
BULK, ON_SUBSTRATE, NEAR_SUBSTRATE, NEAR_CEILING, ON_CEILING = range(5)

#: What one neighbour adds to a word, by label.
NEIGHBOUR_COUNT = np.array([0, 1 << 8, 1 << 16, 1 << 24])

#: The usual neighbourhood, for which `copies` has its fast path.
PLAIN_SHELL = 32

#: Enough for exact quotients of a 24-bit voxel by a 10-bit side.
RECIPROCAL_BITS = 36

#: Attempts look this many draws ahead, to prefetch what they will need.
LOOKAHEAD = 2

#: So many entries of the free queue are read or written as one vector.
LANES = 8

COUNTS = np.dtype(
    [
        ("slots", "i8"),  # in use or free; slot 0 is not counted
        ("head", "i8"),  # the free slots are free[head:tail]
        ("tail", "i8"),
        ("changed", "i8"),
        ("base", "i8"),
        ("spare", "i8"),  # free slots with which a sweep starts
    ],
    align=True,
)


class Interface(NamedTuple):
    """The lattice and all that is kept up to date with it. Voxels are flat indices."""

    words: NDArray[np.uint32]
    lattice: NDArray[np.uint32]  # the same memory, as [z, y, x]
    side: int
    reciprocal: int  # 1 / side, rounded up, in fixed point
    slots: NDArray[np.int64]  # the two voxels of a pair, 32 bits each; 0 if the slot is free
    ends: NDArray[np.uint32]  # the same memory, voxel by voxel
    slot_of: NDArray[np.uint32]  # the slot of the pair at 3 × (its lower voxel) + axis
    free: NDArray[np.uint32]
    moments: NDArray[np.int64]  # the state's
    pressure: NDArray[np.int64]  # 2 λV (volume − target) of each label
    copied: NDArray[np.uint32]  # the copies that `moments` and `changed` have yet to follow
    changed: NDArray[np.uint32]  # the voxels of z = 1 that may have changed since the snapshot
    base: NDArray[np.uint32]  # y × side + x of the cytoplasm and lamellipodium of z = 1
    place: NDArray[np.int32]  # the index of each y × side + x in `base`, or -1
    draws: NDArray[np.uint64]
    counts: NDArray[Any]  # one COUNTS record


def layer_heights(height: int) -> dict[int, int]:
    """The z of each layer that feels a wall."""
    return {ON_SUBSTRATE: 1, NEAR_SUBSTRATE: 2, NEAR_CEILING: height - 3, ON_CEILING: height - 2}


def fixed_bits(state: State, rules: Rules) -> NDArray[np.uint8]:
    """The bits of each word that never change."""
    bits = np.full(state.labels.shape, IRREGULAR, np.uint8)
    if len(rules.shell) == PLAIN_SHELL:
        bits[:, 2:-2, 2:-2] = 0
    for layer, z in layer_heights(len(bits)).items():
        bits[z] |= layer << LAYER_SHIFT
    return bits


def allocate(state: State) -> Interface:
    """Room for the worst case, a foam in which all pairs are unlike. Untouched pages cost no memory."""
    height, side, _ = state.labels.shape
    voxels, plane = state.labels.size, side * side
    slots = np.zeros(3 * voxels + 1, np.int64)
    # Counts are also added beyond the walls, to save a test. Spare planes at the end take those above the
    # ceiling; those below the substrate are sent there too.
    words = np.zeros((height + 2) * plane, np.uint32)
    return Interface(
        words=words,
        lattice=words[:voxels].reshape(state.labels.shape),
        side=side,
        reciprocal=2**RECIPROCAL_BITS // side + 1,
        slots=slots,
        ends=slots.view(np.uint32),
        slot_of=np.zeros(3 * voxels, np.uint32),
        free=np.zeros(9 * voxels + LANES, np.uint32),
        moments=state.moments,
        pressure=np.zeros(8, np.int64),
        copied=np.zeros(voxels, np.uint32),
        changed=np.zeros(voxels + 2 * plane, np.uint32),
        base=np.zeros(plane + 1, np.uint32),
        place=np.zeros(plane + 1, np.int32),
        draws=np.zeros(voxels + STREAMS + LOOKAHEAD, np.uint64),
        counts=np.zeros(1, COUNTS),
    )
