"""Sums of squared and cubed influence values at many times, in one pass over the records.

A sampling unit (a record or a cluster) has a weight at risk r, and influences u on log survival or
on minus the cumulative hazard, f on an incidence, and a on the area under the curve. Each time in
the risk table multiplies every unit's (r, u, f, a) by the same triangular matrix. So the kernel
keeps the product M of these matrices and, for each unit, a vector y with (r, u, f, a) = M y. A
unit's y changes only when one of its records enters or exits, and running sums of products of the
components of y give the sums of squares and cubes at any time.

Where cancellation would lose precision, each y is replaced by M y and the sums start afresh. That
is rare, and costs no more than summing one time's influence values directly.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lane_math import two_sum
from fastsurv.kernels._base.stalls import AHEAD, indicator, prefetch
from fastsurv.kernels._base.types import Floats, Floats2D, Ints, OutFloats, OutFloats2D
from fastsurv.kernels._nonparametric.clusters import (
    ON_INCIDENCE,
    ON_LOG,
    STATE,
    WEIGHT,
    WEIGHT_ERROR,
    Cause,
    reweigh,
)
from fastsurv.kernels._nonparametric.steps import effects
from fastsurv.kernels._risk_sets.cells import Cells

R, U, F, A, PARTS = range(5)
# The rows of the scratch. The first four hold the product of the maps.
SUM, SUM_ERROR, PEAK, SCRATCH_ROWS = range(PARTS, PARTS + 4)
PRODUCTS = 30  # of two parts, and of three

_ON_AREA, _COPIES = ON_INCIDENCE + 1, ON_INCIDENCE + 2  # further places in a unit's state
_MOST_CANCELLED = 256.0  # the terms of a sum of squares, over the sum

Parts = tuple[float, float, float, float]


@inlined
def _stored(unit: OutFloats) -> Parts:
    return unit[WEIGHT] + unit[WEIGHT_ERROR], unit[ON_LOG], unit[ON_INCIDENCE], unit[_ON_AREA]


@inlined
def _replace(work: OutFloats2D, copies: float, old: Parts, new: Parts) -> None:
    """Replace one record's or cluster's contribution to the running sums in `work`.

    They are sums of products of two and of three components of the vector that encodes its weight
    at risk and its influences. That vector changes from `old` to `new`, and counts `copies` times.
    """
    place = 0
    for i in range(PARTS):
        for j in range(i + 1):
            old_pair, new_pair = copies * old[i] * old[j], copies * new[i] * new[j]
            for k in range(-1, j + 1):
                change = new_pair - old_pair if k < 0 else new_pair * new[k] - old_pair * old[k]
                work[SUM, place], n_censored = two_sum(work[SUM, place], change)
                work[SUM_ERROR, place] += n_censored
                place += 1
        work[PEAK, i] = max(work[PEAK, i], work[SUM, place - i - 2])  # this part's squares


@kernel
def _read(work: OutFloats2D, part: int) -> tuple[float, float, float]:
    """Return the sums of squared and of cubed influences over all records or clusters.

    `part` selects the influence: on log survival, on an incidence or on the area under the curve. A
    third value bounds the terms of the sum of squares, to detect loss of precision by cancellation.
    """
    place, squares, cubes, size = 0, 0.0, 0.0, 0.0
    for i in range(PARTS):
        size += abs(work[part, i]) * math.sqrt(work[PEAK, i])
        for j in range(i + 1):
            pair = work[part, i] * work[part, j]
            for k in range(-1, j + 1):
                term = pair * (work[SUM, place] + work[SUM_ERROR, place])
                if k < 0:
                    squares += term * (1.0 if i == j else 2.0)
                else:
                    orders = 1.0 if i == k else 3.0 if j in (i, k) else 6.0
                    cubes += term * work[part, k] * orders
                place += 1
    return squares, cubes, size * size


@kernel
def _restart(work: OutFloats2D, states: OutFloats2D) -> None:
    """Bring the influences of all records or clusters up to date, and recompute their sums.

    `states` has a row for each record or cluster. The matrix of pending updates in `work` is
    applied to every row, and then reset to the identity.
    """
    for place in range(PRODUCTS):
        work[SUM, place] = work[SUM_ERROR, place] = work[PEAK, place] = 0.0
    for own in range(len(states)):
        unit = states[own]
        r, u, f, _ = _stored(unit)
        unit[ON_LOG] += work[U, R] * r
        unit[ON_INCIDENCE] += work[F, R] * r + work[F, U] * u
        unit[_ON_AREA] += work[A, R] * r + work[A, U] * u + work[A, F] * f
        _replace(work, unit[_COPIES], (0.0, 0.0, 0.0, 0.0), _stored(unit))
    for i in range(PARTS):
        for j in range(PARTS):
            work[i, j] = indicator(i == j)


@kernel
def _move(work: OutFloats2D, unit: OutFloats, present: float, r: float, u: float, f: float) -> None:
    """Add `r` to one record's or cluster's weight at risk, and `u` and `f` to its influences.

    `u` is on log survival and `f` on an incidence. `present` is 1 for an entry and -1 for an exit.
    """
    old = _stored(unit)
    u -= work[U, R] * r
    f -= work[F, R] * r + work[F, U] * u
    reweigh(unit, present, r)
    unit[ON_LOG] += u
    unit[ON_INCIDENCE] += f
    unit[_ON_AREA] -= work[A, R] * r + work[A, U] * u + work[A, F] * f
    _replace(work, unit[_COPIES], old, _stored(unit))


@inlined
def _shear(work: OutFloats2D, part: int, factor: float, source: int) -> None:
    """Add `factor` times component `source` to component `part`, for every record or cluster.

    The components are the weight at risk and the three influences. Only the shared matrix of
    pending updates in `work` changes, so the cost does not depend on the number of records.
    """
    for i in range(source + 1):
        work[part, i] += factor * work[source, i]


@inlined
def _mass(cells: Cells, cell: int) -> float:
    """Return the weight that a set of identical records adds to its sampling unit.

    Without clusters each record is a unit, so this is the weight of one record.
    """
    weight: float = cells.weight[cell] if len(cells.weight) else 1.0
    return weight * cells.size[cell] if len(cells.cluster) else weight


@kernel
def power_sums(
    offsets: Ints,
    at_risk: Floats,
    events: Floats,
    cells: Cells,
    unit_offsets: Ints,
    unit_of: Ints,
    arriving: Ints,
    estimator: int,
    cause: Cause,
    states: OutFloats2D,
    cell_offsets: Ints,
    time: Floats,
    part: int,
    limits: Floats2D,
    work: OutFloats2D,
    squares: OutFloats2D,
    cubes: OutFloats2D,
) -> None:
    """Sum the squared and cubed influences of each group's records or clusters, at several times.

    The times are the sorted `limits`. `part` selects the influence: on log survival (or minus the
    cumulative hazard), on an incidence, or on the area under the curve. The first ten arguments are
    as in `unit_errors`, but `cause.survival` is always needed.
    """
    last, has_cause = len(cells.row) - 1, len(cause.events) > 0
    source = F if has_cause else U  # of the area
    for member in range(len(offsets) - 1):
        row, own = offsets[member], states[unit_offsets[member] : unit_offsets[member + 1]]
        cell = entered = cell_offsets[member]
        for i in range(cell, cell_offsets[member + 1]):
            states[unit_of[i], _COPIES] = 1.0 if len(cells.cluster) else cells.size[i]
        while entered < cell_offsets[member + 1] and cells.first[arriving[entered]] == row:
            reweigh(states[unit_of[arriving[entered]]], 1.0, _mass(cells, arriving[entered]))
            entered += 1
        _restart(work, own[:0])
        _restart(work, own)
        # The area has no variance before the first event, which may be very far from the origin.
        before, reached, has_area = 1.0, 0.0, False
        for i, limit in enumerate(limits[member]):
            while True:
                is_last = row == offsets[member + 1] or time[row] > limit
                if has_area:
                    width = (limit if is_last else time[row]) - reached
                    _shear(work, A, width if has_cause else width * before, source)
                reached = limit if is_last else time[row]
                if is_last:
                    break
                while entered <= last and cells.first[arriving[entered]] <= row:
                    prefetch(states, STATE * unit_of[arriving[min(entered + AHEAD, last)]])
                    new, entered = arriving[entered], entered + 1
                    _move(work, states[np.uint64(unit_of[new])], 1.0, _mass(cells, new), 0.0, 0.0)
                exposed, per_event, _ = effects(estimator, at_risk[row], events[row])
                jump, counted = before / at_risk[row], (cause.events if has_cause else events)[row]
                if has_cause and counted > 0.0:
                    _shear(work, F, jump * counted, U)
                    _shear(work, F, -jump * counted / at_risk[row], R)
                _shear(work, U, exposed, R)
                while cell <= last and cells.row[cell] == row:
                    prefetch(states, STATE * unit_of[min(cell + AHEAD, last)])
                    mass = _mass(cells, cell)
                    u = -per_event * mass if cells.is_event[cell] else 0.0
                    f = jump * mass if has_cause and cells.cause[cell] == cause.number else 0.0
                    _move(work, states[np.uint64(unit_of[cell])], -1.0, -mass, u, f)
                    cell += 1
                has_area = part == A and (has_area or counted > 0.0)
                before, row = cause.survival[row], row + 1
            squares[member, i], cubes[member, i], terms = _read(work, part)
            if not terms <= _MOST_CANCELLED * squares[member, i]:
                _restart(work, own)
                squares[member, i], cubes[member, i], _ = _read(work, part)
