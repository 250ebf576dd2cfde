"""`pairs.update_pairs` for all six faces at once, on a CPU with AVX-512. The result is the same.

One instruction deals the free queue's first slots to the pairs that open, and another packs the slots of
those that close. Without these two, vectors are slower than taking the faces in turn.
"""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ensemble.model.inputs.entries import LABEL_BITS
from ensemble.model.kernels.intrinsics import call_llvm, select
from ensemble.model.kernels.jit import cpu_has, inlined, unsigned
from ensemble.model.samplers.lone.pairs import Faces, Six, pair_keys
from ensemble.model.samplers.lone.workspace import LANES, Interface

#: Whether the kernel uses this module. It cannot check its indices.
USE_VECTORS = cpu_has("avx512vl") and not numba.config.BOUNDSCHECK


@intrinsic
def _trade(_: Any, arrays: Any, faces: Any, keys: Any, labels: Any, queue: Any) -> Any:
    six, two = types.UniTuple(types.int64, 6), types.UniTuple(types.int64, 2)
    narrow, wide = ir.IntType(32), ir.IntType(64)
    lanes = ir.VectorType(narrow, LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tables, faces, keys, labels, (head, tail) = (cgutils.unpack_tuple(builder, a) for a in arguments)
        words, slot_of, free = (context.make_array(arrays.dtype)(context, builder, t).data for t in tables)

        def vector(values: list[Any]) -> Any:
            result = lanes([LABEL_BITS] * LANES)  # the spare lanes equal no label
            for lane, value in enumerate(values):
                result = builder.insert_element(result, value, narrow(lane))
            return result

        def gather(data: Any, indices: list[Any]) -> Any:
            return vector([builder.load(builder.gep(data, [index])) for index in indices])

        def queue_from(start: Any) -> Any:
            return builder.bitcast(builder.gep(free, [start]), lanes.as_pointer())

        def bits(mask: Any) -> Any:
            return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), wide)

        around = builder.and_(gather(words, faces), lanes([LABEL_BITS] * LANES))
        opens, closes = (
            builder.icmp_unsigned("==", around, vector([builder.trunc(label, narrow)] * LANES))
            for label in labels
        )
        held, fresh = gather(slot_of, keys), builder.load(queue_from(head), align=4)
        slots = call_llvm(builder, "x86.avx512.mask.expand.v8i32", lanes, [fresh, held, opens])
        freed = call_llvm(builder, "x86.avx512.mask.compress.v8i32", lanes, [slots, slots, closes])
        builder.store(freed, queue_from(tail), align=4)

        each = [builder.zext(builder.extract_element(slots, narrow(face)), wide) for face in range(6)]
        ends = [builder.add(end, builder.ctpop(bits(mask))) for end, mask in ((head, opens), (tail, closes))]
        parts = context.make_tuple(builder, six, each), bits(closes), context.make_tuple(builder, two, ends)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.Tuple([six, types.int64, two])(arrays, faces, keys, two, two), generate


@inlined
def choose_slots(
    work: Interface, voxel: int, faces: Faces, labels: tuple[int, int], queue: tuple[int, int]
) -> tuple[Six, int, tuple[int, int]]:
    """The first half: each face's slot, a bit for each face that closes, and the queue's head and tail."""
    return _trade((work.words, work.slot_of, work.free), faces, pair_keys(voxel, faces), labels, queue)


@inlined
def write_pairs(work: Interface, voxel: int, faces: Faces, slots: Six, closing: int) -> None:
    """The second half: put each pair in its slot, or empty the slot."""
    keys = pair_keys(voxel, faces)
    for face in range(6):
        work.slot_of[unsigned(keys[face])] = slots[face]
        work.slots[unsigned(slots[face])] = select(closing >> face & 1, 0, (faces[face] << 32) | voxel)
