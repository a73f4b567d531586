"""What a family of hazards must supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv.kernels._parametric.model import Model

Formula = Callable[[FloatArray], FloatArray]  # from terms, one law a row, to laws by answers


class Family(ABC):
    """Its formulas take terms, one law a row, and flat times. They give laws by times."""

    model: Model  # what the kernels switch on
    names: Array  # of the parameters
    lowest: Any = 0.0  # each parameter's least value
    is_linear: Any = False  # whether each parameter's limits are linear, not on the log scale
    no_maximum = (
        "the deaths all come at the last time, or too soon after entry for this law. "
        "Exponential.fit has a maximum there."
    )
    needs_newton = False  # if so, the kernel's row holds the directions
    # The axes on which the law is straight: the scale of time, and a function of the summed hazard.
    paper: tuple[str, Callable[[FloatArray], FloatArray]] | None = None
    nanoseconds = 30.0  # roughly, what a spell adds to the time of a fit

    @abstractmethod
    def parameters(self, terms: FloatArray) -> FloatArray: ...

    def direction(self, fits: FloatArray, index: int) -> FloatArray:
        """A step in the terms. The kernels give scores, and diagonal information, along these."""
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
        """Whether each law's hazard falls to 0, so that some never die."""
        return False

    def inseparable(self, terms: FloatArray) -> Any:
        """Laws by parameters: those of which only the sum matters."""
        return False

    def report(self, fits: Any) -> None:  # noqa: B027
        """Warn of what is amiss in fits that did not fail."""

    def hazard_since(self, terms: FloatArray, since: Any, times: FloatArray) -> FloatArray:
        """The cumulative hazard from `since`, a column with one time for each law."""
        return self.cumulative_hazard(terms, times) - self.cumulative_hazard(terms, since)

    def survival(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        return np.asarray(np.exp(-self.cumulative_hazard(terms, times)))

    def quantile(self, terms: FloatArray, p: FloatArray) -> FloatArray:
        return self.time_of_hazard(terms, -np.log1p(-p))


def where_fitted(formula: Formula, terms: FloatArray) -> FloatArray:
    """A formula's values, which are NaN for a law with no terms even where they need none."""
    values, unknown = formula(terms), np.isnan(terms)
    return np.where(unknown.all(axis=1, keepdims=True), np.nan, values) if unknown.any() else values


class FamilyFits(Protocol):
    """What a statistic needs of a family's maximum-likelihood fits, one for each row of `terms`."""

    @property
    def family(self) -> Family: ...

    @property
    def terms(self) -> FloatArray: ...

    def std_error(self, formula: Formula) -> FloatArray: ...
