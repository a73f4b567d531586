"""Bootstrap confidence intervals. Arrays have one row for each entry of the statistic."""

from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._base.confidence_intervals import (
    ConfidenceLimits,
    linear_limits,
    normal_quantile,
    within,
)
from fastsurv._base.warnings import warn, warn_of
from fastsurv._core.curves.running_sums import time_units
from fastsurv._core.fitted import PointEstimate

IntervalMethod = Literal["percentile", "basic", "normal", "bca"]
INTERVAL_METHODS = get_args(IntervalMethod)

_RANK_ROUND_OFF = 1e-12  # (B + 1) alpha is often whole, but for round-off


def count_undefined(replicates: FloatArray) -> IntArray:
    missing = np.isnan(replicates)
    return missing.sum(axis=1) if missing.any() else np.zeros(len(replicates), np.int64)


def _defined(replicates: FloatArray) -> FloatArray:
    return np.asarray(replicates.shape[1] - count_undefined(replicates), dtype=np.float64)


def error_and_bias(value: FloatArray, replicates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the standard error and bias, ignoring NaN replicates. Both are NaN if any is inf."""
    count = _defined(replicates)
    is_number: Any = True if (count == replicates.shape[1]).all() else ~np.isnan(replicates)
    # Deviations from the value keep replicates that all equal it at a standard error of 0.
    deviations = replicates - np.where(np.isinf(value), 0.0, value)[:, None]
    bias = deviations.sum(axis=1, where=is_number) / count
    deviations -= bias[:, None]
    unit = time_units(np.abs(value) + np.abs(bias))  # squares could leave float's range
    if np.ndim(unit):
        deviations /= np.reshape(unit, (-1, 1))
    variance = np.square(deviations, out=deviations).sum(axis=1, where=is_number) / (count - 1.0)
    known = np.isfinite(bias)
    std_error = np.where(known & (count > 1.0), np.sqrt(variance) * unit, np.nan)
    return std_error, np.where(known & np.isfinite(value), bias, np.nan)


def _order_statistics(
    ordered: FloatArray, probability: FloatArray | float, upward: bool
) -> FloatArray:
    """Return the order statistic of rank (B + 1) * probability, rounded outward; NaN is last."""
    count = _defined(ordered)
    exact, slack = (count + 1.0) * probability, (count + 1.0) * _RANK_ROUND_OFF
    rank = np.ceil(exact - slack) if upward else np.floor(exact + slack)
    within = np.clip(np.nan_to_num(rank), 1.0, np.maximum(count, 1.0))
    found = ordered[np.arange(len(ordered)), within.astype(np.int64) - 1]
    if np.any(((rank < 1.0) | (rank > count)) & (count > 0.0)):
        warn(
            "There are too few replicates for this confidence level, so the most extreme ones "
            "stand in as confidence limits; raise n_resamples."
        )
    return np.where(np.isnan(rank), np.nan, found)


def _bca_probabilities(
    original: PointEstimate, ordered: FloatArray, level: float, acceleration: FloatArray
) -> ConfidenceLimits:
    from scipy.special import ndtr, ndtri

    # A replicate that equals the value but for round-off is a tie, and ties count as half.
    value, round_off = original.value.ravel(), 1e-12 * original.magnitude().reshape(-1, 1)
    tied = np.isclose(ordered, value[:, None], rtol=0.0, atol=round_off)
    below = ((ordered < value[:, None]) & ~tied).sum(axis=1) + tied.sum(axis=1) / 2.0
    count = _defined(ordered)
    z0, varies = ndtri(below / count), (tied.sum(axis=1) < count) & ~np.isnan(value)
    undefined, outside = ~np.isfinite(acceleration) & varies, np.isinf(z0) & varies
    warn_of(undefined, "value", "BCa's acceleration is undefined for {}, so 0 is used.")
    warn_of(outside, "value", "BCa intervals are NaN for {} outside all the replicates.")
    acceleration = np.where(np.isfinite(acceleration), acceleration, 0.0)
    probabilities = []
    for z in (z0 - normal_quantile(level), z0 + normal_quantile(level)):
        # Past its pole the correction would wrap round to the other tail.
        probabilities.append(ndtr(z0 + z / np.maximum(1.0 - acceleration * z, 0.0)))
    return probabilities[0], probabilities[1]


def interval(
    original: PointEstimate,
    std_error: FloatArray,
    replicates: FloatArray,
    method: str,
    level: float,
    acceleration: Callable[[], FloatArray],
) -> ConfidenceLimits:
    value = original.value.ravel()
    lowest, highest = (np.broadcast_to(x, original.value.shape).ravel() for x in original.bounds)
    if method == "normal":
        return linear_limits(value, std_error, level, (lowest, highest))
    ordered = np.sort(replicates, axis=1)
    probabilities: tuple[FloatArray | float, FloatArray | float] = (
        (1.0 - level) / 2.0,
        (1.0 + level) / 2.0,
    )
    if method == "bca":
        probabilities = _bca_probabilities(original, ordered, level, acceleration())
    low = _order_statistics(ordered, probabilities[0], upward=False)
    high = _order_statistics(ordered, probabilities[1], upward=True)
    if method == "basic":
        centre = np.where(np.isinf(value), np.nan, 2.0 * value)
        low, high = within((centre - high, centre - low), value, (lowest, highest))
    return np.where(np.isnan(value), np.nan, low), np.where(np.isnan(value), np.nan, high)


def band_widths(
    original: PointEstimate, std_error: FloatArray, replicates: FloatArray, level: float
) -> FloatArray:
    """Return the critical value of each group's confidence band, as a column.

    It is a quantile of the largest standardised deviation. `std_error` is groups by entries, and
    `replicates` has one more axis in front.
    """
    # An entry that differs from its value by round-off alone says nothing of the others.
    varies = std_error > 1e-13 * original.magnitude()
    deviations = np.abs(replicates - original.value) / np.where(varies, std_error, np.inf)
    largest = np.fmax.reduce(deviations, axis=2, initial=np.nan)
    return _order_statistics(np.sort(largest.T, axis=1), level, upward=True)[:, None]
