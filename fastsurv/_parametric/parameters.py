"""A fitted law's parameters."""

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import Bounds, Confidence, linear_limits
from fastsurv._core.family import Family
from fastsurv._core.maximum_likelihood import Fits
from fastsurv._core.statistics.statistic import Question, Spread, Statistic
from fastsurv._input.time_scale import Asked, Clock


class LawParameters(Question):
    name, method, label = "Parameters", "parameters", "parameter"

    def read_for_law(self, family: Family, clock: Clock) -> Asked:
        """What it is asked at is each parameter's least value."""
        return Asked(family.names, np.broadcast_to(family.lowest, family.names.shape))

    def bounds(self, at: FloatArray, origin: float) -> Bounds:
        return at, np.inf

    def of_law(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.parameters(terms)

    def law_spread(
        self, fits: Fits, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Spread:
        error, *logs = super().law_spread(fits, at, value, confidence)
        linear = linear_limits(value, error, confidence.level, self.bounds(at, 0.0))
        low, high = np.where(fits.family.is_linear, linear, logs)
        unknown = np.where(fits.family.inseparable(fits.terms), np.nan, 0.0)
        return error + unknown, low + unknown, high + unknown


class Parameters(Statistic):
    """A fitted law's parameters, in its constructor's order.

    Examples
    --------
    >>> fit = fs.Gompertz.fit(fs.datasets.albertosaurus()["age"], curtate=True)
    >>> fs.bootstrap(fit, fs.Parameters(), parametric=True, rng=1).high.round(2)
    array([0.24, 0.03])
    """

    def __init__(self) -> None:
        self.__dict__.update(_question=LawParameters())
