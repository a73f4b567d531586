"""Jackknife pseudo-values, which let ordinary regression be used on censored outcomes."""

import math
from typing import Any

import numpy as np

from fastsurv._base.arrays import NO_INTS, FloatArray, new_floats
from fastsurv._base.text import brief
from fastsurv._base.warnings import public_call
from fastsurv._core.curves.step_curves import Estimator
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._input.causes import check_censored
from fastsurv._input.options import check_result_size, check_workers
from fastsurv._input.records import NanPolicy, RawRecords
from fastsurv._nonparametric.curve_results import fit_sample
from fastsurv._nonparametric.estimators.single_event import (
    KaplanMeierEstimator,
    NelsonAalenEstimator,
)
from fastsurv._risk_sets.counts import cells_of, repeated
from fastsurv._risk_sets.from_records import count_each_record

_ESTIMATORS: dict[str | None, Estimator] = {
    "survival": KaplanMeierEstimator(),
    "incidence": KaplanMeierEstimator(),  # of all causes together
    "cumulative hazard": NelsonAalenEstimator(),
}


def _check_statistic(statistic: Statistic) -> Statistic:
    is_offered = isinstance(statistic, Statistic) and statistic._pseudo_values_from is not None
    if not is_offered or statistic._given is not None:
        raise TypeError(
            "statistic must be a SurvivalAt, RestrictedMean, CumulativeHazardAt, IncidenceAt or "
            f"TimeLost, such as RestrictedMean(365), not {brief(statistic)}"
        )
    return statistic._with_tail_advice()


@public_call
def pseudo_values(
    statistic: Statistic,
    time: Any,
    event: Any = None,
    *,
    censored: Any = 0,
    by: Any = None,
    entry: None = None,
    weights: Any = None,
    sampling_weights: None = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    start_time: Any = None,
    workers: int | None = None,
) -> FloatArray:
    """Return each record's pseudo-value: the estimate, plus n times the record's influence on it.

    The influence is the infinitesimal jackknife's, as in R's ``survival::pseudo``. Regress these on
    covariates, with robust standard errors, as if they were outcomes with no censoring.

    Parameters
    ----------
    statistic : SurvivalAt, RestrictedMean, CumulativeHazardAt, IncidenceAt or TimeLost
        What is estimated. To go past a censored last observation, set the statistic's `tail`.
    time : array_like
        Times of exit, as numbers or timedeltas.
    event
        ... For `IncidenceAt` and `TimeLost` it is needed, and holds the causes instead.
    censored : value or list
        For `IncidenceAt` and `TimeLost`: the values of `event` that mean censoring.
    by : array_like, or a list, dict or frame of them, optional
        Compute within each group, for censoring that differs between them.
    entry, sampling_weights
        Refused: they would bias the regression.
    weights : array_like, optional
        How many identical subjects each record stands for. Then n is their sum, and a record's
        pseudo-value is that of one such subject.
    event_value : optional
        The value of `event` that means an event. Refused for `IncidenceAt` and `TimeLost`.
    start_time : float or timedelta, optional
        Condition on living past this time. Areas then run from it.

    Returns
    -------
    ndarray
        One row a record, in the input's order, and then the statistic's own axes. A record that is
        left out, as by `nan_policy` or `start_time`, is NaN.

    Examples
    --------
    >>> fs.pseudo_values(fs.RestrictedMean(3), [1, 2, 3, 4], [1, 0, 1, 1]).round(6)
    array([1., 3., 3., 3.])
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
        workers=check_workers(workers),
    )
    statistic = _check_statistic(statistic)
    for name in raw.columns.keys() & {"entry", "sampling_weights"}:
        raise ValueError(
            f"pseudo_values cannot honour {name}: a regression on them would be biased"
        )
    if statistic._pseudo_values_from == "incidence":
        raw = raw._replace(censored=check_censored(censored, event_value))
    elif not (type(censored) is int and censored == 0):
        raise TypeError(
            "censored is for IncidenceAt and TimeLost; say which value is an event with event_value"
        )
    sample, shape = count_each_record(raw)
    # Cluster codes here only number the input rows, and must not affect the standard errors.
    cells = (
        cells_of(sample.counts)._replace(cluster=NO_INTS)
        if sample.encoding.causes is not None
        else None
    )
    plain = sample.with_counts(sample.counts.with_cells(cells))
    estimator = _ESTIMATORS[statistic._pseudo_values_from]
    fitted = fit_sample(plain, estimator, start_time, False, raw.workers)
    if raw.censored is not None:
        fitted = fitted.with_levels_of(event, raw.censored)
    original = fitted.point_estimate(statistic)
    cells = cells_of(fitted.options.derive(sample.counts))
    check_result_size(math.prod(shape) * original.value.shape[1], "The pseudo-values")
    values, counts = new_floats(math.prod(shape), original.value.shape[1]), fitted.curves.counts
    if len(cells.row) < len(values):
        values.fill(np.nan)
    each = np.diff(counts.cell_offsets(cells))
    size = repeated(counts.sizes(), each)
    for column, influence in enumerate(fitted.influences(original, cells)):
        influence *= size
        influence += repeated(original.value[:, column], each)
        values[:, column][cells.cluster] = influence
    return values.reshape(shape + original.shape[len(sample.members.shape) :])
