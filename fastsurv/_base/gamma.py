"""Quantiles of gamma distributions with many different shapes, all at one probability."""

import functools

import numpy as np
from numpy.polynomial import chebyshev

from fastsurv._base.arrays import FloatArray

_LEAST_SHAPE = 9.0
_DEGREE = 19  # odd, so that no node is at an infinite shape


def _exact(shape: FloatArray, tail: float, is_upper: bool) -> FloatArray:
    from scipy.special import gammainccinv, gammaincinv

    return np.asarray((gammainccinv if is_upper else gammaincinv)(shape, tail) / shape)


@functools.lru_cache(maxsize=16)
def _series(tail: float) -> FloatArray:
    """Fit a polynomial in ±1/√shape to quantile / mean. The sign selects the tail."""

    def at(x: FloatArray) -> FloatArray:
        shape = _LEAST_SHAPE / x**2
        return np.where(x > 0.0, _exact(shape, tail, True), _exact(shape, tail, False))

    nodes = chebyshev.chebpts1(_DEGREE + 1)
    return np.asarray(chebyshev.cheb2poly(chebyshev.chebfit(nodes, at(nodes), _DEGREE)))


def relative_quantile(shape: FloatArray, tail: float, *, is_upper: bool) -> FloatArray:
    """Return the gamma quantile with tail probability `tail`, divided by the mean.

    A polynomial is used because SciPy iterates for each shape, which would dominate a batch.
    """
    x = np.sqrt(_LEAST_SHAPE / shape) * (1.0 if is_upper else -1.0)
    value = np.zeros_like(x)
    for coefficient in _series(tail)[::-1]:
        value *= x
        value += coefficient
    if (is_small := shape < _LEAST_SHAPE).any():
        value[is_small] = _exact(shape[is_small], tail, is_upper)
    return value
