"""Counted records."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray, frozen
from fastsurv._base.members import Members
from fastsurv._input.columns import read_requested
from fastsurv._input.records import NO_ENCODING, LabelEncoding, Records
from fastsurv._input.time_scale import UNKNOWN_TIME_SCALE, TimeScale, replaced
from fastsurv._results.base import Result
from fastsurv._risk_sets.counts import Counts, cells_of, only_rows, select_cells, tally
from fastsurv._risk_sets.sorting import group_by_size
from fastsurv._risk_sets.stacked import SortedGroups, Stack

_RUN = 120_000  # records: few enough for the cache, and enough to outweigh the Python
ONE_MEMBER = Members("sample", ())


class Originals(Protocol):
    @property
    def counts(self) -> Counts: ...


class Sample(NamedTuple):
    """The tables of one member or of a batch. A member may have no rows.

    With `originals`, its cells only stand in for the records': they give the same risk sets,
    likelihoods and jackknife errors, but are far fewer. `exact` gives the true ones.
    """

    stack: Stack
    members: Members = ONE_MEMBER
    time_scale: TimeScale = UNKNOWN_TIME_SCALE
    is_fractional: bool = False  # some of the weights that stand for counts were not whole
    encoding: LabelEncoding = NO_ENCODING
    originals: Originals | None = None
    chosen: IntArray | None = None  # the members of the originals that are ours, if not all

    @property
    def counts(self) -> Counts:
        return self.stack.counts

    @property
    def is_deferred(self) -> bool:
        """Whether its counts are written only on first use, and are cheaper a run at a time."""
        return not isinstance(self.stack, Counts)

    def times(self) -> FloatArray:
        return self.counts.time

    def exact(self) -> "Sample":
        if self.originals is None:
            return self
        counts = self.originals.counts
        return self.with_counts(counts if self.chosen is None else counts.take(self.chosen))

    def records(self) -> Records:
        """One weighted record for each cell."""
        counts, cells = self.counts, cells_of(self.counts)
        optional: Any = cells.entry, cells.weight, cells.cause, cells.cluster
        entry, weight, cause, cluster = (x if len(x) else None for x in optional)
        return Records(
            time=counts.time[cells.row],
            event=cells.is_event,
            entry=entry,
            weights=cells.size,
            sampling_weights=weight,
            cause=cause,
            cluster=cluster,
            time_scale=self.time_scale,
            encoding=self.encoding,
        )

    def runs(self) -> list[tuple[slice, Callable[[], Counts]]]:
        """A deferred sample's members, a few at a time, and how to write their counts."""
        assert isinstance(self.stack, SortedGroups)
        runs = group_by_size(self.stack.offsets, _RUN)
        return [(run, functools.partial(self.stack.counts_of, run)) for run in runs]

    def with_counts(self, stack: Stack) -> "Sample":
        return Sample(stack, self.members, self.time_scale, self.is_fractional, self.encoding)

    def member(self, key: Any) -> tuple[IntArray, "Sample"]:
        """The members that a key picks, and their own sample."""
        own, members = self.members.select(key)
        chosen = own if self.chosen is None else self.chosen[own]
        members = members if members.shape else ONE_MEMBER
        return own, self._replace(stack=self.stack.take(own), members=members, chosen=chosen)

    def recounted(self, sizes: FloatArray) -> "Sample":
        """The sample in which each cell has so many records."""
        counts = self.counts
        cells = select_cells(cells_of(counts)._replace(size=sizes), sizes > 0.0)
        rows = only_rows(
            counts.with_cells(cells), np.bincount(cells.row, None, len(counts.time)) > 0
        )
        table = tally(rows.offsets, rows.time, cells_of(rows))
        return self.with_counts(table if counts.cells is not None else table.with_cells(None))

    def onto_breaks(self, breaks: FloatArray, given: Any) -> "Sample":
        """With the times that stand for a break moved onto it. Breaks stay as they were given."""
        met = self.time_scale.meet(breaks, read_requested(given, "breaks").values, self.times)
        return (
            self if np.array_equal(met, breaks) else self.moved(lambda x: replaced(x, met, breaks))
        )

    def moved(self, move: Callable[[FloatArray], FloatArray]) -> "Sample":
        """With other times of entry and exit, in the same order."""
        counts = self.exact().counts
        cells = counts.cells
        cells = cells and cells._replace(entry=frozen(move(cells.entry)))
        time = frozen(move(counts.time))
        return self.with_counts(Counts(counts.offsets, time, *counts.columns[1:], cells))


class TableOfRecords(Result):
    """A result that functions of records take in place of them."""

    _sample: Sample
