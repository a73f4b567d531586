"""Cumulative incidences of competing causes."""

import functools
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, frozen
from fastsurv._base.confidence_intervals import SurvivalMethod
from fastsurv._base.warnings import public_call
from fastsurv._input.causes import check_censored
from fastsurv._input.options import check_confidence, check_flag, check_workers
from fastsurv._input.records import CurveKeywords, NanPolicy, RawRecords
from fastsurv._nonparametric.curve_results import CurveBatch, CurveFit, SingleCurve, fit_sample
from fastsurv._nonparametric.estimators.single_event import KaplanMeierEstimator
from fastsurv._nonparametric.fitted_incidences import FittedCauses
from fastsurv._nonparametric.incidence_statistics import IncidenceAt, TimeLost
from fastsurv._plots.curves import plot_causes, plot_stacked
from fastsurv._results.base import tidy
from fastsurv._results.estimate import INCIDENCE_TRAITS, Estimate, new_estimate
from fastsurv._risk_sets.from_records import count_batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class IncidenceMethods(CurveFit):
    _fitted: FittedCauses

    @property
    def causes(self) -> Array:
        return self._fitted.causes

    def incidence_at(
        self,
        times: Any,
        cause: Any = None,
        *,
        confidence_level: float = 0.95,
        method: SurvivalMethod = "log-log",
        tail: Literal["carry"] | None = None,
        per_member: bool = False,
    ) -> Estimate:
        """Estimate the cumulative incidence of each cause, at each time.

        Examples
        --------
        >>> fs.aalen_johansen([1, 2, 3, 4], [1, 2, 1, 0]).incidence_at(3)
        Incidence, with 95% confidence intervals
        cause  time  value  std_error       low     high
            1     3    0.5       0.25   0.15514  0.94215
            2     3   0.25    0.21651  0.039451  0.87205
        """
        return self._evaluate(
            IncidenceAt._unchecked(times, tail=tail, cause=cause),
            confidence_level,
            method,
            per_member,
        )

    def time_lost(
        self,
        tau: Any,
        cause: Any = None,
        *,
        confidence_level: float = 0.95,
        tail: Literal["carry"] | None = None,
        per_member: bool = False,
    ) -> Estimate:
        """Estimate the restricted mean time lost to each cause, up to `tau`.

        It is the area under the cumulative incidence from 0 or `start_time`. Its sum over the
        causes is that span less the restricted mean. The confidence interval is linear.

        Examples
        --------
        >>> fs.aalen_johansen([1, 2, 3, 4], [1, 2, 1, 0]).time_lost(4).value
        array([1. , 0.5])
        """
        return self._evaluate(
            TimeLost._unchecked(tau, tail=tail, cause=cause),
            confidence_level,
            per_member=per_member,
        )

    @public_call
    def confidence_interval(
        self, *, confidence_level: float = 0.95, method: SurvivalMethod = "log-log"
    ) -> Estimate:
        """Return the cumulative incidences with pointwise confidence intervals, causes by times.

        A batch's times are those of all its curves, end to end.

        Examples
        --------
        >>> fs.aalen_johansen([1, 2, 3, 4], [1, 2, 1, 0]).confidence_interval().low.shape
        (2, 4)
        """
        confidence, fitted = check_confidence(confidence_level, method), self._fitted
        incidences = fitted.incidences  # first, so that each part reads them
        limits = np.stack(
            [fitted.part(k).curves.limits(confidence) for k in fitted.places(None)], axis=1
        )
        axes, fields = ({"cause": self.causes}, self._row_labels()), (*incidences, *limits)
        return new_estimate(
            "Incidence",
            axes,
            *fields,
            level=confidence.level,
            basis=fitted.basis,
            traits=INCIDENCE_TRAITS,
        )

    @public_call
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        stacked: bool = False,
        cause: Any = None,
        label: Any = None,
        confidence_level: float | None = 0.95,
        method: SurvivalMethod = "log-log",
        at_risk: bool = True,
        **style: Any,
    ) -> "Axes":
        """Draw the incidences, and return the Matplotlib Axes.

        Causes differ in their dashes. A batch has a colour and a symbol for each group, and a
        single fit a colour for each cause.

        Parameters
        ----------
        stacked : bool
            Fill the incidences of a single fit one above another, with no confidence bands.
        cause : optional
            Draw only this one of `causes`.
        method : {"log-log", "log", "linear", "logit", "arcsine"}
            The scale on which the confidence limits of 1 - incidence are symmetric.
        **style
            Passed to Matplotlib's `plot`. On a batch, `color` and `linestyle` also take a list
            in the batch's order, or a dict by label.
            A stacked plot passes its keywords to `stackplot` instead.

        Examples
        --------
        >>> fs.aalen_johansen([1, 2, 3, 4], [1, 2, 1, 0]).plot(stacked=True).get_ylabel()
        'Cumulative incidence'
        """
        parts = [self._fitted.part(k).curves for k in self._fitted.places(cause)]
        causes = self._fitted.labels(cause).tolist()
        observed, styles, band, heading = self._plan(
            parts[0].options.estimator, label, confidence_level, at_risk, style, method
        )
        traces = list(zip(*(part.traces(observed) for part in parts), strict=True))
        if not check_flag(stacked, "stacked"):
            return plot_causes(ax, traces, causes, styles, band, heading)
        if len(traces) > 1:
            raise ValueError(
                "a stacked plot shows one group; draw each, as batch[label].plot(ax, stacked=True)"
            )
        return plot_stacked(ax, traces[0], causes, styles[0], heading)

    def _events(self) -> FloatArray:
        counts = self._curves.counts
        return frozen(
            np.stack([counts.events_of(k + 1)(slice(None)) for k in range(len(self.causes))])
        )

    def _columns(self) -> dict[str, Array]:
        counts, (incidence, std_error) = self._curves.counts, self._fitted.incidences
        shared = {
            "at_risk": counts.at_risk,
            "censored": counts.censored,
            "survival": self._curves.value,
        }
        columns = {name: np.tile(x, len(self.causes)) for name, x in shared.items()}
        columns |= {"events": self._events(), "incidence": incidence, "std_error": std_error}
        table = tidy(({"cause": self.causes}, self._row_labels()), columns)
        members = list(table)[1 : len(self._row_labels())]
        return {name: table[name] for name in members} | table


class AalenJohansen(IncidenceMethods, SingleCurve):
    """The cumulative incidence of each cause, as `aalen_johansen` returns it.

    Attributes
    ----------
    causes : ndarray
        Sorted.
    time, at_risk, censored : ndarray
        The columns of the risk table.
    survival : ndarray
        The probability of having had no event of any cause.
    events, incidence, std_error : ndarray
        Causes by times. The standard errors are of Greenwood's kind, or the infinitesimal
        jackknife's with sampling weights or clusters.

    Examples
    --------
    >>> fs.aalen_johansen([1, 2, 3, 4], [1, 2, 1, 0]).incidence
    array([[0.25, 0.25, 0.5 , 0.5 ],
           [0.  , 0.25, 0.25, 0.25]])
    """

    @property
    def survival(self) -> FloatArray:
        return self._curves.value

    @functools.cached_property
    def events(self) -> FloatArray:
        return self._events()

    @property
    def incidence(self) -> FloatArray:
        return self._fitted.incidences[0]

    @property
    def std_error(self) -> FloatArray:
        return self._fitted.incidences[1]

    def _shown(self) -> dict[str, Array]:
        counts, last = self._curves.counts, np.full((2, len(self.causes)), np.nan)
        events = np.zeros(len(self.causes))
        for place in range(len(self.causes) if len(self.time) else 0):
            events[place] = counts.events_of(place + 1)(slice(None)).sum()
            last[:, place] = [column[-1] for column in self._fitted.incidence(place)]
        columns = {"events": events, "incidence": last[0], "std_error": last[1]}
        return tidy(({"cause": self.causes}, {"time": counts.last_times()}), columns)


class AalenJohansenBatch(IncidenceMethods, CurveBatch[AalenJohansen]):
    """Cumulative incidences, as `aalen_johansen` returns them for groups or for 2-D records.

    Its methods are those of `AalenJohansen`, for every group at once, and all groups have the same
    `causes`. Its `labels`, `sizes`, `last_time` and indexing are as in `KaplanMeierBatch`.

    Examples
    --------
    >>> fs.aalen_johansen([1, 2, 1, 3], [1, 2, 2, 2], by=list("aabb")).incidence_at(2).value
    array([[0.5, 0.5],
           [0. , 0.5]])
    """

    _single = AalenJohansen


@overload
def aalen_johansen(
    time: Any, cause: Any, *, censored: Any = ..., **options: Unpack[CurveKeywords]
) -> AalenJohansen: ...


@overload
def aalen_johansen(
    time: Any, cause: Any, *, by: Any, censored: Any = ..., **options: Unpack[CurveKeywords]
) -> AalenJohansenBatch: ...


@public_call
def aalen_johansen(
    time: Any,
    cause: Any,
    *,
    censored: Any = 0,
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
    workers: int | None = None,
) -> Any:
    """Fit the cumulative incidence of each competing cause (Aalen and Johansen, 1978).

    Parameters
    ----------
    time : array_like
        Times of exit: numbers, or timedeltas. 2-D records hold one sample a row.
    cause : array_like
        Why each record ended: numbers or labels. A level that a Categorical or an Enum declares
        may be unused: it may be `censored`, or be requested as a `cause`, whose incidence is 0.
    event_value
        Refused: every cause is kept.

    Returns
    -------
    AalenJohansen, or with `by` or 2-D records an AalenJohansenBatch

    Examples
    --------
    >>> fs.aalen_johansen([1, 2, 3, 4], ["relapse", "death", "relapse", "alive"], censored="alive")
    AalenJohansen: records 4, events 3
      cause  time  events  incidence  std_error
      death     4       1       0.25    0.21651
    relapse     4       2        0.5       0.25
    """
    raw = RawRecords(
        time=time,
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
        event=cause,
        censored=check_censored(censored, event_value),
    )
    fitted = fit_sample(count_batch(raw), KaplanMeierEstimator(), start_time, False, raw.workers)
    fitted = fitted.with_levels_of(cause, raw.censored)
    if fitted.keeps_incidences:
        fitted.incidences  # noqa: B018  (fitted now, like the curve)
    return AalenJohansenBatch._of(fitted)
