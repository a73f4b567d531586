"""The statistic that gives a fitted distribution's parameters."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import Bounds, Confidence, linear_limits
from fastsurv._core.family import Family, FamilyFits
from fastsurv._core.statistics.statistic import Statistic, Uncertainty
from fastsurv._input.time_scale import Requested, TimeScale


class Parameters(Statistic):
    """A fitted distribution's parameters, in its constructor's order.

    Examples
    --------
    >>> fit = fs.Gompertz.fit(fs.datasets.albertosaurus()["age"], curtate=True)
    >>> fs.bootstrap(fit, fs.Parameters(), parametric=True, rng=1).high.round(2)
    array([0.24, 0.03])
    """

    _name, _method, _label = "Parameters", "parameters", "parameter"

    def __init__(self) -> None:
        self._define()

    def _read_for_distribution(self, family: Family, time_scale: TimeScale) -> Requested:
        """Return the parameters' names and lower bounds.

        The bounds go where other statistics keep the times at which they are evaluated, and are
        used to keep confidence limits in range.
        """
        return Requested(family.names, np.broadcast_to(family.lowest, family.names.shape))

    def _bounds(self, at: FloatArray, origin: float) -> Bounds:
        return at, np.inf

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.parameters(terms)

    def _distribution_uncertainty(
        self, fits: FamilyFits, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Uncertainty:
        error, *logs = super()._distribution_uncertainty(fits, at, value, confidence)
        linear = linear_limits(value, error, confidence.level, self._bounds(at, 0.0))
        low, high = np.where(fits.family.is_linear, linear, logs)
        unknown = np.where(self._is_unidentified(fits.family, fits.terms), np.nan, 0.0)
        return error + unknown, low + unknown, high + unknown

    def _is_unidentified(self, family: Family, terms: FloatArray) -> Any:
        return family.inseparable(terms)
