"""Integer codes for the families of distributions, and dispatch to each family's formulas."""

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.lanes import Lanes
from fastsurv.kernels._base.types import Floats
from fastsurv.kernels._parametric.location_scale import (
    location_scale_derivatives,
    location_scale_hazard,
    location_scale_time,
)
from fastsurv.kernels._parametric.log_linear import log_linear_pace, log_linear_time
from fastsurv.kernels._parametric.makeham import makeham_derivatives, makeham_time
from fastsurv.kernels._parametric.model import Derivatives, Model, Point
from fastsurv.kernels._parametric.piecewise import piecewise_time

# The first two have fitters of their own. All others use `maximise`.
PIECEWISE, LOG_LINEAR, MAKEHAM, LOG_NORMAL, LOG_LOGISTIC = range(5)


@inlined
def derivatives_of(
    family: int, point: Point, start: Lanes, stop: Lanes, has_event: Lanes
) -> Derivatives:
    if family == MAKEHAM:
        return makeham_derivatives(point, start, stop, has_event)
    return location_scale_derivatives(family == LOG_NORMAL, point, start, stop, has_event)


@inlined
def pace_at(model: Model, terms: Floats, entry: float) -> float:
    """Precompute the part of `time_of_hazard` that depends on the entry time but not the draw."""
    if model.family in (LOG_LINEAR, MAKEHAM):
        return log_linear_pace(model, terms, entry)
    if model.family == PIECEWISE:
        return 0.0
    return location_scale_hazard(model.family == LOG_NORMAL, terms, entry)


@inlined
def time_of_hazard(model: Model, terms: Floats, entry: float, pace: float, hazard: float) -> float:
    """Return when the cumulative hazard since `entry` reaches `hazard`; inf if it never does."""
    if model.family == PIECEWISE:
        return piecewise_time(model.starts, terms, entry, hazard)
    if model.family == LOG_LINEAR:
        return log_linear_time(model, terms, entry, pace, hazard)
    if model.family == MAKEHAM:
        return makeham_time(model, terms, entry, pace, hazard)
    return location_scale_time(model.family == LOG_NORMAL, terms, pace + hazard)
