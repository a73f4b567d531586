"""The infinitesimal jackknife: derivatives of a curve with respect to each record's weight.

With d deaths among n at risk, a record's weight moves log(1 - d/n) by d/(n(n - d)) while it is at
risk, less 1/(n - d) if it dies there. For -d/n, the Nelson-Aalen step, n replaces n - d.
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
    """A record's weight times the derivative of the sum of `coefficient` times each row's term.

    `before` is scratch: one entry a row, or none if there are no entry times.
    """
    cell = np.uint64(0)
    for member in range(len(offsets) - 1):
        running = 0.0
        for row in range(np.uint64(offsets[member]), np.uint64(offsets[member + 1])):
            exposed, dying, _ = effects(estimator, at_risk[row], events[row])
            if len(before):
                before[row] = running
            running += coefficient[row] * exposed
            while cell < len(cells.row) and cells.row[cell] == row:
                slope = running - before[cells.first[cell]] if len(before) else running
                slope -= indicator(cells.is_event[cell]) * coefficient[row] * dying
                influence[cell] = slope * cells.weight[cell] if len(cells.weight) else slope
                cell += np.uint64(1)


@kernel
def remaining_areas(
    offsets: Ints, time: Floats, survival: Floats, limits: Floats, areas: OutFloats
) -> None:
    """The area under each member's curve from each row to that member's limit."""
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
    """The root of the summed squared influences on log survival, or the hazard, at every row.

    Each row changes every influence at risk by one of two amounts, so the sum of squares follows
    from `linear`, the sum of weight² times derivative over the risk set. `squares_outliving` is
    the sum of weight² over those in it who do not exit there, and `before` is scratch.
    """
    cell, has_entry = 0, len(cells.entry) > 0
    for member in range(len(offsets) - 1):
        running = linear = variance = 0.0
        for row in range(offsets[member], offsets[member + 1]):
            exposed, _, on_dying = effects(estimator, at_risk[row], events[row])
            if has_entry:
                before[row] = running
            dead_squares = dead_linear = lost_squares = lost_linear = 0.0
            while cell < len(cells.row) and cells.row[cell] == row:
                square = cells.size[cell] * cells.weight[cell] ** 2
                moment = square * (running - before[cells.first[cell]] if has_entry else running)
                dead, lost = indicator(cells.is_event[cell]), indicator(not cells.is_event[cell])
                dead_squares += dead * square
                dead_linear += dead * moment
                lost_squares += lost * square
                lost_linear += lost * moment
                cell += 1
            linear = linear - dead_linear - lost_linear if squares_outliving[row] > 0.0 else 0.0
            if not has_entry:  # everyone at risk has the same derivative, so nothing need cancel
                linear = squares_outliving[row] * running
            variance += on_dying * (2.0 * dead_linear + on_dying * dead_squares)
            surviving = squares_outliving[row] + lost_squares
            variance += exposed * (2.0 * (linear + lost_linear) + exposed * surviving)
            linear += squares_outliving[row] * exposed
            running += exposed
            std_error[row] = math.sqrt(max(variance, 0.0))


@kernel
def accumulate_members(offsets: Ints, values: OutFloats) -> None:
    """Running sums, in place, that start again at each member."""
    for member in range(len(offsets) - 1):
        for row in range(offsets[member] + 1, offsets[member + 1]):
            values[row] += values[row - 1]
