"""Fits the hazard exp(level + shape·x), where x is time (Gompertz) or log time (Weibull).

With the level profiled out, the log-likelihood is concave in the shape, and is greatest where
the mean of x over the exposure, tilted by exp(shape·x), equals its mean over the events.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.lanes import broadcast, lane_of
from fastsurv.kernels._base.types import Floats, OutFloats
from fastsurv.kernels._parametric.model import (
    AT_BOUNDARY,
    FITTED,
    LOG_LIKELIHOOD,
    NO_EVENTS,
    NO_EXPOSURE,
    NO_MAXIMUM,
    NOT_CONVERGED,
    TIME_SCALE_MEAN,
    TIME_SCALE_SPREAD,
    Model,
    time_scale,
)
from fastsurv.kernels._parametric.tilting import (
    Extent,
    decay_moments,
    tilted,
    tilted_from_one_start,
)

_MOST_STEPS = 300
_FREE_STEPS = 8  # Newton's steps may crawl, so after these every other one halves the bracket
_TOLERANCE = 1e-8  # in the shape, times the time scale's spread; the last step then squares it
_REFIT_TOLERANCE = 1e-5  # a refit needs no information matrix, which that step does not update


@inlined
def screen(model: Model, extent: Extent, fit: OutFloats) -> int:
    """Check, before any search, whether the likelihood can have a maximum, and return a status.

    The status is FITTED if it can, and otherwise NO_EXPOSURE, NO_EVENTS or NO_MAXIMUM. With no
    events, a hazard of 0 is written to `fit`.
    """
    if extent.top == -np.inf:
        return NO_EXPOSURE
    if (
        extent.n_events == 0.0
    ):  # at any shape the hazard is 0, so that of a constant hazard stands in
        fit[0], fit[1], fit[2], fit[3] = 1.0 * model.log_time_scale, -np.inf, 0.0, 0.0
        fit[TIME_SCALE_MEAN], fit[TIME_SCALE_SPREAD], fit[LOG_LIKELIHOOD] = extent.top, 1.0, 0.0
        return NO_EVENTS
    if not 0.0 < extent.unit < np.inf or (model.allows_negative_shape and extent.rise <= 0.0):
        return NO_MAXIMUM
    return FITTED


@inlined
def fit_log_linear(
    model: Model,
    extent: Extent,
    start: Floats,
    stop: Floats,
    mass: Floats,
    guess: float,
    halt: Halt,
    fit: OutFloats,
) -> int:
    # The time scale is counted from the last stop, in units of the events' mean distance from it.
    # One first guess and one tolerance then suit days and years alike, and the target is -1.
    (bottom, last_start, top, n_events, unit, rise), log_time_scale = extent, model.log_time_scale
    low, high = -np.inf if model.allows_negative_shape else 0.0, np.inf
    zero_is_untried = low == 0.0 and bottom > -np.inf
    shape, status = guess * unit if guess > 0.0 else 1.0, NOT_CONVERGED
    tolerance = _TOLERANCE if math.isnan(guess) else _REFIT_TOLERANCE
    shift = 0.0
    for attempt in range(_MOST_STEPS):
        if is_set(halt):
            break
        log_exposure = gap = variance = skew = np.nan
        if shape > 0.0 and last_start == bottom:
            log_exposure, gap, variance, skew = tilted_from_one_start(shape, extent, stop, mass)
        if math.isnan(gap):
            log_exposure, gap, variance = tilted(shape, shift, extent, start, stop, mass, halt)
        end, target = (top, -1.0) if shape >= 0.0 else (bottom, rise / unit)
        mean = target + gap  # from the end that the tilt favours
        if shape == 0.0 and low == 0.0 and gap >= 0.0 and not model.allows_negative_shape:
            if shift == 0.0 and variance < 1e-4 * gap * gap:  # lost to round-off: centre again
                shift = gap
                continue
            status = NO_MAXIMUM if log_time_scale else AT_BOUNDARY
            break
        # Newton's step on 1/mean, which is almost linear in the shape.
        step, reach = -mean / target * gap / variance, tolerance
        curvature = step * (0.5 * skew / variance - variance / mean)
        if abs(curvature) < 0.5:  # Halley's correction, after which the error is cubed
            step, reach = step / (1.0 + curvature), tolerance * (1.0 if math.isnan(guess) else 30.0)
        if high - low < 1e-12 * abs(shape):  # what is left of the gap is round-off
            step = 0.0
        # A faint, far interval can swell the variance, so the step must be small in itself too.
        share = tolerance if math.isnan(guess) else 100.0 * reach
        is_small = abs(step) < share * (abs(shape) + unit / (top - bottom))
        if gap * gap < reach * reach * variance and is_small and shape + step >= low:
            log_exposure += step * (mean + 0.5 * variance * step)
            shape, mean, status = shape + step, target, FITTED
            break
        low, high = (shape, high) if gap < 0.0 else (low, shape)
        if low < shape + step < high and (attempt < _FREE_STEPS or attempt % 2 == 0):
            shape += step
        elif zero_is_untried and low == 0.0:
            shape, zero_is_untried = 0.0, False
        elif high - low < np.inf:
            shape = math.sinh((math.asinh(low) + math.asinh(high)) / 2.0)  # halve on a log scale
        else:
            shape += math.copysign(1.0 + 3.0 * abs(shape), -gap)
    if status > AT_BOUNDARY:
        return status
    level_at_end = math.log(n_events) - log_exposure - math.log(unit)
    fit[0], fit[1], fit[2], fit[3] = (
        shape / unit,
        level_at_end - shape / unit * end,
        n_events,
        n_events,
    )
    fit[TIME_SCALE_MEAN], fit[TIME_SCALE_SPREAD] = end + mean * unit, math.sqrt(variance) * unit
    log_hazard = level_at_end + shape * target - log_time_scale * (top - unit)  # mean over events
    fit[LOG_LIKELIHOOD] = n_events * (log_hazard - 1.0)
    return status


@inlined
def log_linear_scores(
    start: float, stop: float, is_event: bool, fit: Floats, scores: OutFloats
) -> None:
    """Compute one (start, stop] interval's scores for the shape and for the level.

    The shape's score is for the time scale standardised by the fit's mean and standard deviation.
    """
    shape, mean, spread = fit[0], fit[TIME_SCALE_MEAN], fit[TIME_SCALE_SPREAD]
    if is_event:
        scores[0], scores[1] = (stop - mean) / spread, 1.0
    if stop > start:
        end, side = (stop, -1.0) if shape >= 0.0 else (start, 1.0)
        own = decay_moments(abs(shape) * spread, broadcast((stop - start) / spread))
        mass, first = lane_of(own[0], 0), lane_of(own[1], 0)
        hazard = math.exp(fit[1] + shape * end) * spread
        scores[0] -= hazard * ((end - mean) / spread * mass + side * first)
        scores[1] -= hazard * mass


@inlined
def log_linear_pace(model: Model, terms: Floats, entry: float) -> float:
    """Return the reciprocal of the hazard at `entry`, on the model's time scale."""
    return math.exp(-terms[1] - terms[0] * time_scale(model, entry))


@inlined
def log_linear_time(model: Model, terms: Floats, entry: float, pace: float, hazard: float) -> float:
    shape, level, start = terms[0], terms[1], time_scale(model, entry)
    if pace > 1e260 and shape > 0.0:  # the hazard at entry is too small to hold
        x = (math.log(shape * hazard) - level) / shape
    else:
        wait = hazard * pace
        if shape * wait <= -1.0:
            return np.inf
        if shape * wait > 0.01:  # log is faster than log1p, and here loses under two digits
            wait = math.log(1.0 + shape * wait) * (1.0 / shape)
        elif abs(shape * wait) > 1e-17:
            wait = math.log1p(shape * wait) / shape
        x = start + wait
    return math.exp(x) if model.log_time_scale else x
