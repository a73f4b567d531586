"""Counts records with entry times or sampling weights, whose cells must stay whole.

Cells are put in one canonical order, so that no result depends on the order of the records, on
how they were pooled, or on whether equal records came as rows or as a weight.
"""

import numpy as np

from fastsurv import _scheduler as scheduler
from fastsurv._arrays import NO_FLOATS, Array, BoolArray, FloatArray, IntArray, frozen
from fastsurv._input.records import Records
from fastsurv._tables.counts import Counts, one_member, tally
from fastsurv._tables.ranks import SEARCH_LIMIT, count_up_to
from fastsurv._tables.sorting import group_by_size, sort_with_places
from fastsurv.kernels._cells import Cells, find_first_rows
from fastsurv.kernels._sort import sort_runs, sort_scratch

_ONE = np.uint64(1)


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


def count_cells(records: Records, workers: int | None) -> Counts:
    """The table of checked records, with its cells."""
    keys, order, pieces, _ = sort_with_places(records.time, records.event, workers)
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
        first = count_up_to(time, entry, workers)
    else:
        first = np.empty(len(row), np.int64)

        def search(run: slice) -> None:
            ends = slice(run.start, run.stop + 1)
            find_first_rows(row_offsets[ends], offsets[ends], time, entry, first)

        scheduler.run(search, group_by_size(offsets, SEARCH_LIMIT), workers)
    cells = Cells(*map(frozen, (first, row, death, count, weight, entry)))
    return tally(row_offsets, time, cells)
