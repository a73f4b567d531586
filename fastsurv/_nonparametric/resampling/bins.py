"""The approximate bootstrap of `bins=`: resamples of a curve's records, pooled into bins."""

from typing import TYPE_CHECKING

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, IntArray, frozen
from fastsurv._base.warnings import silenced
from fastsurv._core.curves.step_curves import Curves
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._core.influence import InfluenceSums
from fastsurv._core.resampling.pools import whole_cells
from fastsurv._core.resampling.resampler import CompiledResampler, Resampler
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._risk_sets.counts import Counts, sums_between
from fastsurv.kernels._bootstrap.bins import pool_rows
from fastsurv.kernels._nonparametric.influence import accumulate_members
from fastsurv.kernels._random.streams import Key

if TYPE_CHECKING:
    from fastsurv._nonparametric.fitted_curves import FittedCurves

WINDOW_ERRORS = 6.0  # standard errors; a resampled curve is almost never further from the original
WINDOW_BINS = 16  # times `bins`: the most that a quantile's window is cut into


def _windows(curves: Curves, levels: FloatArray) -> tuple[IntArray, IntArray]:
    """Return the range of risk-table rows in which a resampled curve is likely to cross a level.

    The range covers the times at which the fitted curve is within a fixed number of standard errors
    of that survival level. The arrays of first and last rows are curves by levels.
    """
    first, end = curves.counts.offsets[:-1, None], curves.counts.offsets[1:, None]
    row = np.minimum(curves.rows_reaching(levels), end - 1)
    # The standard error is NaN where survival is 0, so use that of the row before.
    error = np.fmax(curves.std_error[row], curves.std_error[np.maximum(row - 1, 0)])
    margin = WINDOW_ERRORS * np.nan_to_num(error)
    low, high = curves.rows_reaching(levels + margin), curves.rows_reaching(levels - margin)
    return np.maximum(low - 1, first), np.minimum(high + 1, end)


def _cuts(curves: Curves, points: list[EvaluationPoints], bins: int) -> BoolArray:
    """Flag the rows of the risk tables that must start a bin, with one extra flag at the end.

    Bins break just after each requested time, and often near each requested quantile. A table with
    at most `bins` rows is not pooled at all.
    """
    offsets = curves.counts.offsets
    cuts = np.append(curves.counts.spread(np.diff(offsets) <= bins), True)
    for times, levels in points:
        cuts[curves.rows_at(times) + 1] = True
        low, high = (rows.ravel() for rows in _windows(curves, levels))
        stride = np.maximum(-((low - high) // (WINDOW_BINS * bins)), 1)
        count = (high - low) // stride + 1
        step = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
        cuts[np.repeat(low, count) + step * np.repeat(stride, count)] = True
    return cuts


def pooled_counts(fitted: "FittedCurves", points: list[EvaluationPoints], bins: int) -> Counts:
    """Pool each risk table into about `bins` rows, with finer bins near the evaluation points."""
    counts, curves, reverse = fitted.sample.counts, fitted.curves, fitted.options.reverse
    cuts, first_rows = _cuts(curves, points, bins)[:-1], counts.offsets[:-1]
    if len(cuts) < len(counts.time):  # the curves start late
        cuts, late_cuts = np.zeros(len(counts.time), bool), cuts
        cuts[counts.time > curves.options.origin] = late_cuts
        first_rows = counts.offsets[1:] - np.diff(curves.counts.offsets)
    offsets, pooled = np.empty_like(counts.offsets), np.empty((len(counts.time), 3))
    exits = (counts.censored, counts.events) if reverse else (counts.events, counts.censored)
    table = counts.offsets, first_rows, counts.time, counts.at_risk, *exits
    pool_rows(*table, reverse, cuts, bins, fitted.options.estimator.code, offsets, pooled)
    time, ends, others = frozen(pooled[: offsets[-1]].T.copy())
    gone = ends + others
    sizes = np.repeat(sums_between(gone, offsets), np.diff(offsets))
    accumulate_members(offsets, gone)
    at_risk = frozen(sizes - gone + ends + others)
    return Counts(frozen(offsets), time, at_risk, *((others, ends) if reverse else (ends, others)))


class BinnedResampler(Resampler):
    """A bootstrap of binned records, recentred on the estimate from the unbinned records."""

    _shifts: list[FloatArray]
    _pooled: Resampler

    def __init__(self, fitted: "FittedCurves", statistics: list[Statistic], bins: int) -> None:
        sample = fitted.sample
        if sample.counts.cells is not None:
            raise ValueError(
                "bins cannot pool records that have entry times or sampling_weights, causes or "
                "clusters, which a resample must keep whole. Leave bins out."
            )
        whole_cells(sample)
        exact = [fitted.point_estimate(statistic) for statistic in statistics]
        counts = pooled_counts(fitted, [x.points for x in exact], min(bins, len(sample.times())))
        coarse = fitted.with_counts(counts).for_bootstrap()
        with silenced():
            pooled = CompiledResampler(coarse, coarse.resampling(None), statistics)
        # A quantile is read at full resolution, and stays one of the records' times.
        shifts = [
            np.nan_to_num(one.value - other.value, posinf=0.0, neginf=0.0)
            * (len(one.points.levels) == 0)
            for one, other in zip(exact, pooled.point_estimates, strict=True)
        ]
        self.__dict__.update(vars(pooled), point_estimates=exact, _pooled=pooled, _shifts=shifts)

    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        own, shifted = slice(members.start, members.stop), []
        drawn = self._pooled.replicates(key, members, numbers)
        for values, shift, original in zip(drawn, self._shifts, self.point_estimates, strict=True):
            low, high = (np.broadcast_to(bound, shift.shape)[own] for bound in original.bounds)
            shifted.append(np.where(shift[own], np.clip(values + shift[own], low, high), values))
        return shifted

    def moments(self, index: int) -> InfluenceSums:
        return self._pooled.moments(index)
