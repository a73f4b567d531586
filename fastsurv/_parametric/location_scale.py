"""The log-normal and log-logistic distributions.

In these, z = level + shape·log(t) is standard normal or standard logistic. The `terms` are the
shape and the level. As for the Weibull, a resample with no events has the level -inf.
"""

import math
from typing import Any

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, FloatArray, frozen
from fastsurv._base.types import FloatOrArray
from fastsurv._core.family import Family
from fastsurv._input.options import check_number, check_positive
from fastsurv._parametric.fitting import FittableDistribution
from fastsurv._parametric.log_linear import known_shape
from fastsurv.kernels._parametric.model import Model
from fastsurv.kernels._parametric.switch import LOG_LOGISTIC, LOG_NORMAL

_TERMS = 60  # of a series whose terms at least halve
_FLAT = 12.0  # the reciprocal of a shape so small that one series serves at all times


def _z(terms: FloatArray, times: Any) -> FloatArray:
    return np.asarray(terms[:, 1:] + terms[:, :1] * np.log(times))


def _log_median(terms: FloatArray) -> FloatArray:
    return np.asarray(-terms[:, 1:] / terms[:, :1])


def _probit(hazards: FloatArray) -> FloatArray:
    from scipy.special import ndtri_exp

    return np.asarray(-ndtri_exp(-hazards))


def _logit(hazards: FloatArray) -> FloatArray:
    return np.asarray(hazards + np.log(-np.expm1(-hazards)))


class _LocationScale(Family):
    needs_newton, nanoseconds = True, 15.0
    paper: tuple[str, Any]

    def time_of_hazard(self, terms: FloatArray, hazards: FloatArray) -> FloatArray:
        times = np.exp((self.paper[1](hazards) - terms[:, 1:]) / terms[:, :1])
        return np.where(hazards == 0.0, 0.0, times)


class _LogNormalFamily(_LocationScale):
    names, model = frozen(np.array(["mu", "sigma"])), Model(LOG_NORMAL, NO_FLOATS, True)
    lowest, is_linear, paper = (-np.inf, 0.0), (True, False), ("log", _probit)

    def parameters(self, terms: FloatArray) -> FloatArray:
        return np.hstack([_log_median(terms), 1.0 / known_shape(terms)])

    def hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        from scipy.special import erfcx

        on_z = math.sqrt(2.0 / math.pi) / erfcx(_z(terms, times) / math.sqrt(2.0))
        return np.where(times == 0.0, 0.0, on_z * terms[:, :1] / times)

    def cumulative_hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        from scipy.special import log_ndtr

        return np.asarray(0.0 - log_ndtr(-_z(terms, times)))

    def restricted_mean(self, terms: FloatArray, taus: FloatArray) -> FloatArray:
        from scipy.special import log_ndtr

        z, sigma = _z(terms, taus), 1.0 / terms[:, :1]
        of_dead = np.exp(_log_median(terms) + sigma**2 / 2.0 + log_ndtr(z - sigma))
        return np.where(
            z == -np.inf, taus, np.minimum(of_dead + taus * self.survival(terms, taus), taus)
        )

    def life_expectancy(self, terms: FloatArray, ages: FloatArray) -> FloatArray:
        from scipy.special import erfcx, log_ndtr

        z, sigma = _z(terms, ages), 1.0 / terms[:, :1]
        early = np.exp(_log_median(terms) + sigma**2 / 2.0 + log_ndtr(sigma - z) - log_ndtr(-z))
        late = ages * erfcx((z - sigma) / math.sqrt(2.0)) / erfcx(z / math.sqrt(2.0))
        return np.asarray(np.where(z > sigma, late, early) - ages)


def _area_over_rectangle(power: FloatArray, dead: Any) -> FloatArray:
    """Return the log-logistic restricted mean up to t, divided by t S(t).

    This is the hypergeometric function F(1, 1; 1 + power; 1 - S), where power is 1 / shape.
    """
    total: Any = 1.0
    for n in range(_TERMS, 0, -1):
        total = 1.0 + total * dead * (n / (n + power))
    return np.asarray(total)


class _LogLogisticFamily(_LocationScale):
    names, model = frozen(np.array(["shape", "scale"])), Model(LOG_LOGISTIC, NO_FLOATS, True)
    paper = "log", _logit

    def parameters(self, terms: FloatArray) -> FloatArray:
        return np.hstack([known_shape(terms), np.exp(_log_median(terms))])

    def hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        shape = terms[:, :1]
        early = terms[:, 1:] + np.where(shape == 1.0, 0.0, (shape - 1.0) * np.log(times))
        return np.asarray(shape * np.exp(early - self.cumulative_hazard(terms, times)))

    def cumulative_hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        return np.asarray(np.logaddexp(0.0, _z(terms, times)))

    def restricted_mean(self, terms: FloatArray, taus: FloatArray) -> FloatArray:
        from scipy.special import exprel

        power, hazard = 1.0 / terms[:, :1], self.cumulative_hazard(terms, taus)
        early = taus * np.exp(-hazard) * _area_over_rectangle(power, -np.expm1(-hazard))
        # Past the median, integrate over S, with a binomial series for the rest of the integrand.
        span, coefficient = hazard - math.log(2.0), power * 2.0 ** (power - 1.0)
        late = _area_over_rectangle(power, 0.5) / 2.0
        for n in range(1, _TERMS):
            late = late + coefficient * span * exprel((power - n) * span)
            coefficient = coefficient * (n - power) / (2.0 * n)
        area = np.where((span > 0.0) & (power < _FLAT), late * np.exp(_log_median(terms)), early)
        return np.asarray(np.minimum(area, taus))

    def life_expectancy(self, terms: FloatArray, ages: FloatArray) -> FloatArray:
        from scipy.special import betainc

        power, survival = 1.0 / terms[:, :1], self.survival(terms, ages)
        mean = np.exp(_log_median(terms)) / np.sinc(power)
        early = mean / survival - ages * _area_over_rectangle(
            power, np.minimum(1.0 - survival, 0.5)
        )
        late = mean * betainc(1.0 - power, power, survival) / survival
        left = np.select(
            [survival > 0.5, survival > 1e-17], [early, late], ages * power / (1.0 - power)
        )
        return np.where(power >= 1.0, np.inf, left)


class LogNormal(FittableDistribution):
    """The log-normal distribution: log lifetime is normal. Its hazard rises, and then falls.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of that log. The median lifetime is ``exp(mu)``.

    Examples
    --------
    >>> round(fs.LogNormal(mu=2, sigma=1).mean(), 3)
    12.182
    """

    mu: FloatOrArray
    sigma: FloatOrArray
    _names, _family = ("mu", "sigma"), _LogNormalFamily()

    def __init__(self, mu: float, sigma: float) -> None:
        mu, sigma = check_number(mu, "mu"), check_positive(sigma, "sigma")
        self.__dict__.update(
            mu=mu, sigma=sigma, _terms=frozen(np.array([[1 / sigma, -mu / sigma]]))
        )


class LogLogistic(FittableDistribution):
    """The log-logistic distribution, with survival ``1 / (1 + (t / scale) ** shape)``.

    Parameters
    ----------
    shape : float
        Above 1 the hazard rises, and then falls. Otherwise it only falls, and the mean is inf.
    scale : float
        The median lifetime.

    Examples
    --------
    >>> round(fs.LogLogistic(shape=2, scale=10).survival(20), 9)
    0.2
    """

    shape: FloatOrArray
    scale: FloatOrArray
    _names, _family = ("shape", "scale"), _LogLogisticFamily()

    def __init__(self, shape: float, scale: float) -> None:
        shape, scale = check_positive(shape, "shape"), check_positive(scale, "scale")
        terms = frozen(np.array([[shape, -shape * math.log(scale)]]))
        self.__dict__.update(shape=shape, scale=scale, _terms=terms)
