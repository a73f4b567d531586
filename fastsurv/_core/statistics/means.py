"""Areas under a survival curve: the restricted mean, the mean and life expectancy."""

from typing import Any, ClassVar, Self

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.confidence_intervals import Bounds, Confidence, ConfidenceLimits, linear_limits
from fastsurv._base.text import Count
from fastsurv._base.warnings import warn_in_part
from fastsurv._core.curves.conventions import CurveValues, Tail
from fastsurv._core.curves.running_sums import time_units
from fastsurv._core.curves.step_curves import Curves, take
from fastsurv._core.curves.values import OriginalValues
from fastsurv._core.family import Family
from fastsurv._core.statistics.statistic import Statistic, TableValues, ValueAndError
from fastsurv._input.columns import reject_rows
from fastsurv._input.options import check_flag
from fastsurv._input.time_scale import Requested, Times, TimeScale
from fastsurv._risk_sets.counts import Counts, cells_of
from fastsurv.kernels._nonparametric.influence import accumulate_members, remaining_areas


def events_up_to(curves: Curves, limits: FloatArray) -> FloatArray:
    """Return each curve's number of events, ignoring sampling weights, up to its `limits`."""
    counts, cells = curves.counts, curves.counts.cells
    events: Array = counts.events
    if cells is not None:
        events = np.bincount(cells.row, cells.size * cells.is_event, len(events))
    accumulate_members(counts.offsets, so_far := events.astype(np.float64))
    return take(so_far, curves.rows_at(limits), 0.0)


class AreaStatistic(Statistic):
    """Base class of areas under a step curve, with their range, variance and influence values."""

    _label: ClassVar[str | None] = "tau"
    _argument, _is_area = "tau", True
    _correction = False  # Kaplan and Meier's factor of d / (d - 1) on the variance

    @classmethod
    def _unchecked(cls, requested: Any = None, *, correction: bool = False, **options: Any) -> Self:
        statistic = super()._unchecked(requested, **options)
        correction = check_flag(correction, "correction")
        statistic.__dict__.update(_correction=correction, _counts_records=correction)
        return statistic

    def _check(self, requested: Requested, origin: float) -> None:
        early = (requested.at < origin).reshape(requested.shown.shape)
        fix = "Areas run from start_time, and tau is measured from the same origin."
        reject_rows("tau", early, requested.shown, "is before start_time", fix)

    def _bounds(self, at: FloatArray, origin: float) -> Bounds:
        return 0.0, at - origin

    def _limits(
        self, value: FloatArray, error: FloatArray, confidence: Confidence, bounds: Bounds
    ) -> ConfidenceLimits:
        return linear_limits(value, error, confidence.level, bounds)

    def _of_curve(self, curve_values: CurveValues, at: FloatArray) -> FloatArray:
        return curve_values.completed_areas()

    def _ends(self, own: OriginalValues, value: FloatArray) -> FloatArray:
        return own.area_ends

    def _plain_variance(self, own: OriginalValues, value: FloatArray) -> FloatArray:
        """Return the area's Greenwood-type variance (Kaplan and Meier, 1958, equation 2m).

        To avoid overflow, it is divided by the square of the unit of time that `_slope` returns.
        """
        return np.asarray(own.areas_and_variances[1])

    def _curve_error(self, own: OriginalValues, at: FloatArray, value: FloatArray) -> FloatArray:
        if own.needs_jackknife:
            variance = self._moments(own, cells_of(own.curves.counts), value).squares
        else:
            variance = self._plain_variance(own, value)
        if self._correction:
            events = events_up_to(own.curves, own.area_ends)
            if lone := int(np.count_nonzero((events > 0.0) & (events <= 1.0))):
                warn_in_part(
                    "NaN for {}: correction=True needs more than one event.",
                    Count(lone, "standard error"),
                )
            factor = np.where(events > 1.0, events / (events - 1.0), np.nan)
            variance *= np.where(events, factor, 1.0)
        return np.where(np.isfinite(value), np.sqrt(variance) * self._slope(own, at, value), np.nan)

    def _coefficients(self, own: OriginalValues, column: int, value: FloatArray) -> FloatArray:
        counts, areas = own.curves.counts, np.empty(len(own.curves.value))
        ends = np.array(own.area_ends[:, column])
        remaining_areas(counts.offsets, counts.time, own.curves.value, ends, areas)
        return self._in_units(counts, areas, ends)

    @staticmethod
    def _in_units(counts: Counts, spans: FloatArray, ends: FloatArray) -> FloatArray:
        """Rescale the time span of each risk-table row so that powers of areas stay in range.

        The divisor is `time_units` of the time at which the curve's area ends, nearly always 1.
        """
        units = time_units(ends)
        return spans if isinstance(units, float) else spans / counts.spread(units)

    def _slope(self, own: OriginalValues, at: FloatArray, value: FloatArray) -> Any:
        return time_units(self._ends(own, value))


class RestrictedMean(AreaStatistic):
    """The restricted mean survival time: the area under the survival curve up to `tau`.

    Examples
    --------
    >>> fs.bootstrap(fs.kaplan_meier([1, 2, 3, 4]), fs.RestrictedMean(3), rng=1).value
    2.25
    """

    _name, _method = "Restricted mean", "restricted_mean"
    _suits_lanes = True
    _pseudo_values_from = "survival"

    def __init__(self, tau: Any, *, tail: Tail = None) -> None:
        self._define(tau, tail=tail)
        self._check_and_copy()

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.restricted_mean(terms, at)


class Mean(AreaStatistic):
    """The mean lifetime.

    For a Kaplan-Meier curve this is the area up to the original curve's last time, in the
    original and in every resample. If that time is censored, it is a restricted mean.

    Parameters
    ----------
    tail : {None, "carry", "zero"}
        Whether a resample's curve that ends earlier is extended at its last value, as it is
        with None, or dropped to zero.

    Examples
    --------
    >>> fs.bootstrap(fs.kaplan_meier([1, 2, 3, 4]), fs.Mean(), rng=1).value
    2.5
    """

    _name, _method, _label = "Mean", "mean", None
    _suits_lanes = _diverges = True
    _remedy = (
        'Use restricted_mean(tau); tail="zero" gives that at the last time, which is less than '
        "the mean."
    )

    def __init__(self, *, tail: Tail = None) -> None:
        self._define(tail=tail)
        self._check_and_copy()

    def _read(self, time_scale: TimeScale, times: Times) -> Requested:
        return Requested(np.array(np.inf), np.array([np.inf]))

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.life_expectancy(terms, np.zeros(1))


class LifeExpectancy(Statistic):
    """The life expectancy, or mean residual life, at each age.

    Parameters
    ----------
    age : float, label or array_like, optional
        For a life table: the starts of age groups, by default all of them. It is required for a
        fitted distribution.

    Examples
    --------
    >>> table = fs.period_life_table([60, 65, 70], [0, 100, 200], [5000, 2250, 1000])
    >>> round(fs.bootstrap(table, fs.LifeExpectancy(60), rng=1).value, 6)
    13.5
    """

    _name, _method, _label, _argument = "Life expectancy", "life_expectancy", "age", "age"
    _is_at_ages = _diverges = True

    def __init__(self, age: Any = None) -> None:
        self._define(age)
        if age is not None:
            self._check_and_copy()

    def _check_for_distribution(self) -> None:
        if self._requested is None:
            raise ValueError(
                "LifeExpectancy needs an age for a fitted distribution, as in LifeExpectancy(65)"
            )

    def _limits(
        self, value: FloatArray, error: FloatArray, confidence: Confidence, bounds: Bounds
    ) -> ConfidenceLimits:
        return linear_limits(value, error, confidence.level, bounds)

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.life_expectancy(terms, at)

    def _table_ages(self, starts: FloatArray) -> Any:
        return starts if self._requested is None else self._requested

    def _of_table(self, table: TableValues, at: Array) -> ValueAndError:
        return table.life_expectancy(at)

    def _table_bounds(self, starts: FloatArray, oldest: float, at: Array) -> Bounds:
        return 0.0, oldest - starts[at]
