"""Tests of observed deaths against a standard table."""

from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, built, frozen
from fastsurv._base.text import number
from fastsurv._base.warnings import public_call, warn_of
from fastsurv._demography.rates.input import Experience, age_group_axes, read_experience
from fastsurv._results.base import Result, side_by_side, tidy
from fastsurv._results.test_result import TestResult, new_test

_ROUND_OFF = 4.0 * np.finfo(np.float64).eps


class Deviations(NamedTuple):
    """Observed minus expected deaths by age. z is NaN where `excess` and `variance` are both 0."""

    expected: FloatArray
    excess: FloatArray
    variance: FloatArray
    z: FloatArray


def deviations_from(experience: Experience, rates: FloatArray) -> Deviations:
    expected = experience.size * rates
    variance = experience.size * experience.unit_variance(rates)
    excess = experience.deaths - expected
    # 100 × 0.07 is not 7 in floating point, and the difference must not count as a sign.
    excess[np.abs(excess) <= _ROUND_OFF * expected] = 0.0
    return Deviations(expected, excess, variance, excess / np.sqrt(variance))


def chi_square_test(experience: Experience, z: FloatArray, fitted: int = 0) -> TestResult:
    """Test the fit by the sum of z² over the ages where z is not NaN.

    Each of the `fitted` parameters costs one degree of freedom.
    """
    from scipy.special import chdtrc

    ages = np.count_nonzero(~np.isnan(z), axis=-1)
    statistic = np.where(ages > 0, np.nansum(z**2, axis=-1), np.nan)
    df = np.maximum(ages - fitted, 0)
    pvalue = np.where(df > 0, chdtrc(df, statistic), np.nan)
    return new_test("Chi-square test", experience.tables.axes, statistic, pvalue, df)


def _cumulative_test(experience: Experience, deviations: Deviations) -> TestResult:
    from scipy.special import ndtr

    z = deviations.excess.sum(axis=-1) / np.sqrt(deviations.variance.sum(axis=-1))
    fields = z, 2.0 * ndtr(-np.abs(z)), np.full_like(z, np.nan)
    return new_test("Cumulative deviations test", experience.tables.axes, *fields)


def _signs_test(experience: Experience, z: FloatArray) -> TestResult:
    from scipy.special import bdtr

    above, below = (z > 0.0).sum(axis=-1), (z < 0.0).sum(axis=-1)
    pvalue = np.minimum(2.0 * bdtr(np.minimum(above, below), above + below, 0.5), 1.0)
    pvalue = np.where(np.isnan(z).all(axis=-1), np.nan, pvalue)
    return new_test("Signs test", experience.tables.axes, above, pvalue, above + below)


class StandardTableTests(Result):
    """Three tests against a standard table, as `standard_table_tests` returns them.

    Attributes
    ----------
    deaths, expected : ndarray
        The deaths at each age, as observed and under the standard.
    z : ndarray
        Their difference, over its standard deviation under the standard.
    chi_square : TestResult
        The sum of z², with one degree of freedom an age.
    cumulative_deviations : TestResult
        The total difference over its standard deviation; two-sided.
    signs : TestResult
        The number of positive z, among the `df` that are not 0; exact and two-sided.

    Examples
    --------
    >>> tests = fs.standard_table_tests([6, 12], exposure=[400, 300], mx=[0.01, 0.03])
    >>> tests.z, tests.signs.pvalue
    (array([1., 1.]), 0.5)
    """

    deaths: FloatArray
    expected: FloatArray
    z: FloatArray
    chi_square: TestResult
    cumulative_deviations: TestResult
    signs: TestResult
    _model: str
    _names = "deaths", "expected", "z"

    def __init__(self) -> None:
        raise TypeError("StandardTableTests is made by standard_table_tests()")

    def _columns(self) -> dict[str, Array]:
        return tidy(age_group_axes(self.z.shape), self._fields())

    def _shown(self) -> dict[str, Array]:
        tests = {x: getattr(self, x) for x in ("chi_square", "cumulative_deviations", "signs")}
        return side_by_side(age_group_axes(self.z.shape)[:-1], "test", **tests)

    def _title(self) -> str:
        return (
            f"Tests against a standard table ({self._model}): {number(self.deaths.sum())} "
            f"deaths, {number(self.expected.sum())} expected"
        )


@public_call
def standard_table_tests(
    deaths: Any, *, at_risk: Any = None, qx: Any = None, exposure: Any = None, mx: Any = None
) -> StandardTableTests:
    """Test whether deaths by age follow a standard table.

    Pass `at_risk` and `qx` for binomial deaths, or `exposure` and `mx` for Poisson deaths.
    The tests suppose about 5 or more expected deaths at each age: pool ages that have fewer.

    Returns
    -------
    StandardTableTests
        Ages with nobody at risk, or whose outcome was certain, are left out with a warning.

    Examples
    --------
    >>> tests = fs.standard_table_tests([26, 44], at_risk=[100, 100], qx=[0.2, 0.5])
    >>> tests.z, round(tests.chi_square.pvalue, 4)
    (array([ 1.5, -1.2]), 0.158)
    """
    experience = read_experience(deaths, at_risk, qx, exposure, mx)
    deviations = deviations_from(experience, experience.standard)
    cause = "with nobody at risk, or where the standard makes the outcome certain"
    warn_of(np.isnan(deviations.z), "age", f"Left out {{}} {cause}; z is NaN there.")
    return built(
        StandardTableTests,
        deaths=frozen(experience.deaths),
        expected=frozen(deviations.expected),
        z=frozen(deviations.z),
        chi_square=chi_square_test(experience, deviations.z),
        cumulative_deviations=_cumulative_test(experience, deviations),
        signs=_signs_test(experience, deviations.z),
        _model=experience.model,
    )
