"""Counts many groups of records into risk tables stacked end to end.

Each thread sorts several consecutive small groups. A large group is sorted by all the threads
together.
"""

import functools

import numpy as np

from fastsurv._base.arrays import (
    NO_FLOATS,
    Array,
    BoolArray,
    FloatArray,
    Immutable,
    IntArray,
    freeze_all,
    frozen,
)
from fastsurv._input.records import Records
from fastsurv._parallel import scheduler
from fastsurv._risk_sets.counts import Counts, stretches_of
from fastsurv._risk_sets.routes.cells import count_sorted_cells, load_of
from fastsurv._risk_sets.routes.exits import count_exits
from fastsurv._risk_sets.sorting import group_by_size, sort_records
from fastsurv.kernels._base.lanes import LANES
from fastsurv.kernels._risk_sets.buckets import sort_buckets
from fastsurv.kernels._risk_sets.keys import ONE, make_keys
from fastsurv.kernels._risk_sets.network import sort_stretches, stretches_scratch_size
from fastsurv.kernels._risk_sets.sort import sort_scratch
from fastsurv.kernels._risk_sets.tabulate import count_member_times, tabulate_members

LARGE_GROUP = 1 << 17


def split_by_size(offsets: IntArray, large: int = LARGE_GROUP) -> tuple[list[slice], list[int]]:
    """Divide the groups between `offsets` into small and large, to share them among threads.

    Returns slices of consecutive small groups, with about `large` elements in each slice, and the
    indices of the groups that have more than `large` elements.
    """
    if len(offsets) > 1 and offsets[-1] - offsets[0] <= large:
        return [slice(0, len(offsets) - 1)], []
    big, runs, start = np.flatnonzero(np.diff(offsets) > large).tolist(), [], 0
    for stop in [*big, len(offsets) - 1]:
        if stop > start:
            groups = group_by_size(offsets[start : stop + 1], large)
            runs += [slice(start + group.start, start + group.stop) for group in groups]
        start = stop + 1
    return runs, big


def _sort_small(
    records: Records, offsets: IntArray, runs: list[slice], payload: Array, workers: int | None
) -> tuple[Array, IntArray] | None:
    """Sort the records by time within each group that the slices in `runs` cover.

    Returns the sorted keys (time and event status packed into an integer) and each group's number
    of distinct times, or None if a time is invalid. `payload` is reordered with the records.
    """
    keys, distinct = np.empty(offsets[-1], np.uint64), np.zeros(len(offsets) - 1, np.int64)

    def sort_run(run: slice) -> bool:
        bounds = offsets[run.start : run.stop + 1]
        own = slice(bounds[0], bounds[-1])
        if not make_keys(records.time[own], records.event[own], keys[own]):
            return False
        longest = int(np.diff(bounds).max())
        if len(payload) or len(bounds) <= LANES:  # a few groups need no sorting network
            scratch = sort_scratch(longest, payload=len(payload) > 0)
            sort_buckets(bounds, keys, payload, scratch, distinct[run])
        else:
            sort_stretches(bounds, keys, np.empty(stretches_scratch_size(longest), np.uint64))
            count_member_times(bounds, keys, distinct[run])
        return True

    return (keys, distinct) if all(scheduler.run(sort_run, runs, workers)) else None


def _count_cells(records: Records, offsets: IntArray, workers: int | None) -> Counts:
    (runs, large), load = split_by_size(offsets), load_of(records).copy()
    small = _sort_small(records, offsets, runs, load, workers)
    assert small is not None, "the times were checked"
    keys, pieces = small[0], [slice(offsets[run.start], offsets[run.stop]) for run in runs]
    for member in large:
        own = slice(offsets[member], offsets[member + 1])
        ordered = sort_records(records.time[own], records.event[own], load[own], workers)
        assert ordered is not None, "the times were checked"
        keys[own], load[own] = ordered.keys, ordered.payload
        pieces += [slice(own.start + p.start, own.start + p.stop) for p in ordered.pieces]
    return count_sorted_cells(records, offsets, keys, load, pieces, workers)


def _tabulated(
    offsets: IntArray,
    keys: Array,
    weights: FloatArray,
    distinct: IntArray,
    large: dict[int, Counts],
    workers: int | None,
) -> Counts:
    """Build the risk tables of all the groups, stacked end to end.

    A small group is counted from its sorted `keys`, which pack each record's time and event status.
    `large` maps the index of each large group to its finished risk table.
    """
    rows = np.zeros(len(offsets), np.int64)
    distinct.cumsum(out=rows[1:])
    columns = np.empty((4, rows[-1]))

    def fill(run: slice) -> None:
        ends = slice(run.start, run.stop + 1)
        if run.start in large:
            for column, values in zip(columns, large[run.start].columns, strict=True):
                column[rows[run.start] : rows[run.stop]] = values
        else:
            tabulate_members(offsets[ends], keys, weights, rows[ends], columns)

    runs = [*(slice(member, member + 1) for member in large), *split_by_size(offsets)[0]]
    scheduler.run(fill, runs, workers)
    time, at_risk, events, censored = frozen(columns)
    return Counts(frozen(rows), time, at_risk, events, censored)


class SortedGroups(Immutable):
    """Many small groups of unweighted, right-censored records, sorted but not yet counted.

    Each record is one integer that packs its time and event status, and no group is empty. Risk
    tables and curves are computed on demand, since they take far more memory than the records, and
    storing them is slower than computing them.
    """

    offsets: IntArray
    keys: Array
    _distinct: IntArray
    _workers: int | None

    def __init__(
        self, offsets: IntArray, keys: Array, distinct: IntArray, workers: int | None
    ) -> None:
        freeze_all((offsets, keys, distinct))
        self.__dict__.update(offsets=offsets, keys=keys, _distinct=distinct, _workers=workers)

    def counts_of(self, members: slice, workers: int | None = 1) -> Counts:
        bounds = self.offsets[members.start : members.stop + 1]
        return _tabulated(bounds, self.keys, NO_FLOATS, self._distinct[members], {}, workers)

    def run(self, members: slice) -> "SortedGroups":
        """Return some consecutive groups, for one thread to work on."""
        bounds = self.offsets[members.start : members.stop + 1]
        keys = self.keys[bounds[0] : bounds[-1]]
        return SortedGroups(bounds - bounds[0], keys, self._distinct[members], 1)

    def take(self, members: IntArray) -> "Stack":
        if len(members) == 1:
            return self.counts_of(slice(members[0], members[0] + 1))
        places, offsets = stretches_of(self.offsets, members)
        return SortedGroups(offsets, self.keys[places], self._distinct[members], self._workers)

    def last_times(self) -> FloatArray:
        return np.asarray((self.keys[self.offsets[1:] - 1] >> ONE).view(np.float64))

    def ends_censored(self) -> BoolArray:
        return np.asarray(self.keys[self.offsets[1:] - 1] & ONE, bool)

    @functools.cached_property
    def longest(self) -> int:
        return int(np.diff(self.offsets).max())

    @property
    def most_times(self) -> int:
        return int(self._distinct.max())

    def sizes(self) -> FloatArray:
        return np.diff(self.offsets).astype(np.float64)

    @functools.cached_property
    def counts(self) -> Counts:
        return self.counts_of(slice(0, len(self._distinct)), self._workers)


Stack = Counts | SortedGroups


def count_groups(records: Records, offsets: IntArray, workers: int | None) -> Stack | None:
    """Return a risk table for each group between `offsets`, or None if a time is invalid.

    The records must have been checked, unless they hold only times and event indicators.
    """
    if not records.has_plain_cells:
        return _count_cells(records, offsets, workers)
    runs, large = split_by_size(offsets)
    weights = NO_FLOATS.copy() if records.weights is None else records.weights.copy()
    small = _sort_small(records, offsets, runs, weights.view(np.uint64), workers)
    if small is None:
        return None
    (keys, distinct), tables = small, {}
    is_plain = not large and records.weights is None and distinct.all()
    if is_plain and len(runs) > 1 and 4 * distinct.sum() > len(keys):
        return SortedGroups(offsets, keys, distinct, workers)
    for member in large:
        own = records.select(slice(offsets[member], offsets[member + 1]))
        if (table := count_exits(own.time, own.event, own.weights, workers)) is None:
            return None
        tables[member], distinct[member] = table, len(table.time)
    return _tabulated(offsets, keys, weights, distinct, tables, workers)
