"""Efron's (1977) sums over the deaths at one time, at a cost that does not follow their number.

Of d deaths with summed risk D, the j-th meets the risk R - f D, where f = j/d.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined

_SMOOTH = 32.0  # a stretch of terms is smooth if the pole is this many of its lengths away

# The sums of 1, and of f, over the risk; of 1, f and f² over its square; and of its log.
Terms = tuple[float, float, float, float, float, float]


@inlined
def _added(sums: Terms, weight: float, share: float, risk: float, with_log: bool) -> Terms:
    first, second = weight / risk, weight / risk / risk
    return (
        sums[0] + first,
        sums[1] + first * share,
        sums[2] + second,
        sums[3] + second * share,
        sums[4] + second * share * share,
        sums[5] + weight * math.log(risk) if with_log else 0.0,
    )


@inlined
def tied_terms(left: float, dying: float, deaths: float, weight: float, with_log: bool) -> Terms:
    """`left` is R - D, and `weight` is that of all the `deaths`. For Breslow's, pass one death."""
    sums, done = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0
    if deaths <= 1.0:
        return _added(sums, weight, 0.0, left + dying, with_log)
    each, step = weight / deaths, dying / deaths
    while done < deaths:
        size = min(np.floor((left / step + deaths - done) / _SMOOTH), deaths - done)
        size = size if size > 3.0 else 1.0
        # Three points give a sum over whole numbers exactly, up to the fifth degree.
        centre, squared = done + (size - 1.0) / 2.0, (3.0 * size * size - 7.0) / 20.0
        outer = size * (size * size - 1.0) / 24.0 / squared
        for side in range(3 if size > 1.0 else 1):
            j = centre + (0.0, math.sqrt(abs(squared)), -math.sqrt(abs(squared)))[side]
            share = outer if side else size - 2.0 * outer
            sums = _added(sums, each * share, j / deaths, left + (deaths - j) * step, with_log)
        done += size
    return sums
