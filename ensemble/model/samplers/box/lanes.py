"""Vector operations on a batch of attempts, in LLVM's portable IR."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ensemble.model.kernels.intrinsics import call_llvm, element, lane_bits, splat
from ensemble.model.samplers.box.workspace import BATCH

#: The largest difference in x or y between a voxel and a neighbour.
_REACH = 2


def _load_batch(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    vector = ir.VectorType(context.get_value_type(kind.dtype), BATCH)
    first = element(context, builder, kind, value, ir.IntType(64)(0), BATCH)
    return builder.load(builder.bitcast(first, vector.as_pointer()), align=kind.dtype.bitwidth // 8)


@intrinsic
def equal_lanes(_: Any, array: Any, value: Any) -> Any:
    """A bit for each entry of one of the batch's arrays that has this value."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes = _load_batch(context, builder, array, arguments[0])
        same = builder.icmp_unsigned("==", lanes, splat(builder, arguments[1], BATCH))
        return lane_bits(builder, same)

    return types.int64(array, array.dtype), generate


@intrinsic
def lanes_near(_: Any, places: Any, place: Any) -> Any:
    """A bit for each of the batch's places that is within reach of this one, in both of its bytes."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes, count = _load_batch(context, builder, places, arguments[0]), 2 * BATCH
        octets = ir.VectorType(ir.IntType(8), count)
        corner = builder.sub(
            builder.bitcast(splat(builder, arguments[1], BATCH), octets), octets([_REACH] * count)
        )
        offsets = builder.sub(builder.bitcast(lanes, octets), corner)
        excess = call_llvm(builder, f"usub.sat.v{count}i8", octets, [offsets, octets([2 * _REACH] * count)])
        near = builder.icmp_unsigned("==", builder.bitcast(excess, lanes.type), lanes.type(None))
        return lane_bits(builder, near)

    return types.int64(places, types.uint16), generate


@intrinsic
def two_words(_: Any, words: Any, index: Any) -> Any:
    """words[index - 1] | words[index] << 16, in one load."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = element(
            context, builder, words, arguments[0], builder.sub(arguments[1], ir.IntType(64)(1)), 2
        )
        return builder.load(builder.bitcast(first, ir.IntType(32).as_pointer()), align=2)

    return types.uint32(words, types.int64), generate
