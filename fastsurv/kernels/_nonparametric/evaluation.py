"""Reading step curves: rows at given times, areas, and first passages.

Curves are stacked end to end, and member m holds the rows from offsets[m] to offsets[m + 1].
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
    """Each member's last row at or before each of its asked times, or -1 if it has none."""
    for member in range(len(offsets) - 1):
        start = offsets[member]
        for i, at in enumerate(requested[member]):
            passed = rows_up_to(time[start : offsets[member + 1]], at)
            rows[member, i] = start + passed - 1 if passed else -1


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
    """The area under each curve from its first point to its sorted `limits`, carried past its end.

    A limit of inf stands for the last time. The variance is Kaplan and Meier's (2m): the sum of
    A² dU, where U is Greenwood's sum and A the area still to come. Growing the sums of A dU and
    A² dU forwards serves every limit in one pass, and only ever adds.
    """
    for member in range(len(offsets) - 1):
        area = linear = quadratic = greenwood = 0.0
        start, (reached, height) = offsets[member], first_point
        for i, limit in enumerate(limits[member]):
            stop = start + rows_up_to(time[start : offsets[member + 1]], limit)
            for row in range(np.uint64(start), np.uint64(stop)):
                strip = height * (time[row] - reached)
                area, reached, height = area + strip, time[row], survival[row]
                grown = linear + strip * greenwood
                quadratic, linear = quadratic + strip * (linear + grown), grown
                ratio = std_error[row] / height if height > 0.0 else 0.0
                greenwood = ratio * ratio
            start, strip = stop, height * (limit - reached) if limit < np.inf else 0.0
            areas[member, i] = area + strip
            variances[member, i] = quadratic + strip * (2.0 * linear + strip * greenwood)


@kernel
def first_crossings(
    offsets: Ints, time: Floats, curve: Floats, levels: Floats2D, crossings: OutFloats2D
) -> None:
    """The first time at which each curve is at or below each of its falling `levels`, else inf."""
    for member in range(len(offsets) - 1):
        row, end = offsets[member], offsets[member + 1]
        for i, level in enumerate(levels[member]):
            while row < end and not curve[row] <= level:
                row += 1
            crossings[member, i] = time[row] if row < end else np.inf


@generic
def is_in_tail(time: Numbers, last: Numbers, carried: Numbers) -> Numbers:
    """Whether a time is past a last time that is a loss, where the records leave survival open."""
    return (time > last) & (carried > 0.0)


@generic
def plateau_levels(p: Numbers, factors: float) -> tuple[Numbers, Numbers]:
    """The heights at which a curve reaches 1 - p, and at which it has passed it.

    They differ by the round-off of 1 - p and of a product of so many factors, and by no more.
    """
    target = 1.0 - p
    slack = _EPSILON * (1.0 + _ROUND_OFF_MARGIN * math.sqrt(factors) * target) * (target > 0.0)
    return target + slack, np.maximum(target - slack, 0.0)


@inlined
def plateau_midpoint(reached: float, passed: float) -> float:
    """The middle of the stretch that rests on a level, or its start if it has no end."""
    return reached / 2.0 + passed / 2.0 if passed < np.inf else reached
