"""The upper tail of the largest of up to four correlated standard normals.

The density of the largest is a sum over which one it is, and the derivative of each term is a sum
over which other one ties with it. So the tail is Bonferroni's bound less one integral for each
pair, over the level s at which the two tie, of the probability that the rest lie below s. That
probability is bivariate at most, and is smooth in s even if the correlation matrix is singular.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Floats, Floats2D, OutFloats

MOST = 4
_NOISE = 1e-10  # added variance, so that no residual is 0; it moves a tail by under 1e-5
_FAR = 6.0  # standard deviations, beyond which nothing counts
_ROOT_HALF, _DENSITY = math.sqrt(0.5), 1.0 / math.sqrt(2.0 * math.pi)


def _rule(nodes: int, power: int) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights on (0, 1), crowded towards 0 by a `power`."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    return ((x + 1) / 2) ** power, weights / 2 * power * ((x + 1) / 2) ** (power - 1)


_NODES, _WEIGHTS = _rule(32, 4)
_OWEN_NODES, _OWEN_WEIGHTS = _rule(6, 1)

Residual = tuple[float, float]  # given the pair: a mean, per unit of s, and a standard deviation


@inlined
def _tail(x: float) -> float:
    return 0.5 * math.erfc(x * _ROOT_HALF)


@inlined
def _below(x: float) -> float:
    return 1.0 if x > _FAR else 0.0 if x < -_FAR else _tail(-x)


@inlined
def _owen(h: float, g: float, below_h: float) -> float:
    """Return Owen's (1956) T(h, g/h), given the normal distribution function at h, `below_h`."""
    large, small, total = max(abs(h), abs(g)), min(abs(h), abs(g)), 0.0
    for i in range(len(_OWEN_NODES) if large < _FAR else 0):
        square = 1.0 + (_OWEN_NODES[i] * small / large) ** 2
        total += _OWEN_WEIGHTS[i] * math.exp(-0.5 * large * large * square) / square
    total *= small / large / (2.0 * math.pi)
    if abs(g) > abs(h):
        tail_h, tail_g = min(below_h, 1.0 - below_h), _below(-abs(g))
        total = 0.5 * (tail_h + tail_g) - tail_h * tail_g - total
    return total if (h > 0.0) == (g > 0.0) else -total


@inlined
def _both_below(h: float, k: float, correlation: float, per_root: float) -> float:
    if min(h, k) < -_FAR or max(h, k) > _FAR:
        return _below(min(h, k))
    h, k = h if h else 1e-30, k if k else 1e-30
    below_h, below_k = _below(h), _below(k)
    total = 0.5 * (below_h + below_k - ((h > 0.0) != (k > 0.0)))
    total -= _owen(h, (k - correlation * h) * per_root, below_h)
    return total - _owen(k, (h - correlation * k) * per_root, below_k)


@inlined
def _overlap(
    level: float, pair: float, one: Residual, other: Residual, link: float, sides: int
) -> float:
    """Return one pair's correction to Bonferroni's bound on the tail of the largest normal.

    `pair` is the correlation of the two normals. The correction is an integral over the value s at
    which they are equal, taken in y = s √((1 - pair) / (1 + pair)), whose weight is the standard
    normal density.
    """
    slope, bound = math.sqrt((1.0 - pair) / (1.0 + pair)), _tail(level)
    first, per_root, total = level * slope, 1.0 / math.sqrt(max(1.0 - link * link, 1e-16)), 0.0
    for half in range(0 if first > _FAR else 1 if first >= 0.0 else 2):
        start = max(first, 0.0)  # the integrand has a kink at 0
        span = max(first, -_FAR) if half else math.hypot(start, _FAR) - start
        for i in range(len(_NODES)):
            y = start + span * _NODES[i]
            s, inside = y / slope, 0.0
            for corner in range(sides * sides):
                a, b = 1.0 - 2.0 * (corner & 1), 1.0 - (corner & 2)
                h, k = s * (a - one[0]) / one[1], s * (b - other[0]) / other[1]
                h, k = h if one[1] else a * np.inf, k if other[1] else b * np.inf
                inside += a * b * _both_below(h, k, link, per_root)
            between = bound - _tail(s) if s < max(level, 0.0) + _FAR else bound
            total += abs(span) * _WEIGHTS[i] * math.exp(-0.5 * y * y) * between * inside
    return _DENSITY * total


@inlined
def _given(matrix: Floats, size: int, i: int, j: int, sign: float, k: int) -> tuple[float, float]:
    """Return the correlations of normal k with the sum and with the difference of normals i and j.

    `matrix` is the flat correlation matrix, and normal j is first multiplied by `sign`.
    """
    pair = sign * matrix[i * size + j] * (1.0 - _NOISE)
    a, b = matrix[k * size + i] * (1.0 - _NOISE), sign * matrix[k * size + j] * (1.0 - _NOISE)
    return (a + b) / math.sqrt(2.0 + 2.0 * pair), (a - b) / math.sqrt(2.0 - 2.0 * pair)


@kernel
def maximum_tails(
    levels: Floats, correlations: Floats2D, size: int, sides: int, tails: OutFloats
) -> None:
    """Fill `tails` with the probability that the largest of `size` normals exceeds each level.

    With two `sides`, use the largest absolute value. Each row of `correlations` is a flat matrix.
    """
    for row in range(len(levels)):
        level, matrix, overlap = levels[row], correlations[row], 0.0
        for case in range(size * size * sides):
            (i, j), sign = divmod(case // sides, size), 1.0 - 2.0 * (case % sides)
            if i >= j:
                continue
            pair, link = sign * matrix[i * size + j] * (1.0 - _NOISE), 0.0
            one = other = loadings = (0.0, 0.0)  # no deviation stands for no such normal
            earlier = -1
            for k in range(size):
                if k != i and k != j:
                    on_sum, on_gap = _given(matrix, size, i, j, sign, k)
                    deviation = math.sqrt(max(1.0 - on_sum**2 - on_gap**2, _NOISE))
                    other, one = one, (on_sum * math.sqrt(2.0 / (1.0 + pair)), deviation)
                    if earlier >= 0:
                        link = matrix[k * size + earlier] * (1.0 - _NOISE)
                        link -= on_sum * loadings[0] + on_gap * loadings[1]
                        link = max(min(link / (one[1] * other[1]), 1.0), -1.0)
                    earlier, loadings = k, (on_sum, on_gap)
            overlap += _overlap(level, pair, one, other, link, sides)
        tails[row] = sides * (size * _tail(level) - 2.0 * overlap)
