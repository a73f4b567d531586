"""The risk sets of any number of groups, one stratum at a time, and the log-rank test's sums."""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.stalls import indicator
from fastsurv.kernels._base.types import (
    Flags,
    Floats,
    Ints,
    OutFloats,
    OutFloats2D,
    OutInts,
    OutWords,
    Words,
)
from fastsurv.kernels._comparisons.arm_table import put_row
from fastsurv.kernels._comparisons.products import WAITING, settle_products, subtract_products
from fastsurv.kernels._comparisons.weights import Weighting, weight_of
from fastsurv.kernels._nonparametric.steps import KAPLAN_MEIER, step_of
from fastsurv.kernels._risk_sets.keys import ONE, is_valid_time, key_is_event, key_time, make_key
from fastsurv.kernels._risk_sets.sort import sort_keys

HEADS = 2 + WAITING  # rows of scratch: numbers at risk, events, and deferred products


@inlined
def _add_time(
    weight: float, total: float, events: float, heads: OutFloats2D, sums: OutFloats
) -> None:
    """Add a time's expected events and their hypergeometric covariances between groups."""
    at_risk = heads[0]
    groups, per_head = len(at_risk), 1.0 / total
    ties = 1.0 if events == 1.0 else (total - events) / (total - 1.0)
    rate = weight * events * per_head
    spread = rate * weight * per_head * ties
    for a in range(groups):
        sums[groups + a] += rate * at_risk[a]
    subtract_products(spread, at_risk, heads[2:], sums[2 * groups :])


@kernel
def sum_stratum(
    exits: Words,
    exit_order: Words,
    entries: Words,
    entry_order: Words,
    group: Ints,
    counts: Floats,
    weighting: Weighting,
    halt: Halt,
    heads: OutFloats2D,
    sums: OutFloats,
    table: OutFloats2D,
) -> int:
    """Add one stratum to `sums`: each group's observed and expected events, then covariances.

    For two arms, if `table` is not empty, the risk set at each event time is written there instead,
    and the number of event times is returned.

    `exits` and `entries` are the sorted exit and entry times, packed as integers; `exit_order` and
    `entry_order` give each one's index in `group` and in the frequency weights `counts`. `entries`
    and `counts` may be empty. `heads` is zeroed workspace of shape (HEADS, groups), for the numbers
    at risk, the events and pending covariance terms. With two groups it needs only two rows, which
    need not be zeroed.
    """
    counted, row, at_risk, by_group = len(counts) > 0, 0, heads[0], heads[1]
    for a in range(len(at_risk)):
        at_risk[a] = by_group[a] = 0.0
    total, survival, entered, first = 0.0, 1.0, 0, 0
    for i in range(len(exits) if len(entries) == 0 else 0):
        count = counts[i] if counted else 1.0
        at_risk[np.uint64(group[i])] += count
        total += count
    while first < len(exits) and not is_set(halt):
        while entered < len(entries) and entries[entered] >> ONE < exits[first] >> ONE:
            count = counts[entry_order[entered]] if counted else 1.0
            at_risk[np.uint64(group[entry_order[entered]])] += count
            total, entered = total + count, entered + 1
        weight, time = weight_of(weighting, survival, total), key_time(exits[first])
        stop, events, second_events = first, 0.0, 0.0
        while stop < len(exits) and (exits[stop] ^ exits[first]) <= ONE:
            place = exit_order[stop]
            own_events = (counts[place] if counted else 1.0) * indicator(key_is_event(exits[stop]))
            by_group[np.uint64(group[place])] += own_events
            events, second_events = events + own_events, second_events + own_events * group[place]
            stop = stop + 1
        if events > 0.0 and len(table):
            put_row(table, row, time, total, at_risk[1], events, second_events)
            row += 1
        elif events > 0.0:
            # Whole events are summed first, so that rows and their pooled counts round alike.
            for a in range(len(by_group)):
                sums[a], by_group[a] = sums[a] + weight * by_group[a], 0.0
            _add_time(weight, total, events, heads, sums)
            if time <= weighting.until:
                survival *= step_of(KAPLAN_MEIER, events, total - events, total)
        for i in range(first, stop):
            count = counts[exit_order[i]] if counted else 1.0
            at_risk[np.uint64(group[exit_order[i]])] -= count
            total -= count
        first = stop
    settle_products(heads[2:], sums[2 * len(at_risk) :])
    return row


@inlined
def sort_and_number(
    time: Floats, event: Flags, keys: OutWords, order: OutWords, scratch: OutWords
) -> bool:
    """Fill `keys` with sorted times and `order` with their indices. Return whether all are valid.

    An empty `event` means that no observation is censored.
    """
    valid = True
    for i in range(len(time)):
        valid &= is_valid_time(time[i])
        keys[i], order[i] = make_key(time[i], event[i] if len(event) else True), i
    sort_keys(keys, order, scratch)
    return valid


@kernel
def sum_strata(
    offsets: Ints,
    time: Floats,
    event: Flags,
    entry: Floats,
    group: Ints,
    counts: Floats,
    weighting: Weighting,
    halt: Halt,
    scratch: OutWords,
    heads: OutFloats2D,
    block_of: Ints,
    sums: OutFloats2D,
    table: OutFloats2D,
    row_offsets: OutInts,
) -> bool:
    """Sort each stratum, and add its log-rank sums to `sums` or its risk sets to `table`.

    Return whether every time is valid.

    If all strata have the same sequence of groups, `group` may hold that sequence just once.
    `scratch` needs four integers for each record of the largest stratum, plus workspace for
    sorting. `block_of` gives the row of `sums` that each stratum adds to.
    """
    valid, row_offsets[0] = True, 0
    for stratum in range(len(offsets) - 1):
        own = slice(offsets[stratum], offsets[stratum + 1])
        size, entering = len(time[own]), len(entry[own])
        labels = group[own] if len(group) == len(time) else group[:]
        exits, exit_order = scratch[:size], scratch[size : 2 * size]
        entries, entry_order = scratch[2 * size :][:entering], scratch[3 * size :][:entering]
        valid &= sort_and_number(time[own], event[own], exits, exit_order, scratch[4 * size :])
        sort_and_number(entry[own], event[:0], entries, entry_order, scratch[4 * size :])
        rest, own_sums = table[row_offsets[stratum] :], sums[block_of[stratum]]
        row_offsets[stratum + 1] = row_offsets[stratum] + sum_stratum(
            exits,
            exit_order,
            entries,
            entry_order,
            labels,
            counts[own],
            weighting,
            halt,
            heads,
            own_sums,
            rest,
        )
    return valid
