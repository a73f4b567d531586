"""Log-rank tests of every pair of groups."""

import itertools
from typing import Any, Literal

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, frozen
from fastsurv._base.warnings import public_call
from fastsurv._comparisons.alternatives import normal_pvalue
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
from fastsurv._input.options import check_choice, check_workers
from fastsurv._input.records import NanPolicy, RawRecords
from fastsurv._results.test_result import TestResult, new_test


class PairwiseResult(TestResult):
    """A `TestResult` with one entry for each of `pairs`, as `pairwise_logrank` returns it."""

    pairs: Array

    def __init__(self) -> None:
        raise TypeError("a PairwiseResult comes from pairwise_logrank()")


def _adjusted(pvalues: FloatArray, adjust: str | None) -> FloatArray:
    """Adjust p-values for multiple testing along the last axis. NaN does not count as a test."""
    tests = np.count_nonzero(~np.isnan(pvalues), axis=-1, keepdims=True)
    if adjust != "holm":
        return np.minimum(pvalues * (tests if adjust else 1), 1.0)
    order = np.argsort(pvalues, axis=-1)
    scaled = np.take_along_axis(pvalues, order, -1) * (tests - np.arange(pvalues.shape[-1]))
    stepped = np.minimum(np.maximum.accumulate(scaled, axis=-1), 1.0)
    return np.take_along_axis(stepped, np.argsort(order, axis=-1), -1)


def _test(grouping: Grouping, weigher: Weigher, adjust: str | None) -> PairwiseResult:
    groups, trials = grouping.groups, grouping.trials
    weighting = weigher(grouping.strata.records)
    places, found = list(itertools.combinations(range(groups.size), 2)), []
    for own in grouping.pairs():
        has_variance = ~own.in_one_cluster().any(axis=1)
        z = trend(weighted_sums(own, weighting), np.arange(2.0))
        warn_of_untestable(own, [weighting], np.isnan(z) & has_variance)
        found.append(np.where(has_variance, z, np.nan))
    z = np.stack(found, axis=-1).reshape(*trials.shape, -1)
    axis = {
        f"{name}_{side}": labels[own]
        for side, own in enumerate(np.transpose(places), 1)
        for name, labels in groups.axes[0].items()
    }
    pairs = np.fromiter((tuple(map(groups.key_of, pair)) for pair in places), object, len(places))
    name = "Pairwise log-rank tests" + f", with {str(adjust).title()}'s p-values" * bool(adjust)
    fields = z * z, _adjusted(normal_pvalue(z, "two-sided"), adjust), 1.0 * ~np.isnan(z)
    return new_test(name, (*trials.axes, axis), *fields, kind=PairwiseResult, pairs=frozen(pairs))


@public_call
def pairwise_logrank(
    time: Any,
    event: Any = None,
    *,
    by: Any,
    adjust: Literal["holm", "bonferroni"] | None = "holm",
    strata: Any = None,
    cluster: Any = None,
    entry: Any = None,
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
) -> PairwiseResult:
    """Test each pair of groups on its own records, with two-sided p-values adjusted for them all.

    Parameters
    ----------
    adjust : {"holm", "bonferroni", None}
        How to allow for the number of tests. A pair whose test is NaN does not count.

    Returns
    -------
    TestResult
        With `pairs`, the tuples of two labels in their order. Its fields have one entry for each,
        after any axis of trials.

    Examples
    --------
    >>> fs.pairwise_logrank(range(1, 10), by={"arm": list("aaabbbccc")})
    Pairwise log-rank tests, with Holm's p-values
    arm_1  arm_2  statistic    pvalue  df
        a      b     5.0517  0.073807   1
        a      c     5.0517  0.073807   1
        b      c     5.0517  0.073807   1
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
    check_choice(adjust, "adjust", ("holm", "bonferroni", None))
    refuse_sampling_weights(raw, "pairwise_logrank")
    return on_groups(raw, strata, start_time, lambda grouping: _test(grouping, weigher, adjust))
