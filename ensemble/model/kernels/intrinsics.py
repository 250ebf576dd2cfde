"""Operations that Numba cannot spell, in LLVM's portable IR: they compile for any CPU."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    """Emit a call of one of LLVM's own functions."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), arguments)


@intrinsic
def multiply_wide(_: Any, left: Any, right: Any) -> Any:
    """The high and the low 64 bits of the product of two unsigned integers."""
    result = types.UniTuple(types.uint64, 2)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        wide, narrow = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        halves = [builder.lshr(product, wide(64)), product]
        return context.make_tuple(builder, result, [builder.trunc(half, narrow) for half in halves])

    return result(types.uint64, types.uint64), generate


@intrinsic
def select(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """One of two integers, without a branch: for conditions that a CPU cannot predict."""

    def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), generate


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """The condition, marked as seldom true, so that the usual path gets the registers."""

    def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return call_llvm(builder, "expect.i1", cgutils.bool_t, [arguments[0], cgutils.false_bit])

    return types.boolean(types.boolean), generate


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    """How many bits of an integer are set."""
    return types.int64(types.int64), lambda _context, builder, _, arguments: builder.ctpop(arguments[0])


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set. There must be one."""

    def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), generate


def lane_bits(builder: Any, flags: Any) -> Any:
    """Emit the 64-bit integer that has a bit for each lane of a comparison.

    The empty assembly hides where the bits came from, or LLVM would go on to mask them as vectors.
    """
    kind = ir.IntType(flags.type.count)
    bits = builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", [builder.bitcast(flags, kind)], False)
    return builder.zext(bits, ir.IntType(64))


def splat(builder: Any, value: Any, count: int) -> Any:
    """Emit a vector with this value in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


def element(context: Any, builder: Any, kind: Any, value: Any, index: Any, count: int) -> Any:
    """A pointer to `count` elements of a flat array, which NUMBA_BOUNDSCHECK checks like any other."""
    array = context.make_array(kind)(context, builder, value)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(count - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.gep(array.data, [index])


def _update_lanes(array: Any, values: Any, operation: str) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(array.dtype), len(values))
        operand = vector(None)
        for lane, value in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            value = context.cast(builder, value, values[lane], array.dtype)
            operand = builder.insert_element(operand, value, ir.IntType(32)(lane))
        first = element(context, builder, array, arguments[0], arguments[1], len(values))
        pointer, align = builder.bitcast(first, vector.as_pointer()), array.dtype.bitwidth // 8
        result = getattr(builder, operation)(builder.load(pointer, align=align), operand)
        builder.store(result, pointer, align=align)
        return context.get_dummy_value()

    return types.void(array, types.int64, values), generate


@intrinsic
def add_lanes(_: Any, array: Any, start: Any, values: Any) -> Any:
    """array.flat[start + i] += values[i] for a tuple of integers, as one vector operation."""
    return _update_lanes(array, values, "add")


@intrinsic
def subtract_lanes(_: Any, array: Any, start: Any, values: Any) -> Any:
    return _update_lanes(array, values, "sub")


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        pointer = builder.bitcast(
            element(context, builder, array, arguments[0], arguments[1], 1), cgutils.voidptr_t
        )
        read, keep_close, data = word(0), word(3), word(1)
        call_llvm(builder, "prefetch.p0", ir.VoidType(), [pointer, read, keep_close, data])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@intrinsic
def call_address(_: Any, address: Any, array: Any) -> Any:
    """Call the C function `double f(void *)` at this address with an array's memory."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [cgutils.voidptr_t])
        data = context.make_array(array)(context, builder, arguments[1]).data
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        return builder.call(function, [builder.bitcast(data, cgutils.voidptr_t)])

    return types.float64(types.int64, array), generate
