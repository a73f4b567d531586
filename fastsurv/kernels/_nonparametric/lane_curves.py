"""Evaluates the Kaplan-Meier curves of many small groups, straight from their sorted records.

Eight groups are scanned at once, one in each lane (SIMD vector slot). A lane does the arithmetic of
`estimate_curves` and `integrate` in their order, so its results are a single fit's to the bit.
"""

import math
from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lanes import (
    LANES,
    Lanes,
    broadcast,
    if_above,
    lanes_above,
    load,
    store,
    with_lane,
)
from fastsurv.kernels._base.memory import viewed
from fastsurv.kernels._base.stalls import LINE, prefetch
from fastsurv.kernels._base.types import (
    Floats,
    Floats2D,
    Ints,
    OutFloats,
    OutFloats2D,
    OutInts,
    Words,
)
from fastsurv.kernels._nonparametric.evaluation import area_variance, with_strip
from fastsurv.kernels._nonparametric.steps import KAPLAN_MEIER, error_of
from fastsurv.kernels._risk_sets.keys import make_key
from fastsurv.kernels._risk_sets.lane_keys import interleave, unpack_keys

# Row i of the curves holds these vectors, as they stand after the first i keys of each lane.
_TIME, _SURVIVAL, _GREENWOOD, _AREA, _LINEAR, _QUADRATIC, _FIELDS = range(7)
_ROW = _FIELDS * LANES
_MARGIN = 1e-9  # far more than the round-off of a confidence limit


class LaneScratch(NamedTuple):
    """Working memory, and what one event does to a curve, by the number left at risk after it."""

    keys: OutFloats
    curves: OutFloats
    factors: OutFloats  # of survival
    terms: OutFloats  # of Greenwood's sum


def lane_scratch(longest: int) -> LaneScratch:
    """Return the scratch for groups of at most `longest` records."""
    space, left = np.empty((longest + 1) * (LANES + _ROW) + LINE), np.arange(float(longest))
    keys, curves = np.split(space[-(space.ctypes.data // 8) % LINE :], [(longest + 1) * LANES])
    with np.errstate(divide="ignore"):
        return LaneScratch(keys, curves, left / (left + 1.0), 1.0 / (left + 1.0) / left)


@inlined
def _scan(size: int, until: Lanes, upcoming: Words, scratch: LaneScratch) -> int:
    """Fill survival and Greenwood's sum until every lane is past `until`; return the rows filled.

    Tied events make one step, at the last of them. The lanes end together, so the number `left`
    at risk after a step is the same in all. The `upcoming` keys are fetched meanwhile.
    """
    keys, curves, factors, terms = scratch
    time = events = greenwood = broadcast(0.0)
    survival, row = broadcast(1.0), 0
    next_time, next_event = unpack_keys(load(keys, 0))
    while True:
        store(curves, row * _FIELDS + _TIME, time)
        store(curves, row * _FIELDS + _SURVIVAL, survival)
        store(curves, row * _FIELDS + _GREENWOOD, greenwood)
        prefetch(upcoming, row * LINE)
        row += 1
        if row > size or lanes_above(next_time, until) == (1 << LANES) - 1:
            return row
        time, events, left = next_time, events + next_event, np.uint64(size - row)
        next_time, next_event = unpack_keys(load(keys, row))
        tied = if_above(next_time, time, 0.0, next_event)
        if lanes_above(events + tied, 1.0):
            stepping, events = if_above(tied, 0.0, 0.0, events), events * tied
            at_risk = stepping + np.float64(left)
            survival = survival * if_above(stepping, 0.0, np.float64(left) / at_risk, 1.0)
            term = if_above(stepping, 0.0, stepping / at_risk / np.float64(left), 0.0)
        else:
            survival = survival * if_above(events, 0.0, factors[left], 1.0)
            term, events = if_above(events, 0.0, terms[left], 0.0), broadcast(0.0)
        greenwood = greenwood + term


@inlined
def _integrate(rows: int, curves: OutFloats) -> None:
    """Fill the areas and the sums for their variances, by way of the standard error."""
    area = linear = quadratic = broadcast(0.0)
    for row in range(rows):
        first = row * _FIELDS
        store(curves, first + _AREA, area)
        store(curves, first + _LINEAR, linear)
        store(curves, first + _QUADRATIC, quadratic)
        if row + 1 < rows:
            survival = load(curves, first + _SURVIVAL)
            strip = survival * (load(curves, first + _FIELDS + _TIME) - load(curves, first + _TIME))
            ratio = survival * math.sqrt(load(curves, first + _GREENWOOD)) / survival
            linear, quadratic = with_strip(linear, quadratic, ratio * ratio, strip)
            area = area + strip


@inlined
def _fit_lanes(edges: Ints, keys: Words, until: Lanes, scratch: LaneScratch) -> int:
    """Fit up to eight groups as far as the times `until`; return the number of rows."""
    longest = 0
    for lane in range(len(edges) - 1):
        longest = max(longest, edges[lane + 1] - edges[lane])
    side_by_side = viewed(scratch.keys, np.uint64)
    interleave(edges, keys, longest, make_key(0.0, False), side_by_side)
    for lane in range(LANES):
        side_by_side[longest * LANES + lane] = make_key(np.inf, False)
    return _scan(longest, until, keys[edges[-1] :], scratch)


@inlined
def _row_at(curve: Floats, rows: int, time: float) -> int:
    """Return where one lane's `curve` has its last row at or before `time`."""
    row = 0
    while rows > 1:
        half = rows >> 1
        row += half * (curve[np.uint64((row + half) * _ROW + _TIME * LANES)] <= time)
        rows -= half
    return row * _ROW


@kernel
def evaluate_in_lanes(
    offsets: Ints,
    keys: Words,
    times: Floats2D,
    with_areas: bool,
    scratch: LaneScratch,
    values: OutFloats2D,
    spreads: OutFloats2D,
) -> None:
    """Find survival and its standard error at each group's finite `times`, in any order.

    If `with_areas`, find instead the areas up to those times and their variances.
    """
    for first in range(0, len(offsets) - 1, LANES):
        edges, until = offsets[first : first + LANES + 1], broadcast(-1.0)
        for lane in range(len(edges) - 1):
            latest = 0.0
            for time in times[first + lane]:
                latest = time if latest < time else latest
            until = with_lane(until, lane, latest)
        rows = _fit_lanes(edges, keys, until, scratch)
        if with_areas:
            _integrate(rows, scratch.curves)
        for group in range(first, first + len(edges) - 1):
            curve = scratch.curves[group - first :]
            for i, time in enumerate(times[group]):
                row = curve[_row_at(curve, rows, time) :]
                value = survival = row[_SURVIVAL * LANES]
                spread = error_of(KAPLAN_MEIER, survival, row[_GREENWOOD * LANES])
                if with_areas:
                    strip = survival * (time - row[_TIME * LANES])
                    ratio = spread / survival if survival > 0.0 else 0.0
                    sums = row[_LINEAR * LANES], row[_QUADRATIC * LANES], ratio * ratio
                    value, spread = row[_AREA * LANES] + strip, area_variance(*sums, strip)
                values[group, i], spreads[group, i] = value, spread


@kernel
def steps_near_levels(
    offsets: Ints,
    keys: Words,
    levels: tuple[float, float],
    z: float,
    scratch: LaneScratch,
    row_offsets: OutInts,
    steps: OutFloats2D,
) -> None:
    """List the steps at which each curve, or a confidence limit, may first reach some level L.

    L is anywhere from `levels[0]` to `levels[1]`, which is below 1. `steps` receives times,
    survival and standard errors. A limit is g⁻¹(g(S) ± z g'(S) se), and for every method S g'(S)
    rises with S while (1 - S) g'(S) falls. So the lower limit is above L while
    z se < (1 - S) ln((1 - L)/(1 - S)), which exceeds 2 (1 - S)(S - L)/(2 - L - S), and the upper
    limit is below L once z se < S (L - S)/L.
    """
    lowest, highest = levels[0] * (1.0 - _MARGIN), levels[1] * (1.0 + _MARGIN)
    kept = row_offsets[0] = 0
    for first in range(0, len(offsets) - 1, LANES):
        edges = offsets[first : first + LANES + 1]
        rows = _fit_lanes(edges, keys, broadcast(np.inf), scratch)
        for lane in range(len(edges) - 1):
            curve, before = scratch.curves[lane:], 1.0
            for row in range(np.uint64(0), np.uint64(rows * _ROW), np.uint64(_ROW)):
                survival = curve[row + np.uint64(_SURVIVAL * LANES)]
                error = error_of(KAPLAN_MEIER, survival, curve[row + np.uint64(_GREENWOOD * LANES)])
                gap = 2.0 * (1.0 - survival) * (survival - highest)
                is_far = z * error * (2.0 - highest - survival) < gap
                steps[0, kept], steps[1, kept], steps[2, kept] = curve[row], survival, error
                kept, before = kept + ((survival < before) & (not is_far)), survival
                if z * error * lowest < survival * (lowest - survival):
                    break
            row_offsets[first + lane + 1] = kept
