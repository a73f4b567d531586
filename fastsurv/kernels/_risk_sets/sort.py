"""A stable sort of keys, with an optional payload, for arrays that fit the cache.

A counting pass spreads the keys over about as many slots as there are keys, and an insertion
sort finishes. A crowded slot gets a counting pass of its own over its own range. Each level
narrows the range by four bits or more, so no input makes the time quadratic.
"""

from typing import Any

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.memory import viewed
from fastsurv.kernels._base.types import OutCounts, OutFlags, OutWords
from fastsurv.kernels._risk_sets.keys import ONE

CROWDED = 32
MOST_SLOTS = 1 << 15
MOST_KEYS = 1 << 31  # so that 32 bits count a slot, and `tabulate` a piece of such buckets


def sort_scratch_size(size: int, has_payload: bool) -> int:
    """Return the 64-bit words of scratch that `sort_keys` needs for at most `size` keys."""
    if size > MOST_KEYS:
        raise ValueError(f"cannot sort {size:,} nearly equal times at once; round them")
    spare = 2 * size if has_payload else size
    return spare + size // CROWDED + 1 + (2 * size if 4 * size < MOST_SLOTS else MOST_SLOTS // 2)


def sort_scratch(size: int, *, payload: bool) -> OutWords:
    return np.empty(sort_scratch_size(size, payload), np.uint64)


@inlined
def _insertion_sort(keys: OutWords, payload: OutWords) -> None:
    carries = len(payload) > 0
    if len(keys) > 2 and not carries:
        # Holding back the two largest keys so far moves most keys home without a branch.
        second, largest = keys[0], keys[1]
        for i in range(len(keys) - 2):
            key = keys[i + 2]
            largest, key = key if key > largest else largest, key if key < largest else largest
            second, keys[i] = key if key > second else second, key if key < second else second
        keys[-2], keys[-1] = second, largest
    for i in range(1, len(keys)):
        key = keys[i]
        if key >= keys[i - 1]:
            continue
        load = payload[i] if carries else key
        j = np.uint64(i)
        while j > 0 and keys[j - ONE] > key:
            keys[j] = keys[j - ONE]
            if carries:
                payload[j] = payload[j - ONE]
            j -= ONE
        keys[j] = key
        if carries:
            payload[j] = load


@inlined
def _spread(keys: OutWords, payload: OutWords, spare: OutWords, slots: OutCounts) -> int:
    """Roughly sort the keys in one counting pass, into slots that divide their range equally.

    Returns the number of slots, and leaves the index at which each ends in `slots`. Returns 0 if no
    slot needs a further counting pass.
    """
    size, carries = len(keys), len(payload) > 0
    lowest = highest = keys[0]
    for i in range(size):
        spare[i] = key = keys[i]
        lowest, highest = key if key < lowest else lowest, key if key > highest else highest
    if lowest == highest:
        return 0
    room = 3 * size if 3 * size < len(slots) else len(slots)
    # Keys without a payload are cheaper to order within a slot, so fewer slots pay.
    shift, most = np.uint64(0), np.uint64(room if carries else room >> 1)
    while (highest - lowest) >> shift >= most:
        shift += ONE
    used: Any = np.int64((highest - lowest) >> shift) + 1
    for slot in range(used):
        slots[slot] = 0
    for i in range(size):
        slots[(keys[i] - lowest) >> shift] += 1
    filled = fullest = np.uint32(0)
    for slot in range(used):
        count = slots[slot]
        slots[slot] = filled
        filled, fullest = np.uint32(filled + count), count if count > fullest else fullest
    spare_payload = spare[size:]
    for i in range(len(payload)):
        spare_payload[i] = payload[i]
    for i in range(size):
        home = (spare[i] - lowest) >> shift
        place = slots[home]
        slots[home] = place + 1
        keys[place] = spare[i]
        if carries:
            payload[place] = spare_payload[i]
    return used if fullest > CROWDED else 0


@kernel
def sort_keys(keys: OutWords, payload: OutWords, scratch: OutWords) -> None:
    """Sort `keys` stably in place, moving `payload` with them unless it is empty.

    `sort_scratch` allocates a large enough `scratch`.
    """
    size = len(keys)
    spare_end = size + len(payload)
    pending_end = spare_end + size // CROWDED + 1
    spare, pending = scratch[:spare_end], scratch[spare_end:pending_end]
    slots = viewed(scratch[pending_end:][: MOST_SLOTS // 2], np.uint32)
    ranges = viewed(pending, np.uint32)
    ranges[0], ranges[1] = 0, size
    top = 2 if size > CROWDED else 0
    while top > 0:
        top -= 2
        start, stop = np.int64(ranges[top]), np.int64(ranges[top + 1])
        slot_start = start
        for slot in range(_spread(keys[start:stop], payload[start:stop], spare, slots)):
            slot_stop = start + slots[slot]
            if slot_stop - slot_start > CROWDED:
                ranges[top], ranges[top + 1] = slot_start, slot_stop
                top += 2
            slot_start = slot_stop
    _insertion_sort(keys, payload)


@kernel
def sort_runs(keys: OutWords, payload: OutWords, starts: OutFlags, scratch: OutWords) -> None:
    """Sort the keys within each segment, where `starts` marks the first key of every segment.

    Then also mark each key that differs from the one before, so that a later call can break the
    remaining ties by another column.
    """
    start = 0
    for stop in range(1, len(keys) + 1):
        if stop < len(keys) and not starts[stop]:
            continue
        if stop - start > 1:
            sort_keys(keys[start:stop], payload[start:stop], scratch)
            for i in range(start + 1, stop):
                starts[i] = keys[i] != keys[i - 1]
        start = stop
