"""Sorts many small groups of keys at once, by Batcher's merge exchange.

Each group takes one lane (SIMD vector slot). A sorting network compares the same positions whatever
the keys are, so it needs no branches.
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lanes import LANES, in_order, load, store
from fastsurv.kernels._base.stalls import LINE
from fastsurv.kernels._base.types import Ints, OutFloats, OutInts, OutWords
from fastsurv.kernels._risk_sets.sort import sort_keys, sort_scratch_size

LONGEST = 768  # beyond this, `sort_keys` is as quick
_SIGN = np.uint64(1 << 63)  # flipping it makes keys order as signed numbers
_PADDING = np.iinfo(np.int64).max


def stretches_scratch_size(longest: int) -> int:
    """Return the 64-bit words of scratch that `sort_stretches` needs, given the longest group."""
    return max(sort_scratch_size(longest, False), LANES * (min(longest, LONGEST) + 1))


@inlined
def sort_lanes(groups: OutFloats, size: int) -> None:
    """Sort the first `size` keys of several groups at once, one group in each SIMD vector slot.

    This is Knuth's Algorithm 5.2.2M (merge exchange), with his variable names. Writes to memory
    limit the speed, so a key stays in registers through all the passes of his loop over q.
    """
    top = 1
    while 2 * top < size:
        top *= 2
    p = top
    while p > 0:
        i = 0
        while i + p < size:
            low, high = in_order(load(groups, i), load(groups, i + p))
            store(groups, i + p, high)
            store(groups, i, low)
            i = ((i | p) + 1) & ~p
        i, reach = p, top
        while i + p < size:
            while i + reach - p >= size:
                reach >>= 1
            low, q = load(groups, i), reach
            while q > p:
                low, high = in_order(low, load(groups, i + q - p))
                store(groups, i + q - p, high)
                q >>= 1
            store(groups, i, low)
            i = (i + 1) | p
        p >>= 1


@inlined
def _sort_in_lanes(edges: Ints, longest: int, keys: OutWords, groups: OutInts) -> None:
    for lane in range(LANES):
        own, column = keys[edges[lane] : edges[lane + 1]], groups[lane:]
        for i in range(len(own)):
            column[np.uint64(i * LANES)] = own[i] ^ _SIGN
        for i in range(len(own), longest):
            column[i * LANES] = _PADDING
    sort_lanes(groups.view(np.float64), longest)
    for lane in range(LANES):
        own, column = keys[edges[lane] : edges[lane + 1]], groups[lane:]
        for i in range(len(own)):
            own[i] = np.uint64(column[np.uint64(i * LANES)]) ^ _SIGN


@kernel
def sort_stretches(edges: Ints, keys: OutWords, scratch: OutWords) -> None:
    """Sort the keys in place within each segment between consecutive `edges`."""
    to_cache_line = -(np.int64(scratch.ctypes.data) // 8) % LINE
    for first in range(0, len(edges) - 1, LANES):
        own, longest = edges[first : first + LANES + 1], 0
        for i in range(len(own) - 1):
            longest = max(longest, own[i + 1] - own[i])
        if len(own) > LANES and longest <= LONGEST and 2 * (own[-1] - own[0]) >= LANES * longest:
            _sort_in_lanes(own, longest, keys, scratch[to_cache_line:].view(np.int64))
        else:
            for i in range(len(own) - 1):
                sort_keys(keys[own[i] : own[i + 1]], keys[:0], scratch)
