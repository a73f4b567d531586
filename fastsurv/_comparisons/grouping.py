"""From the arguments of a test of groups to its strata."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastsurv._base.arrays import BoolArray, IntArray, frozen
from fastsurv._base.members import Axis, Members
from fastsurv._base.text import number
from fastsurv._base.warnings import warn, warn_at_once
from fastsurv._comparisons.strata import BadTimes, Strata
from fastsurv._input.causes import judge_causes
from fastsurv._input.columns import reject_rows
from fastsurv._input.groups import read_groups, read_some_groups, with_clusters
from fastsurv._input.labels import Coded, cross, label_columns
from fastsurv._input.levels import declared_levels
from fastsurv._input.numbers import requested_time
from fastsurv._input.options import check_result_size
from fastsurv._input.records import (
    NONE_LEFT,
    RawRecords,
    Records,
    read_records,
    usable_rows,
    warn_of_fractional_weights,
)
from fastsurv._risk_sets.counts import Counts, sums_between
from fastsurv._risk_sets.near_ties import join_near_ties
from fastsurv._risk_sets.routes.choice import member_codes
from fastsurv._risk_sets.routes.tied import count_tied
from fastsurv._risk_sets.sample import TableOfRecords
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv._risk_sets.stacked import count_groups
from fastsurv.kernels._nonparametric.influence import accumulate_members
from fastsurv.kernels._risk_sets.keys import all_valid

Outcome = TypeVar("Outcome")

_MOST_GROUPS, _MOST_NUMBERS = 100, 10


class Grouping(NamedTuple):
    strata: Strata
    groups: Members
    trials: Members
    workers: int | None

    def marked(self, marks: IntArray) -> Counts:
        """Each stratum's table, whose cells keep the records' `marks` as their causes."""
        records, offsets = self.strata.records._replace(cause=marks), self.strata.offsets
        if not all_valid(records.time):
            raise BadTimes
        counts = count_groups(records, offsets, self.workers)
        assert isinstance(counts, Counts), "the times were checked"
        return counts

    def pairs(self) -> Iterator["Grouping"]:
        """The records of each two groups, in the order of `itertools.combinations`."""
        records, group, groups, offsets, _ = self.strata
        group = np.resize(group, len(records.time))
        order, edges = order_of_codes(group, groups)
        rows_of = np.split(np.arange(len(group))[order], edges[1:-1])
        # Most small strata have neither group of a pair, and a single trial can leave them out.
        is_sparse = self.trials.size == 1 and len(offsets) > len(group) / groups
        stratum = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets) if is_sparse else 0)
        for pair in itertools.combinations(range(groups), 2):
            rows = np.sort(np.concatenate([rows_of[x] for x in pair]), kind="stable")
            if is_sparse and len(rows):
                bounds = np.flatnonzero(np.diff(stratum[rows], prepend=-1, append=-1))
                per_trial = len(bounds) - 1
            else:
                bounds, per_trial = np.searchsorted(rows, offsets), self.strata.per_trial
            arms = (group[rows] == pair[1]).astype(np.int64)
            axis = {name: labels[list(pair)] for name, labels in self.groups.axes[0].items()}
            strata = Strata(records.select(rows), arms, 2, bounds, per_trial)
            yield self._replace(strata=strata, groups=Members("group", axis))

    def in_one_cluster(self) -> BoolArray:
        """Trials by groups: those whose records all share a cluster. Warns of any."""
        records, group, groups, offsets, per_trial = self.strata
        trials = self.trials.size
        if records.cluster is None:
            return np.zeros((trials, groups), bool)
        own = np.repeat(np.arange(trials) * groups, np.diff(offsets[::per_trial]))
        own += np.resize(group, len(own))
        some = np.full(trials * groups, -1)
        some[own] = records.cluster
        others = np.bincount(own, records.cluster != some[own], len(some))
        found: BoolArray = ((some >= 0) & (others == 0)).reshape(trials, groups)
        if found.any():
            where = f" in {self.trials.names(found.any(axis=1))}" if self.trials.shape else ""
            warn(
                f"A group lies within one cluster{where}, so it "
                "has no standard error, and tests and confidence intervals that need one are NaN. "
                "cluster should name the independent units, such as patients or centres, and each "
                "group needs several."
            )
        return found

    def emptied(self, until: float) -> BoolArray:
        """The trials with a stratum whose pooled curve reaches 0 by `until`, and before a death."""
        records, _, _, offsets, per_trial = self.strata
        if records.entry is None:
            return np.zeros(self.trials.size, bool)
        counts = count_groups(records, offsets, self.workers)
        assert isinstance(counts, Counts), "the times were checked"
        ends = 1.0 * ((counts.events == counts.at_risk) & (counts.time <= until))
        ends_before = ends.copy()
        accumulate_members(counts.offsets, ends_before)
        later = sums_between((ends_before - ends) * counts.events, counts.offsets)
        return np.asarray((later > 0.0).reshape(-1, per_trial).any(axis=1))


class _Labelled(NamedTuple):
    """Records that are not yet checked. Codes broadcast against them, and -1 is no label."""

    records: Records
    group: IntArray
    axis: Axis
    stratum: IntArray = frozen(np.zeros(1, np.int64))


def _pooled(raw: RawRecords, strata: Any) -> _Labelled | None:
    """Long columns with few distinct times, as one weighted record for each cell."""
    given = {"by": raw.by, "strata": strata}
    columns = {name: label_columns(x, name) for name, x in given.items() if x is not None}
    found: dict[str, Any] = {}

    def read(taken: list[Any]) -> tuple[IntArray, Members]:
        rest, coded = iter(taken), {}
        for name, own in columns.items():
            codes, found[name] = read_some_groups({key: next(rest) for key in own}, name)
            coded[name] = Coded(codes, np.arange(codes.max() + 1))
        codes, pairs = cross(coded)
        return codes, Members("cell", pairs)

    sample = count_tied(raw, [x for own in columns.values() for x in own.values()], read)
    if sample is None or sample.is_fractional:
        return None
    sample = sample if raw.tie_tolerance is raw.sampling_weights is None else sample.exact()
    group, *stratum = (x[member_codes(sample)] for x in sample.members.axes[0].values())
    return _Labelled(sample.records(), group, found["by"], *stratum)


def _read(raw: RawRecords, strata: Any) -> _Labelled:
    records = with_clusters(read_records(raw, rows_of_samples=True), raw)
    # A loss at time 0 is in no risk set but that of a death at time 0.
    if records.padding is not None and records.has_plain_cells and raw.tie_tolerance is None:
        has_any = records.event & (records.time == 0.0)
        records = (
            records if has_any.any() or records.is_all_padding else records._replace(padding=None)
        )
    labelled = _Labelled(records, *read_groups(raw, records.time.shape, raw.by, "by"))
    if strata is None:
        return labelled
    return labelled._replace(stratum=read_groups(raw, records.time.shape, strata, "strata")[0])


def _check_some_left(kept: BoolArray) -> None:
    if not kept.any():
        raise ValueError(NONE_LEFT)


def _checked(
    raw: RawRecords, labelled: _Labelled, groups: int, start_time: Any, if_fractional: str
) -> Strata:
    records, group, _, stratum = labelled
    shape, per_trial = records.time.shape, max(int(stratum.max()) + 1, 1)
    trials = math.prod(shape[:-1])
    has_labels = np.broadcast_to((group >= 0) & (stratum >= 0), shape)
    check_result_size(trials * max(8 * per_trial, (2 + groups) * groups), "The sums of the strata")
    kept = usable_rows(records, raw.nan_policy, has_labels)
    if (weights := records.weights) is not None:
        if (broken := kept & (weights % 1.0 != 0.0)).any():
            if if_fractional:
                reject_rows("weights", broken, weights, "is fractional", if_fractional)
            warn_of_fractional_weights()
        # Risk sets are kept by subtraction, which is exact only so far.
        if np.max(weights.sum(axis=-1, where=kept)) > 2.0**53:
            raise ValueError("weights are too large to be counts: a trial's sum is above 2**53")
    if not records.is_all_padding:
        _check_some_left(kept)
    trial = np.arange(trials).reshape(*shape[:-1], 1)
    trial, stratum, group = (np.broadcast_to(x, shape)[kept] for x in (trial, stratum, group))
    records, codes = records.select(kept), trial * per_trial + stratum
    if raw.tie_tolerance is not None and len(codes):
        tolerance = requested_time(raw.tie_tolerance, "tie_tolerance", records.time_scale.unit)
        records = join_near_ties(records, tolerance, trial)
        codes = np.where(usable_rows(records, "raise"), codes, -1)
        _check_some_left(codes >= 0)
    if start_time is not None and len(codes):
        start = records.time_scale.start(start_time, lambda: records.time) or 0.0
        codes = np.where(records.time > start, codes, -1)
        if codes.max() < 0:
            raise ValueError(f"no record lives past start_time={number(start)}")
    rows, offsets = order_of_codes(codes, trials * per_trial)
    return Strata(records.select(rows), group[rows], groups, offsets, per_trial)


def _warn_of_a_covariate(by: Any, axis: Axis) -> None:
    """A column of many numbers, not declared as categories, was probably meant to have a slope."""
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
    """Run a task on the groups of one trial, or of each row of 2-D records.

    The task may be stopped by a bad time and run again, unless its progress `is_reported`.
    Fractional weights are refused with the advice `if_fractional`, unless that is empty.
    If it `is_regression`, users may expect a slope for a numeric `by`, and are warned.
    """
    if isinstance(raw.time, TableOfRecords):
        raise TypeError("a RiskTable has no groups; pass the records")
    records, group, axis, _ = labelled = _pooled(raw, strata) or _read(raw, strata)
    groups, trials = Members("group", axis), Members("trial", records.time.shape[:-1])
    if raw.censored is not None and records.encoding.causes is not None:
        encoding = records.encoding
        causes = judge_causes(
            records.encoding.causes, encoding.has_censored, raw.censored, raw.event
        )
        records = records._replace(encoding=encoding._replace(causes=causes))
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
    is_simple = strata is raw.tie_tolerance is start_time is None and group.min() >= 0
    if is_simple and records.is_bare and (not is_reported or all_valid(records.time.ravel())):
        offsets = np.arange(trials.size + 1) * records.time.shape[-1]
        with contextlib.suppress(BadTimes):
            unchecked = Strata(records.flattened(), group.ravel(), groups.size, offsets)
            return task(Grouping(unchecked, groups, trials, raw.workers))
    checked = _checked(raw, labelled, groups.size, start_time, if_fractional)
    return task(Grouping(checked, groups, trials, raw.workers))
