"""Reading a voxel's neighbours as sets: those of each compartment, and those of other cells."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ensemble.model.kernels.intrinsics import count_bits, element, lane_bits, prefetch, splat
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.samplers.box.addresses import Strides
from ensemble.model.samplers.box.workspace import OWNER, Packed

# The 32 neighbours as one vector. Each of the eight columns (dy, dx) around the voxel gives the three at
# dz = -1 to 1 in one load of four words, and the fourth lane takes one of the other eight (dz, dy, dx).
_COLUMNS = [offset for offset in itertools.product((-1, 0, 1), repeat=2) if any(offset)]
_OTHERS = [(1, 0, 0), (-1, 0, 0), (2, 0, 0), (-2, 0, 0), (0, 2, 0), (0, -2, 0), (0, 0, 2), (0, 0, -2)]
_LANES = [
    lane
    for column, other in zip(_COLUMNS, _OTHERS, strict=True)
    for lane in [*((dz, *column) for dz in (-1, 0, 1)), other]
]
PLAIN_SHELL = len(_LANES)


#: In a set, the two halves of the vector take turns. That needs no shuffle across the vector.
_HALF = PLAIN_SHELL // 2
_ORDER = [lane for pair in zip(range(_HALF), range(_HALF, PLAIN_SHELL), strict=True) for lane in pair]
#: The (dz, dy, dx) of each bit of a set.
OFFSETS = np.array([_LANES[lane] for lane in _ORDER])
FACE_BITS = sum(1 << bit for bit, lane in enumerate(_ORDER) if sum(map(abs, _LANES[lane])) == 1)

#: How many neighbours have bit 0 of their compartment set, bit 1, and both.
Counts = tuple[int, int, int]


@intrinsic
def read_plain_shell(_: Any, words: Any, voxel: Any, strides: Any, owners: Any) -> Any:
    """Four sets of neighbours: by the two bits of their compartment, and by whether they have each owner."""
    short, narrow, wide = ir.IntType(16), ir.IntType(32), ir.IntType(64)
    lanes = ir.VectorType(short, PLAIN_SHELL)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        right, left, back, front = cgutils.unpack_tuple(builder, arguments[2])

        def pointer(dz: int, dy: int, dx: int, count: int) -> Any:
            along_y = builder.mul(back if dy > 0 else front, wide(abs(dy)))
            along_x = builder.mul(right if dx > 0 else left, wide(abs(dx)))
            index = builder.add(builder.add(builder.add(arguments[1], along_y), along_x), wide(dz))
            return element(context, builder, words, arguments[0], index, count)

        fours = ir.VectorType(wide, len(_COLUMNS))(None)
        for number, (dy, dx) in enumerate(_COLUMNS):
            four = builder.load(builder.bitcast(pointer(-1, dy, dx, 4), wide.as_pointer()), align=2)
            fours = builder.insert_element(fours, four, narrow(number))
        shell = builder.bitcast(fours, lanes)
        for number, other in enumerate(_OTHERS):
            shell = builder.insert_element(shell, builder.load(pointer(*other, 1)), narrow(4 * number + 3))

        def signs(first: Any, second: Any) -> Any:
            """The top bits of the low bytes of one half, and of the high bytes of the other."""
            octets = ir.VectorType(ir.IntType(8), PLAIN_SHELL)
            turns = ir.VectorType(narrow, PLAIN_SHELL)([k + k % 2 * PLAIN_SHELL for k in range(PLAIN_SHELL)])
            both = builder.shuffle_vector(
                builder.bitcast(first, octets), builder.bitcast(second, octets), turns
            )
            return lane_bits(builder, builder.icmp_signed("<", both, octets(None)))

        half = ir.VectorType(short, _HALF)
        halves = [
            builder.shuffle_vector(shell, shell, ir.VectorType(narrow, _HALF)([*range(first, first + _HALF)]))
            for first in (0, _HALF)
        ]
        masks = [
            signs(
                builder.shl(halves[0], half([7 - bit] * _HALF)),
                builder.shl(halves[1], half([15 - bit] * _HALF)),
            )
            for bit in (0, 1)
        ]
        owned = [builder.and_(part, half([OWNER] * _HALF)) for part in halves]
        for owner in cgutils.unpack_tuple(builder, arguments[3]):
            same = [builder.icmp_unsigned("==", part, splat(builder, owner, _HALF)) for part in owned]
            masks.append(signs(*(builder.sext(flags, half) for flags in same)))
        return context.make_tuple(builder, signature.return_type, masks)

    return types.UniTuple(types.int64, 4)(words, types.int64, strides, owners), generate


@inlined
def counts(low: int, high: int) -> Counts:
    return count_bits(low), count_bits(high), count_bits(low & high)


@inlined
def _add(tally: Counts, word: int) -> Counts:
    low, high = word & 1, word >> 1 & 1
    return tally[0] + low, tally[1] + high, tally[2] + (low & high)


@inlined
def count_any_shell(work: Packed, voxel: int, owners: tuple[int, int]) -> tuple[Counts, Counts, Counts]:
    """For any contact range: all neighbours, and those that lack each owner."""
    every = not_first = not_second = (0, 0, 0)
    for offset in work.shell:
        word = signed(work.words[unsigned(voxel + offset)])
        every = _add(every, word)
        not_first = _add(not_first, word * (word & OWNER != owners[0]))
        not_second = _add(not_second, word * (word & OWNER != owners[1]))
    return every, not_first, not_second


@inlined
def prefetch_shell(work: Packed, voxel: int, strides: Strides) -> None:
    right, left, back, front = strides
    for middle in (voxel + front, voxel, voxel + back):
        prefetch(work.words, middle + left)
        prefetch(work.words, middle + right)
    for offset in strides:
        prefetch(work.words, voxel + 2 * offset)
