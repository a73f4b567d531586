"""Sums over event times of c(t) n_a(t) n_b(t), for the numbers at risk n in groups a and b.

A pair's product changes only when one of its groups does. So each group collects the c(t) since it
last changed, and its pairs are added at its next change. The work is then records times groups,
not times by groups squared. Nothing is subtracted, so groups that never meet keep exactly 0.

A pair's sum is split between [a, b] and [b, a] of a flat matrix, whose diagonal stays 0.
"""

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.types import Floats, OutFloats, OutFloats2D

FEW_GROUPS = 12  # up to here, it is quicker to add every pair at every time

# The rows of `waiting`, which starts as 0: each group's n, and the sum of c since it changed.
HELD, PENDING, WAITING = range(3)


@inlined
def _settle(a: int, waiting: OutFloats2D, matrix: OutFloats) -> None:
    held, pending = waiting[HELD], waiting[PENDING]
    own, longest, pending[a] = held[a], pending[a], 0.0
    if own != 0.0 and longest != 0.0:
        row = matrix[a * len(held) :]
        for b in range(len(held)):
            row[b] -= own * (pending[b] if pending[b] < longest else longest) * held[b]


@inlined
def subtract_products(
    factor: float, at_risk: Floats, waiting: OutFloats2D, matrix: OutFloats
) -> None:
    """Subtract `factor * at_risk[a] * at_risk[b]` from `matrix`, for each pair of groups a and b.

    `factor` must not be negative. With many groups, terms are held in `waiting` until a group's
    number at risk changes or `settle_products` is called. With few, they are subtracted at once,
    from the upper triangle.
    """
    groups = len(at_risk)
    if groups <= FEW_GROUPS:
        for a in range(groups):
            for b in range(a + 1, groups):
                matrix[a * groups + b] -= factor * at_risk[a] * at_risk[b]
        return
    held, pending = waiting[HELD], waiting[PENDING]
    for a in range(groups):
        if held[a] != at_risk[a]:
            _settle(a, waiting, matrix)
            held[a] = at_risk[a]
    for a in range(groups):
        pending[a] += factor


@inlined
def settle_products(waiting: OutFloats2D, matrix: OutFloats) -> None:
    """Subtract the deferred products from `matrix` at the end of a stratum, and reset `waiting`."""
    for a in range(waiting.shape[1] if waiting.shape[1] > FEW_GROUPS else 0):
        _settle(a, waiting, matrix)
        waiting[HELD, a] = 0.0
