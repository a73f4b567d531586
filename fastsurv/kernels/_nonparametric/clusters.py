"""Infinitesimal-jackknife standard errors of a whole curve, with clusters, in linear time.

A sampling unit (a record or a cluster) has a weight at risk r, an influence u on log survival or on
minus the cumulative hazard, and an influence f on a cumulative incidence. Each row of the risk
table changes every unit's (r, u, f) by one linear map, so the six sums of their products can be
updated directly. A unit itself is brought up to date only at its own records.
"""

import math
from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lane_math import two_sum
from fastsurv.kernels._base.stalls import AHEAD, indicator, prefetch
from fastsurv.kernels._base.types import Floats, Ints, OutFloats, OutFloats2D
from fastsurv.kernels._nonparametric.steps import effects
from fastsurv.kernels._risk_sets.cells import Cells

# A unit's state. The last three are running sums over the rows, as of its last record.
WEIGHT, WEIGHT_ERROR, PRESENT, ON_LOG, ON_INCIDENCE, GREENWOOD, INCIDENCE, DRIFT, STATE = range(9)
RR, RR_ERROR, UR, UU, FR, FU, FF, SUMS = range(8)

Triple = tuple[float, float, float]


class Cause(NamedTuple):
    """One competing cause: its number, its event counts, and survival from all causes.

    The arrays are empty unless the curve is a cumulative incidence.
    """

    number: int
    events: Floats
    survival: Floats


@inlined
def reweigh(unit: OutFloats, present: float, mass: float) -> float:
    """Add `mass` to a sampling unit's weight at risk, and return the new weight.

    A sampling unit is a record or a cluster. `present` is 1 when records enter and -1 when they
    exit, so that the weight can be set to exactly 0 once none remain.
    """
    # Weights and their squares fall by many orders of magnitude, so they keep their round-off.
    weight, n_censored = two_sum(unit[WEIGHT], mass)
    unit[PRESENT] += present
    remains = indicator(unit[PRESENT] > 0.0)
    unit[WEIGHT], unit[WEIGHT_ERROR] = weight * remains, (unit[WEIGHT_ERROR] + n_censored) * remains
    new_r: float = unit[WEIGHT] + unit[WEIGHT_ERROR]
    return new_r


@inlined
def _resquare(copies: float, r: float, new_r: float, sums: OutFloats) -> None:
    difference, first_lost = two_sum(copies * new_r * new_r, -(copies * r * r))
    sums[RR], n_censored = two_sum(sums[RR], difference)
    sums[RR_ERROR] += first_lost + n_censored


@inlined
def _move(
    unit: OutFloats,
    copies: float,
    running: Triple,
    present: float,
    change: Triple,
    has_cause: bool,
    sums: OutFloats,
) -> None:
    """Update one record or cluster at an entry or exit, and the `sums` of products with it.

    Its influences u (on log survival) and f (on an incidence) first catch up with the event times
    since its last update. Then `change` is added to (r, u, f), where r is its weight at risk.
    """
    greenwood, incidence, drift = running
    r = unit[WEIGHT] + unit[WEIGHT_ERROR]
    u = unit[ON_LOG] + r * (greenwood - unit[GREENWOOD])
    new_r, new_u = reweigh(unit, present, change[0]), u + change[1]
    _resquare(copies, r, new_r, sums)
    sums[UR] += copies * (new_u * (new_r - r) + change[1] * r)
    sums[UU] += copies * change[1] * (u + new_u)
    if has_cause:
        risen = incidence - unit[INCIDENCE]
        f = unit[ON_INCIDENCE] + risen * unit[ON_LOG]
        f += r * ((drift - unit[DRIFT]) - unit[GREENWOOD] * risen)
        new_f = f + change[2]
        sums[FR] += copies * (new_f * (new_r - r) + change[2] * r)
        sums[FU] += copies * (new_f * change[1] + change[2] * u)
        sums[FF] += copies * change[2] * (f + new_f)
        unit[ON_INCIDENCE], unit[INCIDENCE], unit[DRIFT] = new_f, incidence, drift
    unit[ON_LOG], unit[GREENWOOD] = new_u, greenwood


@inlined
def _advance(
    running: Triple, exposed: float, step: float, proportion: float, sums: OutFloats
) -> Triple:
    """Move the influences of all records or clusters past one time of the risk table.

    Each has a weight at risk r, and influences u on log survival and f on an incidence. This time
    adds exposed * r to u, and step * u - proportion * r to f. Only the `sums` of products of r, u
    and f are updated. The new `running` totals are returned, from which `_move` later updates an
    individual record or cluster.
    """
    greenwood, incidence, drift = running
    later = greenwood + exposed, incidence + step, drift + (step * greenwood - proportion)
    # The sums of products must change just as the running sums do, round-off included.
    exposed, step = later[0] - greenwood, later[1] - incidence
    proportion, rr = step * greenwood - (later[2] - drift), sums[RR] + sums[RR_ERROR]
    fu, fr = (
        sums[FU] + step * sums[UU] - proportion * sums[UR],
        sums[FR] + step * sums[UR] - proportion * rr,
    )
    sums[FF] += step * (sums[FU] + fu) - proportion * (sums[FR] + fr)
    sums[FU], sums[FR] = fu + exposed * fr, fr
    sums[UU] += exposed * (2.0 * sums[UR] + exposed * rr)
    sums[UR] += exposed * rr
    return later


@kernel
def unit_errors(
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
    sums: OutFloats,
    std_error: OutFloats,
) -> None:
    """Fill `std_error` with the infinitesimal-jackknife standard error at each risk-table time.

    It is the root of the summed squared influences of the sampling units (records or clusters) on
    log survival, on the cumulative hazard or, given a cause, on its incidence. No unit is in two
    groups. Without clusters, each set of identical records in `cells` is stored as one unit and
    counted once for each record. `arriving` lists these sets in order of entry. `states` is scratch
    for each unit's weight and influences, and starts as zeros.
    """
    cell = entered = 0
    last, is_clustered = len(cells.row) - 1, len(cells.cluster) > 0
    is_weighted, has_cause = len(cells.weight) > 0, len(cause.events) > 0
    for member in range(len(offsets) - 1):
        running, before = (0.0, 0.0, 0.0), 1.0
        for i in range(SUMS):
            sums[i] = 0.0
        for row in range(offsets[member], offsets[member + 1]):
            while entered <= last and cells.first[arriving[entered]] <= row:
                prefetch(states, STATE * unit_of[arriving[min(entered + AHEAD, last)]])
                own, entered = arriving[entered], entered + 1
                size, weight = cells.size[own], cells.weight[own] if is_weighted else 1.0
                copies, mass = (1.0, size * weight) if is_clustered else (size, weight)
                unit = states[np.uint64(unit_of[own])]
                if row == offsets[member]:  # nothing has moved yet
                    reweigh(unit, 1.0, mass)
                else:
                    _move(unit, copies, running, 1.0, (mass, 0.0, 0.0), has_cause, sums)
            if row == offsets[member]:
                for own in range(unit_offsets[member], unit_offsets[member + 1]):
                    r = states[own, WEIGHT] + states[own, WEIGHT_ERROR]
                    _resquare(1.0 if is_clustered else cells.size[own], 0.0, r, sums)
            exposed, per_event, _ = effects(estimator, at_risk[row], events[row])
            jump = before / at_risk[row] if has_cause else 0.0
            step = jump * cause.events[row] if has_cause else 0.0
            running = _advance(running, exposed, step, step / at_risk[row] if step else 0.0, sums)
            while cell <= last and cells.row[cell] == row:
                prefetch(states, STATE * unit_of[min(cell + AHEAD, last)])
                size, weight = cells.size[cell], cells.weight[cell] if is_weighted else 1.0
                copies, mass = (1.0, size * weight) if is_clustered else (size, weight)
                is_own = has_cause and cells.cause[cell] == cause.number
                change = (
                    -mass,
                    -per_event * mass * indicator(cells.is_event[cell]),
                    jump * mass * indicator(is_own),
                )
                _move(
                    states[np.uint64(unit_of[cell])], copies, running, -1.0, change, has_cause, sums
                )
                cell += 1
            if cell == entered:  # nobody is at risk, whatever the sums say
                sums[RR] = sums[RR_ERROR] = sums[UR] = sums[FR] = 0.0
            if has_cause:
                before = cause.survival[row]
            std_error[row] = math.sqrt(max(sums[FF if has_cause else UU], 0.0))
