"""The Makeham distribution. Its `terms` are the Gompertz shape and log rate, and the constant."""

import itertools
import math
from typing import Any

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, FloatArray, frozen
from fastsurv._base.types import FloatOrArray
from fastsurv._core.family import Family
from fastsurv._input.options import check_number, check_positive
from fastsurv._parametric.fitting import FittableDistribution
from fastsurv._parametric.log_linear import GompertzFamily
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood
from fastsurv.kernels._parametric.families import invert_hazards
from fastsurv.kernels._parametric.model import Model
from fastsurv.kernels._parametric.switch import MAKEHAM

_GOMPERTZ = GompertzFamily(True)
_SPENT = 40.0  # a cumulative hazard, after which the area left is below round-off
_LAYERS = 8.0, 40.0  # in Gompertz's e-foldings: the stretches that each get a rule of their own
_NODES = 32
_HIGHEST = 700.0  # a log hazard that a float can hold


def _area(shape: FloatArray, level: FloatArray, constant: FloatArray, end: Any) -> FloatArray:
    """Integrate Makeham survival from 0 to `end` by Gauss-Legendre. The arguments broadcast."""
    shape, level, constant, end = np.broadcast_arrays(shape, level, constant, end)
    terms, constant = np.stack([shape.ravel(), level.ravel()], axis=1), constant.reshape(-1, 1)
    spent = np.fmin(_GOMPERTZ.time_of_hazard(terms, np.array([_SPENT])), _SPENT / np.abs(constant))
    last, is_rising = np.minimum(end.reshape(-1, 1), spent), terms[:, :1] > 0.0
    # Survival has most curvature where Gompertz's part is greatest.
    depths = [0.0 * last, *(np.minimum(x / np.abs(terms[:, :1]), last) for x in _LAYERS), last]
    total = np.zeros_like(last)
    rule = list(zip(*np.polynomial.legendre.leggauss(_NODES), strict=True))
    for near, far in itertools.pairwise(depths):
        for node, weight in rule if (far > near).any() else ():
            depth = near + (far - near) * (node + 1.0) / 2.0
            times = np.where(is_rising, last - depth, depth)
            hazard = _GOMPERTZ.cumulative_hazard(terms, times) + constant * times
            total += weight * (far - near) / 2.0 * np.exp(-hazard)
    return np.where(last == np.inf, np.inf, np.minimum(total, last)).reshape(shape.shape)


class _MakehamFamily(Family):
    names, model = frozen(np.array(["shape", "rate", "constant"])), Model(MAKEHAM, NO_FLOATS)
    is_linear, needs_newton, nanoseconds = (True, False, True), True, 50.0
    no_maximum = (
        "it rises all the way to a spike of hazard at the last event, as it can in small samples. "
        "Use Gompertz.fit; or, if the events all come at the last time, Exponential.fit."
    )

    def parameters(self, terms: FloatArray) -> FloatArray:
        return np.hstack([_GOMPERTZ.parameters(terms[:, :2]), terms[:, 2:]])

    def hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        return np.asarray(_GOMPERTZ.hazard(terms[:, :2], times) + terms[:, 2:])

    def cumulative_hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        return np.asarray(_GOMPERTZ.cumulative_hazard(terms[:, :2], times) + terms[:, 2:] * times)

    def time_of_hazard(self, terms: FloatArray, hazards: FloatArray) -> FloatArray:
        times = np.zeros((len(terms), 1)) + hazards
        invert_hazards(self.model, np.ascontiguousarray(terms), times)
        return np.where(hazards == 0.0, 0.0, times)

    def restricted_mean(self, terms: FloatArray, taus: FloatArray) -> FloatArray:
        return _area(terms[:, :1], terms[:, 1:2], terms[:, 2:], taus)

    def life_expectancy(self, terms: FloatArray, ages: FloatArray) -> FloatArray:
        level = terms[:, 1:2] + terms[:, :1] * ages
        years = _area(terms[:, :1], np.minimum(level, _HIGHEST), terms[:, 2:], np.inf)
        return np.where(self.fades(terms), np.inf, years)

    def fades(self, terms: FloatArray) -> Any:
        return (terms[:, :1] < 0.0) & (terms[:, 2:] == 0.0)

    def inseparable(self, terms: FloatArray) -> Any:
        return (terms[:, :1] == 0.0) & [False, True, True]

    def report(self, fits: MaximumLikelihood) -> None:
        _GOMPERTZ.report(fits)


class Makeham(FittableDistribution):
    """The Makeham distribution, with the hazard ``constant + rate * exp(shape * t)``.

    Its likelihood has no bound if the last record is an event. So its `fit` is the local maximum
    that is reached by maximising from the Gompertz fit, with a shape of 0 or more. Where the
    Gompertz hazard is constant, the search starts with most of it in `constant`. If that finds
    nothing, the shape is 0, and `rate` holds the whole hazard.

    Parameters
    ----------
    shape, rate : float
        Gompertz's two: how fast the part that grows with age does so, and its size at 0.
    constant : float
        The part that does not, 0 or more. Where a fit holds it at 0, `at_boundary` is true.

    Examples
    --------
    >>> round(fs.Makeham(shape=0.1, rate=2e-5, constant=5e-4).mean(), 1)
    77.8
    """

    shape: FloatOrArray
    rate: FloatOrArray
    constant: FloatOrArray
    _names, _family = ("shape", "rate", "constant"), _MakehamFamily()

    def __init__(self, shape: float, rate: float, constant: float) -> None:
        shape, rate = check_number(shape, "shape"), check_positive(rate, "rate")
        if (constant := check_number(constant, "constant")) < 0.0:
            raise ValueError(f"constant must be 0 or more, not {constant}")
        terms = frozen(np.array([[shape, math.log(rate), constant]]))
        self.__dict__.update(shape=shape, rate=rate, constant=constant, _terms=terms)
