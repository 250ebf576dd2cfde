"""The crowd sampler's data.

Each voxel is one 16-bit word:

    bits 0-1    its compartment, or 0 for the medium and for what is frozen
    bits 2-12   its cell
    bits 13-15  set if its pair with the next voxel along z, x or y has a slot

A frozen voxel has no cell, and uses those bits for FROZEN, ACTIN and NEAR_SEAM.

The words are ordered [y, x, z], so that a voxel's 32 neighbours lie in five short stretches of memory. The
ceiling of one column lies next to the substrate of the following one, and neither counts as a neighbour.
GHOSTS columns on each side repeat those across the seam, so no attempt has to wrap an index.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.crowd.members import Crowd
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.lattice import CELL_SHIFT
from ensemble.model.state import Rules

COMPARTMENT, OWNER_SHIFT, OWNER = 3, 2, 0x1FFC
IDENTITY = OWNER | COMPARTMENT

FROZEN = 1 << 2
ACTIN = 1 << 3  # in the substrate: F of the voxel above
NEAR_SEAM = 1 << 4  # in the substrate: the column is a ghost, or has one

#: A slot holds (the pair's lower voxel) << AXIS_BITS | its axis. A free one pairs voxel 1 with itself.
AXIS_BITS = 2
ALONG_Z, ALONG_X, ALONG_Y = 1, 2, 3
NO_PAIR = 1 << AXIS_BITS
LISTED = 1 << 12  # shifted by an axis, it is that pair's bit

#: A target can be one column beyond the seam, and its neighbours two more.
GHOSTS = 3

#: So many attempts are worked out together, and so many drawn at a time.
BATCH, DRAWS = 64, 2048

#: No box within the limit has more voxels than so many bits can count, its ghosts included.
_VOXEL_BITS = 29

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
        ("foreign", "u4", (BATCH,)),  # 0 if the copy cannot change the faces that cells share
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

#: Division by multiplication: (dividend × factor) >> shift.
DIVISOR = np.dtype([("factor", "u4"), ("shift", "u4")])

SIZES = np.dtype(
    [
        ("column", "u4"),  # the stride along x
        ("row", "u4"),  # and along y
        ("by_column", DIVISOR),
        ("by_row", DIVISOR),
        ("side", "i8"),
        ("side_y", "i8"),
        ("slots", "i8"),  # in use or free
        ("free", "i8"),  # the free slots are free[:free]
        ("spare", "i8"),  # free slots with which a sweep starts
        ("opened", "i8"),
        ("copied", "i8"),
        ("changed", "i8"),
    ],
    align=True,
)


class Packed(NamedTuple):
    """The lattice and all that is kept up to date with it. Voxels are flat indices."""

    words: NDArray[np.uint16]
    slots: NDArray[np.uint32]
    free: NDArray[np.uint32]
    pressure: NDArray[np.int64]  # 2 λV (volume − target), by a word's IDENTITY
    shell: NDArray[np.int64]  # the neighbours' offsets
    opened: NDArray[np.uint32]  # pairs that have formed, and may yet lack a slot
    copied: NDArray[np.int64]  # the copies that the moments and `changed` have yet to follow
    changed: NDArray[np.uint32]  # the voxels of z = 1 that may have changed since the snapshot
    draws: NDArray[np.uint64]
    batch: NDArray[Any]  # one ATTEMPTS record
    sizes: NDArray[Any]  # one SIZES record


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


@inlined
def voxel_at(sizes: Any, z: int, y: int, x: int) -> int:
    return (y + GHOSTS) * sizes.row + (x + GHOSTS) * sizes.column + z


@inlined
def _quotient(dividend: int, divisor: Any) -> int:
    return signed(unsigned(np.uint32(dividend)) * unsigned(divisor.factor) >> unsigned(divisor.shift & 63))


@inlined
def padded_coordinates(sizes: Any, voxel: int) -> tuple[int, int, int]:
    """(z, y + GHOSTS, x + GHOSTS)."""
    y = _quotient(voxel, sizes.by_row)
    rest = voxel - y * sizes.row
    x = _quotient(rest, sizes.by_column)
    return rest - x * sizes.column, y, x


@inlined
def coordinates(sizes: Any, voxel: int) -> tuple[int, int, int]:
    """(z, y, x). Those of a ghost are outside the box."""
    z, y, x = padded_coordinates(sizes, voxel)
    return z, y - GHOSTS, x - GHOSTS


@inlined
def place_key(y: int, x: int) -> int:
    """The low byte of each padded coordinate: voxels that are near each other have near keys."""
    return (y & 255) << 8 | x & 255


def _divisor(stride: int) -> tuple[int, int]:
    shift = _VOXEL_BITS + stride.bit_length()
    return 2**shift // stride + 1, shift


def allocate(crowd: Crowd, rules: Rules) -> Packed:
    """Room for the worst case, a foam in which all pairs are unlike. Untouched pages cost no memory."""
    (height, side_y, side), voxels = crowd.labels.shape, crowd.labels.size
    row = (side + 2 * GHOSTS) * height
    sizes = np.zeros(1, SIZES)
    sizes[["column", "by_column", "row", "by_row"]] = height, _divisor(height), row, _divisor(row)
    sizes[["side", "side_y"]] = side, side_y
    return Packed(
        words=np.zeros((side_y + 2 * GHOSTS) * row, np.uint16),
        slots=np.zeros(3 * voxels, np.uint32),
        free=np.zeros(3 * voxels + 1, np.uint32),
        pressure=np.zeros(max(len(crowd.clocks) << OWNER_SHIFT, 2 * NEAR_SEAM), np.int64),
        shell=rules.shell @ np.array([1, row, height]),
        opened=np.zeros(6 * BATCH + 1, np.uint32),
        copied=np.zeros(DRAWS, np.int64),
        changed=np.zeros(voxels + 2 * side * side_y, np.uint32),
        draws=np.zeros(DRAWS + BATCH, np.uint64),
        batch=np.zeros(1, ATTEMPTS),
        sizes=sizes,
    )
