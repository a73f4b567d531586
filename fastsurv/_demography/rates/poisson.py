"""Mortality rates (deaths over person-years), with Poisson confidence intervals."""

from statistics import NormalDist
from typing import Any, Literal, get_args

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import ConfidenceLimits
from fastsurv._base.warnings import public_call, warn_of
from fastsurv._demography.rates.input import labelled_axes, read_together
from fastsurv._input.options import check_choice, check_level
from fastsurv._results.estimate import Estimate, new_estimate

Method = Literal["exact", "normal"]
Alternative = Literal["two-sided", "less", "greater"]


def garwood_limits(deaths: FloatArray, tail: float) -> ConfidenceLimits:
    """Return Garwood's exact confidence limits for a Poisson mean, with `tail` beyond each."""
    from scipy.special import gammainccinv, gammaincinv

    return np.where(deaths > 0.0, gammaincinv(deaths, tail), 0.0), gammainccinv(deaths + 1.0, tail)


def _normal_limits(deaths: FloatArray, tail: float) -> ConfidenceLimits:
    margin = -NormalDist().inv_cdf(tail) * np.sqrt(deaths)
    return np.maximum(deaths - margin, 0.0), np.maximum(deaths + margin, 0.0)


@public_call
def mortality_rate(
    deaths: Any,
    exposure: Any,
    *,
    method: Method = "exact",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
) -> Estimate:
    """Estimate a constant force of mortality as deaths over years lived.

    Parameters
    ----------
    deaths : float or array_like
        The number of deaths, or one for each rate.
    exposure : float or array_like
        Years lived. Durations are read as years of 365.25 days.
    method : {"exact", "normal"}
        Garwood's (1936) Poisson confidence interval, or the rate ± z standard errors, cut off at 0.
    alternative : {"two-sided", "less", "greater"}
        "less" gives an upper limit, with `low` 0. "greater" gives a lower one, with `high` inf.

    Returns
    -------
    Estimate
        Its standard error is √deaths / exposure. It is NaN, with a warning, where there is no
        exposure. Values come in the order of the first argument with labels, which its table shows.

    Notes
    -----
    With few deaths, exact confidence intervals are wide and normal ones too narrow; see
    docs/validation.md.

    Examples
    --------
    >>> rate = fs.mortality_rate(8, 36)
    >>> round(rate.value, 4), round(rate.low, 4), round(rate.high, 4)
    (0.2222, 0.0959, 0.4379)
    >>> round(fs.mortality_rate(0, 100, alternative="less").high, 5)
    0.02996
    """
    check_choice(method, "method", get_args(Method))
    check_choice(alternative, "alternative", get_args(Alternative))
    level = check_level(confidence_level)
    (dead, years), axes = read_together(deaths=deaths, exposure=exposure)
    warn_of(years == 0.0, "row", "The rate is NaN in {} with no exposure.")
    years = np.where(years > 0.0, years, np.nan)
    no_width = method == "normal" and (dead == 0.0) & (years > 0.0)
    warn_of(
        no_width, "row", 'Normal confidence limits have no width in {} with no deaths; use "exact".'
    )

    tail = (1.0 - level) / (2.0 if alternative == "two-sided" else 1.0)
    low, high = (garwood_limits if method == "exact" else _normal_limits)(dead, tail)
    if alternative == "less":
        low = np.zeros_like(dead)
    elif alternative == "greater":
        high = np.full_like(dead, np.inf)
    fields = (count / years for count in (dead, np.sqrt(dead), low, high))
    name, (positions, shown) = "Mortality rate", labelled_axes(dead.shape, axes)
    return new_estimate(
        name, positions, *fields, level=level, shown=shown, given=axes, exposure=years
    )
