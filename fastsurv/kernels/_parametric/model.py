"""The inputs that the fitting kernels share, and the layout of the array of one fit's results."""

import math
from typing import NamedTuple

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.lanes import Lanes, multiply_add
from fastsurv.kernels._base.types import Floats, Ints
from fastsurv.kernels._risk_sets.cells import Cells

FITTED, AT_BOUNDARY, NO_EVENTS, NO_EXPOSURE, NO_MAXIMUM, NOT_CONVERGED = range(6)

# A row of results holds the P terms, the information along each of P directions, the P by P
# directions themselves if the fit was by `maximise`, and then these.
TIME_SCALE_MEAN, TIME_SCALE_SPREAD, LOG_LIKELIHOOD, STATUS = range(-4, 0)


class Model(NamedTuple):
    family: int  # one of the codes in switch.py
    starts: Floats  # of the intervals of constant hazard; empty for any other family
    log_time_scale: bool = False  # intervals are in log time
    allows_negative_shape: bool = False
    closed_right: bool = False  # an event on a break belongs to the interval that ends there


@inlined
def time_scale(model: Model, time: float) -> float:
    """Convert a time to the model's time scale: log time, or time itself."""
    return math.log(time) if model.log_time_scale else time


# The maximiser's coordinates: the level at the origin of time, a constant hazard, and the shape.
Point = tuple[float, float, float]
# Records' log-likelihoods, their scores, and their information, by rows of its lower triangle.
# A family with no constant hazard has room for four more: minus the third derivatives, of order
# 0 to 3 in the shape.
Derivatives = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@inlined
def added(a: Derivatives, factor: Lanes, b: Derivatives) -> Derivatives:
    return (
        multiply_add(factor, b[0], a[0]),
        multiply_add(factor, b[1], a[1]),
        multiply_add(factor, b[2], a[2]),
        multiply_add(factor, b[3], a[3]),
        multiply_add(factor, b[4], a[4]),
        multiply_add(factor, b[5], a[5]),
        multiply_add(factor, b[6], a[6]),
        multiply_add(factor, b[7], a[7]),
        multiply_add(factor, b[8], a[8]),
        multiply_add(factor, b[9], a[9]),
    )


class Intervals(NamedTuple):
    """The (start, stop] intervals of all groups, on a model's time scale.

    There is one for each cell (set of identical records).
    """

    offsets: Ints  # of each group's cells
    start: Floats
    stop: Floats
    cells: Cells
