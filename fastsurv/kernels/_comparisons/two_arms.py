"""The risk sets of the usual trial: two arms, with no delayed entry or frequency weights.

Each record is packed into one 64-bit sort key: its time, its censoring flag and its arm. Nothing
else has to move with the keys, so eight strata can be sorted at once. A key's bits are also those
of a positive float. To make room, times are divided by 2^768; so times of 2^255 or more, and some
below 2^-254, cannot be stored.
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lane_counts import if_differ
from fastsurv.kernels._base.lane_math import larger
from fastsurv.kernels._base.lanes import (
    LANES,
    Lanes,
    broadcast,
    load,
    load_column,
    store,
    with_lane,
)
from fastsurv.kernels._base.stalls import LINE, indicator, prefetch
from fastsurv.kernels._base.types import (
    Flags,
    Floats,
    Ints,
    OutCounts,
    OutFloats,
    OutFloats2D,
    OutInts,
    OutWords,
    OutWords2D,
    Words,
)
from fastsurv.kernels._comparisons.arm_lanes import CELLS, put_lanes
from fastsurv.kernels._comparisons.arm_table import put_row
from fastsurv.kernels._risk_sets.network import merge_exchange, sort_stretches

TOGETHER = LANES  # strata
_SCALE = 2.0**768
_SECOND, _CENSORED, _BOTH, _SHIFT = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(2)
_TIME = ~_BOTH
_TOO_LATE = np.float64(2.0**255 / _SCALE).view(np.uint64)
_LIFT = np.uint64(1 << 52)  # keeps keys clear of the subnormal floats
_PADDING = (_TOO_LATE << _SHIFT) + _LIFT + _CENSORED  # in the first arm, after every time


@inlined
def _make_keys(time: Floats, event: Flags, arm: Ints, keys: OutWords) -> bool:
    """Pack each record into a sort key. Return whether every time is valid and stored exactly."""
    fits = True
    for i in range(len(time)):
        scaled = time[i] * (1.0 / _SCALE) + 0.0  # adding 0 clears the sign of -0.0
        bits = np.float64(scaled).view(np.uint64)
        fits &= bool(bits < _TOO_LATE) & (scaled * _SCALE == time[i])
        flags = (np.uint64(not event[i]) * _CENSORED) | np.uint64(arm[i])
        keys[i] = ((bits << _SHIFT) + _LIFT) | flags
    return fits


@inlined
def _fill_rows(keys: Words, table: OutFloats2D, row: int) -> int:
    """Write one stratum's numbers at risk and of events to `table`, one row per event time.

    `keys` are the stratum's sorted records, each packed into an integer. Writing starts at `row`,
    and the next free row is returned.
    """
    in_second = np.uint64(0)
    for i in range(len(keys)):
        in_second += keys[i] & _SECOND
    at_risk, second, i = float(len(keys)), float(in_second), 0
    while i < len(keys):
        key, i = keys[np.uint64(i)], i + 1
        # Events sort first among ties. If this is not one, the row is overwritten later.
        leaving = events = 1.0
        second_leaving = second_events = indicator(bool(key & _SECOND))
        while i < len(keys) and (keys[np.uint64(i)] ^ key) <= _BOTH:
            tied, i = keys[np.uint64(i)], i + 1
            is_event, is_second = indicator(not tied & _CENSORED), indicator(bool(tied & _SECOND))
            leaving, second_leaving = leaving + 1.0, second_leaving + is_second
            events, second_events = events + is_event, second_events + is_event * is_second
        time = np.uint64((key - _LIFT) >> _SHIFT).view(np.float64) * _SCALE
        put_row(table, row, time, at_risk, second, events, second_events)
        row += not key & _CENSORED
        at_risk, second = at_risk - leaving, second - second_leaving
    return row


@kernel
def tabulate_two_arms(
    offsets: Ints,
    time: Floats,
    event: Flags,
    arm: Ints,
    edges: OutInts,
    keys: OutWords,
    scratch: OutWords,
    table: OutFloats2D,
    row_offsets: OutInts,
) -> bool:
    """Sort each stratum, and write its two arms' risk sets at each event time to `table`.

    Return False if a time is invalid, or too large or too small to be packed exactly into a sort
    key; the caller then uses `sum_strata`. Strata are sorted eight (`TOGETHER`) at a time: `keys`
    is workspace for the sort keys of that many, and `edges` for where each starts and ends.
    """
    strata, row_offsets[0] = len(offsets) - 1, 0
    for first in range(0, strata, TOGETHER):
        count, edges[0] = min(TOGETHER, strata - first), 0
        for place in range(count):
            own = slice(offsets[first + place], offsets[first + place + 1])
            arms = arm[own] if len(arm) == len(time) else arm[:]
            if not _make_keys(time[own], event[own], arms, keys[edges[place] :]):
                return False
            edges[place + 1] = edges[place] + len(time[own])
        sort_stretches(edges[: count + 1], keys, scratch)
        for place in range(count):
            row_offsets[first + place + 1] = _fill_rows(
                keys[edges[place] : edges[place + 1]], table, row_offsets[first + place]
            )
    return True


@inlined
def _fill_lanes(
    keys: OutFloats, longest: int, sizes: Lanes, table: OutCounts, upcoming: Floats
) -> None:
    """Write a row to `table` for each vector of sorted `keys`, from the last time back.

    Meanwhile the `upcoming` times, which are to be sorted next, are fetched from memory.
    """
    zero, one = broadcast(0.0), broadcast(1.0)
    second, events, second_events = zero, zero, zero
    at_risk = sizes - np.float64(longest)
    for row in range(longest - 1, -1, -1):
        prefetch(upcoming, LINE * (longest - 1 - row))
        key, before = load(keys, row), load(keys, row - 1) if row else zero
        is_second = if_differ(key, 0.0, _SECOND, one, zero)
        is_event = if_differ(key, 0.0, _CENSORED, zero, one)
        at_risk, second = at_risk + 1.0, second + is_second
        events, second_events = events + is_event, second_events + is_event * is_second
        # Tied events are carried back to the first row of their time.
        counted = if_differ(key, before, _TIME, events, zero)
        second_counted = if_differ(key, before, _TIME, second_events, zero)
        put_lanes(table, row, larger(at_risk, one), second, counted, second_counted)
        events, second_events = events - counted, second_events - second_counted


@kernel
def tabulate_in_lanes(
    offsets: Ints,
    per_trial: int,
    time: Floats,
    event: Flags,
    arm: Ints,
    row_offsets: Ints,
    keys: OutWords2D,
    scratch: OutFloats,
    table: OutCounts,
) -> bool:
    """Sort eight trials at a time, and write their risk sets to the `table` of `arm_lanes`.

    Return False if a time cannot be packed into a sort key. `keys` is workspace with a row for each
    lane, as long as the longest stratum, and `scratch` has a vector more than that.
    """
    scratch = scratch[-(np.int64(scratch.ctypes.data) // 8) % LINE :]  # start on a cache line
    for part in range(len(row_offsets) - 1):
        block, stratum = divmod(part, per_trial)
        longest, sizes = row_offsets[part + 1] - row_offsets[part], broadcast(0.0)
        for lane in range(LANES):
            place, size = (LANES * block + lane) * per_trial + stratum, 0
            if place < len(offsets) - 1:
                own = slice(offsets[place], offsets[place + 1])
                arms, size = arm[own] if len(arm) == len(time) else arm[:], own.stop - own.start
                if not _make_keys(time[own], event[own], arms, keys[lane]):
                    return False
            for i in range(size, longest):
                keys[lane, i] = _PADDING
            sizes = with_lane(sizes, lane, size)
        for i in range(longest):
            store(scratch, i, load_column(keys.view(np.float64), 0, i))
        merge_exchange(scratch, longest, True)
        upcoming = time[offsets[min(LANES * (block + 1) * per_trial, len(offsets) - 1)] :]
        _fill_lanes(scratch, longest, sizes, table[row_offsets[part] * CELLS * LANES :], upcoming)
    return True
