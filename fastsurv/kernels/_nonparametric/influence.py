"""The infinitesimal jackknife: derivatives of a curve with respect to each record's weight.

With d events among n at risk, a record's weight moves log(1 - d/n) by d/(n(n - d)) while it is at
risk, less 1/(n - d) if it has the event there. For -d/n, the Nelson-Aalen step, n replaces n - d.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.stalls import indicator
from fastsurv.kernels._base.types import Floats, Ints, OutFloats
from fastsurv.kernels._nonparametric.steps import effects
from fastsurv.kernels._risk_sets.cells import Cells


@kernel
def cell_influence(
    offsets: Ints,
    at_risk: Floats,
    events: Floats,
    cells: Cells,
    estimator: int,
    coefficient: Floats,
    before: OutFloats,
    influence: OutFloats,
) -> None:
    """Compute each record's influence on a weighted sum of the estimator's terms.

    The terms are log(1 - d/n) or -d/n, and `coefficient` weights them. The influence is the
    record's weight times the derivative with respect to that weight. `before` is scratch: one entry
    a row, or none if there are no entry times.
    """
    cell = np.uint64(0)
    for member in range(len(offsets) - 1):
        running = 0.0
        for row in range(np.uint64(offsets[member]), np.uint64(offsets[member + 1])):
            exposed, per_event, _ = effects(estimator, at_risk[row], events[row])
            if len(before):
                before[row] = running
            running += coefficient[row] * exposed
            while cell < len(cells.row) and cells.row[cell] == row:
                slope = running - before[cells.first[cell]] if len(before) else running
                slope -= indicator(cells.is_event[cell]) * coefficient[row] * per_event
                influence[cell] = slope * cells.weight[cell] if len(cells.weight) else slope
                cell += np.uint64(1)


@kernel
def remaining_areas(
    offsets: Ints, time: Floats, survival: Floats, limits: Floats, areas: OutFloats
) -> None:
    """Compute the area under each curve from each of its times up to its entry in `limits`."""
    for member in range(len(offsets) - 1):
        area, reached = 0.0, limits[member]
        for row in range(offsets[member + 1] - 1, offsets[member] - 1, -1):
            if time[row] < reached:
                area += survival[row] * (reached - time[row])
                reached = time[row]
            areas[row] = area


@kernel
def jackknife_errors(
    offsets: Ints,
    at_risk: Floats,
    events: Floats,
    cells: Cells,
    estimator: int,
    squares_outliving: Floats,
    before: OutFloats,
    std_error: OutFloats,
) -> None:
    """Compute the jackknife standard error of log survival, or the cumulative hazard, at each time.

    It is the root of the records' summed squared influences. Each time of the risk table changes
    the derivative of every record at risk by one of two amounts (event or no event), so the sum of
    squares can be updated from the sum of weight² times derivative over the risk set.
    `squares_outliving` is the sum of weight² over the records at risk that do not exit at that
    time, and `before` is scratch.
    """
    cell, has_entry = 0, len(cells.entry) > 0
    for member in range(len(offsets) - 1):
        running = linear = variance = 0.0
        for row in range(offsets[member], offsets[member + 1]):
            exposed, _, on_event = effects(estimator, at_risk[row], events[row])
            if has_entry:
                before[row] = running
            event_squares = event_linear = censored_squares = censored_linear = 0.0
            while cell < len(cells.row) and cells.row[cell] == row:
                square = cells.size[cell] * cells.weight[cell] ** 2
                moment = square * (running - before[cells.first[cell]] if has_entry else running)
                is_event, is_censored = (
                    indicator(cells.is_event[cell]),
                    indicator(not cells.is_event[cell]),
                )
                event_squares += is_event * square
                event_linear += is_event * moment
                censored_squares += is_censored * square
                censored_linear += is_censored * moment
                cell += 1
            linear = (
                linear - event_linear - censored_linear if squares_outliving[row] > 0.0 else 0.0
            )
            if not has_entry:  # everyone at risk has the same derivative, so nothing need cancel
                linear = squares_outliving[row] * running
            variance += on_event * (2.0 * event_linear + on_event * event_squares)
            surviving = squares_outliving[row] + censored_squares
            variance += exposed * (2.0 * (linear + censored_linear) + exposed * surviving)
            linear += squares_outliving[row] * exposed
            running += exposed
            std_error[row] = math.sqrt(max(variance, 0.0))


@kernel
def accumulate_members(offsets: Ints, values: OutFloats) -> None:
    """Replace `values` by their cumulative sums, which restart at each group's offset."""
    for member in range(len(offsets) - 1):
        for row in range(offsets[member] + 1, offsets[member + 1]):
            values[row] += values[row - 1]
