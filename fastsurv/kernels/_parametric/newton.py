"""One step of Newton's method for a log-likelihood in (level, constant hazard, shape).

Where the log-likelihood is not concave, the absolute value of its curvature is used.
"""

from typing import NamedTuple

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._parametric.model import Point

_TOLERANCE, _CUBED_TOLERANCE = 1e-5, 3e-3  # of a last step that squares the error, or cubes it

Skews = tuple[float, float, float, float]


class Totals(NamedTuple):
    """The log-likelihood and its derivatives, summed over all records."""

    log_likelihood: float
    scores: Point
    information: tuple[float, float, float, float, float, float]
    skews: Skews


class Factors(NamedTuple):
    """The information matrix factored as L D Lᵀ: D's diagonal, and L[1, 0], L[2, 0] and L[2, 1]."""

    pivots: Point
    lower: Point


@inlined
def _over(top: float, pivot: float) -> float:
    return top / abs(pivot) if pivot else 0.0


@inlined
def _pivot(diagonal: float, explained: float) -> float:
    """Return a pivot of the information's L D Lᵀ factors, or 0 if it is only round-off.

    The data say nothing about a direction whose pivot is 0.
    """
    return diagonal - explained if abs(diagonal - explained) > 1e-13 * explained else 0.0


@inlined
def factors_of(totals: Totals) -> Factors:
    first, i01, i11, i02, i12, i22 = totals.information
    l10, l20 = _over(i01, first), _over(i02, first)
    second, rest = _pivot(i11, l10 * i01), i12 - l20 * i01
    l21 = _over(rest, second)
    return Factors((first, second, _pivot(i22, l20 * i02 + l21 * rest)), (l10, l20, l21))


@inlined
def along(factors: Factors, lengths: Point) -> Point:
    """Convert a step from the coordinates with diagonal information to the original ones."""
    l10, l20, l21 = factors.lower
    second = lengths[1] - l21 * lengths[2]
    return lengths[0] - l10 * second - l20 * lengths[2], second, lengths[2]


@inlined
def _newton(scores: Point, factors: Factors) -> tuple[Point, float]:
    """Return Newton's step, and twice the gain in log-likelihood that it predicts."""
    (l10, l20, l21), pivots, first = factors.lower, factors.pivots, scores[0]
    second = scores[1] - l10 * first
    third = scores[2] - l20 * first - l21 * second
    lengths = _over(first, pivots[0]), _over(second, pivots[1]), _over(third, pivots[2])
    return along(factors, lengths), first * lengths[0] + second * lengths[1] + third * lengths[2]


@inlined
def _scores_after(step: Point, skews: Skews) -> Point:
    """Predict, from the third derivatives, the scores that remain after Newton's step."""
    a, b, c = -0.5 * step[0] ** 2, -step[0] * step[2], -0.5 * step[2] ** 2
    return (
        a * skews[0] + b * skews[1] + c * skews[2],
        0.0,
        a * skews[1] + b * skews[2] + c * skews[3],
    )


@inlined
def _length(step: Point, point: Point) -> float:
    """Return the length of a step as a proportion of the longest step allowed."""
    return max(abs(step[0]) / (2.0 + 0.5 * abs(point[0])), abs(step[2]) / (0.3 * point[2] + 0.1))


@inlined
def scaled(step: Point, factor: float) -> Point:
    return step[0] * factor, step[1] * factor, step[2] * factor


@inlined
def moved(point: Point, step: Point) -> Point:
    return point[0] + step[0], point[1] + step[1], point[2] + step[2]


@inlined
def next_step(
    totals: Totals, factors: Factors, point: Point, n_events: float
) -> tuple[Point, bool]:
    """Return the next Newton step, capped in length, and whether it reaches convergence."""
    step, promise = _newton(totals.scores, factors)
    correction = _newton(_scores_after(step, totals.skews), factors)[0]
    length, curvature, tolerance = _length(step, point), _length(correction, point), _TOLERANCE
    if 0.0 < curvature < 0.25 * length:  # Chebyshev's correction holds
        step = moved(step, correction)
        tolerance = _CUBED_TOLERANCE if curvature < _TOLERANCE else tolerance
    is_last = (
        length < tolerance and promise < tolerance**2 * n_events and min(factors.pivots) >= 0.0
    )
    return scaled(step, 1.0 / max(length, 1.0)), is_last
