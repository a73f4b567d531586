"""Statistics for competing risks: the cumulative incidence, and the mean time lost."""

from typing import Any, Literal

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import Bounds, Confidence, ConfidenceLimits
from fastsurv._core.curves.conventions import CurveValues
from fastsurv._core.curves.values import OriginalValues
from fastsurv._core.statistics.means import AreaStatistic
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._nonparametric.estimators.aalen_johansen import (
    AalenJohansenEstimator,
    incidence_limits,
)
from fastsurv._results.estimate import INCIDENCE_TRAITS

_REMEDY = 'Use an earlier time, or assume no more events with tail="carry".'


class IncidenceAt(Statistic):
    """The cumulative incidence of a cause at each time: the probability of its event by then.

    Examples
    --------
    >>> risks = fs.aalen_johansen([1, 2, 3, 4], [1, 2, 1, 0])
    >>> fs.bootstrap(risks, fs.IncidenceAt(3, cause=1), rng=1).value
    0.5
    """

    _name, _method, _tails, _remedy = "Incidence", "incidence_at", (None, "carry"), _REMEDY
    _traits = INCIDENCE_TRAITS
    _pseudo_values_from = "incidence"

    def __init__(
        self, times: Any, cause: Any = None, *, tail: Literal["carry"] | None = None
    ) -> None:
        self._define(times, tail=tail, cause=cause)
        self._check_and_copy()

    def _bounds(self, at: FloatArray, origin: float) -> Bounds:
        return 0.0, 1.0

    def _limits(
        self, value: FloatArray, error: FloatArray, confidence: Confidence, bounds: Bounds
    ) -> ConfidenceLimits:
        return incidence_limits(value, error, confidence)


class TimeLost(AreaStatistic):
    """The area under a cause's incidence up to `tau`: the mean time lost to it.

    Examples
    --------
    >>> risks = fs.aalen_johansen([1, 2, 3, 4], [1, 2, 1, 0])
    >>> fs.bootstrap(risks, fs.TimeLost(4), rng=1).value
    array([1. , 0.5])
    """

    _name, _method, _tails, _remedy = "Time lost", "time_lost", (None, "carry"), _REMEDY
    _pseudo_values_from = "incidence"

    def __init__(
        self, tau: Any, cause: Any = None, *, tail: Literal["carry"] | None = None
    ) -> None:
        self._define(tau, tail=tail, cause=cause)
        self._check_and_copy()

    def _of_curve(self, curve_values: CurveValues, at: FloatArray) -> FloatArray:
        # Once the risk set is empty, the incidence keeps its last value.
        rest: FloatArray = curve_values.estimates * (curve_values.times - curve_values.area_ends)
        return np.asarray(curve_values.completed_areas() + rest)

    def _ends(self, own: OriginalValues, value: FloatArray) -> FloatArray:
        return Statistic._ends(self, own, value)

    def _coefficients(self, own: OriginalValues, column: int, value: FloatArray) -> FloatArray:
        counts, taus = own.curves.counts, self._ends(own, value)[:, column]
        return self._in_units(counts, np.maximum(counts.spread(taus) - counts.time, 0.0), taus)

    def _plain_variance(self, own: OriginalValues, value: FloatArray) -> FloatArray:
        estimator = own.curves.options.estimator
        assert isinstance(estimator, AalenJohansenEstimator)
        return estimator.area_variances(own.curves.std_error, self._ends(own, value))
