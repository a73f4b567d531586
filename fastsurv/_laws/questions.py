"""The questions that a fitted law answers, each by one of the law's formulas."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastsurv._arrays import FloatArray
from fastsurv._limits import (
    linear_limits,
    log_limits,
    survival_limits,
)
from fastsurv._results.base import Axis

# For each question: its name, what it is asked in, the law's formula, and its kind of limits.
QUESTIONS: dict[str, tuple[str, str, str, Any]] = {
    "survival_at": ("Survival", "time", "_survival", survival_limits),
    "hazard_at": ("Hazard", "time", "_hazard", log_limits),
    "cumulative_hazard_at": ("Cumulative hazard", "time", "_cumulative_hazard", log_limits),
    "quantile": ("Quantile", "p", "_quantile", log_limits),
    "restricted_mean": ("Restricted mean", "tau", "_restricted_mean", linear_limits),
    "life_expectancy": ("Life expectancy", "age", "_life_expectancy", linear_limits),
    "mean": ("Mean", "", "_life_expectancy", linear_limits),
    "parameters": ("Parameters", "parameter", "_parameters", log_limits),
}


class Question(NamedTuple):
    """One of a fit's questions, ready to be put to the terms of any number of laws."""

    name: str
    axes: tuple[Axis, ...]
    shape: tuple[int, ...]
    formula: Callable[[FloatArray, FloatArray], FloatArray]
    asked: FloatArray

    def of(self, terms: FloatArray) -> FloatArray:
        values = self.formula(terms, self.asked)
        if not np.isnan(terms).any():
            return values
        return np.where(np.isnan(terms).all(axis=1, keepdims=True), np.nan, values)
