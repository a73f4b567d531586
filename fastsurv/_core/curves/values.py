"""Evaluates the curves fitted to the original data, computing only what a statistic needs."""

import functools
from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, FloatArray, IntArray
from fastsurv._core.curves.conventions import CurveValues, Tail
from fastsurv._core.curves.step_curves import Curves, take


class EvaluationPoints(NamedTuple):
    """The times and survival levels at which to evaluate curves. Time inf is the whole curve."""

    times: FloatArray = NO_FLOATS
    levels: FloatArray = NO_FLOATS


NO_POINTS = EvaluationPoints()


def with_horizon(times: FloatArray, horizon: FloatArray | None) -> FloatArray:
    """Return `times` as a row, or as curves by times with inf replaced by each `horizon`."""
    is_whole = np.isinf(times := np.atleast_2d(times))
    return np.where(is_whole, horizon, times) if horizon is not None and is_whole.any() else times


class OriginalValues(CurveValues):
    """Curve values for the original data, which unlike replicates have standard errors too."""

    def __init__(
        self,
        curves: Curves,
        points: EvaluationPoints,
        tail: Tail,
        horizon: FloatArray | None = None,
    ) -> None:
        self.curves, self.points, self.tail = curves, points, tail
        self.options, self.needs_jackknife = curves.options, curves.counts.needs_jackknife
        self.origin = curves.options.origin
        self.times = with_horizon(points.times, horizon)
        self.last = curves.at_last_row(curves.counts.time)
        self.is_open = curves.options.estimator.is_open(curves)

    @functools.cached_property
    def rows(self) -> IntArray:
        return self.curves.rows_at(self.points.times)

    @functools.cached_property
    def estimates(self) -> FloatArray:  # type: ignore[override]
        return self.known(take(self.curves.value, self.rows, self.options.estimator.start))

    @property
    def std_errors(self) -> FloatArray:
        return take(self.curves.std_error, self.rows, 0.0)

    @functools.cached_property
    def area_ends(self) -> FloatArray:  # type: ignore[override]
        return self.reach()

    @functools.cached_property
    def areas_and_variances(self) -> FloatArray:
        return self.curves.areas(self.area_ends)

    @property
    def areas(self) -> FloatArray:  # type: ignore[override]
        return np.asarray(self.areas_and_variances[0])

    @property
    def crossings(self) -> FloatArray:  # type: ignore[override]
        return self.curves.crossings(self.curves.value, self.points.levels)

    def known(self, values: FloatArray) -> FloatArray:
        """Return `values` with NaN for each group that has no records."""
        return np.where(np.isnan(self.last), np.nan, values)

    def pointwise_errors(self, estimates: FloatArray) -> FloatArray:
        has_none = np.isnan(self.options.estimator.slope(estimates))
        return np.where(has_none, np.nan, self.std_errors)
