"""Efron's (1977) sums over tied events, at a cost that is not proportional to their number.

Let R be the summed risk score of the risk set, and D that of its d tied events. The j-th event has
the denominator R - f D, where f = j/d.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined

_SMOOTH = 32.0  # a stretch of terms is smooth if the pole is this many of its lengths away

# The sums of 1, and of f, over the risk; of 1, f and f² over its square; and of its log.
Terms = tuple[float, float, float, float, float, float]


@inlined
def _added(sums: Terms, weight: float, fraction: float, risk: float, with_log: bool) -> Terms:
    first, second = weight / risk, weight / risk / risk
    return (
        sums[0] + first,
        sums[1] + first * fraction,
        sums[2] + second,
        sums[3] + second * fraction,
        sums[4] + second * fraction * fraction,
        sums[5] + weight * math.log(risk) if with_log else 0.0,
    )


@inlined
def tied_terms(
    left: float, event_risk: float, events: float, weight: float, with_log: bool
) -> Terms:
    """Return what the tied events at one time add to Cox's likelihood and its derivatives.

    The sums follow Efron's method; for Breslow's, pass `events` = 1. `event_risk` is the summed
    risk score of the records with an event, `left` is that of the rest of the risk set, and
    `weight` is the total weight of the events.
    """
    sums, done = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0
    if events <= 1.0:
        return _added(sums, weight, 0.0, left + event_risk, with_log)
    each, step = weight / events, event_risk / events
    while done < events:
        size = min(np.floor((left / step + events - done) / _SMOOTH), events - done)
        size = size if size > 3.0 else 1.0
        # Three points give a sum over whole numbers exactly, up to the fifth degree.
        centre, squared = done + (size - 1.0) / 2.0, (3.0 * size * size - 7.0) / 20.0
        outer = size * (size * size - 1.0) / 24.0 / squared
        for side in range(3 if size > 1.0 else 1):
            j = centre + (0.0, math.sqrt(abs(squared)), -math.sqrt(abs(squared)))[side]
            fraction = outer if side else size - 2.0 * outer
            sums = _added(sums, each * fraction, j / events, left + (events - j) * step, with_log)
        done += size
    return sums
