"""Comparisons of two Poisson rates, of which one has no events and so a standard error of 0.

Given the total, one side's events are binomial. The p-value and the ratio's confidence interval
are those of R's `poisson.test`.
"""

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import ConfidenceLimits
from fastsurv._demography.rates.poisson import garwood_limits

_AS_LIKELY = 1e-7  # R's allowance for round-off, between two probabilities


def _pvalue(events: FloatArray, odds: FloatArray) -> FloatArray:
    """Return the two-sided binomial p-value for a group that has none of the total `events`.

    `odds` is the odds, under equal rates, that an event falls in that group.
    """
    from scipy.special import betainc, betaln

    probability = odds / (1.0 + odds)
    # Bisect for the first count above the mean that is no likelier than 0.
    low, high = np.ceil(events * probability), np.floor(events) + 1.0
    for _ in range(int(np.log2(high.max())) + 1):
        count = np.floor((low + high) / 2.0)
        ways = -np.log1p(events) - betaln(count + 1.0, events - count + 1.0)
        is_likelier = (low < high) & (ways + count * np.log(odds) > _AS_LIKELY)
        low, high = np.where(is_likelier, count + 1.0, low), np.where(is_likelier, high, count)
    far_tail = np.where(low <= events, betainc(low, events - low + 1.0, probability), 0.0)
    return np.asarray(np.minimum(np.exp(-events * np.log1p(odds)) + far_tail, 1.0))


def compare_with_no_events(
    rates: FloatArray, exposures: FloatArray, level: float, contrast: str
) -> tuple[ConfidenceLimits, FloatArray]:
    """Return the confidence limits and p-value for two Poisson rates, one of which is 0.

    `rates` and `exposures` each have a row for a and a row for b.
    """
    is_first = rates[0] == 0.0
    empty, other = np.where(is_first, exposures, exposures[::-1])
    events, tail = rates.sum(axis=0) * other, (1.0 - level) / 2.0
    events = np.where(np.isclose(events, np.rint(events), 1e-12, 0.0), np.rint(events), events)
    # First, the interval of the side with no events against the other.
    if contrast == "ratio":
        high = np.expm1(-np.log(tail) / events) * other / empty
        limits = np.where(is_first, 0.0, 1.0 / high), np.where(is_first, high, np.inf)
    else:
        # A difference has no exact interval: this combines those of the two rates (MOVER).
        least, most = garwood_limits(events, tail)
        low = -most / other
        high = np.hypot(np.log(tail) / empty, (events - least) / other) - events / other
        limits = np.where(is_first, low, -high), np.where(is_first, high, -low)
    return limits, _pvalue(events, empty / other)
