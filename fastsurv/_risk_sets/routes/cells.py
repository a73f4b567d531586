"""Builds risk tables for records with delayed entry, sampling weights, causes or clusters.

These tables keep their cells (sets of identical records), in one canonical order. So no result
depends on the order of the records, on how they were pooled, or on whether equal records came as
separate rows or as a frequency weight.
"""

from typing import Any

import numpy as np

from fastsurv._base.arrays import (
    NO_FLOATS,
    Array,
    BoolArray,
    FloatArray,
    IntArray,
    frozen,
    new_floats,
)
from fastsurv._input.records import Records
from fastsurv._parallel import scheduler
from fastsurv._risk_sets.counts import Counts, one_member, tally
from fastsurv._risk_sets.ranks import SEARCH_LIMIT, count_up_to
from fastsurv._risk_sets.routes.exits import count_distinct_causes
from fastsurv._risk_sets.sorting import NO_PAYLOAD, group_by_size, sort_records
from fastsurv.kernels._risk_sets.cells import Cells
from fastsurv.kernels._risk_sets.joint_cells import count_codes, gather, list_cells, mark_changes
from fastsurv.kernels._risk_sets.ranks import find_first_rows
from fastsurv.kernels._risk_sets.sort import sort_runs, sort_scratch

_NUMBERED = "cause", "cluster"


def _further_columns(records: Records) -> dict[str, FloatArray]:
    """Return the columns other than time and event, in the order in which they break ties.

    The integer codes of causes and clusters are viewed as floats, with their bits unchanged.
    """
    given, names = records.columns, (*_NUMBERED, "entry", "sampling_weights", "weights")
    return {name: given[name].view(np.float64) for name in names if name in given}


def load_of(records: Records) -> Array:
    """Return the one array that the sort by time must carry, to recover the records' other columns.

    If there is one column besides time and event, the array is that column. Otherwise it holds each
    record's position in the input.
    """
    first, *others = _further_columns(records).values()
    return np.arange(len(first), dtype=np.uint64) if others else first.view(np.uint64)


def _split_cells(
    records: Records,
    keys: Array,
    payload: Array,
    new_row: BoolArray,
    pieces: list[slice],
    workers: int | None,
) -> tuple[dict[str, FloatArray], BoolArray]:
    """Order the records tied on time and event status by their remaining columns.

    Returns those columns in sorted order, and a mask of the first record of each cell.
    """
    given, new_cell = _further_columns(records), np.empty(len(keys), bool)
    has_places = len(given) > 1
    ordered = {name: np.empty(len(keys)) if has_places else payload.view(float) for name in given}

    def split(piece: slice) -> None:
        mark_changes(keys[piece], new_row[piece], new_cell[piece])
        places = payload[piece] if has_places else NO_PAYLOAD
        for name, column in given.items():
            values = ordered[name][piece]
            if has_places:
                gather(column, places, values)
            if name not in _NUMBERED:
                values += 0.0  # this makes 0.0 of -0.0, after which floats order as their bits do
            if name != "weights" and not new_cell[piece].all():
                scratch = sort_scratch(len(values), payload=has_places)
                sort_runs(values.view(np.uint64), places, new_cell[piece], scratch)

    scheduler.run(split, pieces, workers)
    return ordered, new_cell


def first_rows(
    row_offsets: IntArray,
    cell_offsets: IntArray,
    time: FloatArray,
    entry: FloatArray,
    workers: int | None,
) -> IntArray:
    """For each cell (set of identical records), find the first risk-table row after its entry time.

    That is the first row of its group's table at which the cell is at risk.
    """
    if len(entry) == 0 and len(row_offsets) == 2:
        return np.zeros(cell_offsets[-1], np.int64)  # which takes no memory until it is written
    if len(entry) == 0:
        return np.repeat(row_offsets[:-1], np.diff(cell_offsets))
    if len(row_offsets) == 2:
        return count_up_to(time, entry, workers)
    first = np.empty(len(entry), np.int64)

    def search(run: slice) -> None:
        ends = slice(run.start, run.stop + 1)
        find_first_rows(row_offsets[ends], cell_offsets[ends], time, entry, first)

    scheduler.run(search, group_by_size(cell_offsets, SEARCH_LIMIT), workers)
    return first


def count_cells(records: Records, workers: int | None) -> Counts:
    """Sort checked records, and return their risk table with its cells."""
    ordered = sort_records(records.time, records.event, load_of(records), workers)
    assert ordered is not None, "the times were checked"
    has_only_causes = list(_further_columns(records)) == ["cause"]
    if has_only_causes and (distinct := count_distinct_causes(ordered, workers)):
        return distinct
    return count_sorted_cells(records, one_member(len(records.time)), *ordered[:3], workers)


def count_sorted_cells(
    records: Records,
    offsets: IntArray,
    keys: Array,
    payload: Array,
    pieces: list[slice],
    workers: int | None,
) -> Counts:
    """Build a risk table with cells for each group of already sorted records.

    `keys` pack each record's time and event status, and are sorted between consecutive `offsets`.
    `pieces` are the slices given to threads, and must not split tied times.
    """
    new_row = np.zeros(len(keys), bool)
    new_row[offsets[offsets < len(keys)]] = True
    ordered, new_cell = _split_cells(records, keys, payload, new_row, pieces, workers)
    bounds = np.union1d(offsets, [piece.start for piece in pieces])
    rows_before, cells_before = np.empty((2, len(bounds)), np.int64)
    count_codes(new_row, bounds, rows_before)
    count_codes(new_cell, bounds, cells_before)
    time, count = new_floats(rows_before[-1]), cells_before[-1]
    row, is_event, size = new_floats(count).view(np.int64), np.empty(count, bool), new_floats(count)
    weights = ordered.pop("weights", NO_FLOATS)
    kept = ordered if count == len(keys) else {name: np.empty(count) for name in ordered}

    def fill(piece: slice) -> None:
        start, stop = np.searchsorted(bounds, [piece.start, piece.stop])
        own = slice(cells_before[start], cells_before[stop])
        starts = (new_row[piece], new_cell[piece])
        cells: Any = row[own], is_event[own], size[own]
        list_cells(keys[piece], weights[piece], *starts, rows_before[start], time, *cells)
        for name in ordered if count < len(keys) else ():
            kept[name][own] = ordered[name][piece][new_cell[piece]]

    scheduler.run(fill, pieces, workers)
    entry, weight = (kept.get(name, NO_FLOATS) for name in ("entry", "sampling_weights"))
    members = np.searchsorted(bounds, offsets)
    first = first_rows(rows_before[members], cells_before[members], time, entry, workers)
    cause, cluster = (kept.get(name, NO_FLOATS).view(np.int64) for name in _NUMBERED)
    cells = Cells(*map(frozen, (first, row, is_event, size, weight, entry, cause, cluster)))
    return tally(frozen(rows_before[members]), time, cells)
