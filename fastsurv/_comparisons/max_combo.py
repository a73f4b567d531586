"""The MaxCombo test: the most extreme of several Fleming-Harrington weighted log-rank tests."""

import itertools
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, frozen
from fastsurv._base.members import Axis
from fastsurv._base.text import brief
from fastsurv._base.warnings import public_call, warn
from fastsurv._comparisons.alternatives import (
    Alternative,
    check_alternative,
    find_reference,
    normal_pvalue,
    oriented,
    require_two,
    side_text,
)
from fastsurv._comparisons.arm_tables import ArmTable
from fastsurv._comparisons.from_records import on_groups
from fastsurv._comparisons.grouping import Grouping
from fastsurv._comparisons.partial_likelihood import PartialLikelihood
from fastsurv._comparisons.weighted_logrank import refuse_sampling_weights, warn_of_untestable
from fastsurv._input.columns import read_array
from fastsurv._input.numbers import require_non_negative, to_numbers
from fastsurv._input.options import check_workers
from fastsurv._input.records import NanPolicy, RawRecords
from fastsurv._parallel import scheduler
from fastsurv._results.base import tidy
from fastsurv._results.test_result import TestResult, new_test
from fastsurv.kernels._comparisons.normal_maximum import MOST, maximum_tails
from fastsurv.kernels._comparisons.weights import Weighting

_NANOSECONDS_PER_TAIL = 2e4


class MaxComboResult(TestResult):
    """A `TestResult` with the `z` of each of `exponents`, as `max_combo` returns it."""

    exponents: FloatArray
    z: FloatArray
    correlation: FloatArray

    def __init__(self) -> None:
        raise TypeError("a MaxComboResult comes from max_combo()")

    def _columns(self) -> dict[str, Array]:
        tests = {
            name: np.repeat(getattr(self, name), len(self.exponents)) for name in self._names[:2]
        }
        powers: Axis = dict(zip(("rho", "gamma"), self.exponents.T, strict=True))
        return tidy((*self._axes, powers), {"z": self.z} | tests)


def _check_exponents(exponents: Any) -> FloatArray:
    column = read_array(exponents, "exponents")
    if column.values.shape[1:] != (2,) or not 1 <= len(column.values) <= MOST:
        raise ValueError(
            f"exponents must be 1 to {MOST} pairs (rho, gamma), such as [(0, 0), (0, 1)], not "
            f"{brief(exponents)}"
        )
    return frozen(require_non_negative(to_numbers(column, "exponents").copy(), "exponents"))


def _moments(grouping: Grouping, weightings: list[Weighting]) -> FloatArray:
    """Return the second arm's observed minus expected events in each test, and their covariances.

    The shape is trials by (1 + tests) by tests. For each trial, row 0 holds the differences, and
    the other rows hold their covariance matrix.
    """
    if grouping.strata.records.cluster is not None:
        partial, ratios = PartialLikelihood(grouping), np.ones((grouping.trials.size, 2))
        sums, scores = zip(*(partial.scores(ratios, False, x) for x in weightings), strict=True)
        excess = np.stack([x[:, 0, 1] - x[:, 1, 1] for x in sums], axis=1)
        covariance = partial.covariance(np.stack([x[:, 1] for x in scores], axis=1))
        return np.concatenate([excess[:, None], covariance], axis=1)

    def sum_up(table: ArmTable) -> FloatArray:
        weights = [table.weights(weighting) for weighting in weightings]
        found = np.empty((table.trials, 1 + len(weights), len(weights)))
        for i, j in itertools.combinations_with_replacement(range(len(weights)), 2):
            _, observed, _, expected, covariance = table.sums(weights[i], weights[j]).T
            found[:, 0, i] = observed - expected
            found[:, 1 + i, j] = found[:, 1 + j, i] = covariance
        return found

    return grouping.strata.over_tables(sum_up, grouping.workers, weightings=weightings)


def _pvalues(
    z: FloatArray, correlation: FloatArray, alternative: Alternative, workers: int | None
) -> FloatArray:
    # A test with no variance is replaced by a copy of one that has some, which changes no maximum.
    is_known = ~np.isnan(z)
    trials, tests = z.shape
    if not is_known.all():
        own = np.where(is_known, np.arange(tests), is_known.argmax(axis=1)[:, None])
        correlation = correlation[np.arange(trials)[:, None, None], own[:, :, None], own[:, None]]
    levels, tails = np.fmax.reduce(oriented(z, alternative), axis=1), np.empty(trials)
    matrices = np.nan_to_num(correlation.reshape(trials, -1))
    sides = 1 + (alternative == "two-sided")
    scheduler.run(
        lambda run: maximum_tails(levels[run], matrices[run], tests, sides, tails[run]),
        scheduler.slices_by_cost(trials, _NANOSECONDS_PER_TAIL),
        workers,
    )
    least = np.fmin.reduce(normal_pvalue(z, alternative), axis=1)
    return np.asarray(np.clip(tails, least, np.minimum(least * is_known.sum(axis=1), 1.0)))


def _test(
    grouping: Grouping, exponents: FloatArray, reference: Any, alternative: Alternative
) -> MaxComboResult:
    groups, trials = grouping.groups, grouping.trials
    require_two(groups, "max_combo", "Test each pair on its own records.")
    place = find_reference(groups, reference, is_needed=alternative != "two-sided")
    weightings = [Weighting(rho=rho, gamma=gamma) for rho, gamma in exponents.tolist()]
    moments = _moments(grouping, weightings)
    has_variance = ~grouping.in_one_cluster().any(axis=1)
    moments[~has_variance] = 0.0
    variance = np.diagonal(moments[:, 1:], axis1=1, axis2=2)
    spread = np.sqrt(np.where(variance > 0.0, variance, np.nan))
    z = moments[:, 0] / spread * (-1.0 if place else 1.0)
    correlation = np.clip(moments[:, 1:] / spread[:, None] / spread[:, :, None], -1.0, 1.0)
    untestable = np.isnan(z).all(axis=1)
    warn_of_untestable(grouping, weightings, untestable & has_variance)
    partly = np.isnan(z).any(axis=1) & ~untestable
    if partly.any():
        warn(
            "Some z are NaN in {}, where their weights leave no event that "
            "compares the groups. The p-value is from the others.",
            trials.count(partly),
        )
    pvalue = _pvalues(z, correlation, alternative, grouping.workers)
    fields = np.fmax.reduce(np.abs(z), axis=1), pvalue, np.full(trials.size, np.nan)
    side = side_text(groups, place) + f", alternative {alternative}" * (alternative != "two-sided")
    return new_test(
        f"MaxCombo test of {side}",
        trials.axes,
        *(x.reshape(trials.shape) for x in fields),
        kind=MaxComboResult,
        exponents=exponents,
        z=frozen(z.reshape(*trials.shape, -1)),
        correlation=frozen(correlation.reshape(trials.shape + correlation.shape[1:])),
    )


@public_call
def max_combo(
    time: Any,
    event: Any = None,
    *,
    by: Any,
    exponents: Any = ((0, 0), (0, 1), (1, 0), (1, 1)),
    reference: Any = None,
    alternative: Alternative = "two-sided",
    strata: Any = None,
    cluster: Any = None,
    entry: Any = None,
    weights: Any = None,
    sampling_weights: None = None,
    event_value: Any = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    start_time: Any = None,
    workers: int | None = None,
) -> MaxComboResult:
    """Test two groups by the most extreme of several Fleming-Harrington tests.

    It keeps most of the best test's power when it is not known whether an effect comes early or
    late. The p-value is from the tests' joint normal distribution, to within 1e-4, with no random
    numbers.

    Parameters
    ----------
    exponents : list of (rho, gamma)
        Up to four pairs. Each weights a time by S^rho (1 - S)^gamma, with S the pooled Kaplan-Meier
        estimate.

    Returns
    -------
    TestResult
        With `exponents`, a `z` for each pair, and their `correlation`, after any axis of trials.
        Its `statistic` is the largest absolute z.

    Examples
    --------
    >>> trial = fs.datasets.leukaemia()
    >>> fs.max_combo(trial["time"], trial["event"], by=trial["treatment"], reference="placebo")
    MaxCombo test of '6-MP' against 'placebo'
    rho  gamma        z  statistic      pvalue
      0      0  -4.0979     4.0979  0.00010987
      0      1  -3.6123     4.0979  0.00010987
      1      0  -3.8023     4.0979  0.00010987
      1      1  -3.5695     4.0979  0.00010987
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
    sides = reference, check_alternative(alternative)
    refuse_sampling_weights(raw, "max_combo")
    powers = _check_exponents(exponents)
    return on_groups(raw, strata, start_time, lambda grouping: _test(grouping, powers, *sides))
