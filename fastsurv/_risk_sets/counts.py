"""The arrays of a risk table, and the tables that estimators derive from it."""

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

_PLAIN = NO_FLOATS, NO_FLOATS, NO_INTS, NO_INTS  # what plain cells lack


class Counts(Immutable):
    """One table, or several stacked end to end. Every array is read-only."""

    offsets: IntArray  # member m has the rows from offsets[m] to offsets[m + 1]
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
        """A copy of these tables, in this order."""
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
        """NaN for a member with no rows."""
        filled, times = np.diff(self.offsets) > 0, np.full(len(self.offsets) - 1, np.nan)
        times[filled] = self.time[self.offsets[1:][filled] - 1]
        return times

    def sizes(self) -> FloatArray:
        return sums_between(self.events, self.offsets) + sums_between(self.censored, self.offsets)

    def risks(self, rows: slice) -> tuple[FloatArray, FloatArray]:
        """The numbers at risk and dying in some rows."""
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
        """Whether errors must come from influence values, since counts alone do not give them."""
        return self.has_sampling_weights or self.has_clusters

    def events_of(self, cause: int) -> Callable[[slice], FloatArray]:
        """How to find one cause's events in some rows."""
        cells = cells_of(self)
        events = np.bincount(cells.row, mass_of(cells) * (cells.cause == cause), len(self.time))
        return events.astype(np.float64, copy=False).__getitem__

    @property
    def is_exact(self) -> bool:
        """Whether the numbers at risk are whole, and so are free of round-off."""
        return all_whole(self.at_risk) and self.at_risk.max(initial=0.0) <= 2.0**53

    def spread(self, of_members: np.ndarray) -> np.ndarray:
        """Each row's value, from its member's."""
        return np.repeat(of_members, np.diff(self.offsets))

    def cell_offsets(self, cells: Cells) -> IntArray:
        """Where each member's cells start."""
        return np.searchsorted(cells.row, self.offsets)

    def member_of_cells(self) -> IntArray:
        return self.spread(np.arange(len(self.offsets) - 1))[cells_of(self).row]

    def member_sums(self, cells: Cells, values: FloatArray) -> FloatArray:
        """Sum values, with one entry or row for each cell, over each member's records."""
        return sums_between((cells.size * values.T).T, self.cell_offsets(cells))

    def first_entries(self) -> FloatArray:
        """When each member's first record came under observation. NaN if it has none."""
        starts = np.full(len(self.offsets) - 1, np.nan if self.has_entry else 0.0)
        if self.has_entry:
            np.fmin.at(starts, self.member_of_cells(), cells_of(self).entry)
        return starts

    def totals(self) -> str:
        events, censored = float(self.events.sum()), float(self.censored.sum())
        size = "total weight" if self.has_sampling_weights else "records"
        return f"{size} {number(events + censored)}, events {number(events)}"


class DistinctCounts(Counts):
    """One table in which each row is one record, and which writes its counts only on first use.

    A curve needs them only a block at a time, and they would be half of its memory.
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
        return (
            cells
            if self.cause is None
            else cells._replace(cause=frozen(self.cause.astype(np.int64)))
        )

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
    return np.repeat(starts - offsets[:-1], stops - starts) + np.arange(offsets[-1]), frozen(
        offsets
    )


def stretches_of(offsets: IntArray, members: IntArray) -> tuple[IntArray, IntArray]:
    """The places of these members' entries, end to end, and each member's offset among them."""
    return _joined(offsets[members], offsets[members + 1])


def sums_between(values: FloatArray, offsets: IntArray) -> FloatArray:
    """Each member's sum along the first axis, which is 0 for one with no entries."""
    sums, filled = np.zeros((len(offsets) - 1, *values.shape[1:])), np.diff(offsets) > 0
    sums[filled] = np.add.reduceat(values, offsets[:-1][filled])
    return sums


def repeated(values: Array, times: IntArray) -> Array:
    """`np.repeat`, but one value is left for arithmetic to broadcast."""
    return values if len(values) == 1 else np.repeat(values, times)


def tally(offsets: IntArray, time: FloatArray, cells: Cells) -> Counts:
    """The table of these cells."""
    at_risk, events, censored = new_floats(3, len(time))
    tally_cells(cells, cells.size, at_risk, events, censored, np.empty(0))
    return Counts(offsets, frozen(time), frozen(at_risk), frozen(events), frozen(censored), cells)


def cells_of(counts: Counts) -> Cells:
    """The table's cells, which a plain table holds only as its deaths and losses."""
    if counts.cells is not None:
        return counts.cells
    if isinstance(counts, DistinctCounts):
        return counts.as_cells()
    size = np.count_nonzero(counts.events) + np.count_nonzero(counts.censored)
    row, is_event, count = (
        np.empty(size + 1, np.int64),
        np.empty(size + 1, bool),
        np.empty(size + 1),
    )
    split_rows(counts.events, counts.censored, row, is_event, count)
    row, is_event, count = (frozen(column)[:size] for column in (row, is_event, count))
    if len(counts.offsets) == 2:
        first = np.zeros(size, np.int64)
    else:
        first = counts.spread(counts.offsets[:-1])[row]
    return Cells(frozen(first), row, is_event, count, *_PLAIN)


def mass_of(cells: Cells) -> FloatArray:
    """Each cell's number of records, or their total sampling weight."""
    return cells.size * cells.weight if len(cells.weight) else cells.size


def select_cells(cells: Cells, kept: np.ndarray | slice) -> Cells:
    return Cells._make(frozen(column[kept]) if len(column) else column for column in cells)


def risk_steps(counts: Counts, member: int = 0) -> tuple[FloatArray, FloatArray]:
    """0 and every time of entry or exit, with the number at risk just before each."""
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
    """Some rows, and the cells that exit in them."""
    new_row, cells = np.concatenate([[0], np.cumsum(kept)]), counts.cells
    if cells is not None:
        cells = select_cells(cells, kept[cells.row])
        cells = cells._replace(first=frozen(new_row[cells.first]), row=frozen(new_row[cells.row]))
    time, at_risk, events, censored = (frozen(column[kept]) for column in counts.columns)
    return Counts(frozen(new_row[counts.offsets]), time, at_risk, events, censored, cells)


def reversed_roles(counts: Counts) -> Counts:
    """The table for the time to a loss. The deaths at a time still leave first."""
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
