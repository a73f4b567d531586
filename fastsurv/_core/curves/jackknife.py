"""Infinitesimal jackknife standard errors of curves with sampling weights or clusters.

A cell is a set of identical records. A sampling unit is a record or a cluster.
"""

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, Array, FloatArray, IntArray, frozen, new_floats
from fastsurv._core.curves.running_sums import in_order, in_time_units
from fastsurv._risk_sets.counts import Counts, cells_of, mass_of
from fastsurv._risk_sets.sampling_units import SamplingUnits, in_one_cluster, units_in
from fastsurv._risk_sets.sorting import order_of_codes
from fastsurv.kernels._nonparametric.clusters import STATE, SUMS, Cause, unit_errors
from fastsurv.kernels._nonparametric.influence import cell_influence, jackknife_errors
from fastsurv.kernels._nonparametric.powers import PRODUCTS, SCRATCH_ROWS, A, F, U, power_sums
from fastsurv.kernels._risk_sets.cells import Cells, tally_cells

_HARMLESS_SHIFT = 32  # powers of 2


def _near_unit_weights(counts: Counts, cells: Cells) -> tuple[Array, Array, Cells]:
    """Return the weight at risk, the event weight and the cells, rescaled to be nearer 1.

    Standard errors do not depend on the weights' scale, but squares could overflow or underflow.
    """
    if len(cells.weight) == 0:
        return counts.at_risk, counts.events, cells
    bounds = counts.cell_offsets(cells)
    filled = np.diff(bounds) > 0
    shifts = np.zeros(len(filled), np.intc)
    shifts[filled] = -np.frexp(np.maximum.reduceat(cells.weight, bounds[:-1][filled]))[1]
    if np.abs(shifts).max() < _HARMLESS_SHIFT:
        return counts.at_risk, counts.events, cells
    weight = np.ldexp(cells.weight, np.repeat(shifts, np.diff(bounds)))
    shift = counts.spread(shifts)
    at_risk, events = np.ldexp(counts.at_risk, shift), np.ldexp(counts.events, shift)
    return at_risk, events, cells._replace(weight=frozen(weight))


def influence_on_terms(
    counts: Counts, events: FloatArray, cells: Cells, estimator: int, coefficients: FloatArray
) -> FloatArray:
    influence, scratch = new_floats(len(cells.row)), new_floats(len(events) * counts.has_entry)
    cell_influence(
        counts.offsets, counts.at_risk, events, cells, estimator, coefficients, scratch, influence
    )
    return influence


def _scan_of_units(
    counts: Counts,
    cells: Cells,
    units: SamplingUnits,
    estimator: int,
    cause: int,
    survival: FloatArray,
) -> tuple[IntArray, Array, Array, Cells, IntArray, IntArray, IntArray, int, Cause, FloatArray]:
    """Build the leading arguments of the kernels that track each sampling unit's influence."""
    at_risk, events, cells = _near_unit_weights(counts, cells)
    every = np.arange(len(cells.row))
    arriving = every[order_of_codes(cells.first, len(events))[0]] if counts.has_entry else every
    own = (
        np.bincount(cells.row, mass_of(cells) * (cells.cause == cause), len(events))
        if cause
        else NO_FLOATS
    )
    unit_of = every if units.of_cell is None else units.of_cell
    states = new_floats(len(units.copies), STATE)  # a unit to a line of cache
    states.fill(0.0)
    table = counts.offsets, at_risk, events, cells, units.offsets, unit_of, arriving, estimator
    return *table, Cause(cause, frozen(own), frozen(survival)), states


def errors_by_unit(
    counts: Counts, estimator: int, cause: int = 0, survival: FloatArray = NO_FLOATS
) -> FloatArray:
    """Return jackknife standard errors at every time, from each sampling unit's influence.

    They are for the sum of the estimator's increments or, given a cause and all-cause survival, for
    that cause's cumulative incidence.
    """
    scan = _scan_of_units(counts, cells_of(counts), units_in(counts), estimator, cause, survival)
    unit_errors(*scan, np.empty(SUMS), error := np.empty(len(counts.time)))
    if (alone := in_one_cluster(counts)).any():
        error[counts.spread(alone)] = np.nan
    return error


def powers_by_unit(
    counts: Counts,
    cells: Cells,
    units: SamplingUnits,
    curve: tuple[int, int, FloatArray],
    times: FloatArray,
    of_area: bool,
) -> FloatArray:
    """Return the sums of squared, and of cubed, influence values at each curve's `times`.

    `curve` holds the estimator's code, the cause (or 0) and the survival estimates. The influence
    is on the sum of the estimator's increments or, with `of_area`, on the area under the curve,
    divided by `time_units` to avoid overflow. It is 0 at a NaN time.
    """

    def sweep(time: FloatArray, limits: FloatArray) -> FloatArray:
        part = A if of_area else F if curve[1] else U
        found, work = np.empty((2, *limits.shape)), np.empty((SCRATCH_ROWS, PRODUCTS))
        requested = counts.cell_offsets(cells), time, part, limits
        power_sums(
            *_scan_of_units(counts, cells, units, *curve), *requested, work, found[0], found[1]
        )
        return found

    times = np.where(np.isnan(times), -1.0, times)
    return (in_time_units if of_area else in_order)(sweep, counts.time, times)


def jackknife_errors_of(counts: Counts, estimator: int) -> FloatArray:
    """Return the standard error of the sum of the estimator's increments, at every time."""
    if counts.has_clusters:
        return errors_by_unit(counts, estimator)
    # Records alone need no state of their own, which spares most of the memory.
    at_risk, events, cells = _near_unit_weights(counts, cells_of(counts))
    squares, before, error, unused = (np.empty(len(events)) for _ in range(4))
    tally_cells(cells, cells.size * cells.weight, unused, before, error, squares)
    jackknife_errors(counts.offsets, at_risk, events, cells, estimator, squares, before, error)
    return error
