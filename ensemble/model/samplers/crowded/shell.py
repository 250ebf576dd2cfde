"""Counting a voxel's neighbours: those of any cell, of the source's cell, and of the target's."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ensemble.model.kernels.intrinsics import count_bits, element, prefetch, splat
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.samplers.crowded.layout import OWNER, Packed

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

#: The order in which AVX2 packs two vectors into one. Any order will do, and this one costs no shuffle.
_ORDER = [*range(8), *range(16, 24), *range(8, 16), *range(24, 32)]
_FACE_LANES = sum(1 << bit for bit, lane in enumerate(_ORDER) if sum(map(abs, _LANES[lane])) == 1)

#: How many neighbours have bit 0 of their compartment set, bit 1, and both.
Counts = tuple[int, int, int]


class Neighbours(NamedTuple):
    of_any_cell: Counts
    of_source: Counts
    of_target: Counts
    foreign: int  # 0 if the copy cannot change the faces that cells share


@intrinsic
def _lane_masks(_: Any, words: Any, voxel: Any, strides: Any, owners: Any) -> Any:
    """A bit for each neighbour: its compartment's two bits, and whether it has either of the two owners."""
    short, narrow, wide = ir.IntType(16), ir.IntType(32), ir.IntType(64)
    lanes = ir.VectorType(short, PLAIN_SHELL)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        column, row = cgutils.unpack_tuple(builder, arguments[2])

        def pointer(dz: int, dy: int, dx: int, count: int) -> Any:
            offset = builder.add(builder.mul(row, wide(dy)), builder.mul(column, wide(dx)))
            index = builder.add(arguments[1], builder.add(offset, wide(dz)))
            return element(context, builder, words, arguments[0], index, count)

        fours = ir.VectorType(wide, len(_COLUMNS))(None)
        for number, (dy, dx) in enumerate(_COLUMNS):
            four = builder.load(builder.bitcast(pointer(-1, dy, dx, 4), wide.as_pointer()), align=2)
            fours = builder.insert_element(fours, four, narrow(number))
        shell = builder.bitcast(fours, lanes)
        for number, other in enumerate(_OTHERS):
            shell = builder.insert_element(shell, builder.load(pointer(*other, 1)), narrow(4 * number + 3))

        def bits(flags: Any) -> Any:
            # The empty assembly hides where the bits came from, or LLVM would mask them as vectors.
            mask = builder.zext(builder.bitcast(flags, narrow), wide)
            return builder.asm(ir.FunctionType(wide, [wide]), "", "=r,0", [mask], side_effect=False)

        shell = builder.shuffle_vector(shell, shell, ir.VectorType(narrow, PLAIN_SHELL)(_ORDER))
        octets = ir.VectorType(ir.IntType(8), PLAIN_SHELL)
        low_bytes, owned = builder.trunc(shell, octets), builder.and_(shell, lanes([OWNER] * PLAIN_SHELL))
        masks = [
            bits(
                builder.icmp_signed(
                    "<", builder.shl(low_bytes, octets([7 - bit] * PLAIN_SHELL)), octets(None)
                )
            )
            for bit in (0, 1)
        ]
        for owner in cgutils.unpack_tuple(builder, arguments[3]):
            masks.append(bits(builder.icmp_unsigned("==", owned, splat(builder, owner, PLAIN_SHELL))))
        return context.make_tuple(builder, signature.return_type, masks)

    return types.UniTuple(types.int64, 4)(words, types.int64, strides, owners), generate


@inlined
def _counts(low: int, high: int) -> Counts:
    return count_bits(low), count_bits(high), count_bits(low & high)


@inlined
def count_plain_shell(
    state: Packed, voxel: int, strides: tuple[int, int], owners: tuple[int, int]
) -> Neighbours:
    """`strides` are those along x and y."""
    low, high, source, target = _lane_masks(state.words, voxel, strides, owners)
    foreign = ~(source & target) & (low | high) & _FACE_LANES
    own = _counts(low & source, high & source), _counts(low & target, high & target)
    return Neighbours(_counts(low, high), own[0], own[1], foreign)


@inlined
def _add(counts: Counts, word: int) -> Counts:
    low, high = word & 1, word >> 1 & 1
    return counts[0] + low, counts[1] + high, counts[2] + (low & high)


@inlined
def count_any_shell(state: Packed, voxel: int, owners: tuple[int, int]) -> Neighbours:
    """The same for any contact range."""
    of_any_cell = of_source = of_target = (0, 0, 0)
    for offset in state.shell:
        word = signed(state.words[unsigned(voxel + offset)])
        of_any_cell = _add(of_any_cell, word)
        of_source = _add(of_source, word * (word & OWNER == owners[0]))
        of_target = _add(of_target, word * (word & OWNER == owners[1]))
    return Neighbours(of_any_cell, of_source, of_target, 1)


@inlined
def prefetch_shell(state: Packed, voxel: int, strides: tuple[int, int]) -> None:
    column, row = strides
    for middle in (voxel - row, voxel, voxel + row):
        prefetch(state.words, middle - column - 1)
        prefetch(state.words, middle)
        prefetch(state.words, middle + column + 2)
    prefetch(state.words, voxel - 2 * column)
    prefetch(state.words, voxel + 2 * column)
    prefetch(state.words, voxel - 2 * row)
    prefetch(state.words, voxel + 2 * row)
