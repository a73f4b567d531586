"""Counts sorted records into the rows of a risk table."""

import numpy as np

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.memory import viewed
from fastsurv.kernels._base.stalls import indicator
from fastsurv.kernels._base.types import (
    Flags,
    Floats,
    Ints,
    OutFlags,
    OutFloats,
    OutFloats2D,
    OutInts,
    OutWords,
    Words,
)
from fastsurv.kernels._risk_sets.keys import ONE, key_is_event, key_time, make_keys
from fastsurv.kernels._risk_sets.sort import sort_keys


@kernel
def count_times(keys: Words) -> int:
    """Return the number of distinct times among sorted keys, which pack time and event status."""
    distinct = 1 if len(keys) else 0
    for i in range(1, len(keys)):
        distinct += (keys[i] ^ keys[i - 1]) > ONE
    return distinct


@kernel
def count_member_times(offsets: Ints, keys: Words, distinct: OutInts) -> None:
    for group in range(len(distinct)):
        distinct[group] = count_times(keys[offsets[group] : offsets[group + 1]])


@kernel
def tabulate(
    keys: Words,
    weights: Floats,
    later: float,
    time: OutFloats,
    at_risk: OutFloats,
    events: OutFloats,
    censored: OutFloats,
) -> None:
    """Fill the numbers at risk, of events and censored at each distinct time of sorted keys.

    The output columns must have exactly one row for each distinct time. `weights` is empty or in
    the keys' order, and `later` is the number of records that exit after these. The sums run from
    the last time back, so that weights are only added, never subtracted.
    """
    if len(time) == len(keys) and len(weights) == 0:
        for i in range(len(keys)):
            is_event = np.float64(key_is_event(keys[i]))
            events[i], censored[i] = is_event, 1.0 - is_event
            at_risk[i] = later + np.uint32(len(keys) - i)  # from 32 bits, this vectorises
            time[i] = key_time(keys[i])
        return
    stop = len(keys)
    for row in range(len(time) - 1, -1, -1):
        key = keys[stop - 1]
        n_events = n_censored = 0.0
        while stop > 0 and (keys[stop - 1] ^ key) <= ONE:
            stop -= 1
            weight = weights[stop] if len(weights) else 1.0
            event_weight = weight * indicator(key_is_event(keys[stop]))
            n_events, n_censored = n_events + event_weight, n_censored + (weight - event_weight)
        later = (later + n_censored) + n_events
        time[row], at_risk[row] = key_time(key), later
        events[row], censored[row] = n_events, n_censored


@kernel
def split_keys(keys: OutWords, is_event: OutFlags) -> None:
    """Unpack integers that each hold a record's time and event status.

    The status goes to `is_event`, and `keys` is overwritten with the times, to be viewed as floats.
    """
    for i in range(len(keys)):
        is_event[i], keys[i] = key_is_event(keys[i]), keys[i] >> ONE


@kernel
def distinct_risks(is_event: Flags, first: float, at_risk: OutFloats, events: OutFloats) -> None:
    """Fill the numbers at risk and of events for rows that each hold one record.

    `first` is the number at risk in the first row.
    """
    for i in range(len(is_event)):
        at_risk[i], events[i] = first - np.int32(i), is_event[i]


@kernel
def tabulate_records(
    time: Floats, event: Flags, weights: Floats, scratch: OutWords, table: OutFloats2D
) -> int:
    """Sort records and fill their risk table; return its length, or -1 if a time is invalid.

    `table` receives the times and the numbers at risk, of events and censored. `scratch` holds the
    keys and the weights, followed by the sort's own scratch space.
    """
    size, loaded = len(time), len(time) + len(weights)
    keys, payload = scratch[:size], scratch[size:loaded]
    if not make_keys(time, event, keys):
        return -1
    sorted_weights = viewed(payload, np.float64)
    for i in range(len(weights)):
        sorted_weights[i] = weights[i]
    sort_keys(keys, payload, scratch[loaded:])
    rows = count_times(keys)
    times, at_risk, events, censored = table[0], table[1], table[2], table[3]
    tabulate(keys, sorted_weights, 0.0, times[:rows], at_risk, events, censored)
    return rows


@kernel
def tabulate_members(
    offsets: Ints, keys: Words, weights: Floats, row_offsets: Ints, table: OutFloats2D
) -> None:
    """Count each group's sorted keys into that group's rows of a stacked risk table.

    `table` receives the times and the numbers at risk, of events and censored.
    """
    time, at_risk, events, censored = table[0], table[1], table[2], table[3]
    for group in range(len(offsets) - 1):
        own = slice(offsets[group], offsets[group + 1])
        rows = slice(row_offsets[group], row_offsets[group + 1])
        tabulate(
            keys[own], weights[own], 0.0, time[rows], at_risk[rows], events[rows], censored[rows]
        )
