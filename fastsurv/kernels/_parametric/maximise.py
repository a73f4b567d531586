"""Maximises the Makeham, log-normal and log-logistic likelihoods by safeguarded Newton steps.

The time scale is centred and scaled, so one set of thresholds suits any unit of time. Steps are
short, so the search ends at the nearest maximum. A step that lowers the likelihood is halved.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.lane_math import sum_lanes
from fastsurv.kernels._base.lanes import broadcast, if_above, lane_of, load_padded
from fastsurv.kernels._base.types import Flags, Floats, OutFloats
from fastsurv.kernels._parametric.model import (
    AT_BOUNDARY,
    FITTED,
    LOG_LIKELIHOOD,
    NO_MAXIMUM,
    NOT_CONVERGED,
    TIME_SCALE_MEAN,
    TIME_SCALE_SPREAD,
    Model,
    Point,
    added,
)
from fastsurv.kernels._parametric.newton import (
    Factors,
    Totals,
    along,
    factors_of,
    moved,
    next_step,
    scaled,
)
from fastsurv.kernels._parametric.switch import LOG_LOGISTIC, LOG_NORMAL, MAKEHAM, derivatives_of
from fastsurv.kernels._parametric.tilting import Extent, groups_of

_MOST_STEPS, _QUICK_STEPS = 1000, 6
_STEEP = 3.0  # Makeham's shape, per spread of the times, at which a second search starts
_STEEPEST = 1e3  # Makeham's shape, beyond which the hazard is a spike at the last event
_FARTHEST = (
    30.0  # z at the first entry, beyond which the distribution cannot be told from a power of time
)

Frame = tuple[float, float]  # the time scale's origin and unit


@inlined
def _totals(
    family: int,
    has_starts: bool,
    frame: Frame,
    point: Point,
    start: Floats,
    stop: Floats,
    is_event: Flags,
    mass: Floats,
    n_events: float,
    halt: Halt,
) -> Totals:
    (origin, unit), zero = frame, broadcast(0.0)
    sums = zero, zero, zero, zero, zero, zero, zero, zero, zero, zero
    idle = 0.0 if family == MAKEHAM else -np.inf  # the start of an interval that counts for nothing
    for group in range(groups_of(mass)):
        if is_set(halt):
            break
        stops = load_padded(stop, group)
        masses = if_above(stops, -np.inf, load_padded(mass, group), 0.0)
        starts = if_above(masses, 0.0, (load_padded(start, group) - origin) * (1.0 / unit), idle)
        stops = if_above(masses, 0.0, (stops - origin) * (1.0 / unit), 0.0)
        starts = starts if has_starts else broadcast(idle)
        sums = added(
            sums, masses, derivatives_of(family, point, starts, stops, load_padded(is_event, group))
        )
    value, a, b, c = sum_lanes(sums[0]), sum_lanes(sums[1]), sum_lanes(sums[2]), sum_lanes(sums[3])
    d, e, f = sum_lanes(sums[4]), sum_lanes(sums[5]), sum_lanes(sums[6])
    g, h, i = sum_lanes(sums[7]), sum_lanes(sums[8]), sum_lanes(sums[9])
    if family == MAKEHAM:
        return Totals(value, (a, b, c), (d, e, f, g, h, i), (0.0, 0.0, 0.0, 0.0))
    shape, pull = point[2], n_events / point[2]
    information = c, 0.0, 0.0, d, 0.0, e + pull / shape
    skews = f, g, h, i - 2.0 * pull / shape**2
    return Totals(value + n_events * math.log(shape), (a, 0.0, b + pull), information, skews)


@inlined
def _level_shift(model: Model, frame: Frame, shape: float) -> float:
    """Return how much the level (intercept) rises when the time scale is standardised.

    `frame` holds the centre and the spread by which it is standardised.
    """
    return shape * frame[0] + (math.log(frame[1]) if model.family == MAKEHAM else 0.0)


@inlined
def _point_of(model: Model, frame: Frame, terms: Floats) -> Point:
    constant = terms[2] * frame[1] if model.family == MAKEHAM else 0.0
    return terms[1] + _level_shift(model, frame, terms[0]), constant, terms[0] * frame[1]


@inlined
def _put_directions(frame: Frame, factors: Factors, rate: float, size: int, fit: OutFloats) -> None:
    """Write to `fit` directions in parameter space that make the information matrix diagonal.

    The information along each is written too. Each is scaled so that its largest component is 1 in
    size on the standardised time scale, with Makeham's constant in units of the mean hazard `rate`.
    """
    for place in range(size):
        axis = place if size == 3 else 2 * place
        step = along(factors, (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)))
        # It must not lower the constant, which may be 0.
        scale = math.copysign(1.0, step[1]) / max(abs(step[0]), abs(step[1]) / rate, abs(step[2]))
        step, direction = scaled(step, scale), fit[size * (2 + place) :]
        fit[size + place] = max(factors.pivots[axis], 0.0) * scale * scale
        direction[0], direction[1] = step[2] / frame[1], step[0] - step[2] / frame[1] * frame[0]
        if size == 3:
            direction[2] = step[1] / frame[1]


@kernel
def _survey(start: Floats, stop: Floats, mass: Floats, centre: float) -> Point:
    """Return the total exposure, total weight, and mean square of exit times about `centre`."""
    exposure = size = squares = broadcast(0.0)
    for group in range(groups_of(mass)):
        starts, stops = load_padded(start, group), load_padded(stop, group)
        masses = if_above(stops, starts, load_padded(mass, group), 0.0)
        exposure = exposure + if_above(masses, 0.0, masses * (stops - starts), 0.0)
        away = if_above(masses, 0.0, stops - centre, 0.0)
        size, squares = size + masses, squares + masses * away * away
    return sum_lanes(exposure), sum_lanes(size), sum_lanes(squares) / sum_lanes(size)


@inlined
def _put_terms(model: Model, frame: Frame, point: Point, fit: OutFloats) -> None:
    fit[0], fit[2] = point[2] / frame[1], point[1] / frame[1]
    fit[1] = point[0] - _level_shift(model, frame, fit[0])


@kernel
def refit_quickly(
    model: Model,
    extent: Extent,
    stop: Floats,
    is_event: Flags,
    mass: Floats,
    original: Floats,
    halt: Halt,
    fit: OutFloats,
) -> bool:
    """Try a fast bootstrap refit of a log-normal or log-logistic, and return whether it succeeded.

    It needs data with no delayed entry, and writes only the parameters to `fit`. The log-likelihood
    is concave, so Newton's steps from the `original` fit are taken without evaluating it.
    """
    is_concave = model.family in (LOG_NORMAL, LOG_LOGISTIC)
    if not is_concave or extent.last_start > -np.inf or not original[1] > -np.inf:
        return False
    frame, n_events = (original[TIME_SCALE_MEAN], original[TIME_SCALE_SPREAD]), extent.n_events
    point = _point_of(model, frame, original)
    for _ in range(_QUICK_STEPS):
        if model.family == LOG_NORMAL:
            totals = _totals(
                LOG_NORMAL, False, frame, point, stop, stop, is_event, mass, n_events, halt
            )
        else:
            totals = _totals(
                LOG_LOGISTIC, False, frame, point, stop, stop, is_event, mass, n_events, halt
            )
        step, is_last = next_step(totals, factors_of(totals), point, n_events)
        point = moved(point, step)
        if is_last and point[2] > 0.0:
            _put_terms(model, frame, point, fit)
            return True
    return False


@kernel
def maximise(
    model: Model,
    extent: Extent,
    start: Floats,
    stop: Floats,
    is_event: Flags,
    mass: Floats,
    original: Floats,
    starts_steep: bool,
    halt: Halt,
    fit: OutFloats,
) -> int:
    """Maximise the likelihood, write the result into `fit`, and return the status.

    For Makeham, `fit` starts as the Gompertz fit. For a bootstrap refit, `original` is the original
    fit; otherwise it is empty.

    At a constant hazard the Makeham likelihood has a ridge, with no unique direction of ascent.
    `starts_steep` then starts with nearly all of the rate in the constant. Unless that leads to a
    higher maximum, `fit` stays the Gompertz fit.
    """
    n_events, centre, is_makeham = (
        extent.n_events,
        extent.top - extent.unit,
        model.family == MAKEHAM,
    )
    exposure, size, square = _survey(start, stop, mass, centre)
    frame = (extent.top, fit[TIME_SCALE_SPREAD]) if is_makeham else (centre, math.sqrt(square))
    rest = -n_events * (math.log(frame[1]) + centre * model.log_time_scale)  # omitted from the sums
    rate = n_events / exposure * frame[1]
    # The fit must beat its family's limit: Gompertz's distribution, or a hazard that falls as 1/t.
    limit = fit[LOG_LIKELIHOOD] if is_makeham else rest + n_events * (math.log(rate) - 1.0)
    if is_makeham:
        fit[2] = 0.0
        point = _point_of(model, frame, fit)
        if starts_steep:
            point = math.log(2.0 * rate), 0.9 * rate, _STEEP
    elif len(original) and original[1] > -np.inf:
        point = _point_of(model, frame, original)
    else:
        width = 1.0 if model.family == LOG_NORMAL else 1.7
        point = -width * math.sqrt(0.5 * math.log(max(size / n_events, 1.0))), 0.0, width
    step, height, status, is_last = (0.0, 0.0, 0.0), -np.inf, NOT_CONVERGED, False
    factors = Factors(step, step)
    for attempt in range(_MOST_STEPS):
        tried = moved(point, step)
        totals = _totals(
            model.family, True, frame, tried, start, stop, is_event, mass, n_events, halt
        )
        has_risen = totals.log_likelihood >= height - 1e-12 * (abs(height) + n_events)
        if is_set(halt):
            break
        if min(tried[1], tried[2]) < 0.0 or not (has_risen or is_last):
            step = scaled(step, 0.5)
            continue
        point, height, factors = tried, totals.log_likelihood, factors_of(totals)
        wants_constant = point[2] > 0.0 and totals.scores[1] * rate > 1e-9 * n_events
        if is_last or (is_makeham and attempt == 0 and not (wants_constant or starts_steep)):
            status = FITTED if is_last else AT_BOUNDARY
            break
        first_z = point[0] + point[2] * (extent.bottom - frame[0]) / frame[1]
        if point[2] > _STEEPEST if is_makeham else first_z > _FARTHEST:
            return NO_MAXIMUM
        step, is_last = next_step(totals, factors, point, n_events)
        if is_last and len(original):  # a refit needs no information at the very top
            point, status = moved(point, step), FITTED
            break
    has_gained = status == FITTED and height + rest > limit + 1e-9 * n_events
    if (height + rest <= limit and not is_makeham) or (starts_steep and not has_gained):
        return NO_MAXIMUM
    if status == FITTED:
        _put_terms(model, frame, point, fit)
        fit[LOG_LIKELIHOOD] = max(height + rest, limit)
    _put_directions(frame, factors, rate if is_makeham else 1.0, 3 if is_makeham else 2, fit)
    fit[TIME_SCALE_MEAN], fit[TIME_SCALE_SPREAD] = frame
    return status


@kernel
def newton_scores(
    model: Model, start: float, stop: float, is_event: bool, fit: Floats, scores: OutFloats
) -> None:
    if stop == -np.inf or fit[1] == -np.inf:
        return
    origin, unit = frame = fit[TIME_SCALE_MEAN], fit[TIME_SCALE_SPREAD]
    ends = broadcast((start - origin) / unit), broadcast((stop - origin) / unit)
    own = derivatives_of(
        model.family, _point_of(model, frame, fit), ends[0], ends[1], broadcast(1.0 * is_event)
    )
    on_level, on_constant, on_shape = lane_of(own[1], 0), 0.0, lane_of(own[2], 0)
    if model.family == MAKEHAM:
        on_constant, on_shape = on_shape, lane_of(own[3], 0)
    else:
        on_shape += is_event / (fit[0] * unit)
    for place in range(len(scores)):
        step = fit[len(scores) * (2 + place) :]
        scores[place] = on_level * (step[1] + step[0] * origin) + on_shape * step[0] * unit
        scores[place] += on_constant * step[2] * unit if model.family == MAKEHAM else 0.0
