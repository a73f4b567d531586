"""Cox's model for two arms, from their risk sets. The score decreases in the log hazard ratio."""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Floats2D, Ints, OutFloats2D
from fastsurv.kernels._comparisons.arm_table import AT_RISK, EVENTS, SECOND_AT_RISK, SECOND_EVENTS
from fastsurv.kernels._comparisons.efron import tied_terms

_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 200, 3.0, 1e-9


@inlined
def _score(rows: Floats2D, ratio: float, is_efron: bool) -> tuple[float, float]:
    """Return the score (the second arm's observed minus expected events) and the information."""
    score = information = 0.0
    for i in range(len(rows)):
        row = rows[np.uint64(i)]
        events, failing = row[EVENTS], row[SECOND_EVENTS]
        first, second = row[AT_RISK] - row[SECOND_AT_RISK], ratio * row[SECOND_AT_RISK]
        if events == 1.0 or not is_efron:
            per_risk = 1.0 / (first + second)
            score += (failing * first - (events - failing) * second) * per_risk
            information += events * first * second * per_risk * per_risk
        else:
            first_dying, second_dying = events - failing, ratio * failing
            left = (first - first_dying) + (second - second_dying)
            s1, f1, s2, f2, ff2, _ = tied_terms(
                left, first_dying + second_dying, events, events, False
            )
            score += failing - (second * s1 - second_dying * f1)
            information += (first * s2 - first_dying * f2) * second
            information -= (first * f2 - first_dying * ff2) * second_dying
    return score, information


@kernel
def fit_two_arms(offsets: Ints, table: Floats2D, is_efron: bool, fits: OutFloats2D) -> None:
    """Fill `fits` with each trial's log hazard ratio, second arm to first, and its information."""
    for trial in range(len(fits)):
        rows, up, down = table[offsets[trial] : offsets[trial + 1]], 0.0, 0.0
        for i in range(len(rows)):
            row = rows[np.uint64(i)]
            per_head = 1.0 / row[AT_RISK]
            up += row[SECOND_EVENTS] * (row[AT_RISK] - row[SECOND_AT_RISK]) * per_head
            down += (row[EVENTS] - row[SECOND_EVENTS]) * row[SECOND_AT_RISK] * per_head
        # Mantel and Haenszel's ratio is 0, infinite or NaN just when Cox's is.
        log_ratio, information, low, high = math.log(up / down), np.nan, -np.inf, np.inf
        for _ in range(_MOST_STEPS if math.isfinite(log_ratio) else 0):
            score, information = _score(rows, math.exp(log_ratio), is_efron)
            step = max(min(score / information, _LONGEST_STEP), -_LONGEST_STEP)
            if abs(step) < _TOLERANCE or high - low < _TOLERANCE:
                log_ratio += step if abs(step) < _TOLERANCE else 0.0
                break
            low, high = (log_ratio, high) if score > 0.0 else (low, log_ratio)
            log_ratio = log_ratio + step if low < log_ratio + step < high else (low + high) / 2.0
        fits[trial, 0], fits[trial, 1] = log_ratio, information
