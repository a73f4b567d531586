"""Sort keys of eight groups side by side, one group in each lane (SIMD vector slot)."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.lanes import LANES
from fastsurv.kernels._base.types import Ints, OutWords, Words


@intrinsic
def unpack_keys(typing_context: Any, keys: Any) -> Any:
    """Return the times of a vector of keys, and their event indicators as 1.0 or 0.0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats, words = arguments[0].type, ir.VectorType(ir.IntType(64), LANES)
        bits, one = builder.bitcast(arguments[0], words), words([1] * LANES)
        all_if_event = builder.sub(builder.and_(bits, one), one)
        event = builder.and_(all_if_event, builder.bitcast(floats([1.0] * LANES), words))
        both = [builder.bitcast(x, floats) for x in (builder.lshr(bits, one), event)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(keys, 2)(keys), generate


@intrinsic
def floats_in_order(typing_context: Any, left: Any, right: Any) -> Any:
    """Return the elementwise minimum and maximum of two vectors of floats that are not NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, both = ir.FunctionType(arguments[0].type, [arguments[0].type] * 2), []
        for name in (f"llvm.minnum.v{LANES}f64", f"llvm.maxnum.v{LANES}f64"):
            function = cgutils.get_or_insert_function(builder.module, kind, name)
            both.append(builder.call(function, arguments, fastmath=("nnan", "nsz")))
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(left, 2)(left, right), generate


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Transpose a square of vectors, by swapping its off-diagonal blocks of size 1, 2 and 4."""
    mask = ir.VectorType(cgutils.int32_t, LANES)
    for size in (1, 2, 4):
        low = [LANES + j - size if j & size else j for j in range(LANES)]
        masks = mask(low), mask([j + size for j in low])
        vectors = [
            builder.shuffle_vector(vectors[i & ~size], vectors[i | size], masks[bool(i & size)])
            for i in range(LANES)
        ]
    return vectors


def _tile_mover(*, into_lanes: bool) -> Any:
    """Make an intrinsic that moves the eight keys from `back` before each of eight `ends`.

    Their place in `side_by_side` is the eight vectors from `row`.
    """

    @intrinsic
    def move(_: Any, keys: Any, ends: Any, back: Any, side_by_side: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def pointer(argument: int, first: Any, count: int = LANES) -> Any:
                whole = context.make_array(signature.args[argument])
                whole = whole(context, builder, arguments[argument])
                for i in (first, builder.add(first, word(count - 1))) * context.enable_boundscheck:
                    cgutils.do_boundscheck(context, builder, i, whole.nitems)
                item = ir.VectorType(word, count) if count > 1 else word
                return builder.bitcast(builder.gep(whole.data, [first]), item.as_pointer())

            word, apart, together = ir.IntType(64), [], []
            for i in map(word, range(LANES)):
                apart.append(pointer(0, builder.sub(builder.load(pointer(1, i, 1)), arguments[2])))
                together.append(pointer(3, builder.mul(builder.add(arguments[4], i), word(LANES))))
            sources, targets = (apart, together) if into_lanes else (together, apart)
            vectors = _transposed(builder, [builder.load(x, align=8) for x in sources])
            for vector, target in zip(vectors, targets, strict=True):
                builder.store(vector, target, align=8)
            return context.get_dummy_value()

        return types.none(keys, ends, types.int64, side_by_side, types.int64), generate

    return move


_tile_into_lanes, _tile_out_of_lanes = _tile_mover(into_lanes=True), _tile_mover(into_lanes=False)


@inlined
def _tiled(edges: Ints) -> int:
    """Return how many keys at the end of every group can move in tiles of eight by eight."""
    shortest = edges[-1] if len(edges) > LANES else 0
    for lane in range(len(edges) - 1):
        shortest = min(shortest, edges[lane + 1] - edges[lane])
    return shortest & -LANES


@inlined
def interleave(
    edges: Ints, keys: Words, rows: int, padding: np.uint64, side_by_side: OutWords
) -> None:
    """Copy up to eight groups into lanes of `rows` keys, which end together after any `padding`."""
    tiled = _tiled(edges)
    for back in range(tiled, 0, -LANES):
        _tile_into_lanes(keys, edges[1:], back, side_by_side, rows - back)
    for lane in range(LANES if tiled < rows else 0):
        own = keys[edges[lane] : edges[lane + 1]] if lane + 1 < len(edges) else keys[:0]
        column, first = side_by_side[lane:], rows - len(own)
        for i in range(first):
            column[np.uint64(i * LANES)] = padding
        for i in range(len(own) - tiled):
            column[np.uint64((first + i) * LANES)] = own[i]


@inlined
def separate(edges: Ints, keys: OutWords, rows: int, side_by_side: Words) -> None:
    """Copy the groups that `interleave` put in lanes back to `keys`."""
    tiled = _tiled(edges)
    for back in range(tiled, 0, -LANES):
        _tile_out_of_lanes(keys, edges[1:], back, side_by_side, rows - back)
    for lane in range(len(edges) - 1):
        own = keys[edges[lane] : edges[lane + 1]]
        column = side_by_side[(rows - len(own)) * LANES + lane :]
        for i in range(len(own) - tiled):
            own[i] = column[np.uint64(i * LANES)]
