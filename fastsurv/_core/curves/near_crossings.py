"""Finds the parts of long survival curves where a confidence limit may first reach a level.

The confidence interval of a quantile needs the pointwise limits only there. The limits need not be
monotone, so a block of times is left out only if a bound shows that it holds no first crossing.
"""

import itertools

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, BoolArray, FloatArray, IntArray
from fastsurv._base.confidence_intervals import SURVIVAL_METHODS, Confidence, survival_limits
from fastsurv._core.curves.step_curves import Curves
from fastsurv._risk_sets.counts import Counts, stretches_of

BLOCK = 512
LONG_CURVE = 1 << 14  # with fewer rows, computing every limit is as quick
_ROUND_OFF = 1e-9  # far more than that of a confidence limit


def _may_cross_first(least: FloatArray, at_end: FloatArray, levels: FloatArray) -> BoolArray:
    """Mark the blocks in which a confidence limit may first be at or below one of `levels`.

    In each block the limit is at least `least` (NaN if unknown), and its last value is `at_end`.
    """
    levels, least = np.sort(levels), np.nan_to_num(least) - _ROUND_OFF
    already_reached = np.fmin.accumulate(np.append(np.inf, at_end[:-1]))
    return np.searchsorted(levels, least) < np.searchsorted(levels, already_reached)


def _rows_needed(
    survival: FloatArray,
    std_error: FloatArray,
    confidence: Confidence,
    levels: tuple[FloatArray, FloatArray],
) -> IntArray:
    """Return the rows of one curve at which its lower or upper limit may first reach its `levels`.

    The upper limit is at least S. The lower is g⁻¹(g(S) - z g'(S) se) for an increasing g, and for
    every method (1 - S) g'(S) falls as S rises. So no lower limit in a block is below that of its
    last S, given its largest standard error times the ratio of its last 1 - S to its first.
    """
    edges = np.append(np.arange(0, len(survival), BLOCK), len(survival))
    starts, ends = edges[:-1], edges[1:] - 1
    first, last = survival[starts], survival[ends]
    with np.errstate(all="ignore"):
        widest = np.maximum.reduceat(std_error, starts) * (1.0 - last) / (1.0 - first)
        least_low, _ = survival_limits(last, widest, confidence)
        low, high = survival_limits(last, std_error[ends], confidence)
    needed = _may_cross_first(least_low, low, levels[0]) | _may_cross_first(last, high, levels[1])
    return stretches_of(edges, np.flatnonzero(needed))[0]


def near_crossings(
    curves: Curves, confidence: Confidence, levels: tuple[FloatArray, FloatArray]
) -> Curves:
    """Return survival curves cut down to rows that hold every first crossing of their limits.

    `levels` has those of the lower confidence limit, and those of the upper. The risk table of the
    result may have only its times.
    """
    offsets, survival, std_error = curves.counts.offsets, curves.value, curves.std_error
    if confidence.method not in SURVIVAL_METHODS or len(survival) <= LONG_CURVE * curves.size:
        return curves
    # With per_member=True, each curve has a row of levels of its own.
    lower, upper = (np.broadcast_to(x, (curves.size, x.shape[-1])) for x in levels)
    parts = [
        start + _rows_needed(survival[start:stop], std_error[start:stop], confidence, (low, high))
        for (start, stop), low, high in zip(itertools.pairwise(offsets), lower, upper, strict=True)
    ]
    offsets = np.cumsum([0, *map(len, parts)])
    if offsets[-1] > len(survival) // 4:  # the copies would take more memory than they save
        return curves
    rows = np.concatenate(parts)
    counts = Counts(offsets, curves.counts.time[rows], NO_FLOATS, NO_FLOATS, NO_FLOATS)
    return curves._replace(counts=counts, value=survival[rows], std_error=std_error[rows])
