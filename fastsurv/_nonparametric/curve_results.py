"""Base classes for the results of the nonparametric estimators, alone or in a batch."""

import functools
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, built
from fastsurv._base.members import Axis, Members
from fastsurv._base.text import counted, number
from fastsurv._base.warnings import public_call, warn
from fastsurv._core.curves.step_curves import CurveOptions, Curves, Estimator
from fastsurv._core.fitted import BatchOfRecords, Fit, Member
from fastsurv._input.options import check_confidence, check_flag, check_result_size
from fastsurv._nonparametric.fitted_curves import FittedCurves
from fastsurv._nonparametric.fitted_incidences import FittedCauses
from fastsurv._plots.curves import plot_curves
from fastsurv._plots.styles import member_styles
from fastsurv._results.base import tidy
from fastsurv._results.estimate import Estimate, new_estimate, public
from fastsurv._risk_sets.counts import Counts, sums_between
from fastsurv._risk_sets.risk_table import TableColumns
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.stacked import Stack

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = (
    "at_risk",
    "events",
    "censored",
    "survival",
    "cumulative_hazard",
    "incidence",
    "std_error",
)


class CurveFit(Fit):
    _fitted: FittedCurves

    @functools.cached_property
    def _curves(self) -> Curves:
        return self._fitted.curves

    def _row_labels(self) -> Axis:
        """Return the group labels and the time of each row, with all curves stacked end to end."""
        counts, ours = self._curves.counts, {*_COLUMNS, "time", "value", "low", "high"}
        axes = tidy(self._fitted.members.axes, {})
        labels = {name + "_" * (name in ours): counts.spread(x) for name, x in axes.items()}
        return labels | {"time": counts.time}

    def _columns(self) -> dict[str, Array]:
        curves = self._curves
        names = *_COLUMNS[:3], curves.options.estimator.column, "std_error"
        columns = *curves.counts.columns[1:], curves.value, curves.std_error
        return self._row_labels() | dict(zip(names, columns, strict=True))

    @public_call
    def _whole_curves(self, confidence_level: float, method: str = "log-log") -> Estimate:
        confidence, curves = check_confidence(confidence_level, method, self._methods), self._curves
        estimator, axes, basis = curves.options.estimator, (self._row_labels(),), self._fitted.basis
        fields = curves.value, curves.std_error, *curves.limits(confidence)
        return new_estimate(
            estimator.name,
            axes,
            *fields,
            level=confidence.level,
            basis=basis,
            traits=estimator.traits,
        )

    @public_call
    def at_risk_at(self, times: Any) -> FloatArray:
        """Count the subjects at risk at each time: the numbers that `plot` prints under its axis.

        They entered before that time, and exit at it or later. So someone is not yet at risk on
        the day of entry, except where the curve starts. With `start_time`, only those who survive
        past it count. A time within round-off of an observed one, as 3 * 0.2 is of 0.6, is that
        time.

        Parameters
        ----------
        times : float, timedelta or array_like
            When to count. Past the last record, nobody is at risk.

        Returns
        -------
        ndarray
            A batch's axes, then those of `times`. With weights, their sums.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4, 7, 11], by=list("abab")).at_risk_at([0, 4, 8])
        array([[2., 1., 0.],
               [2., 2., 1.]])
        """
        sample, members = self._fitted.sample, self._fitted.members
        shown, at = sample.time_scale.request(times, "times", sample.times)
        check_result_size(members.size * at.size, "The result")
        counts = np.array([trace.counter()(at) for trace in self._curves.traces(self._observed())])
        return public(counts.reshape(members.shape + shown.shape))

    def _observed(self) -> Counts:
        """Return the risk table from which the numbers at risk are reported and plotted.

        For a reverse Kaplan-Meier curve it is the ordinary table, with events and censorings not
        swapped.
        """
        sample, options = self._fitted.sample, self._fitted.options
        if options.start_time is not None and sample.counts.has_entry:
            sample = sample.exact()  # only the true records say when those who are kept entered
        return options._replace(reverse=False).derive(sample.counts)

    @public_call
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        label: Any = None,
        confidence_level: float | None = 0.95,
        losses: bool | None = None,
        at_risk: bool = True,
        **style: Any,
    ) -> "Axes":
        """Draw the step curve, or every curve of a batch, and return the Matplotlib Axes.

        Long curves are thinned to what a page can show. A batch of more than ten is drawn as
        thin lines alone.

        Examples
        --------
        >>> fs.nelson_aalen([2, 4, 7, 11], [1, 1, 0, 1]).plot(label="Treated").get_ylabel()
        'Cumulative hazard'
        """
        estimator = self._curves.options.estimator
        losses = losses if losses is None else check_flag(losses, "losses")
        observed, styles, band, heading = self._plan(
            estimator, label, confidence_level, at_risk, style
        )
        traces = self._curves.traces(observed)
        return plot_curves(ax, estimator.name, estimator.top, traces, styles, band, losses, heading)

    def _plan(
        self,
        estimator: Estimator,
        label: Any,
        level: float | None,
        at_risk: bool,
        style: dict[str, Any],
        method: str = "log-log",
    ) -> tuple[Counts, list[dict[str, Any]], Any, str | None]:
        """Return a plot's risk table, line styles, confidence band function and at-risk heading."""
        confidence = check_confidence(0.95 if level is None else level, method, self._methods)
        band = None if level is None else partial(estimator.limits, confidence=confidence)
        observed = self._observed()
        heading = "Weight at risk" if observed.has_sampling_weights else "At risk"
        styles = member_styles(self._fitted.members, label, style)
        return observed, styles, band, heading if check_flag(at_risk, "at_risk") else None


class SingleCurve(CurveFit, TableColumns):
    """One fitted step curve, with the columns of its risk table."""

    def __init__(self) -> None:
        raise TypeError(f"a {type(self).__name__} comes from a fit, such as kaplan_meier()")

    @functools.cached_property
    def _fitted(self) -> FittedCurves:  # type: ignore[override]
        """Build, on first use, the object that evaluates statistics on this curve.

        The shortcut that fits small samples skips this object, and stores only the curve.
        """
        curves = self._curves
        return FittedCurves(Sample(curves.counts), curves.options, None, curves=curves)

    @property
    def _counts(self) -> Counts:
        return self._curves.counts

    @property
    def std_error(self) -> FloatArray:
        """The standard error of the curve's value (not of its logarithm) at each time."""
        return self._curves.std_error

    def _title(self) -> str:
        options = self._curves.options
        start = "" if options.start_time is None else f", from {number(options.start_time)}"
        name = type(self).__name__ + " (reverse)" * options.reverse
        return f"{name}: {self._counts.totals()}{start}"


class CurveBatch(CurveFit, BatchOfRecords[Member]):
    """A batch of step curves, one for each group or data set."""

    _single: ClassVar[type[SingleCurve]]

    def __init__(self) -> None:
        raise TypeError(f"a {type(self).__name__} comes from a fit with by=, or to 2-D records")

    @classmethod
    def _of(cls, fitted: FittedCurves) -> Any:
        """Wrap a fit as a batch, or as a single curve if it has no groups."""
        return built(cls if fitted.members.shape else cls._single, _fitted=fitted)

    def _member(self, fitted: Any) -> Any:
        return self._of(fitted)

    def _stack(self) -> Stack:
        return self._fitted.sample.stack if self._fitted.is_deferred else self._curves.counts

    def _shown(self) -> dict[str, Array]:
        counts = self._curves.counts
        totals = {"size": self.sizes, "events": sums_between(counts.events, counts.offsets)}
        return tidy(self._fitted.members.axes, totals)

    def _title(self) -> str:
        curves = counted(self._fitted.members.size, "curve")
        return f"{type(self).__name__}: {curves}, {self._curves.counts.totals()}"


def fit_sample(
    sample: Sample, estimator: Estimator, start_time: Any, reverse: Any, workers: int | None
) -> Any:
    """Fit a sample's curves, and warn of empty groups and of risk sets that empty early.

    A large batch may be left unfitted until a statistic is evaluated on it.
    """
    start = sample.time_scale.start(start_time, sample.times)
    kind = FittedCurves if sample.encoding.causes is None else FittedCauses
    fitted = kind(sample, CurveOptions(estimator, start, check_flag(reverse, "reverse")), workers)
    if fitted.is_deferred:
        return fitted
    curves, members = fitted.curves, sample.members
    if len(curves.value) == 0 and len(sample.counts.time):
        requested, last = number(start or 0.0), number(sample.counts.time.max())
        raise ValueError(f"no record lives past start_time={requested}; the last time is {last}")
    if members.shape and (empty := np.diff(curves.counts.offsets) == 0).any():
        warn("No records are left in {}, whose estimates are NaN.", members.count(empty))
    if curves.counts.has_entry:
        _warn_if_emptied(curves, members)
    return fitted


def _warn_if_emptied(curves: Curves, members: Members) -> None:
    """Warn if survival reaches 0 before a curve's last time, as it can with delayed entry."""
    offsets, slope = curves.counts.offsets, curves.options.estimator.slope
    before_last = curves.value[np.maximum(offsets[1:] - 2, 0)]
    if not (emptied := (np.diff(offsets) > 1) & np.isnan(slope(before_last))).any():
        return
    if members.shape:
        where, later, groups = "in {}", "later", [members.count(emptied)]
    else:
        groups = []
        row = int(np.argmax(np.isnan(slope(curves.value))))
        where = f"at time {number(curves.counts.time[row])}"
        later = f"at {counted(len(curves.value) - row - 1, 'later time')}"
    warn(
        f"The risk set emptied {where}, so survival is 0 from there, whatever happens {later}. "
        "Condition on living past a later time with start_time.",
        *groups,
    )
