"""An exact Poisson sampler: inversion for small means, else Hörmann's (1993) PTRS."""

import math

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._random.binomial import by_inversion, stirling_error
from fastsurv.kernels._random.streams import Stream, next_uniform

_SMALL_MEAN = 16.0  # PTRS holds from 10, but inversion is as quick up to here


@inlined
def _log_pmf(k: float, mean: float) -> float:
    """Return the Poisson log pmf by Stirling's series, cancelling large terms before rounding."""
    excess = k + 1.0 - mean
    normaliser = 0.5 * math.log(2.0 * math.pi * (k + 1.0)) + stirling_error(k)
    return excess - k * math.log1p(excess / mean) - normaliser


@inlined
def _by_rejection(stream: Stream, mean: float) -> tuple[float, Stream]:
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, box = -0.059 + 0.02483 * b, 0.9277 - 3.6224 / (b - 2.0)
    while True:
        u, stream = next_uniform(stream)
        v, stream = next_uniform(stream)
        margin = 0.5 - abs(u - 0.5)
        point = (2.0 * a / margin + b) * (u - 0.5) + mean + 0.43
        if margin >= 0.07 and v <= box:
            return float(math.floor(point)), stream
        if 0.0 <= point < 2.0**62 and (margin >= 0.013 or v <= margin):
            k, scale = float(math.floor(point)), 1.1239 + 1.1328 / (b - 3.4)
            if math.log(v * scale / (a / margin**2 + b)) <= _log_pmf(k, mean):
                return k, stream


@inlined
def poisson(stream: Stream, mean: float) -> tuple[float, Stream]:
    """Draw a Poisson count, for a mean from 0 to 2⁵³."""
    if mean >= _SMALL_MEAN:
        return _by_rejection(stream, mean)
    return by_inversion(stream, math.exp(-mean), mean, 1.0, 0.0) if mean > 0.0 else (0.0, stream)
