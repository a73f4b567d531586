"""Fits a hazard that is constant between breaks. A `piece` is the interval between two breaks."""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.search import rows_up_to
from fastsurv.kernels._base.stalls import indicator
from fastsurv.kernels._base.types import Flags, Floats, OutFloats
from fastsurv.kernels._parametric.model import (
    AT_BOUNDARY,
    FITTED,
    LOG_LIKELIHOOD,
    NO_EVENTS,
    NO_EXPOSURE,
    Model,
)


@inlined
def _add_interval(
    model: Model,
    start: float,
    stop: float,
    is_event: bool,
    mass: float,
    n_events: OutFloats,
    exposure: OutFloats,
) -> None:
    """Add one record's event and exposure to the intervals of constant hazard that it crosses."""
    starts = model.starts
    last = rows_up_to(starts, stop) - 1
    if model.closed_right and last > 0 and starts[last] == stop:
        last -= 1
    n_events[last] += mass * indicator(is_event)
    for piece in range(last, -1, -1):
        exposure[piece] += mass * (stop - max(start, starts[piece]))
        if starts[piece] <= start:
            return
        stop = starts[piece]


@inlined
def fit_piecewise(
    model: Model,
    start: Floats,
    stop: Floats,
    is_event: Flags,
    mass: Floats,
    halt: Halt,
    fit: OutFloats,
) -> int:
    pieces = len(model.starts)
    rates, n_events = fit[:pieces], fit[pieces : 2 * pieces]
    for piece in range(pieces):
        rates[piece] = n_events[piece] = 0.0
    for i in range(len(mass)):
        if is_set(halt):
            break
        _add_interval(model, start[i], stop[i], is_event[i], mass[i], n_events, rates)
    status, total, exposed, log_likelihood = FITTED, 0.0, 0.0, 0.0
    for piece in range(pieces):
        total, exposed = total + n_events[piece], exposed + rates[piece]
        rates[piece] = n_events[piece] / rates[piece] if rates[piece] > 0.0 else np.nan
        if n_events[piece] > 0.0:
            log_likelihood += n_events[piece] * (math.log(rates[piece]) - 1.0)
        elif rates[piece] == 0.0:
            status = AT_BOUNDARY
    fit[LOG_LIKELIHOOD] = log_likelihood
    return NO_EXPOSURE if exposed == 0.0 else NO_EVENTS if total == 0.0 else status


@inlined
def piecewise_scores(
    model: Model,
    start: float,
    stop: float,
    is_event: bool,
    fit: Floats,
    exposure: OutFloats,
    scores: OutFloats,
) -> None:
    """Compute one record's scores for the log rates. `exposure` is scratch, one entry a rate."""
    for piece in range(len(exposure)):
        exposure[piece] = 0.0
    _add_interval(model, start, stop, is_event, 1.0, scores, exposure)
    for piece in range(len(exposure)):
        scores[piece] -= exposure[piece] * fit[piece] if exposure[piece] > 0.0 else 0.0


@inlined
def piecewise_time(starts: Floats, rates: Floats, entry: float, hazard: float) -> float:
    for piece in range(rows_up_to(starts, entry) - 1, len(starts)):
        end = starts[piece + 1] if piece + 1 < len(starts) else np.inf
        if rates[piece] > 0.0:
            if hazard <= rates[piece] * (end - entry):
                return float(entry + hazard / rates[piece])
            hazard -= rates[piece] * (end - entry)
        entry = end
    return np.inf
