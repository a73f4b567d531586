"""Two arms' risk sets at each event time, and the weighted log-rank sums over them.

The array `table` has one row per event time, with the numbers at risk and of events, in total and
in the second arm. Stratum s has the rows from offsets[s] to offsets[s + 1].
"""

import numpy as np

from fastsurv.kernels._base.compile import generic, inlined, kernel
from fastsurv.kernels._base.lanes import Numbers
from fastsurv.kernels._base.types import Floats, Floats2D, Ints, OutFloats, OutFloats2D
from fastsurv.kernels._comparisons.weights import (
    Weighting,
    has_quick_powers,
    quick_weight_of,
    weight_of,
)
from fastsurv.kernels._nonparametric.steps import KAPLAN_MEIER, step_of

TIME, AT_RISK, SECOND_AT_RISK, EVENTS, SECOND_EVENTS, COLUMNS = range(6)


@inlined
def put_row(
    table: OutFloats2D,
    row: int,
    time: float,
    at_risk: float,
    second: float,
    events: float,
    second_events: float,
) -> None:
    own = table[np.uint64(row)]
    own[TIME], own[AT_RISK], own[SECOND_AT_RISK] = time, at_risk, second
    own[EVENTS], own[SECOND_EVENTS] = events, second_events


@inlined
def counts_at(table: Floats2D, row: int) -> tuple[float, float, float, float]:
    """Return the numbers at risk, in total and in the second arm, and likewise of events."""
    own = table[np.uint64(row)]
    return own[AT_RISK], own[SECOND_AT_RISK], own[EVENTS], own[SECOND_EVENTS]


@kernel
def fill_weights(offsets: Ints, table: Floats2D, weighting: Weighting, weights: OutFloats) -> None:
    for stratum in range(len(offsets) - 1):
        # The weights first hold the pooled survival just before each time.
        survival, own = 1.0, slice(offsets[stratum], offsets[stratum + 1])
        for row in range(np.uint64(own.start), np.uint64(own.stop)):
            at_risk, events, weights[row] = table[row, AT_RISK], table[row, EVENTS], survival
            if table[row, TIME] <= weighting.until:
                survival *= step_of(KAPLAN_MEIER, events, at_risk - events, at_risk)
        if has_quick_powers(weighting):  # this loop vectorises
            for row in range(np.uint64(own.start), np.uint64(own.stop)):
                weights[row] = quick_weight_of(weighting, weights[row])
        else:
            for row in range(np.uint64(own.start), np.uint64(own.stop)):
                weights[row] = weight_of(weighting, weights[row], table[row, AT_RISK])


@generic
def with_event_time(
    totals: tuple[Numbers, ...],
    counts: tuple[Numbers, ...],
    one_fewer: Numbers,
    has_ties: bool,
    weight: Numbers,
    other: Numbers,
) -> tuple[Numbers, Numbers, Numbers, Numbers, Numbers]:
    """Return the five `totals` of `sum_arms` with one event time added.

    `one_fewer` is the number at risk less 1, and must be positive if `has_ties`. Without ties, a
    division is saved and the result is the same to the bit.
    """
    at_risk, second, events, second_events = counts
    hazard = events / at_risk
    rate = weight * hazard
    first_expected = rate * (at_risk - second)
    ties = (at_risk - events) / (at_risk * one_fewer) if has_ties else hazard
    return (
        totals[0] + weight * (events - second_events),
        totals[1] + weight * second_events,
        totals[2] + first_expected,
        totals[3] + rate * second,
        totals[4] + first_expected * second * ties * other,
    )


@kernel
def sum_arms(
    offsets: Ints, table: Floats2D, weights: Floats, others: Floats, sums: OutFloats2D
) -> None:
    """Fill `sums` with both arms' observed events, both arms' expected events, and a covariance.

    `weights` and `others` weight the event times for two log-rank tests, and the covariance is
    between those tests' scores. The events are weighted by `weights`; if it is empty, all weights
    are 1. Each row of `sums` covers the event times between two `offsets`, which may span strata.
    """
    for trial in range(len(sums)):
        totals = 0.0, 0.0, 0.0, 0.0, 0.0
        for row in range(offsets[trial], offsets[trial + 1]):
            counts, weight, other = counts_at(table, row), 1.0, 1.0
            if len(weights):
                weight, other = weights[np.uint64(row)], others[np.uint64(row)]
            one_fewer, has_ties = counts[0] - 1.0, counts[2] > 1.0
            totals = with_event_time(totals, counts, one_fewer, has_ties, weight, other)
        for i, total in enumerate(totals):
            sums[trial, i] = total
