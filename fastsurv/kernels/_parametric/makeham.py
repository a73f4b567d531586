"""The Makeham hazard, constant + exp(level + shape·t): likelihood derivatives and inversion."""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lane_math import exp_lanes, larger, log_lanes
from fastsurv.kernels._base.lanes import Lanes, broadcast
from fastsurv.kernels._base.types import Floats
from fastsurv.kernels._parametric.log_linear import log_linear_time
from fastsurv.kernels._parametric.model import Derivatives, Model, Point
from fastsurv.kernels._parametric.tilting import decay_moments

_LEAST_HAZARD = 1e-100  # whose reciprocal can be squared


@inlined
def makeham_derivatives(point: Point, start: Lanes, stop: Lanes, has_event: Lanes) -> Derivatives:
    level, constant, shape = point
    rising, own = exp_lanes(level + shape * stop), decay_moments(shape, stop - start)
    total, first = rising * own[0], rising * (stop * own[0] - own[1])
    second = stop * first + rising * (own[2] - stop * own[1])
    hazard = larger(rising, broadcast(_LEAST_HAZARD)) + constant
    per_hazard = has_event / hazard
    share = has_event - constant * per_hazard
    mixed = share * constant * per_hazard
    bends = total - mixed, first - mixed * stop, second - mixed * stop * stop
    if constant == 0.0:  # the likelihood need not curve down here, but the events' own scores do
        bends = has_event, has_event * stop, has_event * stop * stop
    value = has_event * log_lanes(hazard) - constant * (stop - start) - total
    scores = share - total, per_hazard - (stop - start), share * stop - first
    link = share * per_hazard
    return (
        value,
        *scores,
        bends[0],
        link,
        per_hazard * per_hazard,
        bends[1],
        link * stop,
        bends[2],
    )


@kernel
def makeham_time(model: Model, terms: Floats, entry: float, pace: float, hazard: float) -> float:
    """Return the time at which the cumulative hazard since `entry` reaches `hazard`.

    Newton's method starts from the time at which the constant or the Gompertz part alone would.
    """
    shape, level, constant = terms[0], terms[1] + terms[0] * entry, terms[2]
    alone = log_linear_time(model, terms, entry, pace, hazard)
    if constant == 0.0 or not 0.0 < hazard < np.inf:
        return alone if hazard < np.inf else np.inf
    wait = min(alone - entry, hazard / constant) if constant > 0.0 else alone - entry
    for _ in range(100):
        growth = shape * wait
        mean = -math.expm1(-abs(growth)) / abs(growth) if growth else 1.0
        summed = wait * (constant + math.exp(level + max(growth, 0.0)) * mean)
        step = (summed - hazard) / (constant + math.exp(level + growth))
        wait = max(wait - step, 0.0)
        if not abs(step) * (1.0 + abs(growth)) > 1e-8 * wait:
            break
    return entry + wait
