"""Cells are sets of identical records. Resampling and influence values treat each set at once."""

from typing import NamedTuple

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.lane_math import two_sum
from fastsurv.kernels._base.stalls import AHEAD, indicator, prefetch
from fastsurv.kernels._base.types import Flags, Floats, Ints, OutFlags, OutFloats, OutInts


class Cells(NamedTuple):
    """The distinct records of a risk table, with the number of copies of each.

    They are sorted by exit time, with events before censored observations, and then by cause,
    cluster, entry time and sampling weight.
    """

    first: Ints  # the first row of the table at which the cell is at risk
    row: Ints  # the row at which it exits
    is_event: Flags
    size: Floats  # how many records it stands for
    weight: Floats  # the sampling weight of each; empty without sampling weights
    entry: Floats  # empty without entry times
    cause: Ints  # 0 for a censored observation; empty without causes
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
    """Fill the numbers at risk, of events and censored, given `counts[i]` records in cell i.

    `outliving`, unless empty, receives the weight at risk at each row that does not exit there. The
    sums are compensated for round-off, so that a heavily weighted record does not disturb the risk
    sets before its entry.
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
        staying, n_events, n_censored = max(total + error, 0.0), 0.0, 0.0
        while cell >= 0 and cells.row[cell] == row:
            mass = counts[cell] * cells.weight[cell] if weighted else counts[cell]
            event_mass, first = mass * indicator(cells.is_event[cell]), cells.first[cell]
            n_events, n_censored = n_events + event_mass, n_censored + (mass - event_mass)
            total, round_off = two_sum(total, mass)
            error += round_off
            if has_entry:
                prefetch(entering, cells.first[max(cell - AHEAD, 0)])
                entering[first], round_off = two_sum(entering[first], mass)
                if round_off != 0.0:
                    entering_error[first] += round_off
            earliest = min(earliest, first if mass > 0.0 else earliest)
            cell -= 1
        if has_entry:
            total, round_off = two_sum(total, -entering[row])
            error += round_off - entering_error[row]
        at_risk[row] = (staying + n_censored) + n_events
        events[row], censored[row] = n_events, n_censored
        if len(outliving):
            outliving[row] = staying


@kernel
def split_rows(
    events: Floats, censored: Floats, row: OutInts, is_event: OutFlags, count: OutFloats
) -> None:
    """List a risk table's cells (sets of identical records), with the row, status and size of each.

    Each time gives one cell for its events, then one for its censored observations. Empty cells are
    skipped. The output arrays need one spare element.
    """
    cell = 0
    for i in range(len(events)):
        row[cell], is_event[cell], count[cell] = i, True, events[i]
        cell += events[i] > 0.0
        row[cell], is_event[cell], count[cell] = i, False, censored[i]
        cell += censored[i] > 0.0


@kernel
def reverse_risk_sets(
    at_risk: Floats, events: Floats, censored: Floats, at_risk_of_censoring: OutFloats
) -> None:
    """Compute the numbers at risk of censoring, for the reverse Kaplan-Meier estimator.

    The events at a time leave the risk set first. The output may be the array `at_risk` itself.
    """
    for row in range(len(at_risk)):
        everyone_exits = at_risk[row] == censored[row] + events[row]
        left = max(at_risk[row] - events[row], censored[row])
        at_risk_of_censoring[row] = censored[row] if everyone_exits else left
