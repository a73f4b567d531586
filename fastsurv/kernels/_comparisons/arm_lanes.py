"""Two arms' risk sets in eight small trials at once, one trial in each lane (SIMD vector slot).

The array `table` is like that of `arm_table`, but has no times, and each of its cells is a vector
of eight counts. It has a row for each record, in order of time. Tied events are counted in the
first of their rows, and a row with no events adds exactly 0 to every sum. So a trial's results are
those of `arm_table` to the bit, whichever trials are beside it.

Each block of eight trials has `per_trial` strata. Counting through all the blocks, stratum s has
the rows from offsets[s] to offsets[s + 1], as many as the longest of the eight needs.
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lane_counts import load_counts, store_counts
from fastsurv.kernels._base.lane_math import larger
from fastsurv.kernels._base.lanes import LANES, Lanes, broadcast, lane_of, lanes_above, load, store
from fastsurv.kernels._base.types import Floats, Ints, OutCounts, OutFloats, OutFloats2D, OutInts
from fastsurv.kernels._comparisons.arm_table import with_event_time
from fastsurv.kernels._comparisons.weights import (
    Weighting,
    has_quick_powers,
    quick_weight_of,
    weight_of,
)
from fastsurv.kernels._nonparametric.steps import KAPLAN_MEIER, step_of

_AT_RISK, _SECOND_AT_RISK, _EVENTS, _SECOND_EVENTS, CELLS = range(5)


@inlined
def put_lanes(
    table: OutCounts, row: int, at_risk: Lanes, second: Lanes, events: Lanes, second_events: Lanes
) -> None:
    store_counts(table, CELLS * row + _AT_RISK, at_risk)
    store_counts(table, CELLS * row + _SECOND_AT_RISK, second)
    store_counts(table, CELLS * row + _EVENTS, events)
    store_counts(table, CELLS * row + _SECOND_EVENTS, second_events)


@inlined
def lanes_at(table: OutCounts, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the numbers at risk, in total and in the second arm, and likewise of events."""
    return (
        load_counts(table, CELLS * row + _AT_RISK),
        load_counts(table, CELLS * row + _SECOND_AT_RISK),
        load_counts(table, CELLS * row + _EVENTS),
        load_counts(table, CELLS * row + _SECOND_EVENTS),
    )


@kernel
def count_lane_rows(bounds: Ints, per_trial: int, offsets: OutInts) -> int:
    """Fill `offsets`, given the `bounds` of the strata's records. Return the longest's size."""
    most = offsets[0] = 0
    for part in range(len(offsets) - 1):
        block, stratum = divmod(part, per_trial)
        first, longest = LANES * block * per_trial + stratum, 0
        for place in range(first, min(first + LANES * per_trial, len(bounds) - 1), per_trial):
            longest = max(longest, bounds[place + 1] - bounds[place])
        offsets[part + 1], most = offsets[part] + longest, max(most, longest)
    return most


@kernel
def fill_lane_weights(
    offsets: Ints, table: OutCounts, weighting: Weighting, weights: OutFloats
) -> None:
    """Fill a vector of weights for each row. With no times, `weighting.until` must be infinite."""
    for stratum in range(len(offsets) - 1):
        # The weights first hold the pooled survival just before each time.
        survival = broadcast(1.0)
        for row in range(offsets[stratum], offsets[stratum + 1]):
            at_risk, _, events, _ = lanes_at(table, row)
            store(weights, row, survival)
            survival = survival * step_of(KAPLAN_MEIER, events, at_risk - events, at_risk)
    if has_quick_powers(weighting):  # this loop vectorises
        for i in range(len(weights)):
            weights[i] = quick_weight_of(weighting, weights[i])
        return
    for i in range(len(weights)):
        cells = table[i // LANES * LANES * CELLS + i % LANES :]
        at_risk, has_events = np.float64(cells[LANES * _AT_RISK]), cells[LANES * _EVENTS] > 0
        weights[i] = weight_of(weighting, weights[i], at_risk) if has_events else 0.0


@kernel
def sum_lane_arms(
    offsets: Ints, table: OutCounts, weights: Floats, others: Floats, sums: OutFloats2D
) -> None:
    """Fill each trial's row of `sums` as `sum_arms` does. `offsets` bound each block's rows."""
    zero, one = broadcast(0.0), broadcast(1.0)
    for block in range(len(offsets) - 1):
        totals = zero, zero, zero, zero, zero
        for row in range(offsets[block], offsets[block + 1]):
            counts, weight, other = lanes_at(table, row), one, one
            if len(weights):
                weight, other = load(weights, row), load(others, row)
            one_fewer, has_ties = larger(counts[0] - 1.0, one), lanes_above(counts[2], 1.0) != 0
            totals = with_event_time(totals, counts, one_fewer, has_ties, weight, other)
        own = sums[LANES * block : LANES * (block + 1)]
        for i, total in enumerate(totals):
            for lane in range(len(own)):
                own[lane, i] = lane_of(total, lane)
