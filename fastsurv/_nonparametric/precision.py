"""Covariances and effective sample sizes of a Kaplan-Meier curve.

Equation numbers are those of Kaplan and Meier (1958).
"""

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.warnings import warn_of
from fastsurv._core.curves.step_curves import Curves, take
from fastsurv._core.curves.values import OriginalValues
from fastsurv._core.statistics.means import events_up_to
from fastsurv._risk_sets.counts import cells_of, mass_of
from fastsurv._risk_sets.sampling_units import units_of
from fastsurv.kernels._nonparametric.influence import accumulate_members
from fastsurv.kernels._risk_sets.cells import Cells


def _covariance_of_logs(curves: Curves, cells: Cells, time: float) -> FloatArray:
    """Return the covariance of log S(`time`) with log S at each time of the risk table.

    The estimate is the infinitesimal jackknife's. It is computed as the derivative of log S when
    each record's weight is perturbed in proportion to its (or its cluster's) influence on log
    S(`time`).
    """
    counts, size = curves.counts, len(curves.value)
    influence = curves.influence(cells, curves.up_to(np.full(curves.size, time)))
    if (units := units_of(counts.cell_offsets(cells), cells)).of_cell is not None:
        influence = units.totals(cells, influence)[units.of_cell]
    moved = mass_of(cells) * influence
    exits = np.bincount(cells.row, moved, size)
    at_risk: Array = np.bincount(cells.first, moved, size) - exits
    accumulate_members(counts.offsets, at_risk)
    events = np.bincount(cells.row, moved * cells.is_event, size)
    survivors = counts.at_risk - counts.events
    steps = ((at_risk + exits) * (counts.events / counts.at_risk) - events) / survivors
    steps = np.where((counts.events > 0.0) & (survivors > 0.0), steps, 0.0)
    accumulate_members(counts.offsets, steps)
    return steps


def covariances(own: OriginalValues, survival: FloatArray, error: FloatArray) -> FloatArray:
    """Return the covariance matrix of survival for each curve: curves by times by times.

    Each entry is S(u) S(v) times the covariance of log S(u) and log S(v).
    """
    curves, times = own.curves, own.points.times
    if curves.counts.needs_jackknife:
        of_logs = np.empty((curves.size, len(times), len(times)))
        for column, time in enumerate(times):
            at_rows = _covariance_of_logs(curves, cells_of(curves.counts), time)
            of_logs[:, column] = take(at_rows, own.rows, 0.0)
        of_logs = (of_logs + of_logs.swapaxes(1, 2)) / 2.0
    else:
        # Greenwood's sum rises, so the smaller is that of the earlier time (6j).
        sums = (error / survival) ** 2
        of_logs = np.minimum(sums[:, :, None], sums[:, None, :])
    survival = np.where(np.isnan(error), np.nan, survival)
    of_logs *= survival[:, :, None] * survival[:, None, :]
    return of_logs


def effective_sizes(
    own: OriginalValues, survival: FloatArray, error: FloatArray
) -> tuple[FloatArray, ...]:
    """Return the size of an uncensored sample that would estimate survival as precisely (2j).

    The four arrays are that size, its standard error (always NaN), and its lower and upper
    algebraic bounds (2k).
    """
    warn_of(survival == 1.0, "effective sample size", "NaN for {} before the first event.")
    size, counts, rows = survival * (1.0 - survival) / error**2, own.curves.counts, own.rows
    nothing = np.full_like(size, np.nan)
    if counts.cells is not None or len(counts.time) == 0:
        return size, nothing, nothing, nothing
    # In the reverse table, the other exits at a time have left its risk set already.
    gone = (
        (own.times > counts.time[rows]) * counts.censored[rows] * (not own.curves.options.reverse)
    )
    observed = counts.at_risk[rows] - counts.events[rows] - gone
    event_counts = events_up_to(own.curves, np.broadcast_to(own.times, size.shape))
    defined = np.where(np.isnan(size), np.nan, 1.0)
    return size, nothing, defined * observed / survival, defined * event_counts / (1.0 - survival)
