"""Kaplan and Meier's (1958) estimator. A step's term is the log of its factor."""

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray
from fastsurv._base.confidence_intervals import Confidence, Limits, survival_limits
from fastsurv._core.curves.step_curves import Curves, Estimator
from fastsurv.kernels._nonparametric.steps import PRODUCT_LIMIT


class ProductLimit(Estimator):
    name, code, start, combine, top = "Survival", PRODUCT_LIMIT, 1.0, np.multiply, 1.0

    def slope(self, heights: FloatArray) -> FloatArray:
        return np.where(heights > 0.0, heights, np.nan)

    def is_open(self, curves: Curves) -> BoolArray:
        return curves.at_last_row(curves.value) > 0.0

    def limits(self, heights: FloatArray, error: FloatArray, confidence: Confidence) -> Limits:
        return survival_limits(heights, error, confidence)
