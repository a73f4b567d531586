"""Operations on SIMD vectors for counting: read the flags of sort keys, and store whole numbers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastsurv.kernels._base.lanes import _FLOATS, _WORDS, LANES, _address, _lanes, _spread


@intrinsic
def if_differ(
    typing_context: Any, left: Any, right: Any, bits: Any, chosen: Any, otherwise: Any
) -> Any:
    """Return `chosen` in lanes where `left` and `right` differ in any `bits`, else `otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = builder.bitcast(arguments[2], ir.DoubleType())
        vectors = [_spread(builder, x) for x in (*arguments[:2], mask, *arguments[3:])]
        first, second, mask = (builder.bitcast(x, _WORDS) for x in vectors[:3])
        unlike = builder.and_(builder.xor(first, second), mask)
        return builder.select(builder.icmp_signed("!=", unlike, _WORDS(None)), *vectors[3:])

    return _lanes(left, right, types.uint64, chosen, otherwise), generate


@intrinsic
def load_counts(typing_context: Any, array: Any, group: Any) -> Any:
    """Load eight 32-bit counts, each below 2³¹, as floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counts = builder.load(_address(context, builder, array, *arguments), align=4)
        return builder.sitofp(counts, _FLOATS)

    return _lanes(array, types.int64), generate


@intrinsic
def store_counts(typing_context: Any, array: Any, group: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counts = builder.fptosi(arguments[2], ir.VectorType(ir.IntType(32), LANES))
        builder.store(counts, _address(context, builder, array, *arguments[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), generate
