"""The exponential, logarithm, sum and maximum of `Lanes`, a SIMD vector of eight floats."""

import math

from fastsurv.kernels._base.compile import generic, inlined
from fastsurv.kernels._base.lanes import (
    LANES,
    Lanes,
    Numbers,
    broadcast,
    if_above,
    lane_of,
    multiply_add,
    shift_bits,
    split_float,
)

_PER_LOG_2 = 1.0 / math.log(2.0)
# log 2 in two parts, the first so short that its multiples are exact.
_LOG_2, _LOG_2_REST = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_LIFT = 1.5 * 2.0**52 + 1023.0  # adding it leaves a whole number's exponent field in the low bits
_UNDERFLOW = -708.0
_EVEN, _ODD = (tuple(1.0 / math.factorial(n) for n in range(top, 1, -2)) for top in (12, 13))
_ARCTANH = tuple(2.0 / n for n in range(19, 0, -2))


@inlined
def exp_lanes(x: Lanes) -> Lanes:
    """exp(x) for x up to 709, to within two units in the last place. It is 0 below -708."""
    lifted = multiply_add(x, _PER_LOG_2, _LIFT)
    twos = _LIFT - lifted
    rest = multiply_add(twos, _LOG_2_REST, multiply_add(twos, _LOG_2, x))
    square = rest * rest
    # Taylor's series in two halves, which do not wait for each other.
    even, odd = broadcast(_EVEN[0]), broadcast(_ODD[0])
    for term in range(1, len(_EVEN)):
        even, odd = multiply_add(even, square, _EVEN[term]), multiply_add(odd, square, _ODD[term])
    series = 1.0 + multiply_add(square, multiply_add(rest, odd, even), rest)
    return if_above(_UNDERFLOW, x, 0.0, series * shift_bits(lifted))


@inlined
def log_lanes(x: Lanes) -> Lanes:
    """log(x) for x from 1e-307, to within a few units in the last place."""
    factor, power = split_float(x)
    ratio = (factor - 1.0) / (factor + 1.0)
    square, series = ratio * ratio, broadcast(0.0)
    for coefficient in _ARCTANH:
        series = multiply_add(series, square, coefficient)
    return multiply_add(power, 1.0 / _PER_LOG_2, series * ratio)


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    return if_above(a, b, a, b)


@inlined
def sum_lanes(x: Lanes) -> float:
    low = (lane_of(x, 0) + lane_of(x, 4)) + (lane_of(x, 2) + lane_of(x, 6))
    total: float = low + ((lane_of(x, 1) + lane_of(x, 5)) + (lane_of(x, 3) + lane_of(x, 7)))
    return total


@inlined
def max_lanes(x: Lanes) -> float:
    largest: float = lane_of(x, 0)
    for lane in range(1, LANES):
        largest = max(largest, lane_of(x, lane))
    return largest


@generic
def two_sum(a: Numbers, b: Numbers) -> tuple[Numbers, Numbers]:
    """Return a + b and the rounding error of that sum, by Knuth's method."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
