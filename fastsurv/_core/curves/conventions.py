"""Conventions for a curve's tail, and for quantiles on a plateau, shared by all fits."""

from typing import Literal

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray
from fastsurv._risk_sets.counts import Counts
from fastsurv.kernels._nonparametric.evaluation import plateau_levels

Tail = Literal["carry", "zero"] | None
Rule = Literal["midpoint", "first"]
TAILS: tuple[Tail, ...] = (None, "carry", "zero")
RULES = ("midpoint", "first")

_LONG_SUM = 1 << 20  # terms in the sum for one row, as where many records tie


class CurveValues:
    """Values of step curves, with each curve's last value extended past its last time.

    Arrays are curves by evaluation points, with one more axis in front for replicates.
    """

    tail: Tail
    origin: float
    times: FloatArray
    estimates: FloatArray  # at `times`
    area_ends: FloatArray  # `times`, or the `reach` that stands for them
    areas: FloatArray
    crossings: FloatArray  # of the levels
    last: FloatArray
    is_open: BoolArray  # whether the curve is unknown past `last`

    def is_in_tail(self, times: FloatArray) -> BoolArray:
        return (times > self.last) & self.is_open

    def reach(self) -> FloatArray:
        """Return where each integral ends: at the last time, unless `tail="carry"` extends it."""
        goes_on = self.is_open & (self.tail == "carry") & np.isfinite(self.times)
        return np.asarray(np.minimum(self.times, np.where(goes_on, np.inf, self.last)))

    def completed_estimates(self) -> FloatArray:
        """Return the estimates, with NaN in an unknown tail unless `tail` completes the curve."""
        if self.tail == "carry":
            return self.estimates
        beyond = 0.0 if self.tail == "zero" else np.nan
        return np.where(self.is_in_tail(self.times), beyond, self.estimates)

    def completed_areas(self) -> FloatArray:
        if self.tail == "zero":
            carried = self.estimates * (self.area_ends - self.last)
            return self.areas - np.where(self.is_in_tail(self.area_ends), carried, 0.0)
        unsummed = self.is_in_tail(self.times) & (self.times > self.area_ends)
        return np.where(unsummed, np.inf if self.tail == "carry" else np.nan, self.areas)

    def completed_crossings(self, crossings: FloatArray) -> FloatArray:
        return np.minimum(crossings, self.last) if self.tail == "zero" else crossings


def levels_of(counts: Counts, p: FloatArray) -> FloatArray:
    """Return two survival thresholds for each p: all those just above 1 - p, then just below it.

    A curve crosses them at the two ends of a plateau at 1 - p, whatever its round-off.
    """
    rows = int(np.diff(counts.offsets).max())
    # Sums of like fractions all round one way, so rounding errors add up instead of averaging out.
    return levels_for(p, rows if counts.is_exact else max(rows, _LONG_SUM) ** 2 // 16)


def levels_for(p: FloatArray, factors: int) -> FloatArray:
    """Return the thresholds of `levels_of` for a product with the round-off of so many factors."""
    return np.hstack(plateau_levels(p, factors))


def on_plateau(
    reached: FloatArray, passed: FloatArray, p: FloatArray, origin: float, rule: Rule
) -> FloatArray:
    """Return the p-quantile, given when the curve reaches 1 - p and when it falls below it.

    The midpoint rule takes the middle of that plateau, or its start if it has no end.
    """
    if rule == "midpoint":
        reached = np.where(np.isfinite(passed), reached / 2.0 + passed / 2.0, reached)
    return np.where(p == 0.0, origin, reached)
