"""Loads and stores that Numba lacks: a word at any byte, and two floats at once."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.types import Bytes, numba_type


def _pointer(context: Any, builder: Any, kind: Any, arguments: Any, count: int, item: Any) -> Any:
    """Emit a pointer through which `count` consecutive array elements are read as one `item`.

    `item` is an LLVM type. The first two `arguments` are the array and the first element's index.
    """
    whole, first = context.make_array(kind)(context, builder, arguments[0]), arguments[1]
    for place in (first, builder.add(first, first.type(count - 1))) * context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, place, whole.nitems)
    return builder.bitcast(builder.gep(whole.data, [first]), item.as_pointer())


@intrinsic
def whole_word(typing_context: Any, array: Any, index: Any) -> Any:
    """Load the eight bytes from `index` as one uint64. All must lie within the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = _pointer(context, builder, array, arguments, 8, ir.IntType(64))
        return builder.load(word, align=1)

    return types.uint64(array, types.int64), generate


@intrinsic
def add_pair(typing_context: Any, floats: Any, index: Any, one: Any, other: Any) -> Any:
    """Add `one` to `floats[index]` and `other` to the next entry, in one vector operation."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = ir.VectorType(ir.DoubleType(), 2)(ir.Undefined)
        for lane, value in enumerate(arguments[2:]):
            pair = builder.insert_element(pair, value, cgutils.int32_t(lane))
        place = _pointer(context, builder, floats, arguments, 2, pair.type)
        builder.store(builder.fadd(builder.load(place, align=8), pair), place, align=8)
        return context.get_dummy_value()

    return types.none(floats, types.int64, types.float64, types.float64), generate


@intrinsic
def bytes_at(typing_context: Any, address: Any, size: Any) -> Any:
    """View `size` bytes at a memory address as an array. The caller keeps the buffer alive."""
    kind = numba_type(Bytes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, one = context.make_array(kind)(context, builder), arguments[1].type(1)
        data = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        layout = {"shape": [arguments[1]], "strides": [one], "itemsize": one}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return kind(types.int64, types.int64), generate


@intrinsic
def viewed(typing_context: Any, words: Any, dtype: Any) -> Any:
    """Return `words.view(dtype)` for a contiguous array of eight-byte elements.

    Numba's `view` does the same, but is slow to compile.
    """
    if (words.ndim, words.layout, words.dtype.bitwidth) != (1, "C", 64):
        return None
    kind, size = words.copy(dtype=dtype.dtype), dtype.dtype.bitwidth // 8

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = context.make_array(words)(context, builder, arguments[0])
        array, number = context.make_array(kind)(context, builder), whole.nitems.type
        data = builder.bitcast(whole.data, array.data.type)
        count = builder.mul(whole.nitems, number(8 // size))
        layout = {"shape": [count], "strides": [number(size)], "itemsize": number(size)}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return kind(words, dtype), generate


@inlined
def word_at(data: Bytes, first: int) -> np.uint64:
    """The eight bytes from `first`, lowest first. Those past the end are 0."""
    if first + 8 <= len(data):
        return np.uint64(whole_word(data, first))
    word = np.uint64(0)
    for i in range(first, len(data)):
        word |= np.uint64(data[i]) << np.uint64(8 * (i - first))
    return word
