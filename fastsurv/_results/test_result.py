"""The outcome of a test of significance."""

from typing import Any, TypeVar

import numpy as np

from fastsurv._base.arrays import Array, built
from fastsurv._base.members import Axis
from fastsurv._base.types import FloatOrArray
from fastsurv._results.base import Result, tidy
from fastsurv._results.estimate import own_floats, public


class TestResult(Result):
    """A test's statistic and p-value.

    Fields are floats for one test, and read-only arrays for a batch of tests.

    Attributes
    ----------
    statistic, pvalue : float or ndarray
        The test statistic, and the probability of one as extreme under the null hypothesis.
    df : float or ndarray
        The degrees of freedom, or the number of trials in a signs test. NaN for a statistic
        that is referred to the normal distribution.

    Examples
    --------
    >>> test = fs.standard_table_tests([6, 9], exposure=[400, 300], mx=[0.01, 0.03]).chi_square
    >>> test.statistic, test.df, round(test.pvalue, 4)
    (1.0, 2.0, 0.6065)
    """

    __test__ = False  # the name would make a user's pytest collect it

    statistic: FloatOrArray
    pvalue: FloatOrArray
    df: FloatOrArray
    _name: str
    _axes: tuple[Axis, ...]
    _names = "statistic", "pvalue", "df"

    def __init__(self, statistic: Any, pvalue: Any, df: Any) -> None:
        self._fill("Test", (), *own_floats(self._names, statistic, pvalue, df))

    def _fill(self, name: str, axes: tuple[Axis, ...], *fields: Any) -> None:
        floats = (public(np.asarray(field, dtype=np.float64)) for field in fields)
        self.__dict__.update(zip(self._names, floats, strict=True), _name=name, _axes=axes)

    def _columns(self) -> dict[str, Array]:
        return tidy(self._axes, self._fields())

    def _title(self) -> str:
        return self._name


Kind = TypeVar("Kind", bound=TestResult)


def new_test(
    name: str,
    axes: tuple[Axis, ...],
    *fields: Any,
    kind: type[Kind] = TestResult,  # type: ignore[assignment]
    **state: Any,
) -> Kind:
    """Build a test result from a statistic, p-value and degrees of freedom, without copying."""
    result = built(kind, **state)
    result._fill(name, axes, *fields)
    return result
