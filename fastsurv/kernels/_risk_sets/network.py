"""Sorts many small groups of keys at once, by Batcher's merge exchange.

Each group takes one lane (SIMD vector slot). A sorting network compares the same positions whatever
the keys are, so it needs no branches.
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lanes import LANES, Lanes, in_order, load, store
from fastsurv.kernels._base.stalls import LINE
from fastsurv.kernels._base.types import Ints, OutFloats, OutWords
from fastsurv.kernels._risk_sets.keys import ONE
from fastsurv.kernels._risk_sets.lane_keys import floats_in_order, interleave, separate
from fastsurv.kernels._risk_sets.sort import sort_keys, sort_scratch_size

LONGEST = 768  # beyond this, `sort_keys` is as quick
_SIGN = np.uint64(1 << 63)  # flipping it makes keys order as signed numbers
_NORMAL = np.uint64(1 << 52)  # the bits of the least normal float
_LEAST, _RANGE = np.uint64(1 << 62), np.uint64(2044 << 52)  # of the keys that can sort as floats
_SHIFT = np.uint64((1 << 64) - (1 << 62) + (2 << 52))  # adding it takes `_LEAST` to 2 * `_NORMAL`


def stretches_scratch_size(longest: int) -> int:
    """Return the 64-bit words of scratch that `sort_stretches` needs, given the longest group."""
    return max(sort_scratch_size(longest, False), LANES * (min(longest, LONGEST) + 1))


@inlined
def _ordered(left: Lanes, right: Lanes, as_floats: bool) -> tuple[Lanes, Lanes]:
    low, high = floats_in_order(left, right) if as_floats else in_order(left, right)
    return low, high


@inlined
def merge_exchange(groups: OutFloats, size: int, as_floats: bool) -> None:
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
            low, high = _ordered(load(groups, i), load(groups, i + p), as_floats)
            store(groups, i + p, high)
            store(groups, i, low)
            i = ((i | p) + 1) & ~p
        i, reach = p, top
        while i + p < size:
            while i + reach - p >= size:
                reach >>= 1
            low, q = load(groups, i), reach
            while q > p:
                low, high = _ordered(low, load(groups, i + q - p), as_floats)
                store(groups, i + q - p, high)
                q >>= 1
            store(groups, i, low)
            i = (i + 1) | p
        p >>= 1


@inlined
def sort_lanes(groups: OutFloats, size: int) -> None:
    """Sort the first `size` keys in each lane, comparing their bits as int64."""
    merge_exchange(groups, size, False)


@inlined
def _sort_words(words: OutWords) -> None:
    """Sort each lane of unsigned keys, as floats if that keeps their order, since it is quicker.

    Keys of times that are 0, or from about 1e-154 to 1e154, map in order onto normal floats.
    """
    fits = True
    for i in range(len(words)):
        fits &= (words[i] <= ONE) | (words[i] - _LEAST < _RANGE)
    if fits:
        for i in range(len(words)):
            words[i] += _NORMAL if words[i] <= ONE else _SHIFT
        merge_exchange(words.view(np.float64), len(words) // LANES, True)
        for i in range(len(words)):
            words[i] -= _NORMAL if np.int64(words[i]) <= np.int64(_NORMAL + ONE) else _SHIFT
    else:
        for i in range(len(words)):
            words[i] ^= _SIGN
        sort_lanes(words.view(np.float64), len(words) // LANES)
        for i in range(len(words)):
            words[i] ^= _SIGN


@kernel
def sort_stretches(edges: Ints, keys: OutWords, scratch: OutWords) -> None:
    """Sort the keys in place within each segment between consecutive `edges`."""
    to_cache_line = -(np.int64(scratch.ctypes.data) // 8) % LINE
    for first in range(0, len(edges) - 1, LANES):
        own, longest = edges[first : first + LANES + 1], 0
        for i in range(len(own) - 1):
            longest = max(longest, own[i + 1] - own[i])
        if len(own) > LANES and longest <= LONGEST and 2 * (own[-1] - own[0]) >= LANES * longest:
            side_by_side = scratch[to_cache_line:][: longest * LANES]
            interleave(own, keys, longest, np.uint64(0), side_by_side)
            _sort_words(side_by_side)
            separate(own, keys, longest, side_by_side)
        else:
            for i in range(len(own) - 1):
                sort_keys(keys[own[i] : own[i + 1]], keys[:0], scratch)
