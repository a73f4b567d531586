"""The Nelson-Aalen estimate of the cumulative hazard."""

from typing import Any, Literal, Unpack, overload

from fastsurv._base.arrays import FloatArray
from fastsurv._base.warnings import warns_once
from fastsurv._core.statistics.hazard import CumulativeHazardAt
from fastsurv._input.options import check_workers
from fastsurv._input.records import CurveKeywords, NanPolicy, RawRecords
from fastsurv._nonparametric.curve_results import CurveBatch, CurveFit, SingleCurve, fit_sample
from fastsurv._nonparametric.estimators.single_event import NelsonAalenEstimator
from fastsurv._results.estimate import Estimate
from fastsurv._risk_sets.from_records import count_batch


class HazardMethods(CurveFit):
    def cumulative_hazard_at(
        self,
        times: Any,
        *,
        confidence_level: float = 0.95,
        tail: Literal["carry"] | None = None,
        per_member: bool = False,
    ) -> Estimate:
        """Estimate the cumulative hazard at each time, with a log-scale confidence interval.

        Notes
        -----
        Before the first event the confidence interval has no width. It is too narrow until a few
        events have occurred; see docs/validation.md.

        Examples
        --------
        >>> fs.nelson_aalen([1, 2, 3, 4]).cumulative_hazard_at(1.5).value
        0.25
        """
        return self._evaluate(
            CumulativeHazardAt._unchecked(times, tail=tail), confidence_level, per_member=per_member
        )

    def confidence_interval(self, *, confidence_level: float = 0.95) -> Estimate:
        """Return the whole curve with pointwise confidence intervals, formed on the log scale.

        Examples
        --------
        >>> fs.nelson_aalen([1, 2], [1, 0]).confidence_interval().low.round(4)
        array([0.0704, 0.0704])
        """
        return self._whole_curves(confidence_level)


class NelsonAalen(HazardMethods, SingleCurve):
    """A cumulative hazard, as `nelson_aalen` returns it.

    Attributes
    ----------
    time, at_risk, events, censored : ndarray
        The columns of the risk table.
    cumulative_hazard : ndarray
        The sum of d/n up to each time.
    std_error : ndarray
        The root of the sum of d/n², or the infinitesimal jackknife's with sampling weights or
        clusters.

    Examples
    --------
    >>> fs.nelson_aalen([1, 1, 1, 2], [1, 1, 1, 0]).cumulative_hazard
    array([0.75, 0.75])
    """

    @property
    def cumulative_hazard(self) -> FloatArray:
        """The cumulative hazard at each time: the running sum of events over the number at risk."""
        return self._curves.value


class NelsonAalenBatch(HazardMethods, CurveBatch[NelsonAalen]):
    """Cumulative hazards, as `nelson_aalen` returns them for groups or for 2-D records.

    Its methods are those of `NelsonAalen`, for every curve at once. Its `labels`, `sizes`,
    `last_time` and indexing are as in `KaplanMeierBatch`.

    Examples
    --------
    >>> fs.nelson_aalen([1, 2, 1, 3], by=list("aabb")).cumulative_hazard_at(2).value
    array([1.5, 0.5])
    """

    _single = NelsonAalen


@overload
def nelson_aalen(time: Any, event: Any = ..., **options: Unpack[CurveKeywords]) -> NelsonAalen: ...


@overload
def nelson_aalen(
    time: Any, event: Any = ..., *, by: Any, **options: Unpack[CurveKeywords]
) -> NelsonAalenBatch: ...


@warns_once
def nelson_aalen(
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
    workers: int | None = None,
) -> Any:
    """Fit the Nelson-Aalen estimate of the cumulative hazard.

    Returns
    -------
    NelsonAalen, or with `by` or 2-D records a NelsonAalenBatch

    Examples
    --------
    >>> fs.nelson_aalen([1, 2, 3, 4], [1, 0, 1, 0]).cumulative_hazard
    array([0.25, 0.25, 0.75, 0.75])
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
    fitted = fit_sample(count_batch(raw), NelsonAalenEstimator(), start_time, False, raw.workers)
    return NelsonAalenBatch._of(fitted)
