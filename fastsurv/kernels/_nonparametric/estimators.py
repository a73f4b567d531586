"""Kernels that turn risk tables into Kaplan-Meier or Nelson-Aalen curves and standard errors."""

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.types import Flags, Floats, Ints, OutFloats, OutFloats2D, OutWords
from fastsurv.kernels._nonparametric.steps import (
    KAPLAN_MEIER,
    combine,
    error_of,
    start_value,
    step_of,
    variance_divisor,
)
from fastsurv.kernels._risk_sets.tabulate import tabulate_records

_TILE = 512


@kernel
def scan_block(
    estimator: int, at_risk: Floats, events: Floats, value: OutFloats, sums: OutFloats
) -> None:
    """Compute the curve, and the running sum for its variance, over one block of a risk table.

    For Kaplan-Meier they are the product of (n - d)/n and Greenwood's sum. For Nelson-Aalen they
    are the sums of d/n and of d/n². The variance is skipped if `sums` is empty.
    """
    running = no_step = start_value(estimator)
    total = 0.0
    for start in range(0, len(at_risk), _TILE):
        tile = slice(start, start + _TILE)
        risks, tile_events, steps, terms = at_risk[tile], events[tile], value[tile], sums[tile]
        # The divisions vectorise once they are apart from the running value. A row with
        # nobody at risk has no events either, and changes nothing.
        for row in range(len(steps)):
            step = step_of(estimator, tile_events[row], risks[row] - tile_events[row], risks[row])
            steps[row] = step if tile_events[row] > 0.0 else no_step
        for row in range(len(terms)):
            term = (
                tile_events[row]
                / risks[row]
                / variance_divisor(estimator, risks[row], tile_events[row])
            )
            terms[row] = term if tile_events[row] > 0.0 else 0.0
        for row in range(len(steps)):
            steps[row] = running = combine(estimator, running, steps[row])
            if len(terms):
                total += terms[row]
                terms[row] = total


@kernel
def finish_block(
    estimator: int, value_before: float, sum_before: float, value: OutFloats, sums: OutFloats
) -> None:
    """Continue a curve into a block of the risk table that `scan_block` computed in isolation.

    `value_before` and `sum_before` are the curve and its variance sum just before the block. The
    block's variance `sums` are overwritten with standard errors.
    """
    for row in range(len(value)):
        value[row] = combine(estimator, value_before, value[row])
        sums[row] = error_of(estimator, value[row], sum_before + sums[row])


@kernel
def estimate_curves(
    offsets: Ints,
    at_risk: Floats,
    events: Floats,
    estimator: int,
    value: OutFloats,
    std_error: OutFloats,
) -> None:
    """Fit one whole curve to the rows between each pair of `offsets`."""
    for member in range(len(offsets) - 1):
        rows = slice(offsets[member], offsets[member + 1])
        scan_block(estimator, at_risk[rows], events[rows], value[rows], std_error[rows])
        finish_block(estimator, start_value(estimator), 0.0, value[rows], std_error[rows])


@kernel
def fit_small_sample(time: Floats, event: Flags, scratch: OutWords, table: OutFloats2D) -> int:
    """Build a risk table with `tabulate_records`, and return its number of rows.

    Kaplan-Meier survival and its standard error go in two further rows of `table`.
    """
    rows = tabulate_records(time, event, time[:0], scratch, table)
    if rows > 0:
        scan_block(KAPLAN_MEIER, table[1][:rows], table[2], table[4][:rows], table[5][:rows])
        finish_block(KAPLAN_MEIER, 1.0, 0.0, table[4][:rows], table[5])
    return rows
