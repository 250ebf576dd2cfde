"""The box sampler's data.

Each voxel is one 16-bit word:

    bits 0-1    its compartment, or 0 for the medium and for what is frozen
    bits 2-12   its cell's row
    bits 13-15  set if its pair with the next voxel along z, x or y has a slot

A frozen voxel has no cell, and uses those bits for FROZEN, ACTIN and HAS_GHOST.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.inputs.entries import CEILING, CELL_SHIFT
from ensemble.model.kernels.jit import inlined
from ensemble.model.samplers.box.addresses import GHOSTS, box_record
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State

COMPARTMENT, OWNER_SHIFT, OWNER = 3, 2, 0x1FFC
IDENTITY = OWNER | COMPARTMENT

FROZEN = 1 << 2
ACTIN = 1 << 3  # in the substrate: F of the voxel above
HAS_GHOST = 1 << 4  # in the substrate: the column has a ghost, or is one

#: A slot holds (the pair's lower voxel) << AXIS_BITS | its axis. A free one pairs voxel 1 with itself.
AXIS_BITS = 2
ALONG_Z, ALONG_X, ALONG_Y = 1, 2, 3
NO_PAIR = 1 << AXIS_BITS
LISTED = 1 << 12  # shifted by an axis, it is that pair's bit

#: So many attempts are worked out together, and so many drawn at a time.
BATCH, DRAWS = 64, 2048

#: What is known of each attempt of a batch.
ATTEMPTS = np.dtype(
    [
        ("local_change", "i8", (BATCH,)),  # ΔE without the volumes' part
        ("pick", "u4", (BATCH,)),  # 2 × the slot, plus 1 if the upper voxel is the target
        ("pair", "u4", (BATCH,)),
        ("source", "u4", (BATCH,)),
        ("target", "u4", (BATCH,)),
        ("source_words", "u4", (BATCH,)),  # the word under the voxel, and its own in the high half
        ("target_words", "u4", (BATCH,)),
        ("low", "u4", (BATCH,)),  # the sets that `read_plain_shell` gives
        ("high", "u4", (BATCH,)),
        ("of_source", "u4", (BATCH,)),
        ("of_target", "u4", (BATCH,)),
        ("strangers", "u4", (BATCH,)),  # the neighbours that are of another cell than either voxel
        ("z", "u2", (BATCH,)),  # the target's
        ("place", "u2", (BATCH,)),  # its `place_key`
        ("new", "u2", (BATCH,)),
        ("old", "u2", (BATCH,)),
        ("difference", "u2", (BATCH,)),  # 0 if those are alike
        ("case", "u2", (BATCH,)),  # in the tables
        ("source_owner", "u2", (BATCH,)),
        ("target_owner", "u2", (BATCH,)),
    ],
    align=True,
)

COUNTS = np.dtype(
    [
        ("slots", "i8"),  # in use or free
        ("free", "i8"),  # the free slots are free[:free]
        ("spare", "i8"),  # free slots with which a sweep starts
        ("opened", "i8"),  # the lengths of these three lists
        ("copied", "i8"),
        ("changed", "i8"),
        ("first_draw", "i8"),  # the batch's
        ("types_differ", "?"),  # in stiffness or temperature
    ],
    align=True,
)

#: By how much a cell differs from the tables.
TRAITS = np.dtype(
    [
        ("pull", "i8", (1 << AXIS_BITS,)),  # its traction along each axis
        ("protrusion", "i8"),
        ("stiffness", "i8"),
        ("temperature", "f8"),
        ("kind", "i8"),
    ]
)


class Packed(NamedTuple):
    """The lattice and all that is kept up to date with it. Voxels are flat indices."""

    words: NDArray[np.uint16]
    slots: NDArray[np.uint32]
    free: NDArray[np.uint32]
    pressure: NDArray[np.int64]  # 2 λV (volume − target), by a word's IDENTITY
    pressure_step: NDArray[np.int64]  # 2 λV, by the same
    traits: NDArray[Any]  # a TRAITS record for each row
    bare: NDArray[np.uint8]  # [z − 1, column]: the neighbours that are bare substrate. Empty if none is.
    shell: NDArray[np.int64]  # the neighbours' offsets
    opened: NDArray[np.uint32]  # pairs that have formed, and may yet lack a slot
    copied: NDArray[np.int64]  # the copies that the moments and `changed` have yet to follow
    changed: NDArray[np.uint32]  # the voxels of z = 1 that may have changed since the snapshot
    draws: NDArray[np.uint64]
    batch: NDArray[Any]  # one ATTEMPTS record
    counts: NDArray[Any]  # one COUNTS record
    box: NDArray[Any]  # one BOX record


@inlined
def to_word(entry: Any) -> Any:
    """The word of a lattice's entry that is not frozen."""
    return entry >> CELL_SHIFT << OWNER_SHIFT | entry & COMPARTMENT


@inlined
def to_entry(word: Any) -> Any:
    return (word & OWNER) << (CELL_SHIFT - OWNER_SHIFT) | word & COMPARTMENT


@inlined
def is_frozen(word: int) -> bool:
    return word & (FROZEN | COMPARTMENT) == FROZEN


def _on_huge_pages(count: int, dtype: type[Any]) -> NDArray[Any]:
    """Zeros that start at a page of 2 MB. NumPy asks Linux for such pages for any array of two or more."""
    size, page = count * np.dtype(dtype).itemsize, 2**21
    memory = np.zeros(size + 2 * page, np.uint8)
    return memory[-memory.ctypes.data % page :][:size].view(dtype)


def _bare_neighbours(state: State, rules: Rules) -> NDArray[np.uint8]:
    bare = state.labels[0] == CEILING
    counts = np.zeros((2, *bare.shape), np.uint8)
    for dz, dy, dx in rules.shell[rules.shell[:, 0] < 0]:
        counts[-dz - 1] += np.roll(bare, (-dy, -dx), axis=(0, 1))
    return np.pad(counts, [(0, 0), (GHOSTS, GHOSTS), (GHOSTS, GHOSTS)], "wrap").reshape(2, -1)[
        : 2 * bare.any()
    ]


def allocate(state: State, rules: Rules) -> Packed:
    """Room for the worst case, a foam in which all pairs are unlike. Untouched pages cost no memory."""
    box, voxels, (column, side_y, _) = box_record(state.labels.shape), state.labels.size, state.labels.shape
    row, identities = int(box["row"]["value"][0]), max(len(state.cells) << OWNER_SHIFT, 2 * HAS_GHOST)
    return Packed(
        words=_on_huge_pages((side_y + 2 * GHOSTS) * row, np.uint16),
        slots=_on_huge_pages(3 * voxels, np.uint32),
        free=np.zeros(3 * voxels + 1, np.uint32),
        pressure=np.zeros(identities, np.int64),
        pressure_step=np.zeros(identities, np.int64),
        traits=np.zeros(identities >> OWNER_SHIFT, TRAITS),
        bare=_bare_neighbours(state, rules),
        shell=rules.shell @ np.array([1, row, column]),
        opened=np.zeros(6 * BATCH + 1, np.uint32),
        copied=np.zeros(DRAWS, np.int64),
        changed=np.zeros(voxels + 2 * state.actin.size + 1, np.uint32),
        draws=np.zeros(DRAWS, np.uint64),
        batch=np.zeros(1, ATTEMPTS),
        counts=np.zeros(1, COUNTS),
        box=box,
    )
