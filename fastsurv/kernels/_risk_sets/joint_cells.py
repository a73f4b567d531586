"""Finds the cells (sets of identical records) among sorted records.

Risk tables keep their cells if they have delayed entry, sampling weights, causes or clusters.
"""

import numpy as np

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.stalls import AHEAD, indicator, prefetch
from fastsurv.kernels._base.types import Flags, Floats, Ints, OutFlags, OutFloats, OutInts, Words
from fastsurv.kernels._risk_sets.keys import ONE, key_is_event, key_time


@kernel
def mark_changes(keys: Words, new_row: OutFlags, new_cell: OutFlags) -> None:
    """Mark the sorted records that start a new time, or a new pair of time and event status.

    The marks go in `new_row` and `new_cell` respectively. A mark that is already in `new_row`, such
    as at the start of a group, is kept and is also set in `new_cell`.
    """
    for i in range(min(len(keys), 1)):
        new_row[i] = new_cell[i] = True
    for i in range(1, len(keys)):
        new_row[i] |= (keys[i] ^ keys[i - 1]) > ONE
        new_cell[i] = new_row[i] | (keys[i] != keys[i - 1])


@kernel
def gather(column: Floats, places: Words, values: OutFloats) -> None:
    for i in range(len(places)):
        prefetch(column, places[min(i + AHEAD, len(places) - 1)])
        values[i] = column[places[i]]


@kernel
def count_codes(marks: Flags, bounds: Ints, before: OutInts) -> None:
    """Count the True `marks` before each of the increasing `bounds`, of which the first is 0."""
    before[0] = 0
    for stretch in range(1, len(bounds)):
        own, count = marks[bounds[stretch - 1] : bounds[stretch]], 0
        for i in range(len(own)):
            count += own[i]
        before[stretch] = before[stretch - 1] + count


@kernel
def list_cells(
    keys: Words,
    weights: Floats,
    new_row: Flags,
    new_cell: Flags,
    first_row: int,
    time: OutFloats,
    row: OutInts,
    is_event: OutFlags,
    size: OutFloats,
) -> None:
    """Fill the risk-table row, event status and size of each cell (set of identical records).

    `new_row` and `new_cell` mark the sorted records that start a time and a cell. The distinct
    times go into `time`, from index `first_row`. `weights` holds the frequency weights, or is
    empty.
    """
    cell, place, total = -1, first_row - 1, 0.0
    for i in range(len(keys)):
        cell, place = cell + new_cell[i], place + new_row[i]
        total = total * indicator(not new_cell[i]) + (weights[i] if len(weights) else 1.0)
        time[np.uint64(place)], at = key_time(keys[i]), np.uint64(cell)
        row[at], is_event[at], size[at] = place, key_is_event(keys[i]), total
