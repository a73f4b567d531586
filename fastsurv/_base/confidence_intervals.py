"""Large-sample confidence intervals, each returned as its lower and upper confidence limits."""

from statistics import NormalDist
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from fastsurv._base.arrays import FloatArray

SurvivalMethod = Literal["log-log", "log", "linear", "logit", "arcsine"]
CurveMethod = Literal[SurvivalMethod, "beta-product"]  # the last needs Kaplan-Meier counts
SURVIVAL_METHODS, CURVE_METHODS = get_args(SurvivalMethod), get_args(CurveMethod)
ConfidenceLimits = tuple[FloatArray, FloatArray]
Bounds = tuple[Any, Any]  # the range of a value; each end broadcasts against it


class Confidence(NamedTuple):
    """The level of a confidence interval, and the method by which it is computed."""

    level: float
    method: str = "log-log"  # for a probability; other values have one kind of interval


def normal_quantile(confidence_level: float) -> float:
    return -NormalDist().inv_cdf((1.0 - confidence_level) / 2.0)


def within(limits: ConfidenceLimits, value: FloatArray, bounds: Bounds) -> ConfidenceLimits:
    """Clip confidence limits to `bounds`, the possible range of the quantity estimated.

    If round-off has put the estimate `value` outside that range, the range is widened to include
    it.
    """
    lowest, highest = np.fmin(bounds[0], value), np.fmax(bounds[1], value)
    return np.clip(limits[0], lowest, highest), np.clip(limits[1], lowest, highest)


def linear_limits(
    value: FloatArray, std_error: FloatArray, level: float, bounds: Bounds = (-np.inf, np.inf)
) -> ConfidenceLimits:
    margin = normal_quantile(level) * std_error
    return within((value - margin, value + margin), value, bounds)


def log_limits(value: FloatArray, std_error: FloatArray, level: float) -> ConfidenceLimits:
    """Return confidence limits symmetric in log(value). A standard error of 0 gives zero width."""
    factor = np.where(std_error == 0.0, 1.0, np.exp(normal_quantile(level) * std_error / value))
    return value / factor, value * factor


def survival_limits(
    survival: FloatArray, std_error: FloatArray, confidence: Confidence
) -> ConfidenceLimits:
    """Return confidence limits in [0, 1] for a probability, or NaN if its standard error is NaN."""
    level, method = confidence
    margin = normal_quantile(level) * std_error
    if method == "log-log":
        log = np.log(survival)
        power = np.exp(margin / (survival * -log))
        low, high = np.exp(log * power), np.exp(log / power)
    elif method == "log":
        low, high = log_limits(survival, std_error, level)
    elif method == "linear":
        low, high = survival - margin, survival + margin
    elif method == "logit":
        factor = np.exp(margin / (survival * (1.0 - survival)))
        odds_against = (1.0 - survival) / survival
        low, high = 1.0 / (1.0 + odds_against * factor), 1.0 / (1.0 + odds_against / factor)
    else:
        angle, half = np.arcsin(np.sqrt(survival)), margin / np.sqrt(survival * (1 - survival)) / 2
        low = np.sin(np.maximum(angle - half, 0.0)) ** 2
        high = np.sin(np.minimum(angle + half, np.pi / 2.0)) ** 2
    certain = (std_error == 0.0) | ((survival == 1.0) & ~np.isnan(std_error))
    low, high = np.where(certain, survival, low), np.where(certain, survival, high)
    return np.clip(low, 0.0, survival), np.clip(high, survival, 1.0)


def wilson_limits(proportion: FloatArray, size: Any, level: float) -> ConfidenceLimits:
    """Return Wilson's (1927) confidence limits for a proportion of `size` independent trials."""
    pull = normal_quantile(level) ** 2 / size
    centre, margin = (
        proportion + pull / 2.0,
        np.sqrt(pull * (proportion * (1.0 - proportion) + pull / 4.0)),
    )
    low, high = (centre - margin) / (1.0 + pull), (centre + margin) / (1.0 + pull)
    return np.clip(low, 0.0, proportion), np.clip(high, proportion, 1.0)
