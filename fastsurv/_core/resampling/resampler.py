"""Computes bootstrap replicates of statistics, for one fit (alone or in a compared pair)."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray, Immutable, frozen
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._core.fitted import Fitted, PointEstimate
from fastsurv._core.influence import InfluenceSums
from fastsurv._core.resampling.method import ResamplingMethod
from fastsurv._core.statistics.statistic import Statistic
from fastsurv.kernels._random.streams import Key


class Resampler(Immutable, ABC):
    """Computes bootstrap replicates of statistics, which are compiled or are Python functions."""

    resampling: ResamplingMethod
    point_estimates: list[PointEstimate]
    members: int
    nanoseconds: float  # roughly, for one replicate of one group
    grain: int = 1  # replicates are best computed in multiples of this
    is_compiled: bool = True

    @abstractmethod
    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        """Return each statistic's values in these resamples, as replicates by groups by entries."""

    @abstractmethod
    def moments(self, index: int) -> InfluenceSums:
        """Return the sums of powers of one statistic's influence values, for BCa's acceleration."""

    def cannot_vary(self) -> Any:
        """Return a mask of the groups that are the same in every resample, or one bool for all."""
        return self.resampling.cannot_vary()


class CompiledResampler(Resampler):
    """Computes replicates of built-in statistics, such as `Median()`, in a kernel."""

    _fitted: Fitted
    _points: EvaluationPoints

    def __init__(
        self, fitted: Fitted, resampling: ResamplingMethod, statistics: list[Statistic]
    ) -> None:
        point_estimates = [fitted.point_estimate(x) for x in statistics]
        origin = fitted.basis.origin or 0.0
        # Reading the origin too shows whether a resample has any record past it.
        times = np.concatenate([[0.0], *(x.points.times for x in point_estimates)])
        times = np.unique(np.maximum(times, origin))
        levels = -np.unique(np.concatenate([[], *(-x.points.levels for x in point_estimates)]))
        self.__dict__.update(
            _fitted=fitted,
            resampling=resampling,
            point_estimates=point_estimates,
            members=fitted.members.size,
            nanoseconds=resampling.nanoseconds + 10.0 * (len(times) + len(levels)),
            grain=resampling.grain,
            _points=EvaluationPoints(frozen(times), frozen(levels)),
        )

    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        drawn = self.resampling.draw(key, members, numbers, self._points)
        shape, read = (len(numbers), len(members)), self._fitted.of_replicates
        return [
            read(x, drawn, members).reshape(*shape, x.value.shape[1]) for x in self.point_estimates
        ]

    def moments(self, index: int) -> InfluenceSums:
        return self._fitted.moments(self.point_estimates[index])
