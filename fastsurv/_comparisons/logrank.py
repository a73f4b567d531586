"""The log-rank test."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.members import Axis, Members
from fastsurv._base.text import brief, number
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import public_call
from fastsurv._comparisons.alternatives import (
    Alternative,
    check_alternative,
    find_reference,
    normal_pvalue,
    require_two,
    side_text,
)
from fastsurv._comparisons.chi_square import chi_square, upper_tail
from fastsurv._comparisons.from_records import on_groups
from fastsurv._comparisons.grouping import Grouping
from fastsurv._comparisons.weighted_logrank import (
    Weigher,
    WeightingName,
    check_weighting,
    refuse_sampling_weights,
    trend,
    warn_of_untestable,
    weighted_sums,
)
from fastsurv._input.options import check_number, check_workers
from fastsurv._input.records import NanPolicy, RawRecords
from fastsurv._parallel.progress import Progress, check_progress, reporting
from fastsurv._results.base import tidy
from fastsurv._results.estimate import public
from fastsurv._results.test_result import TestResult, new_test


class LogRankResult(TestResult):
    """A `TestResult` with each group's observed and expected events, as `logrank` returns it.

    Attributes
    ----------
    statistic, pvalue, df : float or ndarray
        The chi-square test; one entry a trial for 2-D input.
    z : float, ndarray or None
        With two groups or `scores`, the signed root of `statistic`. It is negative if the hazard
        is lower than the reference's, or falls as the score rises.
    labels : ndarray
        The groups, sorted.
    observed, expected : ndarray
        Each group's events, and those expected if all had one hazard. Both carry any weights.

    Examples
    --------
    >>> fs.logrank([1, 2, 3, 4], by=["a", "a", "b", "b"]).observed
    array([2., 2.])
    """

    labels: Array
    observed: FloatArray
    expected: FloatArray
    z: FloatOrArray
    _groups: Axis
    _side: str  # what z compares

    def __init__(self) -> None:
        raise TypeError("a LogRankResult comes from logrank()")

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | ({"z": self.z} if self.z is not None else {})

    def _columns(self) -> dict[str, Array]:
        tests = {name: getattr(self, name) for name in ("statistic", "df")} | self._fields()
        repeated = {name: np.repeat(values, len(self.labels)) for name, values in tests.items()}
        return tidy((*self._axes, self._groups), self._events() | repeated)

    def _events(self) -> dict[str, Array]:
        return {"observed": self.observed, "expected": self.expected}

    def _shown(self) -> dict[str, Array]:
        return super()._columns() if self._axes else tidy((self._groups,), self._events())

    def _title(self) -> str:
        if self._axes:
            return f"Log-rank tests of {self._side or f'{len(self.labels)} groups'}"
        statistic, df = number(self.statistic), number(self.df)
        side = f"\nz = {number(self.z)} for {self._side}" if self._side else ""
        return f"Log-rank test: chi-square {statistic} on {df} df, p = {self.pvalue:.3g}{side}"


def _read_scores(groups: Members, scores: Any) -> FloatArray:
    if not isinstance(scores, Mapping) and not hasattr(scores, "iloc"):
        raise TypeError(f"scores must be a dict from each label to a number, not {brief(scores)}")
    own = np.array([check_number(x, "scores") for x in groups.arrange(dict(scores), "scores")])
    if own.min() == own.max():
        raise ValueError("scores are all equal, so there is no trend to test")
    return np.asarray(own / np.abs(own).max())


def _contrast(
    groups: Members, reference: Any, alternative: Alternative, scores: Any
) -> tuple[FloatArray | None, str]:
    """Return the group scores that define z, or None if there is no z, and a description of it."""
    is_one_sided = alternative != "two-sided"
    tail = f", alternative {alternative}" * is_one_sided
    if scores is not None:
        if reference is not None:
            raise ValueError("reference cannot apply with scores, which set the direction")
        return _read_scores(groups, scores), f"a trend in the scores{tail}"
    if is_one_sided or reference is not None:
        what = f"alternative={alternative!r}" if is_one_sided else "reference"
        require_two(
            groups, what, "Pass scores for a trend, or see hazard_ratio and pairwise_logrank."
        )
    if groups.size > 2:
        return None, ""
    place = find_reference(groups, reference, is_needed=is_one_sided)
    return 1.0 * (np.arange(2) != place), side_text(groups, place) + tail


def _test(
    grouping: Grouping,
    weigher: Weigher,
    progress: Progress,
    reference: Any,
    alternative: Alternative,
    scores: Any,
) -> LogRankResult:
    strata, groups, trials, _ = grouping
    contrast, side = _contrast(groups, reference, alternative, scores)
    weighting = weigher(strata.records)
    with reporting(progress, len(strata.offsets) - 1, "stratum") as advance:
        sums = weighted_sums(grouping, weighting, advance)
    has_variance = np.ones(trials.size, bool)
    if groups.size == 2:  # with more, the other groups' scores still have a variance
        has_variance &= ~grouping.in_one_cluster().any(axis=1)
        sums[~has_variance, 2:] = 0.0
    if contrast is None:
        z = None
        statistic, df = chi_square(sums)
        pvalue = upper_tail(statistic, df, groups.size)
    else:
        z = trend(sums, contrast)
        statistic, df, pvalue = z * z, 1.0 * ~np.isnan(z), normal_pvalue(z, alternative)
    warn_of_untestable(grouping, [weighting], (df == 0.0) & has_variance)
    observed, expected = (public(sums[:, i].reshape(*trials.shape, -1).copy()) for i in (0, 1))
    return new_test(
        "Log-rank test",
        trials.axes,
        *(x.reshape(trials.shape) for x in (statistic, pvalue, df)),
        kind=LogRankResult,
        labels=groups.labels,
        observed=observed,
        expected=expected,
        z=None if z is None else public(z.reshape(trials.shape)),
        _groups=groups.axes[0],
        _side=side,
    )


@public_call
def logrank(
    time: Any,
    event: Any = None,
    *,
    by: Any,
    strata: Any = None,
    cluster: Any = None,
    entry: Any = None,
    reference: Any = None,
    alternative: Alternative = "two-sided",
    scores: Mapping[Any, float] | None = None,
    weighting: WeightingName = "fleming-harrington",
    rho: float = 0,
    gamma: float = 0,
    modest_time: Any = None,
    weights: Any = None,
    sampling_weights: None = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    start_time: Any = None,
    workers: int | None = None,
    progress: Progress = False,
) -> LogRankResult:
    """Test whether groups have equal hazards, in one trial or in each row of 2-D input.

    Parameters
    ----------
    alternative
        ... With `scores`, it is one that falls as the score rises.
    scores : dict, optional
        A number for each label, such as its dose, to test for a trend in the hazard.
    progress
        ... It counts the strata of all the trials.

    Returns
    -------
    LogRankResult

    Examples
    --------
    >>> trial = fs.datasets.leukaemia()
    >>> fs.logrank(trial["time"], trial["event"], by={"arm": trial["treatment"]})
    Log-rank test: chi-square 16.793 on 1 df, p = 4.17e-05
    z = 4.0979 for 'placebo' against '6-MP'
        arm  observed  expected
       6-MP         9    19.251
    placebo        21    10.749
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
    weigher = check_weighting(weighting, rho, gamma, modest_time)
    check_progress(progress)
    refuse_sampling_weights(raw, "logrank")
    sides = reference, check_alternative(alternative), scores

    def test(grouping: Grouping) -> LogRankResult:
        return _test(grouping, weigher, progress, *sides)

    return on_groups(raw, strata, start_time, test, is_reported=progress is not False)
