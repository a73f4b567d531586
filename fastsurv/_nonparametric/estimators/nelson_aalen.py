"""Nelson and Aalen's estimator. A step's term is minus the step."""

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray
from fastsurv._base.confidence_intervals import Confidence, ConfidenceLimits, log_limits
from fastsurv._core.curves.step_curves import Curves, Estimator
from fastsurv.kernels._nonparametric.steps import NELSON_AALEN


class NelsonAalenEstimator(Estimator):
    name, code, start, combine = "Cumulative hazard", NELSON_AALEN, 0.0, np.add
    column = "cumulative_hazard"

    def slope(self, estimates: FloatArray) -> FloatArray:
        return np.where(np.isnan(estimates), np.nan, -1.0)

    def is_open(self, curves: Curves) -> BoolArray:
        return curves.at_last_row(curves.counts.censored) > 0.0

    def limits(
        self, estimates: FloatArray, error: FloatArray, confidence: Confidence
    ) -> ConfidenceLimits:
        return log_limits(estimates, error, confidence.level)
