"""The Kaplan-Meier and Nelson-Aalen estimators, for data with one kind of event."""

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray
from fastsurv._base.confidence_intervals import (
    Confidence,
    ConfidenceLimits,
    log_limits,
    survival_limits,
)
from fastsurv._core.curves.step_curves import Curves, Estimator
from fastsurv._results.estimate import SURVIVAL_TRAITS
from fastsurv.kernels._nonparametric.steps import KAPLAN_MEIER, NELSON_AALEN


class KaplanMeierEstimator(Estimator):
    """The Kaplan-Meier (1958) estimator. Influence is computed on its terms log(1 - d/n)."""

    name, code, start, combine, top = "Survival", KAPLAN_MEIER, 1.0, np.multiply, 1.0
    column, traits = "survival", SURVIVAL_TRAITS

    def slope(self, estimates: FloatArray) -> FloatArray:
        return np.where(estimates > 0.0, estimates, np.nan)

    def is_open(self, curves: Curves) -> BoolArray:
        return curves.at_last_row(curves.value) > 0.0

    def limits(
        self, estimates: FloatArray, error: FloatArray, confidence: Confidence
    ) -> ConfidenceLimits:
        return survival_limits(estimates, error, confidence)


class NelsonAalenEstimator(Estimator):
    """The Nelson-Aalen estimator of the cumulative hazard.

    For influence values its increments are taken as -d/n, to match the sign of Kaplan-Meier's log(1
    - d/n).
    """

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
