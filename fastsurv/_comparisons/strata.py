"""Grouped records, stratum by stratum, and their risk sets."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, FloatArray, IntArray
from fastsurv._comparisons.arm_tables import ArmTable, table_in_lanes
from fastsurv._comparisons.strata_blocks import blocks_of
from fastsurv._input.options import check_result_size
from fastsurv._input.records import Records
from fastsurv._parallel import scheduler
from fastsurv._parallel.progress import Advance, of_slices
from fastsurv._risk_sets.sorting import NO_PAYLOAD, sort_records
from fastsurv._risk_sets.stacked import LARGE_GROUP, split_by_size
from fastsurv.kernels._comparisons.arm_table import COLUMNS
from fastsurv.kernels._comparisons.logrank import HEADS, sum_strata, sum_stratum
from fastsurv.kernels._comparisons.two_arms import TOGETHER, tabulate_two_arms
from fastsurv.kernels._comparisons.weights import Weighting
from fastsurv.kernels._risk_sets.network import stretches_scratch_size
from fastsurv.kernels._risk_sets.sort import sort_scratch_size

PLAIN = Weighting()
_NO_TABLE = np.empty((0, COLUMNS))
_RUN = 120_000  # records: few enough for the cache, and enough to outweigh the Python


class BadTimes(Exception):
    """Raised when sorting finds an invalid time in records that were not checked beforehand."""


class Strata(NamedTuple):
    """One-dimensional records with their groups, sorted by trial and then by stratum."""

    records: Records
    group: IntArray  # of each record; or of those of one stratum, if all are alike
    groups: int
    offsets: IntArray  # of each stratum's records
    per_trial: int = 1

    @property
    def trials(self) -> int:
        return (len(self.offsets) - 1) // self.per_trial

    def _walk_small(
        self,
        run: slice,
        weighting: Weighting,
        block_of: IntArray,
        sums: FloatArray,
        table: FloatArray,
    ) -> IntArray:
        records, bounds = self.records, self.offsets[run.start : run.stop + 1]
        time, event = records.time, records.event
        entry = NO_FLOATS if records.entry is None else records.entry
        counts = NO_FLOATS if records.weights is None else records.weights
        most, rows = int(np.diff(bounds).max()), np.empty(len(bounds), np.int64)
        if len(table) and len(entry) == len(counts) == 0:
            edges = np.empty(TOGETHER + 1, np.int64)
            keys = np.empty(min(TOGETHER * most, bounds[-1] - bounds[0]), np.uint64)
            spare = np.empty(stretches_scratch_size(most), np.uint64)
            if tabulate_two_arms(bounds, time, event, self.group, edges, keys, spare, table, rows):
                return rows
        scratch = (
            np.empty(4 * most + sort_scratch_size(most, True), "u8"),
            np.zeros((HEADS, self.groups)),
        )
        source = bounds, time, event, entry, self.group, counts, weighting, scheduler.halt_flag()
        if not sum_strata(*source, *scratch, block_of, sums, table, rows):
            raise BadTimes
        return rows

    def _walk_large(
        self,
        stratum: int,
        weighting: Weighting,
        sums: FloatArray,
        table: FloatArray,
        workers: int | None,
    ) -> IntArray:
        own = slice(self.offsets[stratum], self.offsets[stratum + 1])
        records = self.records.select(own)
        time, event, entry, counts = records.time, records.event, records.entry, records.weights
        places = np.arange(len(time), dtype=np.uint64)
        if (exits := sort_records(time, event, places, workers)) is None:
            raise BadTimes
        entries = None if entry is None else sort_records(entry, event, places, workers)
        entry_keys, entry_order = entries[:2] if entries else (NO_PAYLOAD, NO_PAYLOAD)
        labels = self.group[own] if len(self.group) == len(self.records.time) else self.group
        source = (
            exits.keys,
            exits.payload,
            entry_keys,
            entry_order,
            labels,
            NO_FLOATS if counts is None else counts,
        )

        def scan(heads: FloatArray) -> int:
            return sum_stratum(*source, weighting, scheduler.halt_flag(), heads, sums, table)

        longest = (100.0 + self.groups**2) * len(time)
        return np.array(
            [0, *scheduler.run(scan, [np.zeros((HEADS, self.groups))], workers, longest=longest)]
        )

    def sums(
        self, weighting: Weighting, workers: int | None, advance: Advance | None
    ) -> FloatArray:
        """Return the log-rank test's observed and expected events, and covariances between groups.

        The shape is trials by (2 + groups) by groups.

        The covariance of a and b is the sum of entries [a, b] and [b, a], and the diagonal is 0.
        """
        if self.groups == 2:
            return self._sums_of_arms(weighting, workers, advance)
        blocks = blocks_of(self.offsets, self.per_trial, self.groups)
        shape = len(blocks.edges) - 1, (2 + self.groups) * self.groups
        check_result_size(shape[0] * shape[1], "The sums of the strata")
        sums: FloatArray = np.zeros(shape)
        runs, large = split_by_size(self.offsets[blocks.edges])
        alone = [x for x in large if blocks.edges[x + 1] - blocks.edges[x] == 1]
        runs += [slice(x, x + 1) for x in large if x not in alone]
        scheduler.run(
            lambda run: self._walk_small(run, weighting, blocks.of_stratum[run], sums, _NO_TABLE),
            [blocks.strata(run) for run in runs],
            workers,
            of_slices(advance),
            longest=(100.0 + self.groups**2) * min(self.offsets[-1], LARGE_GROUP),
        )
        for block in alone:
            self._walk_large(int(blocks.edges[block]), weighting, sums[block], _NO_TABLE, workers)
            if advance is not None:
                advance(1)
        return blocks.totals(sums).reshape(self.trials, 2 + self.groups, self.groups)

    def _sums_of_arms(
        self, weighting: Weighting, workers: int | None, advance: Advance | None
    ) -> FloatArray:
        def sum_up(table: ArmTable) -> FloatArray:
            weights = NO_FLOATS if weighting == PLAIN else table.weights(weighting)
            return table.sums(weights, weights)

        found = self.over_tables(sum_up, workers, advance, [weighting])
        sums = np.zeros((self.trials, 8))
        sums[:, :4], sums[:, 5] = found[:, :4], -found[:, 4]
        return sums.reshape(-1, 4, 2)

    def _table(self, trials: slice, workers: int | None, needs_times: bool) -> ArmTable:
        first = trials.start * self.per_trial
        bounds = self.offsets[first : trials.stop * self.per_trial + 1]
        if not needs_times and (
            in_lanes := table_in_lanes(self.records, self.group, bounds, self.per_trial)
        ):
            return in_lanes
        runs, large = split_by_size(bounds)

        def tabulate(run: slice, is_large: bool = False) -> tuple[int, IntArray, FloatArray]:
            table = np.empty((bounds[run.stop] - bounds[run.start] + 1, COLUMNS))
            unused, block_of = np.zeros((1, 2)), np.zeros(run.stop - run.start, np.int64)
            if is_large:
                rows = self._walk_large(first + run.start, PLAIN, unused[0], table, workers)
            else:
                rows = self._walk_small(
                    slice(first + run.start, first + run.stop), PLAIN, block_of, unused, table
                )
            return run.start, rows, table[: rows[-1]]

        parts = scheduler.run(tabulate, runs, workers) + [
            tabulate(slice(s, s + 1), True) for s in large
        ]
        _, offsets, rows = parts[0]
        if len(parts) > 1:
            parts.sort(key=lambda part: part[0])
            offsets = np.cumsum(np.concatenate([[0], *(np.diff(part[1]) for part in parts)]))
            rows = np.concatenate([part[2] for part in parts])
        return ArmTable(
            offsets, rows, offsets[:: self.per_trial].copy(), trials.stop - trials.start
        )

    def over_tables(
        self,
        task: Callable[[ArmTable], FloatArray],
        workers: int | None,
        advance: Advance | None = None,
        weightings: Sequence[Weighting] = (),
    ) -> FloatArray:
        """Apply `task` to the two-arm risk tables of a few trials at a time; join the results.

        `weightings` are those that `task` will use.
        """
        needs_times = any(weighting.until < np.inf for weighting in weightings)
        (runs, large), found = split_by_size(self.offsets[:: self.per_trial], _RUN), {}

        def work(run: slice, workers: int | None = 1) -> None:
            found[run.start] = task(self._table(run, workers, needs_times))

        def report(run: slice) -> None:
            if advance is not None:
                advance((run.stop - run.start) * self.per_trial)

        # A trial that is too long for one thread uses all the workers.
        sizes = np.diff(self.offsets[:: self.per_trial])
        alone = [slice(trial, trial + 1) for trial in large]
        scheduler.run(
            work, runs + [x for x in alone if sizes[x.start] <= LARGE_GROUP], workers, report
        )
        for run in (x for x in alone if sizes[x.start] > LARGE_GROUP):
            work(run, workers)
            report(run)
        return np.concatenate([found[start] for start in sorted(found)])
