"""Quantiles of the survival time, including the median."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.confidence_intervals import Bounds, Confidence, normal_quantile
from fastsurv._core.curves.conventions import CurveValues, Rule, Tail, levels_of, on_plateau
from fastsurv._core.curves.near_crossings import near_crossings
from fastsurv._core.curves.step_curves import Curves, take
from fastsurv._core.curves.values import EvaluationPoints, OriginalValues
from fastsurv._core.family import Family
from fastsurv._core.statistics.statistic import Statistic, TableValues, Uncertainty, ValueAndError
from fastsurv._input.numbers import requested_proportions
from fastsurv._input.time_scale import Requested, Times, TimeScale
from fastsurv._results.estimate import Traits
from fastsurv._risk_sets.counts import Counts


def _first_crossings(curves: Curves, levels: FloatArray) -> FloatArray:
    """Return the first time at which each curve is at or below each of its `levels`, or inf."""
    rows, counts = curves.rows_reaching(levels), curves.counts
    return take(counts.time, np.where(rows < counts.offsets[1:, None], rows, -1), np.inf)


class Quantile(Statistic):
    """The time by which a proportion `p` has had the event.

    Examples
    --------
    >>> fs.bootstrap(fs.kaplan_meier([1, 2, 3, 4, 5]), fs.Quantile(0.25), rng=1).value
    2.0
    """

    _name, _method, _label, _argument = "Quantile", "quantile", "p", "p"
    _traits = Traits(is_quantile=True, may_be_infinite=True)
    _suits_lanes = _diverges = True

    def __init__(self, p: Any, *, rule: Rule = "midpoint", tail: Tail = None) -> None:
        self._define(requested_proportions(p, "p").tolist(), rule=rule, tail=tail)
        self._check_and_copy()

    def _read(self, time_scale: TimeScale, times: Times) -> Requested:
        proportions = requested_proportions(self._requested, "p")
        return Requested(proportions, proportions.ravel())

    def _bounds(self, at: FloatArray, origin: float) -> Bounds:
        return origin, np.inf

    def _points(self, counts: Counts, at: FloatArray) -> EvaluationPoints:
        return EvaluationPoints(levels=levels_of(counts, at))

    def _of_curve(self, curve_values: CurveValues, at: FloatArray) -> FloatArray:
        reached, passed = np.split(
            curve_values.completed_crossings(curve_values.crossings), 2, axis=-1
        )
        return on_plateau(reached, passed, at, curve_values.origin, self._rule)

    def _curve_uncertainty(
        self, own: OriginalValues, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Uncertainty:
        """Return Brookmeyer and Crowley's confidence interval, and a NaN standard error.

        Its ends are the times at which the curve's pointwise confidence limits first reach 1 - p.
        """
        reached, passed = np.split(own.points.levels, 2, axis=-1)
        curves = near_crossings(own.curves, confidence, (reached, passed))
        low_curve, high_curve = curves.limits(confidence)
        low_curve[curves.value == 0.0] = 0.0
        low = own.completed_crossings(curves.crossings(low_curve, reached))
        if confidence.method == "beta-product":  # whose lower limit is below 1 from the start
            first = curves.beta_product_at_start(normal_quantile(confidence.level))
            low = np.where(first[0] <= reached, own.origin, low)
        limits = low, curves.crossings(high_curve, passed)
        low, high = (own.known(np.where(at == 0.0, own.origin, limit)) for limit in limits)
        return np.full_like(value, np.nan), low, high

    def _ends(self, own: OriginalValues, value: FloatArray) -> FloatArray:
        # A quantile moves with the curve at it. One that is never reached has no influence.
        return np.where(np.isfinite(value), value, np.nan)

    def _slope(self, own: OriginalValues, at: FloatArray, value: FloatArray) -> Any:
        """Estimate time per unit of log survival, over a window about one standard error wide."""
        reach = 0.5 / np.sqrt(np.maximum(np.diff(own.curves.counts.offsets), 1))[:, None]
        low, high = np.maximum(at - reach, at / 2.0), np.minimum(at + reach, (1.0 + at) / 2.0)
        early, late = (_first_crossings(own.curves, 1.0 - p) for p in (low, high))
        slope = (late - early) / (high - low) * (1.0 - at)
        return np.where((slope > 0.0) & (slope < np.inf), slope, np.nan)

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.quantile(terms, at)

    def _of_table(self, table: TableValues, at: Array) -> ValueAndError:
        value = table.quantiles(at, self._rule)
        return value, np.full_like(value, np.nan)

    def _table_bounds(self, starts: FloatArray, oldest: float, at: Array) -> Bounds:
        return starts[0], oldest


class Median(Quantile):
    """The median survival time, which is the `Quantile` at 0.5.

    Examples
    --------
    >>> fs.bootstrap(fs.kaplan_meier([1, 2, 3, 4, 5]), fs.Median(), rng=1).value
    3.0
    """

    def __init__(self, *, rule: Rule = "midpoint", tail: Tail = None) -> None:
        super().__init__(0.5, rule=rule, tail=tail)

    def _arguments(self) -> list[str]:
        return []
