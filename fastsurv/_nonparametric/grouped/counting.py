"""Counts records into the intervals of an interval table."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, IntArray
from fastsurv._base.text import Count, number
from fastsurv._base.warnings import public_call, warn
from fastsurv._input.options import Closed, check_choice, check_workers
from fastsurv._input.records import NanPolicy, RawRecords, Records
from fastsurv._nonparametric.grouped.interval_table import (
    Intervals,
    IntervalTable,
    check_breaks,
    total_of,
)
from fastsurv._risk_sets.from_records import count

_LAST_BITS = 4.0 * np.finfo(np.float64).eps


def _spanning(first: IntArray, stop: IntArray, weights: FloatArray, size: int) -> FloatArray:
    """Return, for each index below `size`, the weight of records with first <= index < stop."""
    some = first < stop
    first, stop = first[some], stop[some]

    def from_the_end(each: FloatArray | None) -> Array:
        steps = np.bincount(stop, each, size + 1) - np.bincount(first, each, size + 1)
        return np.cumsum(steps[:0:-1])[::-1]

    # Fractional weights leave round-off where nobody is present. A count of the records does not.
    return np.where(from_the_end(None) > 0, np.maximum(from_the_end(weights[some]), 0.0), 0.0)


def _warn_of_near_misses(records: Records, breaks: FloatArray, closed: Closed) -> None:
    """Warn of exit times that round-off alone puts in a neighbouring interval.

    For example, an exit at 0.3 falls short of a break at 3 × 0.1, and so lands one interval early.
    """
    side: Closed = "right" if closed == "left" else "left"
    nudged = records.time * (1.0 + _LAST_BITS if closed == "left" else 1.0 - _LAST_BITS)
    missed = np.searchsorted(breaks, nudged, side) != np.searchsorted(breaks, records.time, side)
    if missed.any():
        times = np.unique(records.time[missed])
        warn(
            f"Round-off alone decides the interval of {{}}, first "
            f"{number(times[0])}. Round the times and the breaks alike, as with np.round.",
            Count(len(times), "exit time"),
        )


def _count_intervals(records: Records, breaks: FloatArray, closed: Closed) -> Intervals:
    time, weights, size = records.time, records.weights, len(breaks) - 1
    assert weights is not None, "a table's records are weighted"
    entry = np.zeros_like(time) if records.entry is None else records.entry
    interval = np.searchsorted(breaks, time, "right" if closed == "left" else "left") - 1
    if breaks[0] == 0.0:
        interval = np.maximum(interval, 0)  # an event at time 0 counts
    early, late = interval < 0, entry >= breaks[-1]
    if (early | late).all():
        raise ValueError(
            f"no record is at risk between the breaks {number(breaks[0])} and {number(breaks[-1])}"
        )
    for out, cause in ((early, "leaving before the first"), (late, "entering after the last")):
        if out.any():
            total = float(weights[out].sum())
            warn(f"Left out {number(total)} record{'s' * (total != 1)} {cause} interval.")

    if closed == "left" and np.max(time, initial=-1.0, where=records.event) == breaks[-1]:
        total = float(weights[records.event & (time == breaks[-1])].sum())
        fix = 'Pass closed="right", or add a later break if the times were rounded down.'
        warn(
            f"No interval counts {number(total)} of the events, which come on the last break. {fix}"
        )

    def by_interval(where: IntArray, chosen: Array, each: Any = 1.0) -> FloatArray:
        return np.bincount(where[chosen], (weights * each)[chosen], size).astype(np.float64)

    def count_and_mean(where: IntArray, chosen: Array, ages: FloatArray) -> tuple[Array, Array]:
        total = by_interval(where, chosen)
        return total, np.clip(by_interval(where, chosen, ages) / total, breaks[:-1], breaks[1:])

    first = np.searchsorted(breaks, entry)  # the first break at which the record is present
    joins = (first > 0) & ~late & (breaks[np.minimum(first, size)] != entry)
    exits = ~early & (interval < size)
    events, death_age = count_and_mean(interval, exits & records.event, time)
    censored, loss_age = count_and_mean(interval, exits & ~records.event, time)
    entered, entry_age = count_and_mean(first - 1, joins, entry)
    at_risk = _spanning(first, np.minimum(interval + 1, size), weights, size)
    throughout, stays = _spanning(first, interval, weights, size), joins & (interval >= first)
    exposure = (
        total_of(throughout, np.diff(breaks))
        + by_interval(interval, exits, time - np.maximum(entry, breaks[interval]))
        + by_interval(first - 1, stays, breaks[np.minimum(first, size)] - entry)
    )
    survivors = throughout + by_interval(first - 1, stays)
    ages = death_age, loss_age, entry_age
    return Intervals(breaks, at_risk, entered, events, censored, survivors, exposure, *ages)


@public_call
def interval_table(
    time: Any,
    event: Any = None,
    *,
    breaks: Any,
    closed: Closed = "left",
    entry: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    workers: int | None = None,
) -> IntervalTable:
    """Count events, censored observations and person-time in intervals of time.

    Records that outlast the last interval are its `survivors`. Those that leave before the first
    interval, or enter after the last, are left out with a warning.

    Parameters
    ----------
    time : array_like or RiskTable
        Event or censoring times, as numbers or timedeltas, or a table of them.
    closed : {"left", "right"}
        Intervals are [a, b), as for ages in completed years, or (a, b], as in Kaplan and Meier
        (1958). Either way, a first interval that starts at 0 holds the exits at 0.
    entry
        ... One that enters on a break is at risk as that interval starts.
    sampling_weights
        Refused: standard errors from grouped counts hold only if the weights are counts.
    tie_tolerance
        ... It does not move the breaks.

    Returns
    -------
    IntervalTable

    Examples
    --------
    >>> fs.interval_table([1, 3, 4, 7], [1, 0, 1, 1], breaks=[0, 2, 5])
    IntervalTable: events 2, in 2 intervals [a, b); 1 outlast the last
    start  end  at_risk  events  censored  exposure  mean_death_age  mean_loss_age
        0    2        4       1         0         7               1            nan
        2    5        3       1         1         6               4              3
    """
    check_choice(closed, "closed", ("left", "right"))
    raw = RawRecords(
        time=time,
        event=event,
        entry=entry,
        weights=weights,
        sampling_weights=sampling_weights,
        event_value=event_value,
        nan_policy=nan_policy,
        time_unit=time_unit,
        tie_tolerance=tie_tolerance,
        workers=check_workers(workers),
    )
    sample = count(raw)
    if sample.counts.has_sampling_weights:
        raise ValueError(
            "interval_table cannot honour sampling_weights: standard errors from grouped counts "
            "hold only if the weights are counts. Use kaplan_meier, which honours them."
        )
    edges = check_breaks(breaks, sample.time_scale.unit)
    records = sample.onto_breaks(edges, breaks).records()
    _warn_of_near_misses(records, edges, closed)
    return IntervalTable(_count_intervals(records, edges, closed), closed, sample.time_scale.unit)
