"""Two arms' risk sets at each event time, and the weighted log-rank sums over them.

The array `table` has one row per event time, with the numbers at risk and of events, in total and
in the second arm. Stratum s has the rows from offsets[s] to offsets[s + 1].
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lane_math import larger, sum_lanes
from fastsurv.kernels._base.lanes import LANES, broadcast, load_column, load_padded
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


@kernel
def sum_arms(
    offsets: Ints, table: Floats2D, weights: Floats, others: Floats, sums: OutFloats2D
) -> None:
    """Fill `sums` with both arms' observed events, both arms' expected events, and a covariance.

    `weights` and `others` weight the event times for two log-rank tests, and the covariance is
    between those tests' scores. The events are weighted by `weights`; if it is empty, all weights
    are 1. Each row of `sums` covers the event times between two `offsets`, which may span strata.
    """
    for member in range(len(sums)):
        own = slice(offsets[member], offsets[member + 1])
        rows, own_weights, own_others = table[own], weights[own], others[own]
        observed = second_observed = expected = second_expected = covariance = broadcast(0.0)
        for group in range((len(rows) + LANES - 1) // LANES):
            # Rows past the last read as 0, and must add 0 rather than NaN.
            at_risk = larger(load_column(rows, group, AT_RISK), broadcast(1.0))
            second = load_column(rows, group, SECOND_AT_RISK)
            events = load_column(rows, group, EVENTS)
            second_events = load_column(rows, group, SECOND_EVENTS)
            weight = other = broadcast(1.0)
            if len(weights):
                weight, other = load_padded(own_weights, group), load_padded(own_others, group)
            rate = weight * events / at_risk
            observed = observed + weight * (events - second_events)
            second_observed = second_observed + weight * second_events
            first = rate * (at_risk - second)
            expected, second_expected = expected + first, second_expected + rate * second
            ties = (at_risk - events) / (at_risk * larger(at_risk - 1.0, broadcast(1.0)))
            covariance = covariance + first * second * ties * other
        totals = observed, second_observed, expected, second_expected, covariance
        for i, lanes in enumerate(totals):
            sums[member, i] = sum_lanes(lanes)
