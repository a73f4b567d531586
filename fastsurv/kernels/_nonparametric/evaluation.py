"""Kernels that evaluate step curves: rows at given times, areas and quantiles.

Curves are stacked end to end, and curve m holds the rows from offsets[m] to offsets[m + 1].
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import generic, inlined, kernel
from fastsurv.kernels._base.lanes import Numbers
from fastsurv.kernels._base.search import rows_up_to
from fastsurv.kernels._base.types import Floats, Floats2D, Ints, OutFloats2D, OutInts2D

_EPSILON = 2.0**-52
_ROUND_OFF_MARGIN = 8.0  # some twenty standard deviations of a product's round-off


@kernel
def find_rows(offsets: Ints, time: Floats, requested: Floats2D, rows: OutInts2D) -> None:
    """Find each curve's last row at or before each requested time, or -1 if there is none."""
    for member in range(len(offsets) - 1):
        start = offsets[member]
        for i, at in enumerate(requested[member]):
            passed = rows_up_to(time[start : offsets[member + 1]], at)
            rows[member, i] = start + passed - 1 if passed else -1


@generic
def with_strip(
    linear: Numbers, quadratic: Numbers, greenwood: Numbers, strip: Numbers
) -> tuple[Numbers, Numbers]:
    """Return `integrate`'s sums of A dU and A² dU, once each area A has grown by `strip`."""
    grown = linear + strip * greenwood
    return grown, quadratic + strip * (linear + grown)


@inlined
def area_variance(linear: float, quadratic: float, greenwood: float, strip: float) -> float:
    """Return the variance of an area that ends with `strip`, from `integrate`'s sums before it."""
    return quadratic + strip * (2.0 * linear + strip * greenwood)


@kernel
def integrate(
    offsets: Ints,
    time: Floats,
    survival: Floats,
    std_error: Floats,
    first_point: tuple[float, float],
    limits: Floats2D,
    areas: OutFloats2D,
    variances: OutFloats2D,
) -> None:
    """Compute the area under each curve, and its variance, up to each of the sorted `limits`.

    The area starts at `first_point`, and the curve keeps its last value past its end. A limit of
    inf stands for the last time. The variance is Kaplan and Meier's (2m): the sum of A² dU, where U
    is Greenwood's sum and A the area still to come. Growing the sums of A dU and A² dU forwards
    serves every limit in one pass, and only ever adds.
    """
    for member in range(len(offsets) - 1):
        area = linear = quadratic = greenwood = 0.0
        start, (reached, level) = offsets[member], first_point
        for i, limit in enumerate(limits[member]):
            stop = start + rows_up_to(time[start : offsets[member + 1]], limit)
            for row in range(np.uint64(start), np.uint64(stop)):
                strip = level * (time[row] - reached)
                area, reached, level = area + strip, time[row], survival[row]
                linear, quadratic = with_strip(linear, quadratic, greenwood, strip)
                ratio = std_error[row] / level if level > 0.0 else 0.0
                greenwood = ratio * ratio
            start, strip = stop, level * (limit - reached) if limit < np.inf else 0.0
            areas[member, i] = area + strip
            variances[member, i] = area_variance(linear, quadratic, greenwood, strip)


@kernel
def first_crossings(
    offsets: Ints, time: Floats, curve: Floats, levels: Floats2D, crossings: OutFloats2D
) -> None:
    """Find the first time that each curve is at or below each of the falling `levels`, or inf."""
    for member in range(len(offsets) - 1):
        row, end = offsets[member], offsets[member + 1]
        for i, level in enumerate(levels[member]):
            while row < end and not curve[row] <= level:
                row += 1
            crossings[member, i] = time[row] if row < end else np.inf


@generic
def is_in_tail(time: Numbers, last: Numbers, carried: Numbers) -> Numbers:
    """True for a time past a censored last observation, where survival is undetermined."""
    return (time > last) & (carried > 0.0)


@generic
def plateau_levels(p: Numbers, factors: float) -> tuple[Numbers, Numbers]:
    """Return the survival levels at which a curve counts as reaching 1 - p, and as passing it.

    They differ by the round-off of 1 - p and of a product of `factors` terms, and by no more.
    """
    target = 1.0 - p
    slack = _EPSILON * (1.0 + _ROUND_OFF_MARGIN * math.sqrt(factors) * target) * (target > 0.0)
    return target + slack, np.maximum(target - slack, 0.0)


@inlined
def plateau_midpoint(reached: float, passed: float) -> float:
    """Return a quantile as the midpoint of the period over which survival equals 1 - p.

    The period runs from `reached` to `passed`. If the curve never falls further, return `reached`.
    """
    return reached / 2.0 + passed / 2.0 if passed < np.inf else reached
