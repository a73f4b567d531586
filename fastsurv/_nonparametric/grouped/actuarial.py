"""Actuarial estimates of survival. Equations are those of Kaplan and Meier (1958)."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._base.confidence_intervals import SurvivalMethod
from fastsurv._base.text import Count, counted, number
from fastsurv._base.warnings import public_call, warn, warn_of
from fastsurv._core.curves.running_sums import time_units
from fastsurv._core.statistics.means import RestrictedMean
from fastsurv._core.statistics.survival import SurvivalAt
from fastsurv._input.columns import reject_rows
from fastsurv._input.numbers import requested_times
from fastsurv._input.options import check_choice, check_confidence, check_result_size
from fastsurv._nonparametric.grouped.interval_table import (
    ROUND_OFF,
    IntervalColumns,
    Intervals,
    IntervalTable,
)
from fastsurv._plots.lines import plot_lines, with_band
from fastsurv._results.base import axes_of
from fastsurv._results.estimate import Estimate, new_estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ActuarialMethod = Literal[
    "deaths-first",
    "losses-first",
    "half-losses",
    "joint-risk",
    "exposure",
    "mean-ages",
    "mean-ages-geometric",
]


def _ordered(intervals: Intervals, censored_before: Any, entries_before: Any) -> FloatArray:
    """Return each interval's -log(conditional survival), for an assumed order within it.

    The arguments are the proportions of the censored observations, and of the entries, that precede
    all the interval's events.
    """
    spared = intervals.survivors + (1.0 - censored_before) * intervals.censored
    spared = spared - (1.0 - entries_before) * intervals.entered
    spared = np.where(np.abs(spared) <= ROUND_OFF * intervals.entered, 0.0, spared)
    return np.where(spared < 0.0, np.nan, np.log1p(intervals.events / spared))


def _joint_risk(intervals: Intervals) -> FloatArray:
    """Return each interval's -log(conditional survival) by the joint-risk estimate (4d).

    The form used stays finite where entries balance exits.
    """
    leaving = (intervals.events + intervals.censored - intervals.entered) / intervals.at_risk
    leaving = np.where(intervals.survivors == 0.0, 1.0, np.minimum(leaving, 1.0))
    stretch = np.where(leaving == 0.0, 1.0, -np.log1p(-leaving) / leaving)
    return np.where(intervals.at_risk > 0.0, intervals.events / intervals.at_risk * stretch, np.nan)


def _constant_force(intervals: Intervals) -> FloatArray:
    """Return each interval's -log(conditional survival) under a constant hazard (4j)."""
    if np.isnan(intervals.exposure[intervals.events > 0.0]).any():
        raise ValueError(
            'method="exposure" needs the time lived in each interval. '
            "Give IntervalTable.from_counts the exposure, or the mean ages."
        )
    return np.asarray(intervals.events * np.diff(intervals.breaks) / intervals.exposure)


def _proportions_before(intervals: Intervals) -> list[FloatArray]:
    """Return the proportions of censored observations and of entries that precede the events.

    Each is the c of (4n), estimated from the mean ages in each interval.
    """
    proportions = []
    for name, counts in (
        ("mean_loss_age", intervals.censored),
        ("mean_entry_age", intervals.entered),
    ):
        lead = (intervals.mean_death_age - getattr(intervals, name)) / np.diff(intervals.breaks)
        matters = (counts > 0.0) & (intervals.events > 0.0)
        if np.isnan(lead[matters]).any():
            raise ValueError(
                f"the mean-ages methods need mean_death_age and {name}. "
                "Give them to IntervalTable.from_counts."
            )
        proportions.append(np.where(matters, np.clip(0.5 + lead, 0.0, 1.0), 1.0))
    return proportions


def _geometric(intervals: Intervals) -> FloatArray:
    """Return each interval's -log(conditional survival) by the geometric mean-ages rule (4m).

    It is a weighted mean of the values if all censorings came before the interval's events, and if
    all came after. Delayed entries may also come before or after, which makes four cases.
    """
    censored, entries = _proportions_before(intervals)
    total = np.zeros_like(censored)
    for censored_before, censored_weight in enumerate((1.0 - censored, censored)):
        for entries_before, entry_weight in enumerate((1.0 - entries, entries)):
            weight = censored_weight * entry_weight
            extreme = _ordered(intervals, censored_before, entries_before)
            total += np.where(weight > 0.0, weight * extreme, 0.0)
    return total


# Each gives -log(conditional survival) for the intervals that have events.
_METHODS: dict[str, Callable[[Intervals], FloatArray]] = {
    "deaths-first": lambda intervals: _ordered(intervals, 0.0, 0.0),
    "losses-first": lambda intervals: _ordered(intervals, 1.0, 1.0),
    "half-losses": lambda intervals: _ordered(intervals, 0.5, 0.5),
    "joint-risk": _joint_risk,
    "exposure": _constant_force,
    "mean-ages": lambda intervals: _ordered(intervals, *_proportions_before(intervals)),
    "mean-ages-geometric": _geometric,
}


def _interval_hazards(intervals: Intervals, method: str) -> FloatArray:
    """Return each interval's -log(conditional survival), and warn of why the first NaN arises.

    Once survival has reached 0, the later values are infinite and there is no warning.
    """
    hazard = np.where(intervals.events > 0.0, _METHODS[method](intervals), 0.0)
    empty = intervals.at_risk + intervals.entered == 0.0
    is_open = np.isinf(intervals.breaks[1:])
    hazard[is_open] = np.where(intervals.censored[is_open] > 0.0, np.nan, np.inf)
    hazard[empty] = np.nan
    first = int(np.argmax(~np.isfinite(hazard)))
    if np.isinf(hazard[first]):
        hazard[first:] = np.inf
    elif np.isnan(hazard[first]):
        if empty[first]:
            cause = "has nobody at risk"
        elif is_open[first]:
            cause = "has censored observations and no end"
        else:
            cause = f'has too few at risk at its start for "{method}"; try "exposure"'
        warn(
            "Survival is NaN for {}: "
            f"the interval from {number(intervals.breaks[first])} {cause}.",
            Count(len(hazard) - first, "interval"),
        )
    return hazard


class Actuarial(IntervalColumns):
    """Survival from grouped follow-up, as `actuarial` returns it.

    Attributes
    ----------
    breaks, start, end, at_risk, entered, events, censored : ndarray
        The columns of the interval table.
    survival : ndarray
        The probability of surviving each interval, for one who reaches the first.
    std_error : ndarray
        Greenwood's, with d/q as the number at risk. NaN where survival is 0.
    grouping_ratio : ndarray
        Kaplan and Meier's (4h): the square of half the range that the unknown order within a
        interval allows, over the sampling variance. Unless it is small, use narrower intervals.
    method : str

    Examples
    --------
    >>> table = fs.IntervalTable.from_counts([0, 1, 2], [2, 3], [4, 0], size=12)
    >>> fs.actuarial(table).survival
    array([0.8, 0.4])
    """

    survival: FloatArray
    std_error: FloatArray
    grouping_ratio: FloatArray
    method: str
    _terms: FloatArray  # of Greenwood's sum; 0 once survival is 0
    _names = *IntervalColumns._names, "survival", "std_error", "grouping_ratio"

    def __init__(self, table: IntervalTable, method: str) -> None:
        if not isinstance(table, IntervalTable):
            raise TypeError(
                f"table must be an IntervalTable, not {type(table).__name__}. "
                "Make one with interval_table() or IntervalTable.from_counts()."
            )
        intervals = table._intervals
        hazard = _interval_hazards(intervals, check_choice(method, "method", _METHODS))
        survival = np.exp(-np.cumsum(hazard))
        terms = -np.expm1(-hazard) * np.expm1(hazard) / intervals.events  # q² / (d p)
        terms = np.where((hazard == 0.0) | (survival == 0.0), 0.0, terms)
        std_error = np.where(survival > 0.0, survival * np.sqrt(np.cumsum(terms)), np.nan)
        moving = (intervals.censored + intervals.entered) / (
            intervals.at_risk + intervals.survivors
        )
        ratio = np.where(intervals.events > 0.0, intervals.events * moving**2, 0.0)
        columns = {"survival": survival, "std_error": std_error, "grouping_ratio": ratio}
        self._take(intervals, table._basis.unit, _terms=terms, method=method, **columns)

    @public_call
    def confidence_interval(
        self, *, confidence_level: float = 0.95, method: SurvivalMethod = "log-log"
    ) -> Estimate:
        """Return survival at the end of each interval, with pointwise confidence intervals.

        Examples
        --------
        >>> table = fs.IntervalTable.from_counts([0, 1], [1], [0], size=4)
        >>> fs.actuarial(table).confidence_interval().low.round(3)
        array([0.128])
        """
        confidence = check_confidence(confidence_level, method)
        return SurvivalAt._unchecked()._as_estimate(
            self.end, (self.survival, self.std_error), confidence, self._basis
        )

    @public_call
    def restricted_mean(self, tau: Any, *, confidence_level: float = 0.95) -> Estimate:
        """Estimate the area under the curve from the first break to `tau`, by trapezoids.

        The curve is straight within an interval. The variance is the delta method's, and the
        confidence limits are linear. Past the last finite break the area is NaN, unless survival
        has reached 0.

        Notes
        -----
        The confidence intervals are too narrow in small samples; see docs/validation.md.

        Examples
        --------
        >>> table = fs.IntervalTable.from_counts([0, 1, 2], [2, 1], [0, 0], size=4)
        >>> fs.actuarial(table).restricted_mean(2).value
        1.125
        """
        confidence = check_confidence(confidence_level)
        requested = requested_times(tau, "tau", self._basis.unit)
        fix = "Areas run from the first break, and tau is measured from the same origin."
        reject_rows("tau", requested < self.breaks[0], requested, "is before the first break", fix)
        check_result_size(6 * requested.size * len(self.breaks), "The trapezoids")
        edges = self.breaks[np.isfinite(self.breaks)]
        estimates = np.append(1.0, self.survival)[: len(edges)]
        horizon, widths = requested.reshape(-1, 1), np.diff(edges)
        covered = np.clip(horizon - edges[:-1], 0.0, widths)
        covered[covered <= ROUND_OFF * edges[:-1]] = 0.0
        # The area is a weighted sum of survival at the breaks.
        weights = np.zeros((requested.size, len(edges)))
        weights[:, 1:] = covered * (covered / widths) / 2.0
        weights[:, :-1] += covered - weights[:, 1:]
        parts = np.where(weights > 0.0, weights * estimates, 0.0)
        onward = np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]
        unit = time_units(onward[:, :1])
        value, later = onward[:, 0], onward[:, 1:] / unit
        variance = np.where(later == 0.0, 0.0, later**2 * self._terms[: len(widths)]).sum(axis=1)
        beyond = (horizon[:, 0] > edges[-1] * (1.0 + ROUND_OFF)) & (estimates[-1] != 0.0)
        if (unknown := beyond | np.isnan(value)).any():
            known = edges[~np.isnan(estimates)][-1]
            warn(
                f"NaN for {{}} past {number(known)}, "
                "where the intervals stop determining the curve.",
                Count(int(unknown.sum()), "area"),
            )
        fields = np.where(unknown, np.nan, [value, np.sqrt(variance) * np.ravel(unit)])
        return RestrictedMean._unchecked()._as_estimate(requested, fields, confidence, self._basis)

    @public_call
    def effective_sample_size(self, times: Any) -> Estimate:
        """Estimate the size of an uncensored sample that would be as precise at each time.

        This is Kaplan and Meier's (2j). `low` and `high` are their algebraic bounds (2k), not
        confidence limits, and are NaN with delayed entry or the "exposure" method. `std_error`
        and `confidence_level` are NaN.

        Parameters
        ----------
        times : float, timedelta or array_like
            Each must be the end of an interval.

        Examples
        --------
        >>> table = fs.IntervalTable.from_counts([0, 1], [2], [4], size=12)
        >>> round(fs.actuarial(table).effective_sample_size(1).value, 6)
        10.0
        """
        requested = requested_times(times, "times", self._basis.unit)
        interval, intervals = self._interval_ending_at(requested), self._intervals
        survival = self.survival[interval]
        size = survival * (1.0 - survival) / self.std_error[interval] ** 2
        message = "NaN for {} before the first event, or where survival is NaN."
        warn_of(np.isnan(size) & (survival != 0.0), "effective sample size", message)
        joined = intervals.at_risk[1:] > intervals.survivors[:-1] * (1.0 + ROUND_OFF)
        bounded = not (intervals.entered.any() or joined.any() or self.method == "exposure")
        defined = np.where(np.isnan(size) | (not bounded), np.nan, 1.0)
        observed = intervals.survivors + intervals.censored * (self.method == "deaths-first")
        low = defined * observed[interval] / survival
        high = defined * np.cumsum(intervals.events)[interval] / (1.0 - survival)
        fields = size, np.full_like(size, np.nan), low, high
        name = "Effective sample size, with its bounds"
        return new_estimate(name, axes_of("time", requested), *fields, level=math.nan)

    @public_call
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        label: Any = None,
        confidence_level: float | None = 0.95,
        **style: Any,
    ) -> "Axes":
        """Draw survival at the intervals' ends, joined by lines, and return the Matplotlib Axes.

        Parameters
        ----------
        label : str, optional
            A name for the legend, shown as plain text.
        **style
            Passed to Matplotlib's `plot`, such as `color` and `linestyle`.

        Examples
        --------
        >>> fs.actuarial(fs.interval_table([1, 3, 5], breaks=[0, 2, 4, 6])).plot().get_ylabel()
        'Survival'
        """

        def from_the_start(confidence_level: float = 0.95) -> Estimate:
            fields = np.append(1.0, self.survival), np.append(0.0, self.std_error)
            confidence = check_confidence(confidence_level)
            return SurvivalAt._unchecked()._as_estimate(
                self.breaks, fields, confidence, self._basis
            )

        times, style = np.where(np.isinf(self.breaks), np.nan, self.breaks), {"marker": "."} | style
        estimate = with_band(from_the_start, confidence_level)
        return plot_lines(ax, ("Time", "Survival"), times, estimate, None, label, style)

    def _interval_ending_at(self, times: FloatArray) -> IntArray:
        interval = np.minimum(
            np.searchsorted(self.end, times * (1.0 - ROUND_OFF)), len(self.end) - 1
        )
        off = np.abs(self.end[interval] - times) > ROUND_OFF * times
        fix = "Grouped counts determine survival only there; see the result's `end`."
        reject_rows("times", off, times, "is not the end of an interval", fix)
        return np.asarray(interval)

    def _title(self) -> str:
        return (
            f"Actuarial ({self.method}): events {number(float(self.events.sum()))}, "
            f"in {counted(len(self.events), 'interval')}"
        )


@public_call
def actuarial(table: IntervalTable, *, method: ActuarialMethod = "half-losses") -> Actuarial:
    """Estimate survival by the actuarial (life-table) method, from counts in intervals.

    If the last interval has no upper limit, survival at its end is 0 if all its exits are events,
    and NaN if any are censored.

    Parameters
    ----------
    table : IntervalTable
        The counts by interval, from `interval_table` or `IntervalTable.from_counts`.
    method : str
        How to estimate the probability of surviving an interval, whose events and censorings came
        in an unknown order. Entries count as negative censorings. Numbers refer to Kaplan and Meier
        (1958).

        - "half-losses": half the censored observations precede the events (4b).
        - "deaths-first", "losses-first": events precede, or follow, all censorings (4a).
        - "joint-risk": the hazards of the event and of censoring are proportional (4d).
        - "exposure": the hazard is constant within the interval (4j).
        - "mean-ages", "mean-ages-geometric": between those two orders, as the mean ages at the
          event and at censoring suggest (4l, 4m).

    Returns
    -------
    Actuarial

    Notes
    -----
    The standard errors leave out the bias from grouping, which does not shrink as the sample grows.

    Examples
    --------
    >>> table = fs.IntervalTable.from_counts([0, 1, 2], [820, 15], [250, 15])
    >>> fs.actuarial(table, method="deaths-first").survival.round(3)
    array([0.255, 0.127])
    """
    return Actuarial(table, method)
