"""Bootstrap refits of parametric distributions. Output rows go by replicate, then by group."""

import math
from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.search import rows_up_to
from fastsurv.kernels._base.types import Floats, Floats2D, Ints, OutFlags, OutFloats, OutFloats2D
from fastsurv.kernels._parametric.families import fit_intervals
from fastsurv.kernels._parametric.model import AT_BOUNDARY, STATUS, Intervals, Model, time_scale
from fastsurv.kernels._parametric.switch import pace_at, time_of_hazard
from fastsurv.kernels._random.exponential import quick_exponential
from fastsurv.kernels._random.multinomial import BLOCK, ResamplingPools, draw_counts, member_blocks
from fastsurv.kernels._random.streams import Key, Stream, open_stream

CERTAIN_LOSS = 64.0  # a step in the censoring hazard that no exponential draw outlasts


class FollowUp(NamedTuple):
    """The censoring distribution of each group, from which censoring times are drawn."""

    offsets: Ints  # of each group's rows
    time: Floats
    censoring_hazard: Floats  # minus the log of the reverse Kaplan-Meier curve
    curtate: bool


@kernel
def sum_censoring_hazards(
    offsets: Ints, at_risk: Floats, censored: Floats, hazard: OutFloats
) -> None:
    """Fill `hazard` with minus the log of the reverse Kaplan-Meier curve.

    It stays finite where that curve is 0, so that later entrants can still be censored.
    """
    for member in range(len(offsets) - 1):
        total = 0.0
        for row in range(offsets[member], offsets[member + 1]):
            if censored[row] > 0.0:
                total += min(-math.log1p(-censored[row] / at_risk[row]), CERTAIN_LOSS)
            hazard[row] = total


@kernel
def refit_resamples(
    key: Key,
    first_member: int,
    first_replicate: int,
    model: Model,
    intervals: Intervals,
    pools: ResamplingPools,
    order: Ints,
    originals: Floats2D,
    halt: Halt,
    scratch: OutFloats2D,
    fits: OutFloats2D,
) -> None:
    """Refit Efron's resamples of the groups whose fits are `originals`, in `order`.

    Neighbours in `order` that share clusters share one draw. `scratch` has five rows.
    """
    for step in range(len(fits)):
        replicate, turn = divmod(step, len(originals))
        place, number = order[turn], first_replicate + replicate
        member, row = first_member + place, replicate * len(originals) + place
        own = slice(intervals.offsets[member], intervals.offsets[member + 1])
        start, stop, pool = intervals.start[own], intervals.stop[own], pools.pool[member]
        unit, weight = pools.unit[own], pools.weight[own]
        counts = scratch[0][: pools.offsets[pool + 1] - pools.offsets[pool] + BLOCK]
        if turn == 0 or pool != pools.pool[first_member + order[turn - 1]]:
            draw_counts(key, pool, number, member_blocks(pools.blocks, pool), counts)
        # Over a third of the records are not drawn, and each step of the fit would pay for them.
        mass, starts, stops, has_event = (
            scratch[1],
            scratch[2],
            scratch[3],
            scratch[4].view(np.bool_),
        )
        is_event, size = intervals.cells.is_event[own], np.uint64(0)
        for cell in range(len(stop)):
            copies = counts[unit[cell] if len(unit) else cell]
            mass[size] = copies * weight[cell] if len(weight) else copies
            starts[size], stops[size], has_event[size] = start[cell], stop[cell], is_event[cell]
            size += np.uint64(copies > 0.0)
        drawn = starts[:size], stops[:size], has_event[:size], mass[:size]
        fit_intervals(
            model, drawn[0], drawn[1], drawn[2], drawn[3], originals[place], halt, fits[row]
        )


@inlined
def _censoring_time_after(follow_up: FollowUp, row: int, end: int, hazard: float) -> float:
    """Draw a censoring time from the reverse Kaplan-Meier curve, later than risk-table row `row`.

    `hazard` is a standard exponential draw. The time is inf if it falls past the curve's end.
    """
    later = follow_up.censoring_hazard[row + 1 : end]
    passed = rows_up_to(later, follow_up.censoring_hazard[row] + hazard)
    return follow_up.time[row + 1 + passed] if passed < len(later) else np.inf


@inlined
def _draw_chances(
    stream: Stream,
    member: int,
    intervals: Intervals,
    follow_up: FollowUp,
    halt: Halt,
    records: OutFloats2D,
) -> int:
    """Draw each record's cumulative hazard at its simulated event, and its censoring time.

    The four rows of `records` take the entry time, that hazard, the weight and the censoring time.
    """
    size, end, cells = 0, follow_up.offsets[member + 1], intervals.cells
    entries, hazards, weights, limits = records[0], records[1], records[2], records[3]
    for cell in range(intervals.offsets[member], intervals.offsets[member + 1]):
        row, entry = cells.row[cell], cells.entry[cell] if len(cells.entry) else 0.0
        weight = cells.weight[cell] if len(cells.weight) else 1.0
        limit = np.inf if cells.is_event[cell] else follow_up.time[row]
        may_be_censored = follow_up.censoring_hazard[end - 1] > follow_up.censoring_hazard[row]
        for i in range(np.uint64(size), np.uint64(size + int(cells.size[cell]))):
            if is_set(halt):
                return 0
            hazards[i], stream = quick_exponential(stream)
            if may_be_censored and cells.is_event[cell]:
                hazard, stream = quick_exponential(stream)
                limit = _censoring_time_after(follow_up, row, end, hazard)
            entries[i], weights[i], limits[i] = entry, weight, limit
        size += int(cells.size[cell])
    return size


@kernel
def draw_records(
    key: Key,
    member: int,
    replicate: int,
    model: Model,
    intervals: Intervals,
    follow_up: FollowUp,
    terms: Floats,
    halt: Halt,
    records: OutFloats2D,
    is_event: OutFlags,
) -> int:
    """Simulate each record's time and event indicator, and return the number of records.

    The rows of `records` take their entry, time and weight. A fourth is scratch.
    """
    stream = open_stream(key, member, replicate)
    size = _draw_chances(stream, member, intervals, follow_up, halt, records)
    entries, times, limits = records[0], records[1], records[3]
    entry, pace = 0.0, pace_at(model, terms, 0.0)
    for i in range(size):
        if entries[i] != entry:
            entry, pace = entries[i], pace_at(model, terms, entries[i])
        times[i] = time_of_hazard(model, terms, entry, pace, times[i])
    # A record with neither an event nor censoring is followed to the end of the study.
    last = follow_up.time[follow_up.offsets[member + 1] - 1]
    for i in range(size):
        is_event[i] = has_event = (times[i] <= limits[i]) & (times[i] < np.inf)
        lifetime = np.floor(min(times[i], 2.0**52)) + 0.5 if follow_up.curtate else times[i]
        times[i] = max(
            lifetime if has_event else min(limits[i], last), entries[i] * (1.0 + 2.0**-50)
        )
    return size


@kernel
def refit_draws(
    key: Key,
    first_member: int,
    first_replicate: int,
    model: Model,
    intervals: Intervals,
    follow_up: FollowUp,
    originals: Floats2D,
    halt: Halt,
    records: OutFloats2D,
    is_event: OutFlags,
    fits: OutFloats2D,
) -> None:
    """Simulate and refit data from the fitted distributions `originals`, one for each group."""
    for row in range(len(fits)):
        replicate, place = divmod(row, len(originals))
        member, number, terms = first_member + place, first_replicate + replicate, originals[place]
        size = 0
        if terms[STATUS] <= AT_BOUNDARY:
            size = draw_records(
                key, member, number, model, intervals, follow_up, terms, halt, records, is_event
            )
        start, stop, mass = records[0][:size], records[1][:size], records[2][:size]
        for i in range(size):
            start[i], stop[i] = time_scale(model, start[i]), time_scale(model, stop[i])
        fit_intervals(model, start, stop, is_event[:size], mass, terms, halt, fits[row])
