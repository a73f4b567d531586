"""`Sample`: records counted into risk tables, with their groups, time scale and cause labels."""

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
    """The risk table of one data set, or one table (possibly empty) for each group or data set.

    If `originals` is set, the tables store artificial records in place of the user's: far fewer,
    but with the same risk sets, likelihoods and jackknife standard errors. `exact` returns the
    sample with the user's records.
    """

    stack: Stack
    members: Members = ONE_MEMBER
    time_scale: TimeScale = UNKNOWN_TIME_SCALE
    is_fractional: bool = False  # some frequency weights were not whole numbers
    encoding: LabelEncoding = NO_ENCODING
    originals: Originals | None = None
    chosen: IntArray | None = None  # the groups selected from `originals`, if not all

    @property
    def counts(self) -> Counts:
        return self.stack.counts

    @property
    def is_deferred(self) -> bool:
        """True if the records are sorted, but their risk tables are built only on demand.

        It is then cheaper to build the tables a few groups at a time, with `runs`, than all at
        once.
        """
        return not isinstance(self.stack, Counts)

    def times(self) -> FloatArray:
        return self.counts.time

    def exact(self) -> "Sample":
        if self.originals is None:
            return self
        counts = self.originals.counts
        return self.with_counts(counts if self.chosen is None else counts.take(self.chosen))

    def records(self) -> Records:
        """Return each distinct record once, with its number of copies as a frequency weight."""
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

    def runs(self, scale: int = 1) -> list[tuple[slice, SortedGroups]]:
        """Split the groups into runs of consecutive groups, each small enough for the CPU cache.

        Returns each run's slice of the groups, with their sorted records.
        The sample's tables must be of the kind built on demand (`is_deferred`). Work that builds
        no tables can take runs that are longer by a factor `scale`.
        """
        assert isinstance(self.stack, SortedGroups)
        runs = group_by_size(self.stack.offsets, scale * _RUN)
        return [(run, self.stack.run(run)) for run in runs]

    def with_counts(self, stack: Stack) -> "Sample":
        return Sample(stack, self.members, self.time_scale, self.is_fractional, self.encoding)

    def member(self, key: Any) -> tuple[IntArray, "Sample"]:
        """Return the indices of the groups that `key` selects, and the sample of those groups."""
        own, members = self.members.select(key)
        chosen = own if self.chosen is None else self.chosen[own]
        members = members if members.shape else ONE_MEMBER
        return own, self._replace(stack=self.stack.take(own), members=members, chosen=chosen)

    def recounted(self, sizes: FloatArray) -> "Sample":
        """Return the sample with `sizes[i]` copies of its i-th distinct record, for resampling."""
        counts = self.counts
        cells = select_cells(cells_of(counts)._replace(size=sizes), sizes > 0.0)
        rows = only_rows(
            counts.with_cells(cells), np.bincount(cells.row, None, len(counts.time)) > 0
        )
        table = tally(rows.offsets, rows.time, cells_of(rows))
        return self.with_counts(table if counts.cells is not None else table.with_cells(None))

    def onto_breaks(self, breaks: FloatArray, given: Any) -> "Sample":
        """Return the sample with times that are within rounding of an interval boundary set to it.

        This keeps rounding from putting a record in the wrong interval. `breaks` holds the
        boundaries as floats, and `given` holds them as the user passed them. The boundaries do not
        move.
        """
        met = self.time_scale.meet(breaks, read_requested(given, "breaks").values, self.times)
        return (
            self if np.array_equal(met, breaks) else self.moved(lambda x: replaced(x, met, breaks))
        )

    def moved(self, move: Callable[[FloatArray], FloatArray]) -> "Sample":
        """Return the sample with `move`, which must keep order, applied to entry and exit times."""
        counts = self.exact().counts
        cells = counts.cells
        cells = cells and cells._replace(entry=frozen(move(cells.entry)))
        time = frozen(move(counts.time))
        return self.with_counts(Counts(counts.offsets, time, *counts.columns[1:], cells))


class TableOfRecords(Result):
    """A result, such as a `RiskTable`, that estimators accept in place of records."""

    _sample: Sample
