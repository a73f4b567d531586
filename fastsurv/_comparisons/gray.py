"""Gray's test of equal cumulative incidence functions."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, frozen
from fastsurv._base.warnings import public_call, warn
from fastsurv._comparisons.chi_square import chi_square, upper_tail
from fastsurv._comparisons.from_records import on_groups
from fastsurv._comparisons.grouping import Grouping
from fastsurv._comparisons.strata_blocks import blocks_of
from fastsurv._input.causes import check_censored
from fastsurv._input.events import listing
from fastsurv._input.options import check_number, check_result_size, check_workers
from fastsurv._input.records import NanPolicy, RawRecords
from fastsurv._parallel import scheduler
from fastsurv._results.test_result import TestResult, new_test
from fastsurv._risk_sets.counts import cells_of
from fastsurv._risk_sets.sorting import group_by_size
from fastsurv.kernels._comparisons.gray import SCRATCH, gray_sums

_RUN = 1 << 14  # cells (sets of identical records) in one task
_EXHAUSTED = (
    "the pooled incidence reaches 1 while groups are still at risk, so Gray's variance is "
    "undefined. Pool small groups or strata, or censor the records at an earlier time"
)


class GrayResult(TestResult):
    """A `TestResult` with one statistic for each of `causes`, as `gray_test` returns it."""

    causes: Array

    def __init__(self) -> None:
        raise TypeError("a GrayResult comes from gray_test()")


def _test(grouping: Grouping, rho: float) -> GrayResult:
    strata, trials, groups = grouping.strata, grouping.trials, grouping.groups.size
    causes, cause = np.asarray(strata.records.encoding.causes), np.asarray(strata.records.cause)
    counts = grouping.marked(cause * groups + strata.group)
    cells = cells_of(counts)
    offsets = counts.cell_offsets(cells)
    blocks = blocks_of(offsets, strata.per_trial, groups)
    shape = len(causes), len(blocks.edges) - 1, 2 + groups, groups
    check_result_size(math.prod(shape), "The sums of the strata")
    sums = np.zeros(shape)

    def add(part: tuple[int, slice]) -> None:
        place, run = part
        scratch = np.empty((SCRATCH, groups)), np.empty((groups, groups))
        source = offsets[run.start : run.stop + 1], cells, place + 1, rho, scheduler.halt_flag()
        gray_sums(*source, *scratch, blocks.of_stratum[run], sums[place].reshape(-1, groups))

    bounds = offsets[blocks.edges]
    runs = map(blocks.strata, group_by_size(bounds, _RUN))
    parts = list(itertools.product(range(len(causes)), runs))
    longest = (50.0 + 4 * groups**2) * np.diff(bounds).max()
    scheduler.run(add, parts, grouping.workers, longest=longest)
    totals = np.stack([blocks.totals(own) for own in sums])
    is_finite = np.asarray(np.isfinite(totals).all(axis=(2, 3))).T
    statistic, df = chi_square(totals.swapaxes(0, 1).reshape(-1, 2 + groups, groups))
    reasons = (
        (
            (df == 0.0).reshape(trials.size, -1) & is_finite,
            "none of its events compares the groups",
        ),
        (~is_finite, _EXHAUSTED),
    )
    for untestable, reason in reasons:
        if untestable.any():
            which = listing(causes[untestable.any(axis=0)].tolist())
            affected = trials.count(untestable.any(axis=1))
            warn(f"The test of cause {which} is NaN in {{}}: {reason}.", affected)
    fields = (
        x.reshape(*trials.shape, -1) for x in (statistic, upper_tail(statistic, df, groups), df)
    )
    axes = *trials.axes, {"cause": frozen(causes)}
    return new_test("Gray's test", axes, *fields, kind=GrayResult, causes=causes)


@public_call
def gray_test(
    time: Any,
    cause: Any,
    *,
    by: Any,
    strata: Any = None,
    rho: float = 0,
    censored: Any = 0,
    cluster: None = None,
    entry: None = None,
    weights: Any = None,
    sampling_weights: None = None,
    event_value: None = None,
    nan_policy: NanPolicy = "raise",
    tie_tolerance: Any = None,
    time_unit: Any = None,
    start_time: Any = None,
    workers: int | None = None,
) -> GrayResult:
    """Test whether each cause's cumulative incidence is equal across groups (Gray, 1988).

    Parameters
    ----------
    cause : array_like
        Why each record ended: numbers or labels.
    rho : float
        Each time has the weight (1 - F)^rho, with F the pooled incidence just before it.
    cluster, entry, sampling_weights, event_value
        Refused: Gray's variance does not allow for the first three, and every cause is kept.

    Returns
    -------
    TestResult
        With `causes`. Its fields have one entry for each, after any axis of trials.

    Examples
    --------
    >>> fs.gray_test([1, 2, 3, 4, 5, 6], [1, 1, 2, 2, 0, 1], by=list("aaabbb")).causes
    array([1, 2])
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
    for name in ("cluster", "entry", "sampling_weights"):
        if getattr(raw, name) is not None:
            raise ValueError(
                f"gray_test cannot honour {name}. aalen_johansen can: compare its groups' "
                "incidences, or their time lost, with bootstrap((batch[a], batch[b]), statistic)."
            )
    return on_groups(raw, strata, start_time, partial(_test, rho=check_number(rho, "rho")))
