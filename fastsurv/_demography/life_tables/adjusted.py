"""Directly standardised death rates."""

from typing import Any, Literal, get_args

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import ConfidenceLimits, linear_limits, normal_quantile
from fastsurv._base.gamma import relative_quantile
from fastsurv._base.text import number
from fastsurv._base.warnings import public_call, warn
from fastsurv._demography.ages.counts import Layout
from fastsurv._demography.life_tables.building import NanPolicy, own_columns
from fastsurv._demography.life_tables.solving import NANOSECONDS_PER_AGE_GROUP, rows_of
from fastsurv._demography.life_tables.standards import read_standard
from fastsurv._input.options import check_choice, check_level, check_positive, check_workers
from fastsurv._parallel import scheduler
from fastsurv._results.estimate import Basis, Estimate, new_estimate
from fastsurv.kernels._demography.summaries import weighted_deaths

Method = Literal["gamma", "dobson", "normal"]


def _gamma_limits(
    rate: FloatArray, variance: FloatArray, largest: FloatArray, level: float
) -> ConfidenceLimits:
    """Return Fay and Feuer's (1997) gamma confidence limits for a standardised rate.

    The upper limit adds one death in the age group with the largest weight.
    """
    tail, raised = (1.0 - level) / 2.0, rate + largest
    low = rate * relative_quantile(rate**2 / variance, tail, is_upper=False)
    high = raised * relative_quantile(raised**2 / (variance + largest**2), tail, is_upper=True)
    return np.where(rate == 0.0, 0.0, low), high


def _dobson_limits(
    rate: FloatArray, variance: FloatArray, deaths: FloatArray, level: float
) -> ConfidenceLimits:
    """Return the confidence limits of Dobson and others (1991) for a standardised rate.

    They are Byar's limits for the total number of deaths, shifted and rescaled.
    """
    z, scale = normal_quantile(level), np.sqrt(variance / deaths)
    low, high = (
        count * (1.0 - 1.0 / (9.0 * count) + side / (3.0 * np.sqrt(count))) ** 3
        for count, side in ((deaths, -z), (deaths + 1.0, z))
    )
    return np.maximum(rate + scale * (low - deaths), 0.0), rate + scale * (high - deaths)


@public_call
def age_adjusted_rate(
    age: Any,
    deaths: Any,
    exposure: Any,
    *,
    standard: Any,
    by: Any = None,
    per: float = 100_000,
    method: Method = "gamma",
    confidence_level: float = 0.95,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> Estimate:
    """Estimate the death rate that each table would have in a standard population.

    Parameters
    ----------
    age
        ... The last age group may be closed: "70-74" gives the rate under 75.
    standard : {"us2000", "esp2013", "who2000"}, array_like or dict
        The 2000 US standard population (Day, 1996, Census P25-1130), the 2013 European one
        (Eurostat, 2013), or the WHO's for 2000-2025 (Ahmad and others, 2001); or weights on any
        scale, one for each age group or for each value of `deaths`. A name, a dict or a Series by
        age has age groups of its own: data and standard are pooled to the edges that they share,
        and the weights rescaled over the ages covered. A last age under 85 must then be a label
        that gives its end, like "70-74" or "70+".
    per : float
        The number of person-years that the rate is per.
    method : {"gamma", "dobson", "normal"}
        Fay and Feuer's (1997) confidence limits, which are conservative on few deaths; Dobson's
        with Byar's, as in PHEindicatormethods; or the rate ± z standard errors, as in CDC WONDER.

    Returns
    -------
    Estimate
        One value for each table. It is NaN, with a warning, if a pooled age group has no exposure.

    Examples
    --------
    >>> rate = fs.age_adjusted_rate(["0-64", "65+"], [20, 90], [10_000, 2000], standard="esp2013")
    >>> round(rate.value, 1), round(rate.std_error, 1)
    (1038.5, 99.3)
    """
    check_choice(method, "method", get_args(Method))
    check_choice(nan_policy, "nan_policy", get_args(NanPolicy))
    level, per = check_level(confidence_level), check_positive(per, "per")
    workers = check_workers(workers)
    layout = Layout(age, {"deaths": deaths, "exposure": exposure}, by)
    (died, lived), missing = own_columns(layout, ["deaths", "exposure"], workers, nan_policy)
    edges, shares = read_standard(standard, layout)
    members, fields = layout.members, np.empty((4, len(died)))

    def fill(rows: slice) -> None:
        sums = np.empty((rows.stop - rows.start, 4))
        weighted_deaths(died[rows], lived[rows], edges, rows_of(shares, rows), sums)
        rate, variance, largest, total = sums.T
        error = np.sqrt(variance)
        if method == "gamma":
            limits = _gamma_limits(rate, variance, largest, level)
        elif method == "dobson":
            limits = _dobson_limits(rate, variance, total, level)
        else:
            limits = linear_limits(rate, error, level, (0.0, np.inf))
        fields[:, rows] = rate, error, *limits

    chunks = scheduler.slices_by_cost(len(died), NANOSECONDS_PER_AGE_GROUP * len(layout.age))
    scheduler.run(fill, chunks, workers)
    if (empty := np.isnan(fields[0]) & (missing is None or ~missing.any(axis=1))).any():
        warn(
            "The rate is NaN in {}: an age group has no exposure. Use wider age groups.",
            members.count(empty),
        )
    if method != "gamma" and (none := fields[0] == 0.0).any():
        fault = "are NaN" if method == "dobson" else "have no width"
        warn(
            f'With no deaths in {{}}, these confidence limits {fault}; use method="gamma".',
            members.count(none),
        )
    name, shaped = f"Age-adjusted rate per {number(per)}", (per * fields).reshape(4, *members.shape)
    return new_estimate(name, members.axes, *shaped, level=level, basis=Basis(per=per))
