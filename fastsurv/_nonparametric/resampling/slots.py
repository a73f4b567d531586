"""Lays out a sample's records for the kernels that scan resampled curves.

A cell is a set of identical records. A slot accumulates the resampled weight of the cells that
exit, or enter, together.
"""

from typing import Any

import numpy as np

from fastsurv._base.arrays import NO_INTS, IntArray, frozen
from fastsurv._core.curves.step_curves import CurveOptions
from fastsurv._risk_sets.counts import Counts, cells_of
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv.kernels._bootstrap.joint_steps import Joint
from fastsurv.kernels._bootstrap.replicates import Draws
from fastsurv.kernels._random.multinomial import ResamplingPools
from fastsurv.kernels._risk_sets.cells import Cells
from fastsurv.kernels._risk_sets.keys import all_whole

_NO_FLAGS = frozen(np.empty(0, bool))
_CELLS_A_ROW = 4  # with fewer, pooling the entries saves nothing


def _joint(
    counts: Counts, cells: Cells, pools: ResamplingPools, reverse: bool
) -> tuple[Joint, IntArray, Any]:
    """Lay out records with delayed entry, weights, clusters or causes for the bootstrap kernel.

    The kernel adds up the resampled weight of records that exit together in one accumulator, an
    exit slot. Returns the layout, each group's offsets into it, and a flag for each set of
    identical records that is true if the set is the first of its exit slot.
    """
    weight = pools.weight
    is_exact = all_whole(weight) and len(cells.weight) == 0
    pools_entries = (
        counts.has_entry and is_exact and len(cells.row) > _CELLS_A_ROW * len(counts.time)
    )
    is_new = np.ones(len(cells.row), bool)
    if pools_entries or not counts.has_entry:
        kind = cells.cause if len(cells.cause) else cells.is_event
        is_new[1:] = (cells.row[1:] != cells.row[:-1]) | (kind[1:] != kind[:-1])
    cell_offsets, row = counts.cell_offsets(cells), frozen(cells.row[is_new])
    slot_offsets = np.searchsorted(row, counts.offsets)

    def of_cells(values: IntArray) -> IntArray:
        return np.repeat(values, np.diff(cell_offsets)) if len(values) > 1 else values

    exit_slot = np.cumsum(is_new) - 1 - of_cells(slot_offsets[:-1])
    entry_slot = arriving = arrived = NO_INTS
    arrival_offsets = 0 * cell_offsets
    if pools_entries:  # one slot for each row
        shift, arrival_offsets = np.diff(slot_offsets) - counts.offsets[:-1], counts.offsets
        entry_slot = cells.first + of_cells(shift)
        arriving = np.arange(len(counts.time)) + counts.spread(shift)
        arrived = row + 1 - np.repeat(counts.offsets[:-1], np.diff(slot_offsets))
    elif counts.has_entry:
        order, entered_before = order_of_codes(cells.first, len(counts.time))
        own_first, arrival_offsets = of_cells(cell_offsets[:-1]), cell_offsets
        arriving = np.arange(len(row))[order] - own_first
        arrived = entered_before[1:][row] - own_first
    exit_slot, entry_slot, arrived, arriving = map(
        frozen, (exit_slot, entry_slot, arrived, arriving)
    )
    joint = Joint(
        exit_slot,
        entry_slot,
        pools.unit,
        weight,
        row,
        _NO_FLAGS,
        arrived,
        arriving,
        is_exact,
        reverse,
    )
    return joint, np.stack([cell_offsets, slot_offsets, arrival_offsets], axis=1), is_new


def draws_of(
    counts: Counts, pools: ResamplingPools, options: CurveOptions
) -> tuple[Draws, Joint | None, IntArray]:
    """Build the three inputs of the bootstrap kernel.

    The first says what to resample, and gives the time and event flag of each exit slot (an
    accumulator for records that exit together). The second is the layout for delayed entry,
    weights, clusters or causes, or else None. The third is each exit slot's cause code, and is
    empty without competing risks.
    """
    cells, firsts = cells_of(counts), slice(None)
    if counts.cells is None:
        joint, own = None, counts.cell_offsets(cells)
        offsets = np.stack([own, own, 0 * own], axis=1)
    else:
        joint, offsets, firsts = _joint(counts, cells, pools, options.reverse)
    row, ends = cells.row[firsts], cells.is_event[firsts] != options.reverse
    time = counts.time if len(row) == len(counts.time) else counts.time[row]
    if options.start_time is not None:
        time, ends = np.maximum(time, options.start_time), ends & (time > options.start_time)
    cause = cells.cause[firsts] * ends if len(cells.cause) else NO_INTS
    return Draws(frozen(offsets), pools, frozen(time), frozen(ends)), joint, cause
