"""Aalen and Johansen's cumulative incidence of one cause, from the curve for all causes."""

import math

import numpy as np

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.types import Floats, Floats2D, Ints, OutFloats, OutFloats2D

SURVIVAL, INCIDENCE, GREENWOOD, COVARIANCE, VARIANCE, OTHERS, CARRIED = range(7)
_ALL = 1.0 - 1e-12  # two sums of the same weights may differ by round-off


@kernel
def scan_incidence(
    offsets: Ints,
    at_risk: Floats,
    events: Floats,
    own: Floats,
    survival: Floats,
    survival_error: Floats,
    carried: OutFloats,
    value: OutFloats,
    std_error: OutFloats,
) -> None:
    """Compute one cause's cumulative incidence F, and its standard error, for each curve.

    `own` counts this cause's events at each time, and S is `survival` from all causes. `offsets`
    delimits the curves. `carried` holds running totals, so that the first curve can continue from
    an earlier call. The standard error is of Greenwood's kind: the exits at each time are taken as
    multinomial, and the variances and covariance of log S and F are updated time by time. Until an
    event of another cause occurs, F is 1 - S.
    """
    before, total, greenwood = carried[SURVIVAL], carried[INCIDENCE], carried[GREENWOOD]
    covariance, variance, others = carried[COVARIANCE], carried[VARIANCE], carried[OTHERS]
    for member in range(len(offsets) - 1):
        if member > 0:
            before, total, greenwood, covariance, variance, others = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for row in range(np.uint64(offsets[member]), np.uint64(offsets[member + 1])):
            per_head, left = 1.0 / at_risk[row], at_risk[row] - events[row]
            hazard = own[row] * per_head
            step = before * hazard
            variance += step * (2.0 * covariance + step * greenwood + (before - step) * per_head)
            covariance += step * (greenwood - per_head)
            greenwood += events[row] * per_head / left if left > 0.0 else 0.0
            others += before * (own[row] < events[row] * _ALL)
            total, before = min(total + step, 1.0), survival[row]
            value[row] = total if others > 0.0 else 1.0 - before
            std_error[row] = math.sqrt(max(variance, 0.0)) if others > 0.0 else survival_error[row]
    carried[SURVIVAL], carried[INCIDENCE], carried[GREENWOOD] = before, total, greenwood
    carried[COVARIANCE], carried[VARIANCE], carried[OTHERS] = covariance, variance, others


@kernel
def time_lost_variances(
    offsets: Ints,
    at_risk: Floats,
    events: Floats,
    own: Floats,
    survival: Floats,
    std_error: Floats,
    time: Floats,
    limits: Floats2D,
    variances: OutFloats2D,
) -> None:
    """Compute the variance of the area under each incidence, up to each of the sorted `limits`.

    `own` counts this cause's events at each time, and `std_error` comes from `scan_incidence`. The
    area's covariances with log survival and with the incidence are updated time by time.
    """
    for member in range(len(offsets) - 1):
        row, before, reached = offsets[member], 1.0, 0.0
        greenwood = covariance = variance = with_log = with_incidence = total = 0.0
        for i, limit in enumerate(limits[member]):
            while row < offsets[member + 1] and time[row] <= limit:
                width, reached = time[row] - reached, time[row]
                total += width * (2.0 * with_incidence + width * variance)
                with_log += width * covariance
                per_head, left = 1.0 / at_risk[row], at_risk[row] - events[row]
                step = before * own[row] * per_head
                with_incidence += width * variance + step * with_log
                covariance += step * (greenwood - per_head)
                greenwood += events[row] * per_head / left if left > 0.0 else 0.0
                # An incidence that has reached 1 has a NaN for its standard error.
                variance = std_error[row] ** 2 if std_error[row] > 0.0 else 0.0
                before, row = survival[row], row + 1
            width = limit - reached
            whole = total + width * (2.0 * with_incidence + width * variance)
            variances[member, i] = 0.0 if whole < 0.0 else whole
