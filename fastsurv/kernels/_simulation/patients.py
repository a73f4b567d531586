"""Draws one arm's enrolment, event and dropout times, into arrays of trials by patients.

Each trial has a random stream for each arm and quantity, so a change to one leaves the others
alone.
"""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.types import Floats, OutFloats2D
from fastsurv.kernels._parametric.families import times_of_hazards
from fastsurv.kernels._parametric.model import Model
from fastsurv.kernels._parametric.switch import pace_at
from fastsurv.kernels._random.exponential import quick_exponential
from fastsurv.kernels._random.streams import Key, next_uniform, open_stream

ENROLMENT, LIFETIME, DROPOUT, CURE, QUANTITIES = range(5)


class Place(NamedTuple):
    """The part of a simulation to draw: the random key, the first trial, and an arm's columns."""

    key: Key
    first_trial: int
    arm: int
    start: int
    stop: int


@kernel
def draw_enrolment(place: Place, cumulative: Floats, lines: Floats, table: OutFloats2D) -> None:
    """Draw one arm's enrolment dates from a piecewise uniform distribution.

    Each period starts at one of the `cumulative` probabilities, and has two entries in `lines`: its
    start date and the slope of the quantile function.
    """
    for trial in range(len(table)):
        stream = open_stream(
            place.key, place.first_trial + trial, QUANTITIES * place.arm + ENROLMENT
        )
        dates = table[trial, place.start : place.stop]
        for i in range(len(dates)):
            uniform, stream = next_uniform(stream)
            period = np.uint64(0)
            for later in range(1, len(cumulative)):
                period += np.uint64(uniform >= cumulative[later])
            line = lines[period + period :]
            dates[i] = line[0] + (uniform - cumulative[period]) * line[1]


@kernel
def draw_waits(
    place: Place, quantity: int, model: Model, terms: Floats, cured: float, table: OutFloats2D
) -> None:
    """Draw one arm's event or dropout times from a distribution; inf with probability `cured`."""
    pace = pace_at(model, terms, 0.0)
    for row in range(len(table)):
        trial, first = place.first_trial + row, QUANTITIES * place.arm
        waits = table[row, place.start : place.stop]
        stream = open_stream(place.key, trial, first + quantity)
        for i in range(len(waits)):
            waits[i], stream = quick_exponential(stream)
        times_of_hazards(model, terms, pace, waits)
        stream = open_stream(place.key, trial, first + CURE)
        for i in range(len(waits) if cured > 0.0 else 0):
            uniform, stream = next_uniform(stream)
            waits[i] = np.inf if uniform < cured else waits[i]
