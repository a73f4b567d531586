"""The survival probability at given times, as a statistic."""

import functools
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.confidence_intervals import (
    Bounds,
    Confidence,
    ConfidenceLimits,
    log_limits,
    normal_quantile,
    survival_limits,
)
from fastsurv._core.curves.conventions import Tail
from fastsurv._core.curves.values import OriginalValues
from fastsurv._core.family import Family, FamilyFits, where_fitted
from fastsurv._core.statistics.statistic import Statistic, TableValues, Uncertainty, ValueAndError
from fastsurv._results.estimate import SURVIVAL_TRAITS


class SurvivalAt(Statistic):
    """The probability of surviving past each time.

    Parameters
    ----------
    given : float, optional
        For a life table: the age already reached.
    times : float, timedelta or array_like
        The evaluation times. For a life table, the starts of age groups, as numbers or labels.

    Examples
    --------
    >>> fs.bootstrap(fs.kaplan_meier([1, 2, 3, 4]), fs.SurvivalAt([1, 3]), rng=1).value
    array([0.75, 0.25])
    """

    _name, _method = "Survival", "survival_at"
    _pseudo_values_from = "survival"
    _traits = SURVIVAL_TRAITS
    _is_at_ages = _suits_lanes = True

    def __init__(self, times: Any, *, tail: Tail = None, given: Any = None) -> None:
        self._define(times, tail=tail, given=given)
        self._check_and_copy()

    def _bounds(self, at: FloatArray, origin: float) -> Bounds:
        return 0.0, 1.0

    def _limits(
        self, value: FloatArray, error: FloatArray, confidence: Confidence, bounds: Bounds
    ) -> ConfidenceLimits:
        return survival_limits(value, error, confidence)

    def _curve_uncertainty(
        self, own: OriginalValues, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Uncertainty:
        if confidence.method != "beta-product":
            return super()._curve_uncertainty(own, at, value, confidence)
        limits = own.curves.beta_product(normal_quantile(confidence.level), own.rows)
        low, high = np.where(np.isnan(value), np.nan, limits)
        return self._curve_error(own, at, value), low, high

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.survival(terms, at)

    def _distribution_uncertainty(
        self, fits: FamilyFits, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Uncertainty:
        """Find the confidence interval from the cumulative hazard, for precision near 0 and 1."""
        formula = functools.partial(fits.family.cumulative_hazard, times=at)
        hazard, hazard_error = where_fitted(formula, fits.terms), fits.std_error(formula)
        error = value * hazard_error
        if confidence.method == "log-log":
            low, high = log_limits(hazard, hazard_error, confidence.level)
            return error, np.exp(-high), np.exp(-low)
        return error, *survival_limits(value, np.where(value > 0.0, error, np.nan), confidence)

    def _of_table(self, table: TableValues, at: Array) -> ValueAndError:
        return table.survival(at, self._given)
