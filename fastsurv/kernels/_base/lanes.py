"""A SIMD vector of eight floats ("lanes"), for loops that LLVM will not vectorise by itself.

Running products and sums are such loops, and Numba has no vector type to write them with. This type
maps onto whatever registers the processor has, and each lane's result equals that of scalar code to
the bit. In arithmetic, a plain float is repeated in every lane. Array indices count whole vectors,
so index g means elements 8g to 8g + 7.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_FLOATS, _WORDS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fastsurv.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_lanes = _LanesType()
Lanes = Annotated[Any, _lanes]
Numbers = Any  # in a generic function: a float, Lanes, or from Python an array


def _address(context: Any, builder: Any, array_type: Any, array: Any, group: Any) -> Any:
    """Point at the `group`th set of LANES entries in a contiguous array."""
    array = context.make_array(array_type)(context, builder, array)
    first = builder.mul(group, group.type(LANES))
    if context.enable_boundscheck:
        for index in (first, builder.add(first, group.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    vector = ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    return builder.bitcast(builder.gep(array.data, [first]), vector.as_pointer())


def _as_floats(builder: Any, vector: Any) -> Any:
    return vector if vector.type == _FLOATS else builder.sitofp(vector, _FLOATS)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(_FLOATS(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _call(operation: str, builder: Any, *vectors: Any) -> Any:
    kind, name = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors)), f"llvm.{operation}.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


def _lanewise(operands: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    """Return the signature and code generator of an intrinsic that applies `build` to vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(builder, *(_spread(builder, argument) for argument in arguments))

    return _lanes(*(kind if kind == _lanes else types.float64 for kind in operands)), generate


@intrinsic
def load(typing_context: Any, array: Any, group: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _lanes(array, types.int64), generate


@intrinsic
def load_padded(typing_context: Any, array: Any, group: Any) -> Any:
    """Load eight floats or flags as a vector, reading 0 past the end of the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, first = context.make_array(array)(context, builder, arguments[0]), arguments[1]
        first = builder.mul(first, first.type(LANES))
        found = cgutils.alloca_once(builder, _FLOATS)
        fits = builder.icmp_signed("<=", builder.add(first, first.type(LANES)), whole.nitems)
        with builder.if_else(fits) as (if_full, if_short):
            with if_full:
                vector = builder.load(_address(context, builder, array, *arguments), align=1)
                builder.store(_as_floats(builder, vector), found)
            with if_short:
                vector = vector.type(None)
                for lane in range(LANES - 1):
                    index = builder.add(first, first.type(lane))
                    inside = builder.icmp_signed("<", index, whole.nitems)
                    value = builder.load(
                        builder.gep(whole.data, [builder.select(inside, index, first)])
                    )
                    value = builder.select(inside, value, value.type(0))
                    vector = builder.insert_element(vector, value, _INDEX(lane))
                builder.store(_as_floats(builder, vector), found)
        return builder.load(found)

    return _lanes(array, types.int64), generate


@intrinsic
def load_column(typing_context: Any, table: Any, group: Any, column: Any) -> Any:
    """Load eight rows of one column of a contiguous float table, reading 0 past the last row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, number = context.make_array(table)(context, builder, arguments[0]), ir.IntType(64)
        rows, width = cgutils.unpack_tuple(builder, whole.shape)
        first = builder.mul(arguments[1], number(LANES))
        for index, size in ((first, rows), (arguments[2], width)) * context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, size)
        top = builder.gep(whole.data, [builder.add(builder.mul(first, width), arguments[2])])
        left, found = builder.sub(rows, first), cgutils.alloca_once(builder, _FLOATS)
        with builder.if_else(builder.icmp_signed(">=", left, number(LANES)), True) as branches:
            for branch, is_short in zip(branches, (False, True), strict=True):
                with branch:
                    vector = _FLOATS(None)
                    for lane in map(number, range(LANES)):
                        inside = builder.icmp_signed("<", lane, left if is_short else number(LANES))
                        row = builder.select(inside, lane, number(0))
                        value = builder.load(builder.gep(top, [builder.mul(row, width)]))
                        value = builder.select(inside, value, value.type(0))
                        vector = builder.insert_element(vector, value, lane)
                    builder.store(vector, found)
        return builder.load(found)

    return _lanes(table, types.int64, types.int64), generate


@intrinsic
def store(typing_context: Any, array: Any, group: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), generate


@intrinsic
def in_order(typing_context: Any, left: Any, right: Any) -> Any:
    """Return the elementwise minimum and maximum of two vectors, comparing their bits as int64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = (builder.bitcast(vector, _WORDS) for vector in arguments)
        smaller = builder.select(builder.icmp_signed(">", first, second), second, first)
        # Store the larger first: LLVM masks the store of a select, which can be very slow.
        larger = builder.xor(builder.xor(first, second), smaller)
        both = [builder.bitcast(vector, _FLOATS) for vector in (smaller, larger)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_lanes, 2)(_lanes, _lanes), generate


@intrinsic
def broadcast(typing_context: Any, value: Any) -> Any:
    return _lanewise((value,), lambda builder, vector: vector)


@intrinsic
def if_above(typing_context: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen if left > right else otherwise` for each element of the SIMD vectors."""

    def build(builder: Any, *vectors: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *vectors[:2]), *vectors[2:])

    return _lanewise((left, right, chosen, otherwise), build)


@intrinsic
def multiply_add(typing_context: Any, left: Any, right: Any, term: Any) -> Any:
    """`left * right + term`, rounded only once on a processor that can."""
    return _lanewise((left, right, term), functools.partial(_call, "fmuladd"))


@intrinsic
def shift_bits(typing_context: Any, value: Any) -> Any:
    """Shift each float's bits left by 52, so that its lowest bits become the exponent field."""

    def build(builder: Any, vector: Any) -> Any:
        shifted = builder.shl(builder.bitcast(vector, _WORDS), _WORDS([52] * LANES))
        return builder.bitcast(shifted, _FLOATS)

    return _lanewise((value,), build)


@intrinsic
def split_float(typing_context: Any, value: Any) -> Any:
    """Split positive, normal floats into a factor from √½ to √2, and a power of 2."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        root_half, one, lift = 0x3FE6_A09E_667F_3BCD, 0x3FF << 52, 0x433 << 52

        def words(number: int) -> Any:
            return _WORDS([number] * LANES)

        bits = builder.add(builder.bitcast(arguments[0], _WORDS), words(one - root_half))
        factor = builder.add(builder.and_(bits, words(2**52 - 1)), words(root_half))
        lifted = builder.bitcast(builder.or_(builder.lshr(bits, words(52)), words(lift)), _FLOATS)
        power = builder.fsub(lifted, _FLOATS([2.0**52 + 1023.0] * LANES))
        both = builder.bitcast(factor, _FLOATS), power
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_lanes, 2)(_lanes), generate


@intrinsic
def lane_of(typing_context: Any, value: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_lanes, types.int64), generate


@intrinsic
def with_lane(typing_context: Any, value: Any, lane: Any, entry: Any) -> Any:
    """Return the vector `value` with the element at position `lane` replaced by `entry`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # A select, since inserting at a lane that is not a constant goes through memory.
        wanted = _spread(builder, builder.sitofp(arguments[1], ir.DoubleType()))
        chosen = builder.fcmp_ordered("==", _FLOATS([float(i) for i in range(LANES)]), wanted)
        return builder.select(chosen, _spread(builder, arguments[2]), arguments[0])

    return _lanes(_lanes, types.int64, types.float64), generate


@intrinsic
def lanes_above(typing_context: Any, left: Any, right: Any) -> Any:
    """Return a bit mask, lowest bit first, of the vector elements where `left > right`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", *(_spread(builder, value) for value in arguments))
        return builder.zext(builder.bitcast(above, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(left, right), generate


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def declare(context: Any) -> Any:
        allowed = {_lanes}, {_lanes, types.float64}
        return lambda left, right: _lanes if {left, right} in allowed else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments))

    for operands in [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]:
        lower_builtin(operation, *operands)(generate)


def _define_function(function: Any, operation: str) -> None:
    type_callable(function)(lambda context: lambda value: _lanes if value == _lanes else None)
    lower_builtin(function, _lanes)(
        lambda _, builder, __, values: _call(operation, builder, *values)
    )


_define_function(abs, "fabs")
_define_function(math.floor, "floor")
_define_function(math.sqrt, "sqrt")
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
