"""Moments of time (or log time) x over the exposure, weighted ("tilted") by exp(shape·x).

The Gompertz and Weibull fits use them. The (start, stop] intervals are taken in lanes (SIMD vector
slots). One with no weight or no length is masked, and adds nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.lane_math import exp_lanes, larger, max_lanes, sum_lanes
from fastsurv.kernels._base.lanes import (
    LANES,
    Lanes,
    broadcast,
    if_above,
    load_padded,
    multiply_add,
)
from fastsurv.kernels._base.types import Flags, Floats

_SERIES = tuple((-1.0) ** n / (math.factorial(n) * (n + 3)) for n in range(10, -1, -1))


class Extent(NamedTuple):
    bottom: float  # the first start
    last_start: float  # even of an interval whose length rounds to 0
    top: float  # the last stop
    n_events: float
    unit: float  # the events' mean distance from the top
    rise: float  # and from the bottom


@inlined
def groups_of(mass: Floats) -> int:
    return (len(mass) + LANES - 1) // LANES


@inlined
def extent_of(start: Floats, stop: Floats, is_event: Flags, mass: Floats) -> Extent:
    depth = last_start = highest = broadcast(-np.inf)
    for group in range(groups_of(mass)):
        starts, stops = load_padded(start, group), load_padded(stop, group)
        masses = if_above(stops, starts, load_padded(mass, group), 0.0)
        depth = larger(if_above(masses, 0.0, 0.0 - starts, -np.inf), depth)
        last_start = larger(if_above(load_padded(mass, group), 0.0, starts, -np.inf), last_start)
        highest = larger(if_above(masses, 0.0, stops, -np.inf), highest)
    bottom, top = 0.0 - max_lanes(depth), max_lanes(highest)
    dead = shortfall = excess = broadcast(0.0)
    for group in range(groups_of(mass)):
        failing = load_padded(mass, group) * load_padded(is_event, group)
        stops = load_padded(stop, group)
        dead, excess = dead + failing, excess + failing * (stops - bottom)
        shortfall = shortfall + if_above(failing, 0.0, failing * (top - stops), 0.0)
    n_events = sum_lanes(dead)
    unit, rise = sum_lanes(shortfall) / n_events, sum_lanes(excess) / n_events
    return Extent(bottom, max_lanes(last_start), top, n_events, unit, rise)


@inlined
def decay_moments(rate: float, width: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the integrals of 1, v and v² times exp(-rate·v), for v from 0 to `width`."""
    z, inverse = rate * width, 1.0 / rate
    end = exp_lanes(0.0 - z)
    edge = if_above(z, 50.0, 0.0, width * end)
    mass = (1.0 - end) * inverse
    first = (mass - edge) * inverse
    second = (2.0 * first - if_above(z, 50.0, 0.0, width * edge)) * inverse
    # Those differences cancel for a short interval, where a series serves instead.
    series = broadcast(0.0)
    for coefficient in _SERIES:
        series = multiply_add(series, z, coefficient)
    half = (z * series + end) * 0.5
    return (
        if_above(z, 0.25, mass, (z * half + end) * width),
        if_above(z, 0.25, first, half * width * width),
        if_above(z, 0.25, second, series * width * width * width),
    )


@inlined
def tilted(
    shape: float,
    shift: float,
    extent: Extent,
    start: Floats,
    stop: Floats,
    mass: Floats,
    halt: Halt,
) -> tuple[float, float, float]:
    """Return moments of x (time or log time) over the exposure, weighted by exp(shape·x).

    They are the log of the weighted exposure, the weighted mean of x minus the events' mean of x,
    and the weighted variance, with x in units of `extent.unit`. Weights are scaled to a maximum of
    1, to avoid overflow. Moments are taken about the events' mean plus `shift`, since about a
    distant point they would lose digits to cancellation.
    """
    scale, rate, side = 1.0 / extent.unit, abs(shape), -1.0 if shape >= 0.0 else 1.0
    favoured = extent.top if shape >= 0.0 else extent.bottom
    near, lead = extent.top, -extent.unit
    if extent.rise < extent.unit:
        near, lead = extent.bottom, extent.rise
    total = first = second = broadcast(0.0)
    for group in range(groups_of(mass)):
        if is_set(halt):
            break
        starts, stops = load_padded(start, group), load_padded(stop, group)
        masses = if_above(stops, starts, load_padded(mass, group), 0.0)
        ends = stops if shape >= 0.0 else starts
        away = if_above(masses, 0.0, (ends - favoured) * (side * scale), 0.0)
        past = if_above(masses, 0.0, ((ends - near - lead) * scale - shift) * side, 0.0)
        own = decay_moments(rate, if_above(masses, 0.0, (stops - starts) * scale, 0.0))
        weight = masses * exp_lanes(-rate * away)
        total, first = total + weight * own[0], first + weight * (own[1] + past * own[0])
        second = second + weight * (own[2] + past * (2.0 * own[1] + past * own[0]))
    exposure = sum_lanes(total)
    gap = side * sum_lanes(first) / exposure
    return math.log(exposure), gap + shift, sum_lanes(second) / exposure - gap * gap


@inlined
def _sums_at_stops(
    shape: float, extent: Extent, stop: Floats, mass: Floats
) -> tuple[float, float, float, float, float]:
    """Return the records' total weight, and their weighted sums of d^k exp(-shape·d), k = 0 to 3.

    Here d is the distance from a record's exit to the last exit, in units of `extent.unit`.
    """
    intervals = total = first = second = third = broadcast(0.0)
    for group in range(groups_of(mass)):
        stops = load_padded(stop, group)
        masses = if_above(stops, extent.bottom, load_padded(mass, group), 0.0)
        away = if_above(masses, 0.0, (extent.top - stops) * (1.0 / extent.unit), 0.0)
        weight = masses * exp_lanes(-shape * away)
        intervals, total, first = intervals + masses, total + weight, first + weight * away
        second, third = second + weight * away * away, third + weight * away * away * away
    return (
        sum_lanes(intervals),
        sum_lanes(total),
        sum_lanes(first),
        sum_lanes(second),
        sum_lanes(third),
    )


@inlined
def tilted_from_one_start(
    shape: float, extent: Extent, stop: Floats, mass: Floats
) -> tuple[float, float, float, float]:
    """Return the three moments of `tilted` and the third cumulant, if all records enter together.

    The shape must be positive. Every record's exposure integral then has the same lower limit, so
    that term is subtracted once from the totals. The results are NaN if this would lose too many
    digits.
    """
    intervals, total, first, second, third = _sums_at_stops(shape, extent, stop, mass)
    span, wait = (extent.top - extent.bottom) * (1.0 / extent.unit), 1.0 / shape
    lower = intervals * math.exp(-shape * span)
    if lower > 0.5 * total:
        return np.nan, np.nan, np.nan, np.nan
    if lower > 0.0:
        total, first = total - lower, first - lower * span
        second, third = second - lower * span**2, third - lower * span**3
    per_total = 1.0 / total
    distance = first * per_total + wait
    square = second * per_total + 2.0 * wait * distance
    variance, cube = square - distance**2, third * per_total + 3.0 * wait * square
    skew = distance * (3.0 * variance + distance**2) - cube
    return math.log(total * wait), 1.0 - distance, variance, skew
