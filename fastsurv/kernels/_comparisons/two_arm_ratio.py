"""Cox's model for two arms, from their risk sets. The score decreases in the log hazard ratio."""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from fastsurv.kernels._base.compile import generic, inlined, kernel
from fastsurv.kernels._base.lanes import (
    LANES,
    Lanes,
    Numbers,
    broadcast,
    lane_of,
    lanes_above,
    with_lane,
)
from fastsurv.kernels._base.types import Floats2D, Ints, OutCounts, OutFloats, OutFloats2D
from fastsurv.kernels._comparisons.arm_lanes import lanes_at
from fastsurv.kernels._comparisons.arm_table import counts_at
from fastsurv.kernels._comparisons.efron import tied_terms

_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 200, 3.0, 1e-9

# The state of Newton's method in one trial: its estimate, and the bounds known for it.
_LOG_RATIO, _INFORMATION, _LOW, _HIGH, STATE = range(5)


@generic
def _mantel_haenszel(counts: tuple[Numbers, ...]) -> tuple[Numbers, Numbers]:
    """Return one time's terms of the numerator and denominator of Mantel and Haenszel's ratio."""
    at_risk, second, events, failing = counts
    per_head = 1.0 / at_risk
    return failing * (at_risk - second) * per_head, (events - failing) * second * per_head


@generic
def _breslow(counts: tuple[Numbers, ...], ratio: Numbers) -> tuple[Numbers, Numbers]:
    """Return one time's score (the second arm's observed minus expected events) and information."""
    at_risk, in_second, events, failing = counts
    first, second = at_risk - in_second, ratio * in_second
    per_risk = 1.0 / (first + second)
    score = (failing * first - (events - failing) * second) * per_risk
    return score, events * first * second * per_risk * per_risk


@inlined
def _efron(counts: tuple[float, float, float, float], ratio: float) -> tuple[float, float]:
    """Return one time's score and information by Efron's method for tied events."""
    at_risk, in_second, events, failing = counts
    first, second = at_risk - in_second, ratio * in_second
    first_dying, second_dying = events - failing, ratio * failing
    left = (first - first_dying) + (second - second_dying)
    s1, f1, s2, f2, ff2, _ = tied_terms(left, first_dying + second_dying, events, events, False)
    information = (first * s2 - first_dying * f2) * second
    information -= (first * f2 - first_dying * ff2) * second_dying
    return failing - (second * s1 - second_dying * f1), information


@inlined
def _start(fit: OutFloats, ratio: float) -> bool:
    """Start from Mantel and Haenszel's `ratio`, and return whether to go on.

    It is 0, infinite or NaN just when Cox's is.
    """
    fit[_LOG_RATIO], fit[_INFORMATION] = math.log(ratio), np.nan
    fit[_LOW], fit[_HIGH] = -np.inf, np.inf
    return math.isfinite(fit[_LOG_RATIO])


@inlined
def _step(fit: OutFloats, score: float, information: float) -> bool:
    """Take Newton's step, or bisect if it would leave the bounds. Return whether to go on."""
    log_ratio, low, high, fit[_INFORMATION] = fit[_LOG_RATIO], fit[_LOW], fit[_HIGH], information
    step = max(min(score / information, _LONGEST_STEP), -_LONGEST_STEP)
    if abs(step) < _TOLERANCE or high - low < _TOLERANCE:
        fit[_LOG_RATIO] += step if abs(step) < _TOLERANCE else 0.0
        return False
    fit[_LOW], fit[_HIGH] = low, high = (log_ratio, high) if score > 0.0 else (low, log_ratio)
    fit[_LOG_RATIO] = log_ratio + step if low < log_ratio + step < high else (low + high) / 2.0
    return True


@kernel
def fit_two_arms(offsets: Ints, table: Floats2D, is_efron: bool, fits: OutFloats2D) -> None:
    """Start each row of `fits` with a trial's log hazard ratio and its information.

    The ratio is of the second arm to the first. `fits` needs `STATE` columns.
    """
    for trial in range(len(fits)):
        rows, fit, up, down = range(offsets[trial], offsets[trial + 1]), fits[trial], 0.0, 0.0
        for row in rows:
            terms = _mantel_haenszel(counts_at(table, row))
            up, down = up + terms[0], down + terms[1]
        for _ in range(_MOST_STEPS if _start(fit, up / down) else 0):
            ratio, score, information = math.exp(fit[_LOG_RATIO]), 0.0, 0.0
            for row in rows:
                counts = counts_at(table, row)
                is_tied = is_efron and counts[2] > 1.0
                terms = _efron(counts, ratio) if is_tied else _breslow(counts, ratio)
                score, information = score + terms[0], information + terms[1]
            if not _step(fit, score, information):
                break


@inlined
def _score_lanes(
    table: OutCounts, start: int, stop: int, ratio: Lanes, efron_lanes: int
) -> tuple[Lanes, Lanes]:
    """Return eight trials' scores and information; by Efron's method in the mask `efron_lanes`."""
    score = information = broadcast(0.0)
    for row in range(start, stop):
        n, n2, d, d2 = lanes_at(table, row)
        own_score, own_information = _breslow((n, n2, d, d2), ratio)
        tied = lanes_above(d, 1.0) & efron_lanes
        while tied:
            i, tied = trailing_zeros(tied), tied & (tied - 1)
            counts = lane_of(n, i), lane_of(n2, i), lane_of(d, i), lane_of(d2, i)
            terms = _efron(counts, lane_of(ratio, i))
            own_score = with_lane(own_score, i, terms[0])
            own_information = with_lane(own_information, i, terms[1])
        score, information = score + own_score, information + own_information
    return score, information


@kernel
def fit_in_lanes(offsets: Ints, table: OutCounts, is_efron: bool, fits: OutFloats2D) -> None:
    """Fill `fits` as `fit_two_arms` does, from the blocks of eight trials of `arm_lanes`."""
    for block in range(len(offsets) - 1):
        start, stop = offsets[block], offsets[block + 1]
        own, unfinished = fits[LANES * block : LANES * (block + 1)], 0  # a bit for each lane
        up = down = ratio = broadcast(0.0)
        for row in range(start, stop):
            terms = _mantel_haenszel(lanes_at(table, row))
            up, down = up + terms[0], down + terms[1]
        for lane in range(len(own)):
            unfinished |= _start(own[lane], lane_of(up / down, lane)) << lane
        for _ in range(_MOST_STEPS):
            if not unfinished:
                break
            for lane in range(len(own)):
                ratio = with_lane(ratio, lane, math.exp(own[lane, _LOG_RATIO]))
            score, information = _score_lanes(
                table, start, stop, ratio, unfinished if is_efron else 0
            )
            for lane in range(len(own)):
                if unfinished >> lane & 1 and not _step(
                    own[lane], lane_of(score, lane), lane_of(information, lane)
                ):
                    unfinished -= 1 << lane
