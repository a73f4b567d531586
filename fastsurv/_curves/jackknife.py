"""Influence values, which give the errors under sampling weights and BCa's acceleration."""

import numpy as np

from fastsurv._arrays import Array, FloatArray, frozen
from fastsurv._tables.counts import Counts, sums_between
from fastsurv.kernels._cells import Cells, tally_cells
from fastsurv.kernels._influence import (
    accumulate_members,
    cell_influence,
    jackknife_errors,
    remaining_areas,
)


def _unit_shifts(counts: Counts, cells: Cells) -> tuple[Array, Array]:
    """The power of 2 that brings each member's largest weight near 1, by row and by cell."""
    bounds = counts.cell_offsets(cells)
    filled = np.diff(bounds) > 0
    shifts = np.zeros(len(filled), np.intc)
    shifts[filled] = -np.frexp(np.maximum.reduceat(cells.weight, bounds[:-1][filled]))[1]
    if len(shifts) == 1:
        return shifts, shifts
    return np.repeat(shifts, np.diff(counts.offsets)), np.repeat(shifts, np.diff(bounds))


def jackknife_std_error(
    counts: Counts, cells: Cells, value: FloatArray, is_hazard: bool
) -> FloatArray:
    """The error of the curve at every row."""
    with np.errstate(all="ignore"):
        # The errors do not depend on the weights' scale, but squares could leave float's range.
        shift, cell_shift = _unit_shifts(counts, cells)
        cells = cells._replace(weight=frozen(np.ldexp(cells.weight, cell_shift)))
        at_risk, events = np.ldexp(counts.at_risk, shift), np.ldexp(counts.events, shift)
        squares, before, std_error, unused = np.empty((4, len(value)))
        tally_cells(cells, cells.size * cells.weight, 0, unused, before, std_error, squares)
        jackknife_errors(
            counts.offsets, at_risk, events, cells, is_hazard, squares, before, std_error
        )
        return std_error.copy() if is_hazard else np.where(value > 0.0, std_error * value, np.nan)


def _influence(
    counts: Counts, cells: Cells, coefficient: FloatArray, is_hazard: bool
) -> FloatArray:
    influence, scratch = np.empty(len(cells.row)), np.empty(len(coefficient))
    cell_influence(
        counts.offsets,
        counts.at_risk,
        counts.events,
        cells,
        is_hazard,
        coefficient,
        scratch,
        influence,
    )
    return influence


def log_survival_influence(counts: Counts, cells: Cells, times: FloatArray) -> FloatArray:
    """Each cell's influence on the log of its member's curve, at that member's time."""
    return _influence(counts, cells, (counts.time <= counts.spread(times)) * 1.0, False)


def hazard_influence(counts: Counts, cells: Cells, times: FloatArray) -> FloatArray:
    return _influence(counts, cells, (counts.time <= counts.spread(times)) * -1.0, True)


def area_influence(
    counts: Counts, cells: Cells, survival: FloatArray, limits: FloatArray
) -> FloatArray:
    areas = np.empty(len(survival))
    remaining_areas(counts.offsets, counts.time, survival, np.array(limits), areas)
    return _influence(counts, cells, areas, False)


def member_sums(counts: Counts, cells: Cells, values: FloatArray) -> FloatArray:
    """Sum a value of each record over each member's records."""
    return sums_between(cells.size * values, counts.cell_offsets(cells))


def log_survival_covariance(counts: Counts, cells: Cells, time: float) -> FloatArray:
    """The covariance of each curve's log at `time` with its log at every row.

    It is the derivative of the log curve as each weight moves by its influence at `time`.
    """
    times, size = np.full(len(counts.offsets) - 1, time), len(counts.time)
    moved = cells.size * cells.weight * log_survival_influence(counts, cells, times)
    exits = np.bincount(cells.row, moved, size)
    at_risk: FloatArray = np.bincount(cells.first, moved, size) - exits
    accumulate_members(counts.offsets, at_risk)
    events = np.bincount(cells.row, moved * cells.death, size)
    survivors = counts.at_risk - counts.events
    steps = ((at_risk + exits) * (counts.events / counts.at_risk) - events) / survivors
    steps = np.where((counts.events > 0.0) & (survivors > 0.0), steps, 0.0)
    accumulate_members(counts.offsets, steps)
    return steps
