"""Counts records with entry times or sampling weights, whose cells must stay whole.

Cells are put in one canonical order, so that no result depends on the order of the records, on
how they were pooled, or on whether equal records came as rows or as a weight.
"""

import numpy as np

from fastsurv import _scheduler as scheduler
from fastsurv._arrays import NO_FLOATS, Array, BoolArray, FloatArray, IntArray, frozen
from fastsurv._input.records import Records
from fastsurv._tables.counts import Counts, one_member, tally
from fastsurv._tables.sorting import SortedKeys, group_by_size, sort_records
from fastsurv.kernels._cells import Cells, find_first_rows, rank_sorted
from fastsurv.kernels._sort import sort_runs, sort_scratch

_ONE = np.uint64(1)
SEARCH_LIMIT = 1 << 15  # a binary search of this many times stays in the cache


def _sort_with_places(time: FloatArray, event: BoolArray, workers: int | None) -> SortedKeys:
    ordered = sort_records(time, event, np.arange(len(time), dtype=np.uint64), workers)
    assert ordered is not None, "the times were checked"
    return ordered


def run_starts(values: Array) -> BoolArray:
    """Where each run of equal values starts."""
    starts = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts


def refine(
    column: FloatArray, order: Array, starts: BoolArray, pieces: list[slice], workers: int | None
) -> FloatArray:
    """Sort each run of `order` by `column`, and split the runs. Return the column in that order."""
    values = np.empty(len(order))

    def refine_piece(piece: slice) -> None:
        # Adding 0 turns -0.0 into 0.0, after which floats order as their bits do.
        np.add(column[order[piece].view(np.int64)], 0.0, out=values[piece])
        scratch = sort_scratch(piece.stop - piece.start, payload=True)
        sort_runs(values[piece].view(np.uint64), order[piece], starts[piece], scratch)

    scheduler.run(refine_piece, pieces, workers)
    return values


def _first_rows(time: FloatArray, entry: FloatArray, workers: int | None) -> IntArray:
    """The first row after each entry."""
    first = np.empty(len(entry), np.int64)
    if len(time) <= SEARCH_LIMIT:

        def search(cells: slice) -> None:
            first[cells] = np.searchsorted(time, entry[cells], side="right")

        scheduler.run(search, scheduler.slices_by_cost(len(entry), 20.0), workers)
        return first
    ordered = _sort_with_places(entry, np.ones(len(entry), bool), workers)

    def rank(piece: slice) -> None:
        values = (ordered.keys[piece] >> _ONE).view(np.float64)
        start = int(np.searchsorted(time, values[0])) if len(values) else 0
        rank_sorted(time, values, ordered.payload[piece], start, first)

    scheduler.run(rank, ordered.pieces, workers)
    return first


def count_cells(records: Records, workers: int | None) -> Counts:
    """The table of checked records, with its cells."""
    keys, order, pieces, _ = _sort_with_places(records.time, records.event, workers)
    return count_sorted_cells(records, one_member(len(keys)), keys, order, pieces, workers)


def count_sorted_cells(
    records: Records,
    offsets: IntArray,
    keys: Array,
    order: Array,
    pieces: list[slice],
    workers: int | None,
) -> Counts:
    """The tables of records whose keys are sorted between `offsets`. No piece splits a time."""
    starts = run_starts(keys)
    starts[offsets[offsets < len(keys)]] = True
    entry, weight = (
        NO_FLOATS if column is None else refine(column, order, starts, pieces, workers)
        for column in (records.entry, records.sampling_weights)
    )
    count = np.ones(len(keys)) if records.weights is None else records.weights[order.view(np.int64)]
    if not starts.all():
        heads = np.flatnonzero(starts)
        count, offsets = np.add.reduceat(count, heads), np.searchsorted(heads, offsets)
        keys, entry, weight = (c[heads] if len(c) else c for c in (keys, entry, weight))
    death = (keys & _ONE) == 0
    exit_time = np.right_shift(keys, _ONE, out=keys).view(np.float64)
    new_row = run_starts(exit_time)
    new_row[offsets[offsets < len(keys)]] = True
    time = exit_time if new_row.all() else exit_time[new_row]
    row = np.cumsum(new_row, dtype=np.int64)
    row -= 1
    row_offsets = frozen(
        np.where(offsets < len(row), row[np.minimum(offsets, len(row) - 1)], len(time))
    )
    if len(entry) == 0:
        first = np.repeat(row_offsets[:-1], np.diff(offsets))
    elif len(offsets) == 2:
        first = _first_rows(time, entry, workers)
    else:
        first = np.empty(len(row), np.int64)

        def search(run: slice) -> None:
            ends = slice(run.start, run.stop + 1)
            find_first_rows(row_offsets[ends], offsets[ends], time, entry, first)

        scheduler.run(search, group_by_size(offsets, SEARCH_LIMIT), workers)
    cells = Cells(*map(frozen, (first, row, death, count, weight, entry)))
    return tally(row_offsets, time, cells)
