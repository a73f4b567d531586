"""Efron's resamples of a risk table."""

from collections.abc import Iterator

import numpy as np

from fastsurv._arrays import FloatArray, frozen
from fastsurv._tables.counts import cells_of, one_member, select_cells, tally
from fastsurv._tables.risk_table import RiskTable
from fastsurv.kernels._cells import Cells
from fastsurv.kernels._multinomial import BLOCK, HEAVY, Blocks, draw_counts, form_blocks
from fastsurv.kernels._random import Key

MOST_JACKKNIFE_CELLS = 2000
_MOST_RECORDS = 2.0**53


def whole_cells(table: RiskTable) -> Cells:
    """The cells of a table whose counts are records that can be drawn."""
    if table._is_fractional:
        raise ValueError(
            "the bootstrap draws whole records, but some weights are fractional. "
            "If they are survey or inverse-probability weights, pass them as sampling_weights."
        )
    cells = cells_of(table._counts)
    if cells.size.sum() > _MOST_RECORDS:
        raise ValueError("the weights stand for more than 2**53 records, too many to count exactly")
    return cells


def blocks_of(count: FloatArray) -> Blocks:
    heavy = count > HEAVY
    light_records = int(count.sum(where=~heavy))
    most = 2 * np.count_nonzero(heavy) + light_records // (BLOCK - HEAVY) + 2
    first_cell, first_owner = np.empty((2, most), np.int64)
    records_left, owner = np.empty(most), np.zeros(light_records + BLOCK, np.uint8)
    ends = form_blocks(count, first_cell, first_owner, records_left, owner) + 1
    return Blocks(*map(frozen, (first_cell[:ends], first_owner[:ends], records_left[:ends], owner)))


def drawing_nanoseconds(blocks: Blocks) -> float:
    return 30.0 * len(blocks.first_cell) + 0.7 * len(blocks.owner)


def recounted(table: RiskTable, cells: Cells, count: FloatArray) -> RiskTable:
    """The table in which each cell has `count` records."""
    cells = select_cells(cells._replace(size=count), count > 0.0)
    has_exits = np.zeros(len(table.time), bool)
    has_exits[cells.row] = True
    new_row = np.cumsum(has_exits) - has_exits
    cells = cells._replace(first=frozen(new_row[cells.first]), row=frozen(new_row[cells.row]))
    time = table.time[has_exits]
    counts = tally(one_member(len(time)), time, cells)
    if table._counts.cells is None:
        counts = counts._replace(cells=None)
    return RiskTable(counts, table._unit, False)


def resampled(table: RiskTable, blocks: Blocks, key: Key, number: int) -> RiskTable:
    cells = cells_of(table._counts)
    count = np.empty(len(cells.size) + BLOCK)
    draw_counts(key, 0, number, blocks, count)
    return recounted(table, cells, count[:-BLOCK])


def tables_without_one(table: RiskTable) -> Iterator[tuple[float, RiskTable]] | None:
    """For each cell, its count and the table with one record fewer. None if that is too dear."""
    cells = cells_of(table._counts)
    if len(cells.size) > MOST_JACKKNIFE_CELLS or cells.size.sum() < 2.0:
        return None
    places = np.arange(len(cells.size))
    return (
        (count, recounted(table, cells, cells.size - (places == place)))
        for place, count in enumerate(cells.size)
    )
