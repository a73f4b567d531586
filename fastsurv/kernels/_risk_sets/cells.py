"""Cells: groups of identical records, which a resample or a derivative must keep whole."""

from typing import NamedTuple

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.lane_math import two_sum
from fastsurv.kernels._base.stalls import AHEAD, indicator, prefetch
from fastsurv.kernels._base.types import Flags, Floats, Ints, OutFlags, OutFloats, OutInts


class Cells(NamedTuple):
    """Distinct records: by exit time, deaths first, then by cause, cluster, entry and weight."""

    first: Ints  # the first row of the table at which the cell is at risk
    row: Ints  # the row at which it exits
    is_event: Flags
    size: Floats  # how many records it stands for
    weight: Floats  # the sampling weight of each; empty without sampling weights
    entry: Floats  # empty without entry times
    cause: Ints  # 0 for a loss; empty without causes
    cluster: Ints  # empty without clusters


@kernel
def tally_cells(
    cells: Cells,
    counts: Floats,
    at_risk: OutFloats,
    events: OutFloats,
    censored: OutFloats,
    outliving: OutFloats,
) -> None:
    """Fill the table in which each cell has `counts` records.

    `outliving`, unless empty, takes the weight at risk at each row that does not exit there.
    Sums keep their round-off, so that a heavy record leaves no trace on the rows before its entry.
    """
    weighted, has_entry = len(cells.weight) > 0, len(cells.entry) > 0
    # Until a row is reached, these collect the weight that enters there.
    entering, entering_error = at_risk, events
    for row in range(len(at_risk) if has_entry else 0):
        entering[row] = entering_error[row] = 0.0
    cell, total, error, earliest = len(counts) - 1, 0.0, 0.0, len(at_risk)
    for row in range(len(at_risk) - 1, -1, -1):
        if earliest > row:  # the risk set is empty, whatever the sums say
            total = error = 0.0
        staying, deaths, losses = max(total + error, 0.0), 0.0, 0.0
        while cell >= 0 and cells.row[cell] == row:
            mass = counts[cell] * cells.weight[cell] if weighted else counts[cell]
            dying, first = mass * indicator(cells.is_event[cell]), cells.first[cell]
            deaths, losses = deaths + dying, losses + (mass - dying)
            total, lost = two_sum(total, mass)
            error += lost
            if has_entry:
                prefetch(entering, cells.first[max(cell - AHEAD, 0)])
                entering[first], lost = two_sum(entering[first], mass)
                if lost != 0.0:
                    entering_error[first] += lost
            earliest = min(earliest, first if mass > 0.0 else earliest)
            cell -= 1
        if has_entry:
            total, lost = two_sum(total, -entering[row])
            error += lost - entering_error[row]
        at_risk[row], events[row], censored[row] = (staying + losses) + deaths, deaths, losses
        if len(outliving):
            outliving[row] = staying


@kernel
def split_rows(
    events: Floats, censored: Floats, row: OutInts, is_event: OutFlags, count: OutFloats
) -> None:
    """List a plain table's cells: each row's deaths, then its losses. Outputs have one to spare."""
    cell = 0
    for i in range(len(events)):
        row[cell], is_event[cell], count[cell] = i, True, events[i]
        cell += events[i] > 0.0
        row[cell], is_event[cell], count[cell] = i, False, censored[i]
        cell += censored[i] > 0.0


@kernel
def reverse_risk_sets(
    at_risk: Floats, events: Floats, censored: Floats, at_risk_of_loss: OutFloats
) -> None:
    """The number at risk of loss: the deaths at a time leave first. May work in place."""
    for row in range(len(at_risk)):
        everyone_exits = at_risk[row] == censored[row] + events[row]
        left = max(at_risk[row] - events[row], censored[row])
        at_risk_of_loss[row] = censored[row] if everyone_exits else left
