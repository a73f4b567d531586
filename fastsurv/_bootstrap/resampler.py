"""One side of a bootstrap: a fit, a scheme that redraws it, and the questions put to each draw."""

import numpy as np

from fastsurv._base.arrays import FloatArray, Immutable, frozen
from fastsurv._bootstrap.methods.base import ResamplingMethod
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._core.fitted import Fitted, PointEstimate
from fastsurv._core.influence import InfluenceSums
from fastsurv._core.statistics.statistic import Statistic
from fastsurv.kernels._random.streams import Key


class Resampler(Immutable):
    fitted: Fitted
    resampling: ResamplingMethod
    point_estimates: list[PointEstimate]
    members: int
    nanoseconds: float  # roughly, for one replicate of one member
    grain: int = 1
    is_compiled: bool = True  # else it must run on the calling thread
    _points: EvaluationPoints

    def __init__(
        self, fitted: Fitted, resampling: ResamplingMethod, statistics: list[Statistic]
    ) -> None:
        point_estimates, origin = (
            [fitted.point_estimate(x) for x in statistics],
            fitted.basis.origin or 0.0,
        )
        # Reading the origin too shows whether a resample has any record past it.
        times = np.concatenate([[0.0], *(x.points.times for x in point_estimates)])
        times = np.unique(np.maximum(times, origin))
        levels = -np.unique(np.concatenate([[], *(-x.points.levels for x in point_estimates)]))
        self.__dict__.update(
            fitted=fitted,
            resampling=resampling,
            point_estimates=point_estimates,
            members=fitted.members.size,
            nanoseconds=resampling.nanoseconds + 10.0 * (len(times) + len(levels)),
            grain=resampling.grain,
            _points=EvaluationPoints(frozen(times), frozen(levels)),
        )

    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        """Each quantity's values in these replicates: replicates by members by entries."""
        drawn = self.resampling.draw(key, members, numbers, self._points)
        shape, read = (len(numbers), len(members)), self.fitted.of_replicates
        return [
            read(x, drawn, members).reshape(*shape, x.value.shape[1]) for x in self.point_estimates
        ]

    def moments(self, index: int) -> InfluenceSums:
        return self.fitted.moments(self.point_estimates[index])
