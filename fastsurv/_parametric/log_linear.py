"""The Gompertz and Weibull distributions: the hazard is exp(level + shape·x), in time or log time.

Their `terms` (internal parameters) are the shape and the level, which stays in range where a rate
would underflow. A resample with no events has the level -inf: its hazard is 0, and its shape is
undetermined.
"""

import math
from typing import Any, Self

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, FloatArray, frozen
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import warn
from fastsurv._core.family import Family
from fastsurv._input.options import check_flag, check_number, check_positive, check_workers
from fastsurv._input.records import NanPolicy, RawRecords
from fastsurv._parallel.progress import Progress
from fastsurv._parametric.fitting import FittableDistribution, fit_distribution
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood
from fastsurv._parametric.result import ParametricFit
from fastsurv.kernels._parametric.model import TIME_SCALE_MEAN, TIME_SCALE_SPREAD, Model
from fastsurv.kernels._parametric.switch import LOG_LINEAR

_ASYMPTOTIC = 200.0  # from here a short series gives the scaled incomplete gamma function in full
_TERMS = 14


def _scaled_gamma_series(s: FloatArray | float, z: FloatArray) -> FloatArray:
    """Return the scaled incomplete gamma function Γ(s, z) exp(z) z^(1 - s), for large z."""
    total = np.ones_like(z)
    for n in range(_TERMS, 0, -1):
        total = 1.0 + total * (s - n) / z
    return total


def known_shape(terms: FloatArray) -> FloatArray:
    return np.where(terms[:, 1:] == -np.inf, np.nan, terms[:, :1])


def _gompertz_tail(shape: FloatArray, log_hazard: FloatArray) -> FloatArray:
    """Return exp(z) E₁(z) / shape, for z = hazard / shape.

    Unless the shape is negative, this is the Gompertz mean residual life.
    """
    from scipy.special import exp1, expi

    log_size = log_hazard - np.log(np.abs(shape))
    z = np.copysign(np.exp(log_size), shape)
    scaled = np.exp(z) * np.where(z > 0.0, exp1(np.abs(z)), -expi(np.abs(z)))
    scaled = np.where(log_size < -40.0, -np.euler_gamma - log_size, scaled)
    far = _scaled_gamma_series(0.0, z) * np.exp(-log_hazard)
    return np.where(np.abs(z) > _ASYMPTOTIC, far, scaled / shape)


class _LogLinear(Family):
    def direction(self, fits: FloatArray, index: int) -> FloatArray:
        """Return a direction in (shape, level) along which the information is diagonal.

        Direction 0 raises the shape by 1 / (standard deviation of the time scale), holding the
        hazard fixed at that scale's mean. Direction 1 raises the level alone.
        """
        turn = np.stack(
            [
                1.0 / fits[:, TIME_SCALE_SPREAD],
                -fits[:, TIME_SCALE_MEAN] / fits[:, TIME_SCALE_SPREAD],
            ],
            1,
        )
        return np.array([0.0, 1.0]) if index else turn

    def fades(self, terms: FloatArray) -> Any:
        return terms[:, :1] < 0.0

    def report(self, fits: MaximumLikelihood) -> None:
        if (tiny := self.parameters(fits.terms[:, :2])[:, 1] < 1e-307).any():
            warn(
                f"The {self.names[1]} is too small for a float in "
                f"{{}}; the other estimates are unaffected.",
                fits.sample.members.count(tiny),
            )


class GompertzFamily(_LogLinear):
    names, is_linear = frozen(np.array(["shape", "rate"])), (True, False)

    def __init__(self, allows_negative_shape: bool) -> None:
        self.model = Model(LOG_LINEAR, NO_FLOATS, False, allows_negative_shape)
        self.lowest = -np.inf if allows_negative_shape else 0.0, 0.0

    def parameters(self, terms: FloatArray) -> FloatArray:
        return np.hstack([known_shape(terms), np.exp(terms[:, 1:])])

    def hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        return np.asarray(np.exp(terms[:, 1:] + terms[:, :1] * times))

    def cumulative_hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        growth = terms[:, :1] * times
        # The greatest hazard so far, times how long it would take to add up to the same.
        size = np.abs(growth)
        duration = times * np.where(size > 0.0, -np.expm1(-size) / size, 1.0)
        duration = np.where(size == np.inf, 1.0 / np.abs(terms[:, :1]), duration)
        return np.asarray(np.exp(terms[:, 1:] + np.maximum(growth, 0.0)) * duration)

    def time_of_hazard(self, terms: FloatArray, hazards: FloatArray) -> FloatArray:
        shape, log_wait = terms[:, :1], np.log(hazards) - terms[:, 1:]
        rising = np.logaddexp(0.0, np.log(shape) + log_wait) / shape
        falling = np.log1p(np.maximum(shape * np.exp(log_wait), -1.0)) / shape
        return np.asarray(
            np.where(shape > 0.0, rising, np.where(shape == 0.0, np.exp(log_wait), falling))
        )

    def life_expectancy(self, terms: FloatArray, ages: FloatArray) -> FloatArray:
        shape, level = terms[:, :1], terms[:, 1:]
        infinite = (shape < 0.0) | (level == -np.inf)
        return np.where(infinite, np.inf, _gompertz_tail(shape, level + shape * ages))

    def restricted_mean(self, terms: FloatArray, taus: FloatArray) -> FloatArray:
        shape, level, survival = terms[:, :1], terms[:, 1:], self.survival(terms, taus)
        beyond = np.where(
            survival > 0.0, survival * _gompertz_tail(shape, level + shape * taus), 0.0
        )
        area = _gompertz_tail(shape, level) - beyond
        # Where little has happened by tau that difference cancels, but quadrature is exact.
        early = (survival > 0.5) & (np.abs(shape) * taus < 1.0)
        if early.any():
            nodes = zip(*np.polynomial.legendre.leggauss(10), strict=True)
            summed = sum(weight * self.survival(terms, taus * (x + 1) / 2) for x, weight in nodes)
            area = np.where(early, summed * taus / 2.0, area)
        return np.asarray(np.minimum(area, taus))


class _WeibullFamily(_LogLinear):
    names, model = frozen(np.array(["shape", "scale"])), Model(LOG_LINEAR, NO_FLOATS, True)
    paper = "log", np.log

    @staticmethod
    def _log_scale(terms: FloatArray) -> FloatArray:
        return np.asarray((np.log(terms[:, :1]) - terms[:, 1:]) / terms[:, :1])

    def parameters(self, terms: FloatArray) -> FloatArray:
        return np.hstack([known_shape(terms), np.exp(self._log_scale(terms))])

    def hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        power = terms[:, :1] - 1.0
        return np.asarray(np.exp(terms[:, 1:] + np.where(power == 0.0, 0.0, power * np.log(times))))

    def cumulative_hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        return np.asarray(np.exp(terms[:, 1:] + terms[:, :1] * np.log(times)) / terms[:, :1])

    def time_of_hazard(self, terms: FloatArray, hazards: FloatArray) -> FloatArray:
        return np.asarray(np.exp(self._log_scale(terms) + np.log(hazards) / terms[:, :1]))

    def life_expectancy(self, terms: FloatArray, ages: FloatArray) -> FloatArray:
        from scipy.special import gammaincc, gammaln

        s, z = 1.0 / terms[:, :1], self.cumulative_hazard(terms, ages)
        near = np.exp(self._log_scale(terms) + gammaln(1.0 + s) + z) * gammaincc(s, z)
        # With a steep distribution, z underflows at ages that are not 0, where nobody has yet died.
        near = np.where(z == 0.0, near - ages, near)
        far = _scaled_gamma_series(s, z) * ages * s / z
        return np.asarray(np.where(z > np.maximum(_ASYMPTOTIC, 10.0 * s), far, near))

    def restricted_mean(self, terms: FloatArray, taus: FloatArray) -> FloatArray:
        from scipy.special import gammainc, gammaln, hyp1f1

        s, z = 1.0 / terms[:, :1], self.cumulative_hazard(terms, taus)
        late = np.exp(self._log_scale(terms) + gammaln(1.0 + s)) * gammainc(s, z)
        early = taus * np.exp(-z) * hyp1f1(1.0, 1.0 + s, np.minimum(z, 1.0))
        return np.asarray(np.minimum(np.where(z < 1.0, early, late), taus))


class Gompertz(FittableDistribution):
    """The Gompertz distribution, with the hazard ``rate * exp(shape * t)``.

    Parameters
    ----------
    shape : float
        At 0 the hazard is constant. Below 0 it falls, and some never die.
    rate : float
        The hazard at time 0.

    Examples
    --------
    >>> round(fs.Gompertz(shape=0.1, rate=2e-5).mean(), 1)
    79.4
    """

    shape: FloatOrArray
    rate: FloatOrArray
    _names, _family = ("shape", "rate"), GompertzFamily(False)

    def __init__(self, shape: float, rate: float) -> None:
        shape, rate = check_number(shape, "shape"), check_positive(rate, "rate")
        self.__dict__.update(
            shape=shape, rate=rate, _terms=frozen(np.array([[shape, math.log(rate)]]))
        )

    @classmethod
    def fit(
        cls,
        time: Any,
        event: Any = None,
        *,
        by: Any = None,
        cluster: Any = None,
        entry: Any = None,
        weights: Any = None,
        sampling_weights: Any = None,
        event_value: Any = None,
        nan_policy: NanPolicy = "raise",
        tie_tolerance: Any = None,
        time_unit: Any = None,
        curtate: bool = False,
        allow_negative_shape: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> ParametricFit[Self]:
        """Fit the distribution by maximum likelihood.

        It needs no starting values, in any unit of time. Data that give the likelihood no finite
        maximum raise an error; in a batch, that group is NaN, with a warning.

        Parameters
        ----------
        allow_negative_shape : bool
            Otherwise the shape is held at 0 or more, and `at_boundary` says when that binds.

        Examples
        --------
        >>> fs.Gompertz.fit(fs.datasets.albertosaurus()["age"], curtate=True).law
        Gompertz(shape=0.147417, rate=0.0116325)
        """
        family = GompertzFamily(check_flag(allow_negative_shape, "allow_negative_shape"))
        raw = RawRecords(
            time=time,
            event=event,
            entry=entry,
            weights=weights,
            sampling_weights=sampling_weights,
            event_value=event_value,
            nan_policy=nan_policy,
            time_unit=time_unit,
            tie_tolerance=tie_tolerance,
            by=by,
            cluster=cluster,
            workers=check_workers(workers),
        )
        return fit_distribution(
            cls, raw, lambda sample: (family, sample), curtate=curtate, progress=progress
        )


class Weibull(FittableDistribution):
    """The Weibull distribution, with survival ``exp(-(t / scale) ** shape)``.

    Parameters
    ----------
    shape, scale : float
        Both positive.

    Examples
    --------
    >>> round(fs.Weibull(shape=2, scale=10).quantile(0.5), 3)
    8.326
    """

    shape: FloatOrArray
    scale: FloatOrArray
    _names, _family = ("shape", "scale"), _WeibullFamily()

    def __init__(self, shape: float, scale: float) -> None:
        shape, scale = check_positive(shape, "shape"), check_positive(scale, "scale")
        terms = frozen(np.array([[shape, math.log(shape) - shape * math.log(scale)]]))
        self.__dict__.update(shape=shape, scale=scale, _terms=terms)
