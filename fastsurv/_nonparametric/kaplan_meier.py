"""The Kaplan-Meier (product-limit) estimate of survival."""

import functools
from typing import Any, Unpack, overload

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray, built, frozen
from fastsurv._base.warnings import public_call, warns_once
from fastsurv._core.curves.step_curves import CurveOptions, Curves
from fastsurv._input.options import check_workers
from fastsurv._input.plain import as_clean, plain_columns
from fastsurv._input.records import CurveKeywords, NanPolicy, RawRecords, are_clean
from fastsurv._input.time_scale import Precision, TimeScale, precision_of
from fastsurv._nonparametric.curve_results import fit_sample
from fastsurv._nonparametric.estimators.single_event import KaplanMeierEstimator
from fastsurv._nonparametric.fitted_curves import FittedCurves
from fastsurv._nonparametric.kaplan_meier_results import KaplanMeier, KaplanMeierBatch
from fastsurv._risk_sets.counts import Counts, one_member
from fastsurv._risk_sets.from_records import count_batch
from fastsurv._risk_sets.risk_table import RiskTable
from fastsurv._risk_sets.routes.whole_times import whole_time_table
from fastsurv._risk_sets.sample import Sample
from fastsurv.kernels._nonparametric.estimators import estimate_curves, fit_small_sample
from fastsurv.kernels._nonparametric.steps import KAPLAN_MEIER
from fastsurv.kernels._risk_sets.sort import sort_scratch_size

_PLAIN = CurveOptions(KaplanMeierEstimator())
SMALL_FIT = 2048  # the most records that one kernel call sorts and fits
FEWEST_TALLIED = 512  # up to this many are sorted even if their times are whole numbers
_WORD = np.dtype(np.uint64)
_tuple = tuple.__new__  # quicker than a NamedTuple's own constructor


@functools.cache
def _scratch_size(size: int) -> int:
    return size + sort_scratch_size(size, False)


def _sorted_table(time: FloatArray, event: BoolArray) -> FloatArray | None:
    table = np.empty((6, size := len(time)))
    rows = fit_small_sample(time, event, np.empty(_scratch_size(size), _WORD), table)
    if rows < 0:
        return None
    return table if rows == size else table[:, :rows].copy()


def _plain_table(time: Array, event: Array) -> FloatArray | None:
    if len(time) > FEWEST_TALLIED and (table := whole_time_table(time, event, 2)) is not None:
        offsets = one_member(table.shape[1])
        estimate_curves(offsets, table[1], table[2], KAPLAN_MEIER, table[4], table[5])
        return table
    clean = as_clean(time, event) if len(time) <= SMALL_FIT else None
    return None if clean is None else _sorted_table(*clean)


def _fit_small(time: Any, event: Any) -> KaplanMeier | None:
    """Fit plain numbers that are few, or whole, or return None to use the general path.

    Python's overhead would outweigh the arithmetic, so kernels write the risk table, survival and
    its standard error straight into the six rows of one array.
    """
    precision: Precision = np.float64
    if are_clean(time, event) and len(time) <= FEWEST_TALLIED:
        table = _sorted_table(time, event)
    elif columns := plain_columns(time, event):
        table, precision = _plain_table(*columns), precision_of(columns[0])
    else:
        return None
    if table is None:
        return None
    frozen(table)
    counts = Counts(one_member(table.shape[1]), table[0], table[1], table[2], table[3])
    curves = _tuple(Curves, (counts, table[4], table[5], _PLAIN, None))
    fit = KaplanMeier.__new__(KaplanMeier)
    fit.__dict__["_curves"] = curves
    if precision is not np.float64:
        sample = Sample(counts, time_scale=TimeScale(None, precision))
        fit.__dict__["_fitted"] = FittedCurves(sample, _PLAIN, None, curves=curves)
    return fit


@warns_once
def _fit_any(raw: RawRecords, start_time: Any, reverse: bool) -> Any:
    sample = count_batch(raw)
    return KaplanMeierBatch._of(
        fit_sample(sample, KaplanMeierEstimator(), start_time, reverse, raw.workers)
    )


@overload
def kaplan_meier(
    time: Any, event: Any = ..., *, reverse: bool = ..., **options: Unpack[CurveKeywords]
) -> KaplanMeier: ...


@overload
def kaplan_meier(
    time: Any, event: Any = ..., *, by: Any, reverse: bool = ..., **options: Unpack[CurveKeywords]
) -> KaplanMeierBatch: ...


def kaplan_meier(
    time: Any,
    event: Any = None,
    *,
    by: Any = None,
    cluster: Any = None,
    entry: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    start_time: Any = None,
    reverse: bool = False,
    workers: int | None = None,
) -> KaplanMeier | KaplanMeierBatch:
    """Fit the Kaplan-Meier (1958) product-limit estimate of the survival curve.

    Returns
    -------
    KaplanMeier, or with `by` or 2-D records a KaplanMeierBatch

    Examples
    --------
    >>> fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 1])
    KaplanMeier: records 4, events 3, median 7.5
    time  at_risk  events  censored  survival  std_error
       2        4       1         0      0.75    0.21651
       4        3       1         0       0.5       0.25
       7        2       0         1       0.5       0.25
      11        1       1         0         0        nan
    """
    # Chained `is` tests are written for speed: every small fit pays for this guard.
    no_columns = by is cluster is entry is weights is sampling_weights is event_value is None
    no_options = tie_tolerance is time_unit is start_time is workers is None and reverse is False
    if no_columns and no_options and nan_policy == "raise" and (small := _fit_small(time, event)):
        return small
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
    return _fit_any(raw, start_time, reverse)  # type: ignore[no-any-return]


@public_call
def kaplan_meier_batch(
    time: Any,
    event: Any = None,
    *,
    by: Any = None,
    cluster: Any = None,
    entry: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    start_time: Any = None,
    reverse: bool = False,
    workers: int | None = None,
) -> KaplanMeierBatch:
    """Fit Kaplan-Meier curves as `kaplan_meier` does, but always return a `KaplanMeierBatch`.

    It needs `by` or 2-D records. Without `by`, the records may also be a data frame that holds one
    sample in each row.

    Parameters
    ----------
    time : array_like
        Event or censoring times, as numbers or timedeltas. 2-D records hold one sample a row.

    Examples
    --------
    >>> fs.kaplan_meier_batch([[1, 2, 3], [2, 4, 6]]).median().value
    array([2., 4.])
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
    if isinstance(time, RiskTable):
        raise TypeError("a RiskTable has no groups; pass records, or use kaplan_meier(table)")
    if not (sample := count_batch(raw, takes_frames=True)).members.shape:
        raise ValueError("a batch needs 2-D input with one row for each sample, or labels in by=")
    fitted = fit_sample(sample, KaplanMeierEstimator(), start_time, reverse, raw.workers)
    return built(KaplanMeierBatch, _fitted=fitted)
