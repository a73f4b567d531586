"""The risk sets of the usual trial: two arms, with no delayed entry or frequency weights.

Each record is packed into one 64-bit sort key: its time, its censoring flag and its arm. Nothing
else has to move with the keys, so eight strata can be sorted at once. To free a bit for the arm,
times are divided by 2^511; so times of 2^512 or more, and some below 2^-511, cannot be stored.
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lanes import LANES
from fastsurv.kernels._base.stalls import indicator
from fastsurv.kernels._base.types import (
    Flags,
    Floats,
    Ints,
    OutFloats2D,
    OutInts,
    OutWords,
    Words,
)
from fastsurv.kernels._comparisons.arm_table import put_row
from fastsurv.kernels._risk_sets.network import sort_stretches

TOGETHER = LANES  # strata
_SCALE = 2.0**511
_SECOND, _CENSORED, _BOTH, _SHIFT = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(2)
_TOO_LATE = np.float64(2.0).view(np.uint64)  # from here on, a shift would lose a bit


@inlined
def _make_keys(time: Floats, event: Flags, arm: Ints, keys: OutWords) -> bool:
    """Pack each record into a sort key. Return whether every time is valid and stored exactly."""
    fits = True
    for i in range(len(time)):
        scaled = time[i] * (1.0 / _SCALE) + 0.0  # adding 0 clears the sign of -0.0
        bits = np.float64(scaled).view(np.uint64)
        fits &= bool(bits < _TOO_LATE) & (scaled * _SCALE == time[i])
        keys[i] = (bits << _SHIFT) | (np.uint64(not event[i]) * _CENSORED) | np.uint64(arm[i])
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
        time = np.uint64(key >> _SHIFT).view(np.float64) * _SCALE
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
