"""Where a voxel is in memory.

The order is [y, x, z], so that a voxel's 32 neighbours lie in five short stretches. The ceiling of one
column lies next to the substrate of the following one, and neither counts as a neighbour. GHOSTS columns on
each side repeat those across the seam, so no attempt has to wrap an index.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.kernels.jit import inlined, narrow, signed, unsigned

#: A target can be one column beyond the seam, and its neighbours two more.
GHOSTS = 3

#: No box within the limit has more voxels than so many bits can count, its ghosts included.
_VOXEL_BITS = 29

#: Division by multiplication: (dividend × factor) >> (32 + shift).
DIVISOR = np.dtype([("value", "u4"), ("factor", "u4"), ("shift", "u4")])

BOX = np.dtype(
    [
        ("column", DIVISOR),  # the stride along x
        ("row", DIVISOR),  # and along y
        ("left", "i8"),  # the same, negative. Read from memory, they stay in registers and save subtractions
        ("front", "i8"),
        ("side", "i8"),
        ("side_y", "i8"),
    ]
)

#: The offsets of the face neighbours at +x, −x, +y and −y.
Strides = tuple[int, int, int, int]


def _divisor(value: int) -> tuple[int, int, int]:
    shift = _VOXEL_BITS + value.bit_length()
    return value, 2**shift // value + 1, shift - 32


def box_record(shape: tuple[int, ...]) -> NDArray[Any]:
    height, side_y, side = shape
    row = (side + 2 * GHOSTS) * height
    return np.array([(_divisor(height), _divisor(row), -height, -row, side, side_y)], BOX)


@inlined
def strides(box: Any) -> Strides:
    return signed(box.column.value), box.left, signed(box.row.value), box.front


@inlined
def voxel_at(box: Any, z: int, y: int, x: int) -> int:
    return (y + GHOSTS) * box.row.value + (x + GHOSTS) * box.column.value + z


@inlined
def _divide(dividend: int, divisor: Any) -> tuple[int, int]:
    """Quotient and remainder, in 32 bits: eight at a time in a vectorized loop."""
    high = narrow(unsigned(narrow(dividend)) * unsigned(divisor.factor) >> unsigned(32))
    quotient = narrow(high >> (divisor.shift & 31))
    return signed(quotient), signed(narrow(dividend - signed(quotient * divisor.value)))


@inlined
def coordinates(box: Any, voxel: int) -> tuple[int, int, int]:
    """(z, y, x). Those of a ghost are outside the box."""
    y, rest = _divide(voxel, box.row)
    x, z = _divide(rest, box.column)
    return z, y - GHOSTS, x - GHOSTS


@inlined
def column_of(box: Any, voxel: int) -> int:
    """Its place in an array [y, x] with the ghosts."""
    return _divide(voxel, box.column)[0]


@inlined
def place_key(y: int, x: int) -> int:
    """The low byte of each coordinate: voxels that are near each other have near keys."""
    return (y & 255) << 8 | x & 255
