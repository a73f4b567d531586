"""Counting heavily tied records without a sort."""

import numpy as np

from fastsurv.kernels._compile import kernel
from fastsurv.kernels._keys import ONE
from fastsurv.kernels._types import Flags, Floats, OutFloats, OutWords

EMPTY = np.uint64(0xFFFF_FFFF_FFFF_FFFF)  # the bits of a NaN, which no valid time has
_GOLDEN = np.uint64(0x9E37_79B9_7F4A_7C15)
_HALF = np.uint64(32)
_LONGEST_PROBE = 64


@kernel
def count_whole_times(time: Floats, event: Flags, weights: Floats, counts: OutFloats) -> int:
    """Add each record to `counts[2 * time + event]`, and return the number of entries in use.

    Gives up with -1 at a time that is not a whole number within `counts`.
    """
    limit = float(len(counts) // 2)
    weighted = len(weights) > 0
    reached = 0
    for i in range(len(time)):
        if not 0.0 <= time[i] < limit:
            return -1
        whole = int(time[i])
        if whole != time[i]:
            return -1
        reached |= whole
        counts[np.uint64(2 * whole + event[i])] += weights[i] if weighted else 1.0
    return min(2 * reached + 2, len(counts))


@kernel
def count_hashed_times(
    time: Floats, event: Flags, weights: Floats, bits: OutWords, counts: OutFloats
) -> bool:
    """Add each record to `counts[2 * slot + event]`, where `bits[slot]` are its time's.

    `bits` starts EMPTY, and its length is a power of two. Gives up with False when it is a quarter
    full, when probes grow long, or at a time that is not valid.
    """
    mask, room = np.uint64(len(bits) - 1), len(bits) // 4
    weighted = len(weights) > 0
    for i in range(len(time)):
        word = np.float64(time[i]).view(np.uint64)
        slot = (((word ^ (word >> _HALF)) * _GOLDEN) >> np.uint64(44)) & mask
        probes = 0
        while bits[slot] != word or word == EMPTY:
            if bits[slot] == EMPTY:
                if room == 0 or not 0.0 <= time[i] < np.inf:
                    return False
                bits[slot] = word
                room -= 1
            elif probes == _LONGEST_PROBE:
                return False
            else:
                slot = (slot + ONE) & mask
                probes += 1
        counts[slot + slot + np.uint64(event[i])] += weights[i] if weighted else 1.0
    return True
