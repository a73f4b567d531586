"""Hazard ratios of groups."""

from typing import Any, Literal

import numpy as np

from fastsurv._base.confidence_intervals import log_limits
from fastsurv._base.text import brief
from fastsurv._base.warnings import public_call, warn
from fastsurv._comparisons.alternatives import (
    Alternative,
    check_alternative,
    find_reference,
    normal_pvalue,
)
from fastsurv._comparisons.contrasts import Comparison, new_comparison
from fastsurv._comparisons.cox import fit_ratios
from fastsurv._comparisons.from_records import on_groups
from fastsurv._comparisons.grouping import Grouping
from fastsurv._input.options import check_choice, check_level, check_workers
from fastsurv._input.records import NanPolicy, RawRecords
from fastsurv._results.estimate import Heading

_IF_FRACTIONAL = (
    "Efron's ties need counts. If these are survey or propensity weights, pass them as "
    'sampling_weights; otherwise pass ties="breslow".'
)


def _compare(
    grouping: Grouping, reference: Any, is_efron: bool, alternative: Alternative, level: float
) -> Comparison:
    groups, trials = grouping.groups, grouping.trials
    place = find_reference(groups, reference, is_needed=True)
    logs, errors = fit_ratios(grouping, place, is_efron)
    alone = grouping.in_one_cluster()
    errors = np.where(np.delete(alone, place, axis=1) | alone[:, [place]], np.nan, errors)
    infinite, unknown = np.isinf(logs).any(axis=1), np.isnan(logs).any(axis=1)
    if infinite.any():
        warn(
            "A hazard ratio is 0 or infinite in {}, with NaN confidence limits: one "
            "group has no event while the other is at risk. logrank can still test the groups.",
            trials.count(infinite),
        )
    if unknown.any():
        warn(
            "A hazard ratio is NaN in {}: no event occurs while both groups are at risk.",
            trials.count(unknown),
        )
    shape = trials.shape + (groups.size - 1,) * (groups.size > 2)
    value, errors = np.exp(logs).reshape(shape), errors.reshape(shape)
    pvalue = normal_pvalue(
        np.where(errors > 0.0, logs.reshape(shape) / errors, np.nan), alternative
    )
    others = {name: np.delete(labels, place) for name, labels in groups.axes[0].items()}
    side = f" (alternative {alternative})" * (alternative != "two-sided")
    heading = Heading(
        f"Hazard ratio to {brief(groups.key_of(place))}{side}", (*trials.axes, others)
    )
    limits = log_limits(value, value * errors, level)
    return new_comparison(heading, value, value * errors, *limits, level=level, pvalue=pvalue)


@public_call
def hazard_ratio(
    time: Any,
    event: Any = None,
    *,
    by: Any,
    reference: Any = None,
    strata: Any = None,
    ties: Literal["efron", "breslow"] = "efron",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    cluster: Any = None,
    entry: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    start_time: Any = None,
    workers: int | None = None,
) -> Comparison:
    """Estimate each group's hazard ratio to the reference, by Cox's model with no other covariate.

    Parameters
    ----------
    reference : label
        The control. It may be left out only if the labels are numbers or Booleans, and is then the
        first.
    strata : array_like, optional
        Each stratum has a baseline hazard of its own.
    ties : {"efron", "breslow"}
        The method for tied event times. Efron's is R's default, and the less biased.
    alternative : {"two-sided", "less", "greater"}
        Of Wald's test. "less" is a ratio under 1. The confidence interval is always two-sided.
    confidence_level : float
        The level of the confidence interval, which is symmetric in the log of the ratio.
    cluster : array_like, or a list, dict or frame of them, optional
        Which records belong together. The standard errors are then robust, as in R's ``coxph``. A
        group that lies within one cluster has no standard error.
    weights : array_like, optional
        Frequency weights: the result is that of repeating each row so many times. Fractions need
        ``ties="breslow"``. For the `weights` of R's ``coxph``, use `sampling_weights`.
    sampling_weights : array_like, optional
        Survey or inverse-probability weights. The standard errors are then robust.
    start_time : float or timedelta, optional
        Compare only those who survive past this time.

    Returns
    -------
    Comparison
        One value for two groups, or else one for each other label, after any axis of trials. Where
        the likelihood has no finite maximum it is 0 or inf, with NaN confidence limits and a
        warning.

    Examples
    --------
    >>> trial = fs.datasets.leukaemia()
    >>> fs.hazard_ratio(trial["time"], trial["event"], by=trial["treatment"], reference="placebo")
    Hazard ratio to 'placebo', with 95% confidence intervals
      by   value  std_error       low     high      pvalue
    6-MP  0.2076   0.085615  0.092513  0.46587  0.00013775
    """
    raw = RawRecords(
        time=time,
        event=event,
        entry=entry,
        weights=weights,
        sampling_weights=sampling_weights,
        event_value=event_value,
        nan_policy=nan_policy,
        time_unit=time_unit,
        tie_tolerance=tie_tolerance,
        by=by,
        cluster=cluster,
        workers=check_workers(workers),
    )
    is_efron = check_choice(ties, "ties", ("efron", "breslow")) == "efron"
    options = reference, is_efron, check_alternative(alternative), check_level(confidence_level)
    return on_groups(
        raw,
        strata,
        start_time,
        lambda x: _compare(x, *options),
        is_regression=True,
        if_fractional=_IF_FRACTIONAL * is_efron,
    )
