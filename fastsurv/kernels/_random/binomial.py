"""An exact binomial sampler: inversion for small means, else Hörmann's (1993) BTRD."""

import math

import numpy as np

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
from fastsurv.kernels._base.types import OutWords2D
from fastsurv.kernels._random.streams import Stream, next_uniform, put_stream, stream_at

_SMALL_MEAN = 10.0  # BTRD holds from here up
_NEAR_MODE = 15.0
_SQUEEZES_NEAR_MODE = 32.0  # above this variance the normal squeeze holds there too, and is quicker
_LOWEST_BIT = np.array([(bits & -bits).bit_length() - 1 for bits in range(1 << LANES)], np.int8)

Hat = tuple[float, float, float, float]


@inlined
def stirling_error(k: float) -> float:
    """Return log k! less Stirling's approximation (k + ½) log(k + 1) - (k + 1) + ½ log 2π."""
    if k < 30.0:
        stirling = (k + 0.5) * math.log(k + 1.0) - (k + 1.0) + 0.5 * math.log(2.0 * math.pi)
        return math.lgamma(k + 1.0) - stirling
    square = (k + 1.0) * (k + 1.0)
    return (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / 1260.0 / square) / square) / (k + 1.0)


@inlined
def by_inversion(
    stream: Stream, none: float, odds: float, n: float, spent: float
) -> tuple[float, Stream]:
    """Draw a count with pmf(0) = none, and pmf(k + 1) / pmf(k) = odds (n - spent·k) / (k + 1)."""
    while True:
        u, stream = next_uniform(stream)
        k, mass = 0.0, none
        while u >= mass > 0.0:
            u -= mass
            mass *= odds * (n - spent * k) / (k + 1.0)
            k += 1.0
        if mass > 0.0:  # else round-off left u beyond the last mass
            return k, stream


@kernel
def _is_under_pmf(height: float, k: float, n: float, p: float) -> bool:
    """Return whether `height` is at most the binomial's pmf(k) / pmf(mode)."""
    mode, odds, variance = math.floor((n + 1.0) * p), p / (1.0 - p), n * p * (1.0 - p)
    distance = abs(k - mode)
    if distance > _NEAR_MODE or variance > _SQUEEZES_NEAR_MODE:
        normal, per_variance = -0.5 * distance * distance, 1.0 / variance
        slack = distance * (((distance / 3 + 0.625) * distance + 1 / 6) * per_variance + 0.5)
        if abs(math.log(height) * variance - normal) > slack:
            return math.log(height) * variance < normal
    if distance <= _NEAR_MODE:
        rising, falling, i = 1.0, 1.0, k if k < mode else mode
        for _ in range(np.int64(distance)):
            rising, falling, i = rising * odds * (n - i), falling * (i + 1.0), i + 1.0
        return height * falling <= rising if k > mode else height * rising <= falling
    log_ratio = (
        (mode + 0.5) * math.log((mode + 1.0) / (odds * (n - mode + 1.0)))
        + (n + 1.0) * math.log1p((k - mode) / (n - k + 1.0))
        + (k + 0.5) * math.log(odds * (n - k + 1.0) / (k + 1.0))
    )
    corrections = stirling_error(mode) + stirling_error(n - mode)
    return math.log(height) <= log_ratio + corrections - stirling_error(k) - stirling_error(n - k)


@generic
def _hat(n: Numbers, p: float) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Return the standard deviation, and Hörmann's a, b and v_r for the rejection envelope."""
    spread = math.sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * spread
    return spread, -0.0873 + 0.0248 * b + 0.01 * p, b, 0.92 - 4.2 / b


@generic
def _point(u: Numbers, a: Numbers, b: Numbers, mean: Numbers) -> Numbers:
    """Turn a uniform on (-½, ½) into a draw from the rejection envelope."""
    return (2.0 * a / (0.5 - abs(u)) + b) * u + (mean + 0.5)


@inlined
def _by_rejection(v: float, stream: Stream, n: float, p: float, hat: Hat) -> tuple[float, Stream]:
    """Draw a binomial count by rejection (BTRD), starting from the uniform `v`."""
    spread, a, b, box = hat
    while v > 0.86 * box:
        fresh, stream = next_uniform(stream)
        if v >= box:
            u = fresh - 0.5
        else:
            u = v / box - 0.93
            u, v = math.copysign(0.5, u) - u, fresh * box
        margin, point = 0.5 - abs(u), _point(u, a, b, n * p)
        if 0.0 <= point < n + 1.0:
            k = float(np.floor(point))
            if _is_under_pmf(v * (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b), k, n, p):
                return k, stream
        v, stream = next_uniform(stream)
    return float(np.floor(_point(v / box - 0.43, a, b, n * p))), stream


@inlined
def binomial(stream: Stream, n: float, p: float) -> tuple[float, Stream]:
    """Draw the number of successes in `n` trials, for whole `n` up to 2⁵³ and `p` in [0, 1]."""
    rarer = p if p <= 0.5 else 1.0 - p
    if n * rarer >= _SMALL_MEAN:
        v, stream = next_uniform(stream)
        k, stream = _by_rejection(v, stream, n, rarer, _hat(n, rarer))
    elif n * rarer > 0.0:
        none = math.exp(n * math.log1p(-rarer))
        k, stream = by_inversion(stream, none, rarer / (1.0 - rarer), n, 1.0)
    else:
        k = 0.0
    return (k if p <= 0.5 else n - k), stream


@inlined
def binomial_lanes(streams: OutWords2D, n: Lanes, p: float) -> Lanes:
    """Draw a binomial count in each lane of a SIMD vector, from its own row of `streams`.

    Up to four draws in five need only their first uniform, and those are made together.
    """
    drawn = v = broadcast(0.0)
    if p > 0.5 or lanes_above(_SMALL_MEAN, n * p):
        for lane in range(LANES):
            k, stream = binomial(stream_at(streams, lane), lane_of(n, lane), p)
            put_stream(streams, lane, stream)
            drawn = with_lane(drawn, lane, k)
        return drawn
    for lane in range(LANES):
        uniform, stream = next_uniform(stream_at(streams, lane))
        put_stream(streams, lane, stream)
        v = with_lane(v, lane, uniform)
    spread, a, b, box = _hat(n, p)
    drawn, unsettled = math.floor(_point(v / box - 0.43, a, b, n * p)), lanes_above(v, 0.86 * box)
    while unsettled:
        lane, unsettled = _LOWEST_BIT[unsettled], unsettled & (unsettled - 1)
        hat = lane_of(spread, lane), lane_of(a, lane), lane_of(b, lane), lane_of(box, lane)
        stream = stream_at(streams, lane)
        k, stream = _by_rejection(lane_of(v, lane), stream, lane_of(n, lane), p, hat)
        put_stream(streams, lane, stream)
        drawn = with_lane(drawn, lane, k)
    return drawn
