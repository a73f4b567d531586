"""Likelihood derivatives and hazards of the log-normal and log-logistic distributions.

In these, z = level + shape·log(t) is standard normal or logistic. Lanes are SIMD vector slots.
"""

import math
from typing import Any

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lane_math import exp_lanes, log_lanes
from fastsurv.kernels._base.lanes import Lanes, broadcast, if_above, lanes_above, multiply_add
from fastsurv.kernels._base.types import Floats
from fastsurv.kernels._parametric.model import Derivatives, Point, added

_LOG_DENSITY, _KNEE = -0.5 * math.log(2.0 * math.pi), 5.0


def _mills_ratio(y: float) -> float:
    """Return the normal upper tail over its density; beyond 3, by Laplace's continued fraction."""
    if y < 3.0:
        return 0.5 * math.erfc(y / math.sqrt(2.0)) * math.exp(y * y / 2.0 - _LOG_DENSITY)
    rest = 0.0
    for n in range(60, 0, -1):
        rest = n / (y + rest)
    return 1.0 / (y + rest)


def _mills_series(degree: int) -> tuple[float, ...]:
    """Return polynomial coefficients, highest power first, that approximate Mills' ratio.

    The polynomial is in (y - KNEE)/(y + KNEE), and gives the ratio times y + KNEE.
    """

    def smooth(x: Floats) -> Any:
        return np.array([(y + _KNEE) * _mills_ratio(y) for y in _KNEE * (1.0 + x) / (1.0 - x)])

    chebyshev = np.polynomial.chebyshev
    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(smooth, degree))[::-1].tolist())


_MILLS = _mills_series(21)
_ODD, _EVEN = _MILLS[0::2], _MILLS[1::2]

# In z: a log-likelihood and its slope; then minus its second and third derivatives.
Curve = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def _normal(z: Lanes, has_event: Lanes) -> Curve:
    y, odd, even = abs(z), broadcast(0.0), broadcast(0.0)
    per_sum = 1.0 / (y + _KNEE)
    x = (y - _KNEE) * per_sum
    for term in range(len(_ODD)):
        odd, even = multiply_add(odd, x * x, _ODD[term]), multiply_add(even, x * x, _EVEN[term])
    ratio, log_density = multiply_add(odd, x, even) * per_sum, _LOG_DENSITY - 0.5 * z * z
    density = exp_lanes(log_density)
    tail = density * ratio
    whole = if_above(z, 0.0, ratio, 1.0 - tail)
    # Below 0, the last term is what rounding took from 1 - tail.
    log_survival = log_lanes(whole) + if_above(z, 0.0, log_density, (1.0 - whole) - tail)
    hazard = if_above(z, 0.0, 1.0, density) / whole
    return (
        if_above(has_event, 0.0, log_density, log_survival),
        0.0 - if_above(has_event, 0.0, z, hazard),
        if_above(has_event, 0.0, 1.0, hazard * (hazard - z)),
        if_above(has_event, 0.0, 0.0, hazard * ((hazard - z) * (2.0 * hazard - z) - 1.0)),
    )


@inlined
def _logistic(z: Lanes, has_event: Lanes) -> Curve:
    odds = exp_lanes(0.0 - abs(z))
    likely = 1.0 / (1.0 + odds)
    hazard = log_lanes(1.0 + odds) + (odds - ((1.0 + odds) - 1.0)) + if_above(z, 0.0, z, 0.0)
    dead, times = if_above(z, 0.0, likely, odds * likely), 1.0 + has_event
    curvature = times * odds * likely * likely
    return (
        has_event * z - times * hazard,
        has_event - times * dead,
        curvature,
        curvature * (1.0 - 2.0 * dead),
    )


@inlined
def _curve(is_normal: bool, z: Lanes, has_event: Lanes) -> Curve:
    return _normal(z, has_event) if is_normal else _logistic(z, has_event)


@inlined
def _at_end(is_normal: bool, point: Point, x: Lanes, has_event: Lanes) -> Derivatives:
    value, slope, curvature, skew = _curve(is_normal, point[0] + point[2] * x, has_event)
    bends, skews = (
        (curvature, curvature * x, curvature * x * x),
        (skew, skew * x, skew * x * x, skew * x * x * x),
    )
    return (value, slope, slope * x, *bends, *skews)


@inlined
def location_scale_derivatives(
    is_normal: bool, point: Point, start: Lanes, stop: Lanes, has_event: Lanes
) -> Derivatives:
    """Return the log-likelihood and its derivatives for a vector of (start, stop] intervals.

    Each event's log(shape) term is left out: the maximiser adds it to the sum.
    """
    own = _at_end(is_normal, point, stop, has_event)
    if lanes_above(start, -np.inf):
        entering = _at_end(is_normal, point, if_above(start, -np.inf, start, 0.0), broadcast(0.0))
        return added(own, if_above(start, -np.inf, -1.0, 0.0), entering)
    return own


@inlined
def _normal_log_tail(y: float) -> float:
    if y < 0.0:
        return math.log1p(-0.5 * math.erfc(-y / math.sqrt(2.0)))
    if y < 35.0:
        return math.log(0.5 * math.erfc(y / math.sqrt(2.0)))
    return _LOG_DENSITY - 0.5 * y * y - math.log(y + 1.0 / (y + 2.0 / (y + 3.0 / (y + 4.0 / y))))


@inlined
def _normal_of_hazard(hazard: float) -> float:
    """Return the z at which the standard normal's cumulative hazard equals `hazard`.

    It uses Hastings's approximation in the nearer tail, and one step of Halley's method.
    """
    is_low = hazard < math.log(2.0)
    log_tail = math.log(-math.expm1(-hazard)) if is_low else -hazard
    t = math.sqrt(-2.0 * log_tail)
    y = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    )
    own = _normal_log_tail(y)
    rate = math.exp(_LOG_DENSITY - 0.5 * y * y - own)
    step = (own - log_tail) / rate
    y += step / (1.0 + 0.5 * step * (rate - y))
    return -y if is_low else y


@kernel
def location_scale_hazard(is_normal: bool, terms: Floats, time: float) -> float:
    """Return the log-normal or log-logistic cumulative hazard at `time`."""
    z = terms[1] + terms[0] * math.log(time)
    if is_normal:
        return -_normal_log_tail(z)
    return float(max(z, 0.0) + math.log1p(math.exp(-abs(z))))


@kernel
def location_scale_time(is_normal: bool, terms: Floats, hazard: float) -> float:
    z = _normal_of_hazard(hazard) if is_normal else hazard + math.log(-math.expm1(-hazard))
    return math.exp((z - terms[1]) / terms[0])
