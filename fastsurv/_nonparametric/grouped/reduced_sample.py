"""The reduced-sample estimate. Equations are those of Kaplan and Meier (1958)."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, freeze_all, frozen
from fastsurv._base.confidence_intervals import SurvivalMethod
from fastsurv._base.text import counted, number
from fastsurv._base.warnings import public_call, warn_of
from fastsurv._core.curves.running_sums import time_units
from fastsurv._core.statistics.means import RestrictedMean
from fastsurv._core.statistics.survival import SurvivalAt
from fastsurv._input.columns import check_same_index, read_column, read_requested, reject_rows
from fastsurv._input.missing import complete_rows
from fastsurv._input.numbers import requested_time, to_times
from fastsurv._input.options import check_confidence, check_result_size, check_workers
from fastsurv._input.records import (
    NanPolicy,
    RawRecords,
    Records,
    check_lengths,
)
from fastsurv._input.time_scale import TimeScale
from fastsurv._plots.canvas import visible_rows
from fastsurv._plots.lines import plot_lines, with_band
from fastsurv._results.base import Result, axes_of
from fastsurv._results.estimate import Basis, Estimate, new_estimate
from fastsurv._risk_sets.intake import read_labelled
from fastsurv._risk_sets.near_ties import join_near_ties
from fastsurv._risk_sets.ranks import count_up_to
from fastsurv._risk_sets.risk_table import RiskTable
from fastsurv._risk_sets.routes.choice import count_records

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Steps(NamedTuple):
    """The reduced-sample size and survival at each time where they can jump, and just after."""

    time: FloatArray
    size: FloatArray
    survival: FloatArray
    size_after: FloatArray
    survival_after: FloatArray


def _steps(records: Records, limit: FloatArray, workers: int | None) -> Steps:
    """Compute the reduced-sample estimate (3a) at and just after each time where it can jump.

    It is continuous from neither side, since a record still counts at its limit of observation.
    """
    has_event = records.event
    weights = np.ones_like(limit) if records.weights is None else records.weights
    is_limited = np.isfinite(limit)
    given = np.concatenate([records.time, limit[is_limited]])
    table = count_records(Records(given, np.ones(len(given), bool)), "raise", workers).counts
    time, rows = table.time, count_up_to(table.time, given, workers) - 1
    exit_row, limit_row = rows[: len(limit)], np.full(len(limit), len(time))
    limit_row[is_limited] = rows[len(limit) :]

    def onward(rows: Array, each: FloatArray) -> FloatArray:
        """Return, for each position in `time`, the total weight of records placed there or later.

        `rows` holds the records' positions, and `each` their weights. An extra last entry is the
        weight of the records placed past the last time.
        """
        return np.cumsum(np.bincount(rows, each, len(time) + 1)[::-1], dtype=np.float64)[::-1]

    size, alive = onward(limit_row, weights), onward(exit_row, weights)[1:]
    censored = np.bincount(exit_row, weights * ~has_event, len(time))
    # Unweighted counts show, free of round-off, where the reduced sample has no event.
    ones = has_event.astype(np.float64)
    observable, events_to_come = onward(limit_row, ones), onward(exit_row, ones)[1:]

    def proportion(living: FloatArray, rows: slice) -> FloatArray:
        ratio = np.where(
            observable[rows] > events_to_come, np.minimum(living / size[rows], 1.0), 1.0
        )
        return np.where(size[rows] > 0.0, ratio, np.nan)

    at, after = slice(None, -1), slice(1, None)
    return Steps(
        time, size[at], proportion(alive + censored, at), size[after], proportion(alive, after)
    )


def _std_error(survival: FloatArray, size: FloatArray) -> FloatArray:
    """Return the binomial standard error (3b), which is NaN where survival is 0."""
    return np.where(survival > 0.0, np.sqrt(survival * (1.0 - survival) / size), np.nan)


class ReducedSample(Result):
    """The reduced-sample estimate of survival, as `reduced_sample` returns it.

    It is the proportion surviving among those who could have been followed so long. It can rise as
    well as fall, and is undefined past the greatest limit of observation.

    Attributes
    ----------
    time : ndarray
        The distinct exit times and finite limits.
    sample_size : ndarray
        The number of records whose limit is at or after each time.
    survival, std_error : ndarray
        At exactly each time. Just after a limit they may differ; `survival_at` reads any time.

    Examples
    --------
    >>> fs.reduced_sample([1, 2, 4], [1, 0, 0], limit=[2, 2, 4])
    ReducedSample: records 3, at 3 times
    time  sample_size  survival  std_error
       1            3   0.66667    0.27217
       2            3   0.66667    0.27217
       4            1         1          0
    """

    time: FloatArray
    sample_size: FloatArray
    survival: FloatArray
    std_error: FloatArray
    _steps: Steps
    _time_scale: TimeScale
    _basis: Basis
    _names = "time", "sample_size", "survival", "std_error"

    def __init__(self, steps: Steps, time_scale: TimeScale) -> None:
        if not isinstance(steps, Steps):
            raise TypeError("make a ReducedSample with reduced_sample()")
        self.__dict__.update(
            time=steps.time,
            sample_size=steps.size,
            survival=steps.survival,
            std_error=_std_error(steps.survival, steps.size),
            _steps=steps,
            _time_scale=time_scale,
            _basis=Basis(time_scale.unit, 0.0),
        )
        freeze_all(self.__dict__)

    def _times(self, times: Any, name: str = "times") -> tuple[FloatArray, FloatArray]:
        shown, at = self._time_scale.request(times, name, lambda: self.time)
        return shown, at.reshape(shown.shape)

    def _read(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return survival and the size of the reduced sample, at each time."""
        steps = self._steps
        row = np.searchsorted(steps.time, times, "right") - 1
        cases = [np.asarray(row < 0), np.asarray(steps.time[row] == times)]
        survival = np.select(cases, [1.0, steps.survival[row]], steps.survival_after[row])
        return survival, np.select(cases, [steps.size[0], steps.size[row]], steps.size_after[row])

    def _warn_past_the_end(self, values: FloatArray, noun: str) -> None:
        limit = f"{number(self.time[-1])}, the greatest limit of observation"
        warn_of(np.isnan(values), noun, f"NaN for {{}} past {limit}.")

    @public_call
    def survival_at(
        self, times: Any, *, confidence_level: float = 0.95, method: SurvivalMethod = "log-log"
    ) -> Estimate:
        """Estimate survival at each time, with its binomial standard error (3a, 3b).

        Examples
        --------
        >>> fs.reduced_sample([1, 2, 1, 4], [1, 0, 1, 0], limit=[2, 2, 4, 4]).survival_at(3).value
        0.5
        """
        confidence, (requested, at) = check_confidence(confidence_level, method), self._times(times)
        value, size = self._read(at)
        self._warn_past_the_end(value, "time")
        return SurvivalAt._unchecked()._as_estimate(
            requested, (value, _std_error(value, size)), confidence, self._basis
        )

    @public_call
    def covariance(self, times: Any) -> FloatArray:
        """Estimate the covariance matrix of survival at `times`, by Kaplan and Meier's (6l).

        Like `std_error`, it is NaN for a time at which survival is 0.

        Examples
        --------
        >>> fs.reduced_sample([1, 2, 3, 4], limit=4).covariance([1, 2]).round(5)
        array([[0.04688, 0.03125],
               [0.03125, 0.0625 ]])
        """
        requested = self._times(times)[1].ravel()
        check_result_size(requested.size**2, "The covariance matrix")
        survival, size = self._read(requested)
        self._warn_past_the_end(survival, "time")
        survival = np.where(survival > 0.0, survival, np.nan)
        earlier_first = np.outer((1.0 - survival) / size, survival)
        return frozen(np.where(requested[:, None] <= requested, earlier_first, earlier_first.T))

    @public_call
    def effective_sample_size(self, times: Any) -> Estimate:
        """Return the size of the reduced sample at each time, which is its effective size (2j).

        It is known exactly, so `low` and `high` equal it. `std_error` and `confidence_level`
        are NaN.

        Examples
        --------
        >>> fs.reduced_sample([1, 2, 4], [1, 0, 0], limit=[4, 2, 4]).effective_sample_size(3).value
        2.0
        """
        requested, at = self._times(times)
        size = self._read(at)[1]
        fields = size, np.full_like(size, np.nan), size, size
        name = "Effective sample size"
        return new_estimate(name, axes_of("time", requested), *fields, level=math.nan)

    @public_call
    def restricted_mean(self, tau: Any, *, confidence_level: float = 0.95) -> Estimate:
        """Estimate the restricted mean survival time (3c), with a linear confidence interval.

        The variance is the double integral of (6l), with the estimate in place of the true curve.

        Notes
        -----
        The confidence intervals are too narrow in small samples; see docs/validation.md.

        Examples
        --------
        >>> fs.reduced_sample([1, 2, 3, 4], limit=4).restricted_mean(4).value
        2.5
        """
        confidence, (shown, requested) = check_confidence(confidence_level), self._times(tau, "tau")
        steps = self._steps
        start, level = np.append(0.0, steps.time), np.append(1.0, steps.survival_after)
        slope = (1.0 - level) / np.append(steps.size[0], steps.size_after)

        def running(gains: FloatArray) -> FloatArray:
            return np.append(0.0, np.cumsum(gains))

        # With G the integral of (1 - P)/N, the variance is twice the integral of P G.
        unit = time_units(np.minimum(requested.max(initial=0.0), start[-1:]))
        start, requested = start / unit, requested / unit
        width, whole = np.diff(start), slice(None, -1)
        inner = running(slope[whole] * width)

        def gains(rows: Any, span: FloatArray) -> tuple[FloatArray, FloatArray]:
            area = level[rows] * span
            return area, area * (2.0 * inner[rows] + slope[rows] * span)

        row = np.maximum(np.searchsorted(start, requested) - 1, 0)
        value, variance = (
            running(full)[row] + part
            for full, part in zip(
                gains(whole, width), gains(row, requested - start[row]), strict=True
            )
        )
        self._warn_past_the_end(value, "area")
        return RestrictedMean._unchecked()._as_estimate(
            shown, (value * unit, np.sqrt(variance) * unit), confidence, self._basis
        )

    @public_call
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        label: Any = None,
        confidence_level: float | None = 0.95,
        **style: Any,
    ) -> "Axes":
        """Draw the estimate, which need not fall, and return the Matplotlib Axes.

        Parameters
        ----------
        label : str, optional
            A name for the legend, shown as plain text.
        **style
            Passed to Matplotlib's `plot`, such as `color` and `linestyle`.

        Examples
        --------
        >>> fs.reduced_sample([1, 2, 3], [1, 1, 0], limit=3).plot().get_ylabel()
        'Survival'
        """
        # The estimate can differ at a limit and just after it.
        shown = self.time[visible_rows(self.time, self.survival)]
        times = np.unique(np.concatenate([[0.0], shown, np.nextafter(shown[:-1], np.inf)]))
        exact = ReducedSample(self._steps, TimeScale())  # which can tell those two apart
        estimate = with_band(exact.survival_at, confidence_level, times)
        return plot_lines(ax, ("Time", "Survival"), times, estimate, None, label, style, steps=True)

    def _title(self) -> str:
        size = number(float(self.sample_size[0]))
        return f"ReducedSample: records {size}, at {counted(len(self.time), 'time')}"


def _read_limits(limit: Any, records: Records) -> FloatArray:
    if limit is None:
        raise TypeError("limit must give each record's limit of observation, not None")
    is_single = read_requested(limit, "limit").values.ndim == 0
    column = read_requested(limit, "limit") if is_single else read_column(limit, "limit")
    limits = to_times(column, "limit", records.time_scale.unit)
    limits = records.time_scale.meet(limits, column.values, lambda: records.time)
    if not is_single:
        check_lengths(
            {"time": records.time, "limit": limits}, "Give each record a limit, or one for all."
        )
    return np.array(np.broadcast_to(limits, records.time.shape))


@public_call
def reduced_sample(
    time: Any,
    event: Any = None,
    *,
    limit: Any,
    entry: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    workers: int | None = None,
) -> ReducedSample:
    """Estimate survival at each time from only the records that could be followed so long.

    The estimate is unbiased, but usually less precise than `kaplan_meier`.

    Parameters
    ----------
    time : array_like
        Event or censoring times. A `RiskTable` cannot serve: it does not pair events with their
        limits of observation.
    limit : float, timedelta or array_like
        The time at which observation of each record would have ended, had it lived. For a censored
        observation this is its time. For an event it is no earlier, and may be inf.
    entry, sampling_weights
        Refused: the estimate is a binomial proportion of records followed from 0.
    tie_tolerance
        ... It runs over the times and the limits together.

    Returns
    -------
    ReducedSample

    Examples
    --------
    >>> fit = fs.reduced_sample(
    ...     [1, 2, 2, 1, 1], [1, 1, 0, 1, 0], limit=[2, 2, 2, 1, 1], weights=[70, 15, 15, 750, 250]
    ... )
    >>> fit.survival_at([1, 2]).value.round(3)
    array([0.255, 0.15 ])
    """
    workers = check_workers(workers)
    if isinstance(time, RiskTable):
        raise TypeError("a RiskTable does not pair events with their limits; pass the records")
    for name, given in (("entry", entry), ("sampling_weights", sampling_weights)):
        if given is not None:
            raise ValueError(
                f"reduced_sample cannot honour {name}: the estimate is a binomial proportion of "
                "records followed from 0. Use kaplan_meier."
            )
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
        workers=workers,
    )
    labelled = read_labelled(raw)
    records = labelled.records
    limits = _read_limits(limit, records)
    check_same_index({"time": time, "event": event, "weights": weights, "limit": limit})
    complete = complete_rows({"limit": np.isnan(limits)}, nan_policy)
    none_left = "no records are left: every row is missing a value or has no weight"
    kept = labelled.kept_rows(nan_policy, among=complete, if_none=none_left)
    reject_rows("limit", kept & (limits < 0.0), limits, "is negative", "It must be 0 or more.")
    if tie_tolerance is not None:
        tolerance = requested_time(tie_tolerance, "tie_tolerance", records.time_scale.unit)
        joined = join_near_ties(records.select(kept)._replace(entry=limits[kept]), tolerance)
        records = records._replace(time=records.time.copy())
        records.time[kept], limits[kept] = joined.time, joined.entry
    fix = "Nothing is observed past its limit. For round-off, pass tie_tolerance."
    reject_rows("limit", kept & (limits < records.time), limits, "is before time", fix)
    late = kept & ~records.event & (limits > records.time)
    fix = "A censored record ends at its limit. For unforeseen censoring, use kaplan_meier."
    reject_rows("limit", late, limits, "is after the censoring time", fix)
    records = records.select(kept)
    return ReducedSample(_steps(records, limits[kept], workers), records.time_scale)
