"""Cells: groups of identical records, which a resample or a derivative must keep whole."""

from typing import NamedTuple

from fastsurv.kernels._compile import kernel
from fastsurv.kernels._types import Flags, Floats, Ints, OutFlags, OutFloats, OutInts, Words


class Cells(NamedTuple):
    """Distinct records, ordered by exit time, deaths first, then by entry and by weight."""

    first: Ints  # the first row of the table at which the cell is at risk
    row: Ints  # the row at which it exits
    death: Flags
    size: Floats  # how many records it stands for
    weight: Floats  # the sampling weight of each; empty without sampling weights
    entry: Floats  # empty without entry times


@kernel
def tally_cells(
    cells: Cells, counts: Floats, at_risk: OutFloats, events: OutFloats, censored: OutFloats
) -> None:
    """Fill the table in which each cell has `counts` records. Every row must have a cell."""
    weighted = len(cells.weight) > 0
    # Until its row is reached, an entry of at_risk collects the weight that enters there.
    for row in range(len(at_risk)):
        at_risk[row] = 0.0
    cell, staying, earliest = len(counts) - 1, 0.0, len(at_risk)
    for row in range(len(at_risk) - 1, -1, -1):
        # An empty risk set is found from the rows, as fractional weights do not cancel exactly.
        staying = max(staying, 0.0) if earliest <= row else 0.0
        deaths = losses = 0.0
        while cell >= 0 and cells.row[cell] == row:
            mass = counts[cell] * cells.weight[cell] if weighted else counts[cell]
            dying = mass * cells.death[cell]
            deaths, losses = deaths + dying, losses + (mass - dying)
            at_risk[cells.first[cell]] += mass
            earliest = min(earliest, cells.first[cell] if mass > 0.0 else earliest)
            cell -= 1
        entering = at_risk[row]
        at_risk[row], events[row], censored[row] = (staying + losses) + deaths, deaths, losses
        staying = at_risk[row] - entering


@kernel
def split_rows(
    events: Floats, censored: Floats, row: OutInts, death: OutFlags, count: OutFloats
) -> None:
    """List a plain table's cells: each row's deaths, then its losses. Outputs have one to spare."""
    cell = 0
    for i in range(len(events)):
        row[cell], death[cell], count[cell] = i, True, events[i]
        cell += events[i] > 0.0
        row[cell], death[cell], count[cell] = i, False, censored[i]
        cell += censored[i] > 0.0


@kernel
def rank_sorted(time: Floats, values: Floats, places: Words, start: int, ranks: OutInts) -> None:
    """Set `ranks[places[i]]` to the number of times up to `values[i]`, which is at least `start`.

    Both `time` and `values` are sorted.
    """
    rank = start
    for i in range(len(values)):
        while rank < len(time) and time[rank] <= values[i]:
            rank += 1
        ranks[places[i]] = rank


@kernel
def reverse_risk_sets(
    at_risk: Floats, events: Floats, censored: Floats, at_risk_of_loss: OutFloats
) -> None:
    """The number at risk of loss: the deaths at a time leave first. May work in place."""
    for row in range(len(at_risk)):
        everyone_exits = at_risk[row] == censored[row] + events[row]
        left = max(at_risk[row] - events[row], censored[row])
        at_risk_of_loss[row] = censored[row] if everyone_exits else left
