"""Simulated follow-up."""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import kernel
from fastsurv.kernels._base.types import Floats, Ints, OutFlags, OutFloats, OutInts
from fastsurv.kernels._parametric.families import DRAWS_PER_STREAM
from fastsurv.kernels._parametric.model import Model
from fastsurv.kernels._parametric.switch import pace_at, time_of_hazard
from fastsurv.kernels._random.exponential import next_exponential
from fastsurv.kernels._random.streams import Key, next_uniform, open_stream


class Censoring(NamedTuple):
    """The distribution of censoring times: `model` with its parameters `terms`.

    If `terms` is empty, the times are uniform from `low` to `high`.
    """

    model: Model
    terms: Floats
    low: float
    high: float


@kernel
def draw_follow_up(
    key: Key,
    model: Model,
    terms: Floats,
    censoring: Censoring,
    size: int,
    first_stream: int,
    last_stream: int,
    time: OutFloats,
    event: OutFlags,
) -> bool:
    """Draw censored lifetimes for part of some data sets of `size` records, stored end to end.

    Return whether all times are finite.

    Each data set is split into fixed-length blocks of records, each with a separate random stream,
    so asking for more or longer data sets leaves the earlier records unchanged. This call fills the
    blocks from `first_stream` up to `last_stream`. Every record takes two draws, so the lifetimes
    do not depend on the censoring.
    """
    streams_each, finite = (size - 1) // DRAWS_PER_STREAM + 1, True
    pace = pace_at(model, terms, 0.0)
    censor_pace = pace_at(censoring.model, censoring.terms, 0.0) if len(censoring.terms) else 0.0
    for number in range(first_stream, last_stream):
        dataset, part = divmod(number, streams_each)
        stream, first = open_stream(key, dataset, part), part * DRAWS_PER_STREAM
        for i in range(
            dataset * size + first, dataset * size + min(first + DRAWS_PER_STREAM, size)
        ):
            hazard, stream = next_exponential(stream)
            lifetime, limit = time_of_hazard(model, terms, 0.0, pace, hazard), censoring.low
            if len(censoring.terms):
                hazard, stream = next_exponential(stream)
                limit = time_of_hazard(censoring.model, censoring.terms, 0.0, censor_pace, hazard)
            else:
                uniform, stream = next_uniform(stream)
                limit += uniform * (censoring.high - limit) if censoring.high > limit else 0.0
            time[i], event[i] = min(lifetime, limit), lifetime <= limit
            finite &= time[i] < np.inf
    return finite


@kernel
def draw_replacements(
    key: Key,
    model: Model,
    terms: Floats,
    duration: float,
    first_position: int,
    places: Ints,
    items: OutInts,
    time: OutFloats,
    limit: OutFloats,
) -> None:
    """Simulate a life test in which failed items are replaced (Kaplan and Meier, section 7).

    A position holds one item at a time, and `items` receives the number that each position uses.
    Unless `places` is empty, also write each position's lifetimes and censoring times, starting at
    its index in `places`.
    """
    pace = pace_at(model, terms, 0.0)
    for position in range(len(items)):
        stream, left, count = open_stream(key, first_position + position, 0), duration, 0
        while left >= 0.0:
            hazard, stream = next_exponential(stream)
            lifetime = time_of_hazard(model, terms, 0.0, pace, hazard)
            if len(places):
                time[places[position] + count], limit[places[position] + count] = lifetime, left
            left, count = left - lifetime, count + 1
        items[position] = count
