"""The interface of a parametric family of survival distributions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv.kernels._parametric.model import Model

Formula = Callable[[FloatArray], FloatArray]  # maps terms to estimates, one row for each fit


class Family(ABC):
    """A parametric family of survival distributions, such as the Weibull.

    Its formulas take `terms` (the kernels' parametrisation, one distribution a row) and 1-D times.
    They return arrays of distributions by times.
    """

    model: Model  # what the kernels switch on
    names: Array  # of the parameters
    lowest: Any = 0.0  # each parameter's least value
    is_linear: Any = False  # whether each confidence interval is linear, not on the log scale
    no_maximum = (
        "the events all come at the last time, or too soon after entry for this distribution. "
        "Exponential.fit has a maximum there."
    )
    needs_newton = False  # if so, the kernel's row holds the directions
    # Axes that make the distribution a line: time's scale, and a transform of cumulative hazard.
    paper: tuple[str, Callable[[FloatArray], FloatArray]] | None = None
    nanoseconds = 30.0  # roughly, what a (start, stop] interval adds to the time of a fit

    @abstractmethod
    def parameters(self, terms: FloatArray) -> FloatArray: ...

    def direction(self, fits: FloatArray, index: int) -> FloatArray:
        """Return direction `index` in each fit's parameter space, as a vector of kernel parameters.

        Scores and information are given along these directions, which make the information matrix
        diagonal.
        """
        size = len(self.names)
        return fits[:, size * (2 + index) : size * (3 + index)]

    @abstractmethod
    def hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray: ...

    @abstractmethod
    def cumulative_hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray: ...

    @abstractmethod
    def time_of_hazard(self, terms: FloatArray, hazards: FloatArray) -> FloatArray: ...

    @abstractmethod
    def restricted_mean(self, terms: FloatArray, taus: FloatArray) -> FloatArray: ...

    @abstractmethod
    def life_expectancy(self, terms: FloatArray, ages: FloatArray) -> FloatArray: ...

    def fades(self, terms: FloatArray) -> Any:
        """Return whether each distribution's hazard falls to 0, so some never have the event."""
        return False

    def inseparable(self, terms: FloatArray) -> Any:
        """Return a mask of the parameters that are identified only through their sum.

        It has a row for each distribution, and a column for each parameter.
        """
        return False

    def report(self, fits: Any) -> None:  # noqa: B027
        """Warn of problems in fits that did not fail outright."""

    def hazard_since(self, terms: FloatArray, since: Any, times: FloatArray) -> FloatArray:
        """Return the cumulative hazard from `since`, which has one time for each distribution."""
        return self.cumulative_hazard(terms, times) - self.cumulative_hazard(terms, since)

    def survival(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        return np.asarray(np.exp(-self.cumulative_hazard(terms, times)))

    def quantile(self, terms: FloatArray, p: FloatArray) -> FloatArray:
        return self.time_of_hazard(terms, -np.log1p(-p))


def where_fitted(formula: Formula, terms: FloatArray) -> FloatArray:
    """Evaluate a formula, giving NaN for a failed fit even if the formula ignores its terms."""
    values, unknown = formula(terms), np.isnan(terms)
    return np.where(unknown.all(axis=1, keepdims=True), np.nan, values) if unknown.any() else values


class FamilyFits(Protocol):
    """What a statistic needs of a family's maximum-likelihood fits, one for each row of `terms`."""

    @property
    def family(self) -> Family: ...

    @property
    def terms(self) -> FloatArray: ...

    def std_error(self, formula: Formula) -> FloatArray: ...
