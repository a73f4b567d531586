"""Fits a hazard that is constant between breaks. A `band` is the interval between two breaks."""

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
    deaths: OutFloats,
    exposure: OutFloats,
) -> None:
    """Add one record's event and exposure to the intervals of constant hazard that it crosses."""
    starts = model.starts
    last = rows_up_to(starts, stop) - 1
    if model.closed_right and last > 0 and starts[last] == stop:
        last -= 1
    deaths[last] += mass * indicator(is_event)
    for band in range(last, -1, -1):
        exposure[band] += mass * (stop - max(start, starts[band]))
        if starts[band] <= start:
            return
        stop = starts[band]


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
    bands = len(model.starts)
    rates, deaths = fit[:bands], fit[bands : 2 * bands]
    for band in range(bands):
        rates[band] = deaths[band] = 0.0
    for i in range(len(mass)):
        if is_set(halt):
            break
        _add_interval(model, start[i], stop[i], is_event[i], mass[i], deaths, rates)
    status, total, exposed, log_likelihood = FITTED, 0.0, 0.0, 0.0
    for band in range(bands):
        total, exposed = total + deaths[band], exposed + rates[band]
        rates[band] = deaths[band] / rates[band] if rates[band] > 0.0 else np.nan
        if deaths[band] > 0.0:
            log_likelihood += deaths[band] * (math.log(rates[band]) - 1.0)
        elif rates[band] == 0.0:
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
    for band in range(len(exposure)):
        exposure[band] = 0.0
    _add_interval(model, start, stop, is_event, 1.0, scores, exposure)
    for band in range(len(exposure)):
        scores[band] -= exposure[band] * fit[band] if exposure[band] > 0.0 else 0.0


@inlined
def piecewise_time(starts: Floats, rates: Floats, entry: float, hazard: float) -> float:
    for band in range(rows_up_to(starts, entry) - 1, len(starts)):
        end = starts[band + 1] if band + 1 < len(starts) else np.inf
        if rates[band] > 0.0:
            if hazard <= rates[band] * (end - entry):
                return float(entry + hazard / rates[band])
            hazard -= rates[band] * (end - entry)
        entry = end
    return np.inf
