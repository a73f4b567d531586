"""The arrays of a risk table, and the tables that estimators derive from it.

The tables of several groups or data sets are stacked end to end in the same arrays.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastsurv._base.arrays import (
    NO_FLOATS,
    NO_INTS,
    Array,
    BoolArray,
    FloatArray,
    Immutable,
    IntArray,
    frozen,
    new_floats,
)
from fastsurv._base.text import number
from fastsurv.kernels._risk_sets.cells import Cells, reverse_risk_sets, split_rows, tally_cells
from fastsurv.kernels._risk_sets.keys import all_whole
from fastsurv.kernels._risk_sets.tabulate import distinct_risks

_PLAIN = NO_FLOATS, NO_FLOATS, NO_INTS, NO_INTS  # no weight, entry, cause or cluster


class Counts(Immutable):
    """The numbers at risk, of events and censored at each distinct time, as read-only arrays.

    The tables of a batch are stacked end to end.
    """

    offsets: IntArray  # table m has the rows from offsets[m] to offsets[m + 1]
    time: FloatArray
    at_risk: FloatArray
    events: FloatArray
    censored: FloatArray
    cells: Cells | None = None  # only with entry times, sampling weights, causes or clusters

    def __init__(
        self,
        offsets: IntArray,
        time: FloatArray,
        at_risk: FloatArray,
        events: FloatArray,
        censored: FloatArray,
        cells: Cells | None = None,
    ) -> None:
        state = self.__dict__
        state["offsets"], state["time"], state["at_risk"] = offsets, time, at_risk
        state["events"], state["censored"], state["cells"] = events, censored, cells

    @property
    def columns(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        return self.time, self.at_risk, self.events, self.censored

    @property
    def counts(self) -> "Counts":
        return self

    def with_cells(self, cells: Cells | None) -> "Counts":
        return Counts(self.offsets, *self.columns, cells)

    def take(self, members: IntArray) -> "Counts":
        """Return a copy of the tables with the indices `members`, in that order."""
        (rows, offsets), cells = stretches_of(self.offsets, members), self.cells
        if cells is not None:
            bounds = np.searchsorted(cells.row, self.offsets[np.stack([members, members + 1])])
            own, cell_offsets = _joined(*bounds)
            shift = np.repeat(offsets[:-1] - self.offsets[members], np.diff(cell_offsets))
            cells = select_cells(cells, own)
            cells = cells._replace(first=frozen(cells.first + shift), row=frozen(cells.row + shift))
        time, at_risk, events, censored = (frozen(x[rows]) for x in self.columns)
        return Counts(offsets, time, at_risk, events, censored, cells)

    def last_times(self) -> FloatArray:
        """Return each table's last observed time, or NaN for an empty table."""
        filled, times = np.diff(self.offsets) > 0, np.full(len(self.offsets) - 1, np.nan)
        times[filled] = self.time[self.offsets[1:][filled] - 1]
        return times

    def sizes(self) -> FloatArray:
        return sums_between(self.events, self.offsets) + sums_between(self.censored, self.offsets)

    def risks(self, rows: slice) -> tuple[FloatArray, FloatArray]:
        """Return the numbers at risk and the numbers of events in a slice of rows."""
        return self.at_risk[rows], self.events[rows]

    @property
    def has_entry(self) -> bool:
        return self.cells is not None and len(self.cells.entry) > 0

    @property
    def has_sampling_weights(self) -> bool:
        return self.cells is not None and len(self.cells.weight) > 0

    @property
    def has_clusters(self) -> bool:
        return self.cells is not None and len(self.cells.cluster) > 0

    @property
    def needs_jackknife(self) -> bool:
        """True if standard errors need influence values, as with clusters or sampling weights."""
        return self.has_sampling_weights or self.has_clusters

    def events_of(self, cause: int) -> Callable[[slice], FloatArray]:
        """Return a function that gives the events of one cause in a slice of rows."""
        cells = cells_of(self)
        events = np.bincount(cells.row, mass_of(cells) * (cells.cause == cause), len(self.time))
        return events.astype(np.float64, copy=False).__getitem__

    @property
    def is_exact(self) -> bool:
        """True if the numbers at risk are whole numbers, and so are free of round-off."""
        return all_whole(self.at_risk) and self.at_risk.max(initial=0.0) <= 2.0**53

    def spread(self, of_members: np.ndarray) -> np.ndarray:
        """Expand one value for each stacked risk table to one value for each row of that table."""
        return np.repeat(of_members, np.diff(self.offsets))

    def cell_offsets(self, cells: Cells) -> IntArray:
        """Return where each stacked risk table's cells (sets of identical records) start.

        A last element holds the total number of cells.
        """
        return np.searchsorted(cells.row, self.offsets)

    def member_of_cells(self) -> IntArray:
        return self.spread(np.arange(len(self.offsets) - 1))[cells_of(self).row]

    def member_sums(self, cells: Cells, values: FloatArray) -> FloatArray:
        """Sum a quantity over the records of each stacked risk table.

        `values[i]`, a number or a vector, is the quantity for one record of cell i (a set of
        identical records), so it is multiplied by the cell's size.
        """
        return sums_between((cells.size * values.T).T, self.cell_offsets(cells))

    def first_entries(self) -> FloatArray:
        """Return each table's earliest entry time, which is 0 without delayed entry.

        With delayed entry, an empty table gets NaN.
        """
        starts = np.full(len(self.offsets) - 1, np.nan if self.has_entry else 0.0)
        if self.has_entry:
            np.fmin.at(starts, self.member_of_cells(), cells_of(self).entry)
        return starts

    def totals(self) -> str:
        events, censored = float(self.events.sum()), float(self.censored.sum())
        size = "total weight" if self.has_sampling_weights else "records"
        return f"{size} {number(events + censored)}, events {number(events)}"


class DistinctCounts(Counts):
    """A risk table with no tied times or weights, whose count columns are built on first use.

    Each row of the table is one record. A survival curve reads the counts a few rows at a time, so
    storing them, which would double the fit's memory, is usually needless.
    """

    is_event: BoolArray
    cause: Array | None
    is_exact, has_entry, has_sampling_weights, has_clusters = True, False, False, False

    def __init__(self, time: FloatArray, is_event: BoolArray, cause: Array | None = None) -> None:
        self.__dict__.update(
            offsets=one_member(len(time)), time=time, is_event=is_event, cause=cause
        )

    def as_cells(self) -> Cells:
        rows = len(self.time)
        first, row, count = map(frozen, (np.zeros(rows, np.int64), np.arange(rows), np.ones(rows)))
        cells = Cells(first, row, self.is_event, count, *_PLAIN)
        if self.cause is None:
            return cells
        return cells._replace(cause=frozen(self.cause.astype(np.int64)))

    @functools.cached_property
    def cells(self) -> Cells | None:  # type: ignore[override]
        return None if self.cause is None else self.as_cells()

    def events_of(self, cause: int) -> Callable[[slice], FloatArray]:
        causes: Any = self.cause
        return lambda rows: np.asarray(causes[rows] == cause, np.float64)

    @functools.cached_property
    def at_risk(self) -> FloatArray:  # type: ignore[override]
        return frozen(np.arange(len(self.time), 0.0, -1.0))

    @functools.cached_property
    def events(self) -> FloatArray:  # type: ignore[override]
        return frozen(self.is_event.astype(np.float64))

    @functools.cached_property
    def censored(self) -> FloatArray:  # type: ignore[override]
        return frozen((~self.is_event).astype(np.float64))

    def risks(self, rows: slice) -> tuple[FloatArray, FloatArray]:
        is_event = self.is_event[rows]
        at_risk, events = np.empty((2, len(is_event)))
        distinct_risks(is_event, float(len(self.time) - rows.start), at_risk, events)
        return at_risk, events


@functools.lru_cache(maxsize=1024)
def one_member(rows: int) -> IntArray:
    return frozen(np.array((0, rows)))


def _joined(starts: IntArray, stops: IntArray) -> tuple[IntArray, IntArray]:
    offsets = np.append(0, np.cumsum(stops - starts))
    indices = np.repeat(starts - offsets[:-1], stops - starts) + np.arange(offsets[-1])
    return indices, frozen(offsets)


def stretches_of(offsets: IntArray, members: IntArray) -> tuple[IntArray, IntArray]:
    """Return the indices of the chosen groups' elements in a stacked array, and new offsets.

    Group m occupies `offsets[m]` to `offsets[m + 1]`, and `members` lists the chosen groups. The
    new offsets say where each chosen group starts among the returned indices.
    """
    return _joined(offsets[members], offsets[members + 1])


def sums_between(values: FloatArray, offsets: IntArray) -> FloatArray:
    """Sum `values` along the first axis between consecutive offsets. An empty range gives 0."""
    sums, filled = np.zeros((len(offsets) - 1, *values.shape[1:])), np.diff(offsets) > 0
    sums[filled] = np.add.reduceat(values, offsets[:-1][filled])
    return sums


def repeated(values: Array, times: IntArray) -> Array:
    """Repeat `values` as `np.repeat` does, but leave a single value for NumPy to broadcast."""
    return values if len(values) == 1 else np.repeat(values, times)


def tally(offsets: IntArray, time: FloatArray, cells: Cells) -> Counts:
    """Build the risk table at the given exit times from `cells`, the sets of identical records."""
    at_risk, events, censored = new_floats(3, len(time))
    tally_cells(cells, cells.size, at_risk, events, censored, np.empty(0))
    return Counts(offsets, frozen(time), frozen(at_risk), frozen(events), frozen(censored), cells)


def cells_of(counts: Counts) -> Cells:
    """Return a risk table's cells (sets of identical records).

    If the table stores none, each time gives one cell for its events and one for its censored
    observations. Empty cells are left out.
    """
    if counts.cells is not None:
        return counts.cells
    if isinstance(counts, DistinctCounts):
        return counts.as_cells()
    size = np.count_nonzero(counts.events) + np.count_nonzero(counts.censored)
    row = np.empty(size + 1, np.int64)
    is_event = np.empty(size + 1, bool)
    count = np.empty(size + 1)
    split_rows(counts.events, counts.censored, row, is_event, count)
    row, is_event, count = (frozen(column)[:size] for column in (row, is_event, count))
    if len(counts.offsets) == 2:
        first = np.zeros(size, np.int64)
    else:
        first = counts.spread(counts.offsets[:-1])[row]
    return Cells(frozen(first), row, is_event, count, *_PLAIN)


def mass_of(cells: Cells) -> FloatArray:
    """Return the total weight of each cell (set of identical records).

    That is the number of records in the cell, times their sampling weight if they have one.
    """
    return cells.size * cells.weight if len(cells.weight) else cells.size


def select_cells(cells: Cells, kept: np.ndarray | slice) -> Cells:
    return Cells._make(frozen(column[kept]) if len(column) else column for column in cells)


def risk_steps(counts: Counts, member: int = 0) -> tuple[FloatArray, FloatArray]:
    """Return time 0 and every entry or exit time, and the number at risk just before each."""
    counts = counts.take(np.array([member])) if len(counts.offsets) > 2 else counts
    cells = counts.cells
    if cells is None or not counts.has_entry:
        return np.append(0.0, counts.time), np.append(counts.at_risk[0], counts.at_risk)
    times = np.concatenate([[0.0], cells.entry, counts.time])
    changes = np.concatenate([[0.0], mass_of(cells), -(counts.events + counts.censored)])
    distinct, place = np.unique(times, return_inverse=True)
    after_each = np.maximum(np.cumsum(np.bincount(place, changes)), 0.0)
    return distinct, np.append(after_each[0], after_each[:-1])


def only_rows(counts: Counts, kept: BoolArray) -> Counts:
    """Return the risk table with only the times marked in `kept`.

    The numbers at risk do not change. Of any stored records, only those that exit at a kept time
    remain.
    """
    new_row, cells = np.concatenate([[0], np.cumsum(kept)]), counts.cells
    if cells is not None:
        cells = select_cells(cells, kept[cells.row])
        cells = cells._replace(first=frozen(new_row[cells.first]), row=frozen(new_row[cells.row]))
    time, at_risk, events, censored = (frozen(column[kept]) for column in counts.columns)
    return Counts(frozen(new_row[counts.offsets]), time, at_risk, events, censored, cells)


def reversed_roles(counts: Counts) -> Counts:
    """Return the risk table for reverse Kaplan-Meier, in which censoring is the event.

    At a tied time, the original events still leave the risk set first.
    """
    at_risk = np.empty_like(counts.at_risk)
    reverse_risk_sets(counts.at_risk, counts.events, counts.censored, at_risk)
    cells = counts.cells
    if cells is not None:
        last_at_risk = cells.row - cells.is_event
        cells = cells._replace(row=last_at_risk, is_event=~cells.is_event)
        cells = select_cells(cells, last_at_risk >= cells.first)
    return Counts(
        counts.offsets, counts.time, frozen(at_risk), counts.censored, counts.events, cells
    )
