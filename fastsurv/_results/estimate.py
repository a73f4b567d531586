"""An estimate, with its standard error and confidence interval."""

import math
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from fastsurv._base.arrays import Array, built, frozen
from fastsurv._base.members import Axis
from fastsurv._base.text import number
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import warn
from fastsurv._input.columns import read_array
from fastsurv._input.numbers import to_numbers
from fastsurv._input.options import check_level
from fastsurv._results.base import Result, tidy


def public(values: Any) -> FloatOrArray:
    """Convert values to the form that users get: a Python scalar, or a read-only array."""
    array = np.asarray(values)
    return frozen(array) if array.ndim else array.item()  # type: ignore[return-value]


def own_floats(names: tuple[str, ...], *given: Any) -> list[Array]:
    """Copy the fields of a user-built result to float arrays, and check that their shapes agree."""
    fields = [
        np.array(to_numbers(read_array(x, name), name)).reshape(np.shape(x))
        for name, x in zip(names, given, strict=True)
    ]
    if len({field.shape for field in fields}) > 1:
        raise ValueError(f"{', '.join(names[:-1])} and {names[-1]} must have one shape")
    return fields


class Basis(NamedTuple):
    """The unit and the origin of the times behind an estimate, where they are known."""

    unit: float | None = None
    origin: float | None = None
    clusters: tuple[str, bytes] | None = None  # a batch's token, and a bit for each cluster used
    per: float | None = None  # the years lived that a rate is for

    def shares_clusters_with(self, other: "Basis") -> bool:
        if self.clusters is None or other.clusters is None or self.clusters[0] != other.clusters[0]:
            return False
        return bool(int.from_bytes(self.clusters[1]) & int.from_bytes(other.clusters[1]))

    def shared_with(self, other: "Basis") -> "Basis":
        """Return the time unit and origin for a difference or ratio of two estimates.

        Raise if the estimates have different units, and warn if they have different time origins.
        The unit and origin returned are unknown unless both estimates have the same ones.
        """
        if len({self.unit, other.unit} - {None}) > 1:
            raise ValueError(
                "the two sides have different units of time. Fit both in one unit: give timedeltas "
                "one time_unit, and convert numbers, since time_unit only names their unit."
            )
        if len({self.per, other.per} - {None}) > 1:
            raise ValueError("the two rates are for different years lived; give both the same per")
        if (
            self.origin is not None
            and other.origin is not None
            and not math.isclose(self.origin, other.origin, rel_tol=1e-6)
        ):
            warn(
                f"The two sides start at {number(self.origin)} and {number(other.origin)}, so they "
                "measure different things; fit both with the same start_time."
            )
        return Basis(self.unit, self.origin) if self[:2] == other[:2] else UNKNOWN_BASIS


UNKNOWN_BASIS = Basis()


class Traits(NamedTuple):
    """The properties of an estimate that decide how it is compared and bootstrapped."""

    is_probability: bool = False  # the confidence interval of a difference lies in [-1, 1]
    is_survival: bool = False  # which has no standard error once it reaches 0
    is_quantile: bool = False  # a step curve's quantile has no standard error
    may_be_infinite: bool = False  # inf is an ordinary value, which means "not reached"
    is_from_user: bool = False  # then a standard error of 0 means a known constant

    def of_contrast(self) -> "Traits":
        """Return the properties of a difference or ratio of two estimates of this kind.

        Only the possibility of being infinite carries over. A difference of two probabilities, for
        example, is not itself a probability.
        """
        return Traits(may_be_infinite=self.may_be_infinite)


NO_TRAITS = Traits()
SURVIVAL_TRAITS = Traits(is_probability=True, is_survival=True)
INCIDENCE_TRAITS = Traits(is_probability=True)


class Heading(NamedTuple):
    """What an estimate is of: its name, its labels (such as groups and times) and its time scale.

    It also holds the properties, such as being a probability, that decide how the estimate is
    compared and bootstrapped.
    """

    name: str
    axes: tuple[Axis, ...] = ()
    basis: Basis = UNKNOWN_BASIS
    shown: Axis | None = None  # more labels for the last axis, which pairing ignores
    given: Any = None  # the axes of a rate's input, whose labels may come in any order
    each: Axis | None = None  # the evaluation points, where they differ between fits
    exposure: Array | None = None  # of each value, if it is a Poisson count over an exposure
    traits: Traits = NO_TRAITS


class Estimate(Result):
    """An estimate with its standard error and confidence interval.

    Fields are floats for a single estimate. For several, they are read-only arrays in the order
    requested.

    Attributes
    ----------
    value : float or ndarray
        The estimate itself.
    std_error : float or ndarray
        The standard error, on the same scale as the estimate.
    low, high : float or ndarray
        The lower and upper confidence limits.
    confidence_level : float
        The level of the confidence interval, between 0 and 1.

    Examples
    --------
    >>> estimate = fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 1]).restricted_mean(10)
    >>> estimate.value, round(estimate.std_error**2, 4)
    (6.5, 3.1875)
    """

    value: FloatOrArray
    std_error: FloatOrArray
    low: FloatOrArray
    high: FloatOrArray
    confidence_level: float
    _heading: Heading
    _names: ClassVar[tuple[str, ...]] = "value", "std_error", "low", "high"

    def __init__(
        self, value: Any, std_error: Any, low: Any, high: Any, confidence_level: float
    ) -> None:
        fields = own_floats(Estimate._names, value, std_error, low, high)
        has_no_level = isinstance(confidence_level, float) and math.isnan(confidence_level)
        level = math.nan if has_no_level else check_level(confidence_level)
        self._fill(Heading("Estimate", traits=Traits(is_from_user=True)), *fields, level=level)

    def _fill(self, heading: Heading, *fields: Any, level: float) -> None:
        self.__dict__.update(zip(Estimate._names, map(public, fields), strict=True))
        self.__dict__.update(confidence_level=level, _heading=heading)

    def _columns(self) -> dict[str, Array]:
        axes, shown = self._heading.axes, self._heading.shown
        fields = (self._heading.each or {}) | self._fields()
        return tidy((*axes[:-1], axes[-1] | shown) if shown else axes, fields)

    def _title(self) -> str:
        if math.isnan(self.confidence_level):
            return self._heading.name
        percent = number(100 * self.confidence_level)
        return f"{self._heading.name}, with {percent}% confidence intervals"


Kind = TypeVar("Kind", bound=Estimate)


def filled(estimate: Kind, heading: Heading, *fields: Any, level: float) -> Kind:
    """Set a new estimate's value, standard error and confidence limits, without copying them."""
    estimate._fill(heading, *fields, level=level)
    return estimate


def new_estimate(
    name: str, axes: tuple[Axis, ...], *fields: Any, level: float, **heading: Any
) -> Estimate:
    return filled(built(Estimate), Heading(name, axes, **heading), *fields, level=level)


def heading_of(estimate: Estimate) -> Heading:
    return estimate._heading
