"""Draws one arm's columns of tables that have one trial a row.

Each trial has a stream for each arm and quantity, so a change to one leaves the others alone.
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
    """Which trials the rows are, and which patients an arm has."""

    key: Key
    first_trial: int
    arm: int
    start: int
    stop: int


@kernel
def draw_enrolment(place: Place, shares: Floats, lines: Floats, table: OutFloats2D) -> None:
    """Each period starts at one of `shares`, and has two entries of `lines`: a date and a slope."""
    for trial in range(len(table)):
        stream = open_stream(
            place.key, place.first_trial + trial, QUANTITIES * place.arm + ENROLMENT
        )
        dates = table[trial, place.start : place.stop]
        for i in range(len(dates)):
            uniform, stream = next_uniform(stream)
            period = np.uint64(0)
            for later in range(1, len(shares)):
                period += np.uint64(uniform >= shares[later])
            line = lines[period + period :]
            dates[i] = line[0] + (uniform - shares[period]) * line[1]


@kernel
def draw_waits(
    place: Place, quantity: int, model: Model, terms: Floats, cured: float, table: OutFloats2D
) -> None:
    """Times from a law, but inf for a share who are `cured`."""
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
