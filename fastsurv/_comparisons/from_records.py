"""Reads and checks the arguments of a comparison of groups, and sorts the records into strata."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fastsurv._base.members import Axis, Members
from fastsurv._base.text import number
from fastsurv._base.warnings import warn, warn_at_once
from fastsurv._comparisons.grouping import Grouping
from fastsurv._comparisons.strata import BadTimes, Strata
from fastsurv._input.labels import label_columns
from fastsurv._input.levels import declared_levels
from fastsurv._input.numbers import requested_time
from fastsurv._input.options import check_result_size
from fastsurv._input.records import (
    RawRecords,
    Records,
    check_some_left,
    usable_rows,
)
from fastsurv._risk_sets.intake import Labelled, checked_causes, read_labelled, tally_labelled
from fastsurv._risk_sets.near_ties import join_near_ties
from fastsurv._risk_sets.sample import TableOfRecords
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv.kernels._risk_sets.keys import all_valid

Outcome = TypeVar("Outcome")

_MOST_GROUPS, _MOST_NUMBERS = 100, 10


def _read(raw: RawRecords, strata: Any) -> Labelled:
    """Read the records, and collapse identical ones if there are many with few distinct times."""
    tallied = None if raw.by is None else tally_labelled(raw, strata)
    if tallied is not None and not tallied.sample.is_fractional:
        is_exact = raw.tie_tolerance is not None or raw.sampling_weights is not None
        return tallied.collapsed(is_exact=is_exact)
    labelled = read_labelled(raw, strata, rows_of_samples=True, needs_groups=True)
    if raw.tie_tolerance is None and _is_padding_harmless(labelled.records):
        return labelled._replace(records=labelled.records._replace(padding=None))
    return labelled


def _is_padding_harmless(records: Records) -> bool:
    """Return True if the masked records that pad 2-D input can stay in the data.

    They are censored at time 0, so they are at risk only for an event at time 0.
    """
    if records.padding is None or records.is_all_padding or not records.has_plain_cells:
        return False
    return not (records.event & (records.time == 0.0)).any()


def _checked(
    raw: RawRecords, labelled: Labelled, groups: int, start_time: Any, if_fractional: str
) -> Strata:
    records, group = labelled.records, labelled.group
    assert group is not None
    stratum = np.zeros(1, np.int64) if labelled.stratum is None else labelled.stratum
    shape, per_trial = records.time.shape, max(int(stratum.max()) + 1, 1)
    trials = math.prod(shape[:-1])
    check_result_size(trials * max(8 * per_trial, (2 + groups) * groups), "The sums of the strata")
    kept = labelled.kept_rows(raw.nan_policy, if_fractional=if_fractional)
    # Risk sets are kept by subtraction, which is exact only up to 2**53.
    if records.weights is not None and np.max(records.weights.sum(axis=-1, where=kept)) > 2.0**53:
        raise ValueError("weights are too large to be counts: a trial's sum is above 2**53")
    trial = np.arange(trials).reshape(*shape[:-1], 1)
    trial, stratum, group = (np.broadcast_to(x, shape)[kept] for x in (trial, stratum, group))
    records, codes = records.select(kept), trial * per_trial + stratum
    if raw.tie_tolerance is not None and len(codes):
        tolerance = requested_time(raw.tie_tolerance, "tie_tolerance", records.time_scale.unit)
        records = join_near_ties(records, tolerance, trial)
        codes = np.where(usable_rows(records, "raise"), codes, -1)
        check_some_left(records, codes >= 0)
    if start_time is not None and len(codes):
        start = records.time_scale.start(start_time, lambda: records.time) or 0.0
        codes = np.where(records.time > start, codes, -1)
        if codes.max() < 0:
            raise ValueError(f"no record lives past start_time={number(start)}")
    rows, offsets = order_of_codes(codes, trials * per_trial)
    return Strata(records.select(rows), group[rows], groups, offsets, per_trial)


def _warn_of_a_covariate(by: Any, axis: Axis) -> None:
    """Warn if `by` has many numeric labels, as it may be meant as a continuous covariate."""
    for column, (name, labels) in zip(label_columns(by, "by").values(), axis.items(), strict=True):
        if labels.dtype.kind not in "iufmM" or declared_levels(column, ()):
            continue
        if (count := len(np.unique(labels))) > _MOST_NUMBERS:
            warn(
                f"{name} has {count:,} numeric labels, which are taken as categories: each gets "
                "its own hazard ratio, and no slope is fitted. Pool them into a few groups, or "
                "test for a trend with logrank(scores=). If they are categories, pass a "
                "categorical column, or text with a reference."
            )


def on_groups(
    raw: RawRecords,
    strata: Any,
    start_time: Any,
    task: Callable[[Grouping], Outcome],
    *,
    is_reported: bool = False,
    is_regression: bool = False,
    if_fractional: str = (
        "The test needs frequencies. Pass propensity or survey weights to hazard_ratio, as "
        "sampling_weights."
    ),
) -> Outcome:
    """Read and group the records, and return the result of `task`, which compares the groups.

    Each row of 2-D input is a separate trial. For speed, `task` may start on unchecked times, and
    is rerun on checked records if it meets an invalid one; `is_reported` prevents such a rerun, as
    progress would be shown twice. Fractional frequency weights raise an error with the advice
    `if_fractional`, unless that is empty. With `is_regression`, a `by` with many numeric labels
    gives a warning, since the user may expect a slope.
    """
    if isinstance(raw.time, TableOfRecords):
        raise TypeError("a RiskTable has no groups; pass the records")
    labelled = _read(raw, strata)
    records, group, axis = labelled.records, labelled.group, labelled.axis
    assert group is not None
    assert axis is not None
    groups, trials = Members("group", axis), Members("trial", records.time.shape[:-1])
    if raw.censored is not None:
        records = records._replace(encoding=checked_causes(records.encoding, raw))
        labelled = labelled._replace(records=records)
    if groups.size < 2:
        raise ValueError("by has fewer than two groups, so there is nothing to compare")
    if is_regression and groups.size > _MOST_NUMBERS:
        _warn_of_a_covariate(raw.by, axis)
    if groups.size > _MOST_GROUPS:
        is_measured = any(x.dtype.kind in "iufmM" for x in axis.values())
        warn_at_once(
            f"by has {groups.size:,} labels{', so it looks continuous' * is_measured}: the test "
            "takes each as a group, and is slow. If that is not meant, pool them into a few groups."
        )
    is_simple = strata is None and raw.tie_tolerance is None and start_time is None
    if is_simple and labelled.is_bare and (not is_reported or all_valid(records.time.ravel())):
        offsets = np.arange(trials.size + 1) * records.time.shape[-1]
        with contextlib.suppress(BadTimes):
            unchecked = Strata(records.flattened(), group.ravel(), groups.size, offsets)
            return task(Grouping(unchecked, groups, trials, raw.workers))
    checked = _checked(raw, labelled, groups.size, start_time, if_fractional)
    return task(Grouping(checked, groups, trials, raw.workers))
