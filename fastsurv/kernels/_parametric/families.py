"""Fits, scores and random draws for any family of distributions.

Fits are by maximum likelihood, to weighted (start, stop] intervals with right censoring and delayed
entry.
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.halt import Halt
from fastsurv.kernels._base.types import Flags, Floats, Floats2D, Ints, OutFloats, OutFloats2D
from fastsurv.kernels._parametric.log_linear import (
    fit_log_linear,
    log_linear_scores,
    screen,
)
from fastsurv.kernels._parametric.maximise import maximise, newton_scores, refit_quickly
from fastsurv.kernels._parametric.model import (
    AT_BOUNDARY,
    FITTED,
    NO_EVENTS,
    STATUS,
    Model,
)
from fastsurv.kernels._parametric.piecewise import fit_piecewise, piecewise_scores
from fastsurv.kernels._parametric.switch import (
    LOG_LINEAR,
    MAKEHAM,
    PIECEWISE,
    pace_at,
    time_of_hazard,
)
from fastsurv.kernels._parametric.tilting import extent_of
from fastsurv.kernels._random.exponential import next_exponential
from fastsurv.kernels._random.streams import Key, open_stream

DRAWS_PER_STREAM = 4096


@kernel
def fit_intervals(
    model: Model,
    start: Floats,
    stop: Floats,
    is_event: Flags,
    mass: Floats,
    original: Floats,
    halt: Halt,
    fit: OutFloats,
) -> None:
    """Fit the model to (start, stop] intervals on its time scale, and write the results to `fit`.

    With no events the hazard is 0, and the caller decides whether that is a failure. For a
    bootstrap refit, `original` holds the original data's results as starting values, and the refit
    is accurate to eight digits. Otherwise `original` is empty.
    """
    if model.family == PIECEWISE:
        status = fit_piecewise(model, start, stop, is_event, mass, halt, fit)
    else:
        extent = extent_of(start, stop, is_event, mass)
        guess = original[0] if len(original) else np.nan
        status = screen(model, extent, fit)
        if status == FITTED and model.family in (LOG_LINEAR, MAKEHAM):
            status = fit_log_linear(model, extent, start, stop, mass, guess, halt, fit)
        needs_search = status <= AT_BOUNDARY and model.family != LOG_LINEAR
        if needs_search and len(original):
            needs_search = not refit_quickly(
                model, extent, stop, is_event, mass, original, halt, fit
            )
        is_level = model.family == MAKEHAM and fit[0] == 0.0
        for attempt in range(needs_search * (1 + is_level)):
            is_steep = is_level and attempt == 0
            status = maximise(
                model, extent, start, stop, is_event, mass, original, is_steep, halt, fit
            )
            if status == FITTED:
                break
    if status > NO_EVENTS:
        for i in range(len(fit)):
            fit[i] = np.nan
    fit[STATUS] = status


@kernel
def fit_members(
    model: Model,
    offsets: Ints,
    start: Floats,
    stop: Floats,
    is_event: Flags,
    mass: Floats,
    halt: Halt,
    fits: OutFloats2D,
) -> None:
    for member in range(len(fits)):
        own = slice(offsets[member], offsets[member + 1])
        fit_intervals(
            model, start[own], stop[own], is_event[own], mass[own], mass[:0], halt, fits[member]
        )


@kernel
def interval_scores(
    model: Model,
    offsets: Ints,
    start: Floats,
    stop: Floats,
    is_event: Flags,
    fits: Floats2D,
    scratch: OutFloats,
    scores: OutFloats2D,
) -> None:
    """Compute each (start, stop] interval's scores, in coordinates with diagonal information.

    `scores` starts as zeros, and `scratch` has one entry an interval.
    """
    for member in range(len(fits)):
        fit = fits[member]
        for i in range(offsets[member], offsets[member + 1]):
            if model.family == PIECEWISE:
                piecewise_scores(model, start[i], stop[i], is_event[i], fit, scratch, scores[i])
            elif model.family == LOG_LINEAR:
                log_linear_scores(start[i], stop[i], is_event[i], fit, scores[i])
            else:
                newton_scores(model, start[i], stop[i], is_event[i], fit, scores[i])


@inlined
def times_of_hazards(model: Model, terms: Floats, pace: float, values: OutFloats) -> None:
    """Replace each cumulative hazard in `values` with the time at which it is reached."""
    if model.family == PIECEWISE and len(terms) == 1:  # this loop vectorises
        rate = terms[0]
        for i in range(len(values)):
            values[i] /= rate
    else:
        for i in range(len(values)):
            values[i] = time_of_hazard(model, terms, 0.0, pace, values[i])


@kernel
def invert_hazards(model: Model, terms: Floats2D, values: OutFloats2D) -> None:
    """Replace each cumulative hazard in `values` with the time at which it is reached.

    Row i of `values` belongs to the distribution whose internal parameters are `terms[i]`.
    """
    for law in range(len(terms)):
        times_of_hazards(model, terms[law], pace_at(model, terms[law], 0.0), values[law])


@kernel
def draw_lifetimes(
    key: Key, model: Model, terms: Floats, first_stream: int, times: OutFloats
) -> None:
    """Fill `times` with random lifetimes from the distribution with internal parameters `terms`.

    Each run of `DRAWS_PER_STREAM` draws uses a separate random-number stream, and the streams are
    numbered from `first_stream`.
    """
    pace = pace_at(model, terms, 0.0)
    for first in range(0, len(times), DRAWS_PER_STREAM):
        stream = open_stream(key, 0, first_stream + first // DRAWS_PER_STREAM)
        for i in range(first, min(first + DRAWS_PER_STREAM, len(times))):
            hazard, stream = next_exponential(stream)
            times[i] = time_of_hazard(model, terms, 0.0, pace, hazard)
