"""Estimates the mean lifetime from a sample with no censoring."""

from typing import Any

import numpy as np

from fastsurv._base.members import Members
from fastsurv._base.warnings import public_call, warn
from fastsurv._input.columns import read_column, reject_rows
from fastsurv._input.missing import complete_rows
from fastsurv._input.numbers import DAY, check_time_unit, reject_out_of_range, to_floats, to_times
from fastsurv._input.options import check_choice, check_flag, check_level
from fastsurv._input.records import NanPolicy
from fastsurv._results.estimate import Basis, Estimate, new_estimate

_ADVICE = {
    "ages": "If they are people still alive, use follow_up and kaplan_meier. If they are missing "
    'by chance, pass nan_policy="omit".'
}


@public_call
def mean_lifetime(
    ages: Any,
    *,
    curtate: bool = False,
    confidence_level: float = 0.95,
    nan_policy: NanPolicy = "raise",
    time_unit: Any = None,
) -> Estimate:
    """Estimate the mean lifetime from an uncensored sample, with a Student's t confidence interval.

    For censored records use the `mean` or `restricted_mean` of `kaplan_meier`.

    Parameters
    ----------
    ages : array_like
        Ages at death. 2-D input holds one sample a row.
    curtate : bool
        The ages are completed whole units. The unseen fraction is taken as uniform, which adds
        1/2 to the mean and 1/12 to the variance of a lifetime.

    Returns
    -------
    Estimate

    Notes
    -----
    In a small sample, skewed lifetimes lower the coverage; see docs/validation.md.

    Examples
    --------
    >>> mean = fs.mean_lifetime([2, 4, 9], curtate=True)
    >>> mean.value, round(mean.std_error, 4)
    (5.5, 2.0883)
    """
    from scipy.special import stdtrit

    curtate, level = check_flag(curtate, "curtate"), check_level(confidence_level)
    check_choice(nan_policy, "nan_policy", ("raise", "omit"))
    column = read_column(ages, "ages", rows_of_samples=True)
    unit = check_time_unit(time_unit) or (DAY if to_floats(column, "ages")[1] else None)
    values = to_times(column, "ages", unit)
    kept = np.broadcast_to(
        complete_rows({"ages": np.isnan(values)}, nan_policy, _ADVICE), values.shape
    )
    if not kept.any():
        raise ValueError("ages is empty, or every value is missing: there are no records")
    reject_out_of_range(values, "ages")
    if curtate and (bad := kept & (values != np.floor(values))).any():
        fix = "curtate=True is for completed whole units; leave it out for exact ages."
        reject_rows("ages", bad, values, "is not a whole number", fix)

    samples, size = Members("sample", values.shape[:-1]), kept.sum(axis=-1)
    if (size < 2).any():
        warn(
            "The standard error and confidence limits are NaN for {}, with under 2 ages.",
            samples.count(size < 2),
        )
    df = np.where(size > 1, size - 1.0, np.nan)
    mean = np.where(kept, values, 0.0).sum(axis=-1) / size
    # In units of a power of 2 near the mean, which is exact, the squares stay in range.
    power = np.frexp(mean + 0.5 * curtate)[1]
    deviations = np.ldexp(np.where(kept, values - mean[..., None], 0.0), -power[..., None])
    variance = (deviations**2).sum(axis=-1) / df
    if curtate:
        mean, variance = mean + 0.5, variance + np.ldexp(1.0 / 12.0, -2 * power)
    error = np.ldexp(np.sqrt(variance / size), power)
    margin = -stdtrit(df, (1.0 - level) / 2.0) * error
    fields = mean, error, np.maximum(mean - margin, 0.0), mean + margin
    return new_estimate("Mean lifetime", samples.axes, *fields, level=level, basis=Basis(unit, 0.0))
