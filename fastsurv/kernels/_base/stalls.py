"""Helpers that avoid two CPU stalls: mispredicted branches and cache misses."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastsurv.kernels._base.compile import inlined

LINE = 8  # floats or words in a line of the cache
AHEAD = 32  # entries: how far before its use to prefetch one
_ZERO_AND_ONE = np.array([0.0, 1.0])


@inlined
def indicator(flag: bool) -> float:
    """Convert a Boolean to 1.0 or 0.0 by look-up, since LLVM may turn a cast into a branch."""
    value: float = _ZERO_AND_ONE[np.uint64(flag)]
    return value


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to fetch an entry that will soon be used. An index outside the array is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For a read, into every level of the data cache.
        builder.call(hint, [place, *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
