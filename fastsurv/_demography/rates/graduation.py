"""Graduation by reference to a standard table."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray, built, frozen
from fastsurv._base.confidence_intervals import linear_limits, log_limits
from fastsurv._base.types import FlagOrArray, FloatOrArray
from fastsurv._base.warnings import public_call, warn, warn_of
from fastsurv._demography.rates.graduation_fit import most_likely_ends
from fastsurv._demography.rates.input import Experience, age_group_axes, read_experience
from fastsurv._demography.rates.standard_table import chi_square_test, deviations_from
from fastsurv._input.options import check_level
from fastsurv._results.base import Result, side_by_side, tidy
from fastsurv._results.estimate import Estimate, heading_of, new_estimate, public
from fastsurv._results.test_result import TestResult


class Graduation(Result):
    """Rates fitted as b + a × a standard's, as `graduate` returns them.

    Its table has a row for each age: the deaths, and the standard and graduated rates.

    Attributes
    ----------
    a, b : Estimate
        The multiple of the standard, and the constant added to it.
    rates : Estimate
        The graduated q or m at each age, with confidence intervals on the log scale.
    covariance : ndarray
        The covariance of (a, b): the inverse of the expected information.
    chi_square : TestResult
        The fit of the graduated rates, with two degrees of freedom fewer than there are ages.
    log_likelihood : float or ndarray
    at_boundary : bool or ndarray
        Whether a rate is held at 0, or a probability at 1. Standard errors and confidence limits
        are then NaN.

    Examples
    --------
    >>> fit = fs.graduate([25, 45, 85], exposure=1000, mx=[0.01, 0.02, 0.04])
    >>> fit.rates.value
    array([0.025, 0.045, 0.085])
    """

    a: Estimate
    b: Estimate
    rates: Estimate
    covariance: FloatArray
    chi_square: TestResult
    log_likelihood: FloatOrArray
    at_boundary: FlagOrArray
    _experience: Experience

    def __init__(self) -> None:
        raise TypeError("Graduation is made by graduate()")

    def _columns(self) -> dict[str, Array]:
        given = {"deaths": self._experience.deaths, "standard": self._experience.standard}
        return tidy(heading_of(self.rates).axes, given) | self.rates.to_dict()

    def _shown(self) -> dict[str, Array]:
        return side_by_side(heading_of(self.a).axes, "parameter", a=self.a, b=self.b)

    def _table_level(self) -> float:
        return self.rates.confidence_level

    def _title(self) -> str:
        return f"Graduation as b + a × standard ({self._experience.model})"


def _spread(values: FloatArray, where: BoolArray) -> BoolArray:
    """Return whether `values` varies over the ages selected by `where`, for each table."""
    highest = values.max(axis=-1, where=where, initial=-np.inf)
    return np.asarray(highest > values.min(axis=-1, where=where, initial=np.inf))


def _undetermined(experience: Experience) -> BoolArray:
    """Flag the tables in which a and b are not identifiable, as the likelihood has a ridge."""
    deaths, size, standard, is_binomial = experience
    flat = ~_spread(standard, experience.observed)
    if is_binomial:
        return flat
    # With every death at the exposure's centre, tilting the line about it changes nothing.
    centre, of_deaths = ((w * standard).sum(axis=-1) / w.sum(axis=-1) for w in (size, deaths))
    centred = np.isclose(centre, of_deaths, rtol=1e-12, atol=0.0)
    return np.asarray(flat | (centred & ~_spread(standard, deaths > 0.0)))


def _fit(experience: Experience) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the maximum likelihood a, b and rates, NaN for tables with no unique maximum."""
    tables, standard = experience.tables, experience.standard
    if (undetermined := _undetermined(experience)).any():
        message = (
            "a and b cannot be told apart in {}. Graduation needs "
            "lives and deaths at ages with different standard rates."
        )
        if not tables.shape:
            raise ValueError(message.format(tables.names(undetermined)))
        warn(f"The fit is NaN where {message}", tables.count(undetermined))
    lowest = standard.min(axis=-1, keepdims=True)
    span = np.ptp(standard, axis=-1, keepdims=True)
    proportion = np.where(span > 0.0, (standard - lowest) / span, 0.0)
    u, v = most_likely_ends(experience, proportion)
    if (failed := ~np.isfinite(u + v)[..., 0] & ~undetermined).any():
        warn("The fit is NaN for {}, where the search did not converge.", tables.count(failed))
    u = np.where((undetermined | failed)[..., None], np.nan, u)
    a = (v - u) / span
    return (
        a[..., 0],
        (u - a * lowest)[..., 0],
        np.where(u == v, u, (1.0 - proportion) * u + proportion * v),
    )


def _standard_errors(experience: Experience, rates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the covariance matrix of (a, b), and the standard errors of the graduated rates.

    The standard rates are centred to avoid cancellation.
    """
    weights = experience.size / experience.unit_variance(rates)
    total = weights.sum(axis=-1, keepdims=True)
    centre = (weights * experience.standard).sum(axis=-1, keepdims=True) / total
    squares = (experience.standard - centre) ** 2
    of_a = 1.0 / (weights * squares).sum(axis=-1, keepdims=True)
    entries = [of_a, -centre * of_a, -centre * of_a, 1.0 / total + centre**2 * of_a]
    covariance = np.concatenate(entries, axis=-1).reshape(*rates.shape[:-1], 2, 2)
    return covariance, np.sqrt(1.0 / total + squares * of_a)


def _log_likelihood(experience: Experience, rates: FloatArray) -> Any:
    from scipy.special import gammaln, xlog1py, xlogy

    deaths, size, _, is_binomial = experience
    if is_binomial:
        ways = gammaln(size + 1.0) - gammaln(size - deaths + 1.0)
        terms = ways + xlogy(deaths, rates) + xlog1py(size - deaths, -rates)
    else:
        terms = xlogy(deaths, size * rates) - size * rates
    return (terms - gammaln(deaths + 1.0)).sum(axis=-1)


@public_call
def graduate(
    deaths: Any,
    *,
    at_risk: Any = None,
    qx: Any = None,
    exposure: Any = None,
    mx: Any = None,
    confidence_level: float = 0.95,
) -> Graduation:
    """Fit rates of the form b + a × a standard's, by maximum likelihood.

    Rates are held at 0 or more, and probabilities at 1 or less, at every age given. An age with
    nobody at risk adds nothing to the likelihood, but still gets its graduated rate. The confidence
    limits of a and b are linear.

    Returns
    -------
    Graduation

    Raises
    ------
    ValueError
        If the data cannot separate a from b. In a batch such a table is NaN, with a warning.

    Examples
    --------
    >>> fit = fs.graduate([25, 45, 85], at_risk=[1000, 1000, 1000], qx=[0.01, 0.02, 0.04])
    >>> round(fit.a.value, 6), round(fit.b.value, 6)
    (2.0, 0.005)
    """
    level = check_level(confidence_level)
    experience = read_experience(deaths, at_risk, qx, exposure, mx)
    tables, ceiling = experience.tables, 1.0 if experience.is_binomial else np.inf
    warn_of(~experience.observed, "age", "Left {} with nobody at risk out of the fit.")
    a, b, rates = _fit(experience)
    at_boundary = np.asarray(((rates <= 0.0) | (rates >= ceiling)).any(axis=-1))
    if at_boundary.any():
        warn(
            "Standard errors, confidence limits and the test of fit are NaN for {}, where "
            "the likelihood is highest with a rate of 0 or a probability of 1.",
            tables.count(at_boundary),
        )
    regular = np.where(at_boundary[..., None], np.nan, rates)
    covariance, errors = _standard_errors(experience, regular)
    low, high = log_limits(rates, errors, level)
    by_age = rates, errors, low, np.minimum(high, ceiling)

    def parameter(name: str, value: FloatArray, place: int) -> Estimate:
        error = np.sqrt(covariance[..., place, place])
        limits = linear_limits(value, error, level)
        return new_estimate(name, tables.axes, value, error, *limits, level=level)

    frozen(experience.deaths)
    return built(
        Graduation,
        a=parameter("Multiple of the standard", a, 0),
        b=parameter("Constant added to the standard", b, 1),
        rates=new_estimate("Graduated rate", age_group_axes(rates.shape), *by_age, level=level),
        covariance=frozen(covariance),
        chi_square=chi_square_test(experience, deviations_from(experience, regular).z, fitted=2),
        log_likelihood=public(_log_likelihood(experience, rates)),
        at_boundary=public(at_boundary),
        _experience=experience,
    )
