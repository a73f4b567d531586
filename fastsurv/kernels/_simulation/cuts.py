"""Simulated trials' data as observed at a data cut. Arrays have one trial in each row."""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import (
    Floats,
    Floats2D,
    Ints,
    OutFlags2D,
    OutFloats,
    OutFloats2D,
    OutInts,
)

_NEVER = int(np.float64(np.inf).view(np.int64))


@inlined
def _nth_date(dates: Ints, wanted: int) -> float:
    """Return the `wanted`th earliest of the finite `dates`, which are given as their bits.

    Dates are not negative, so they order as their bits do. Bisection makes a dozen passes, or up to
    63 if there are ties, but each is a count that vectorises.
    """
    low, high = _NEVER, 0
    for i in range(len(dates)):
        low, high = min(low, dates[i]), max(high, dates[i] if dates[i] < _NEVER else 0)
    while low < high:
        middle, count = low + ((high - low) >> 1), 0
        for i in range(len(dates)):
            count += dates[i] <= middle
        low = middle + 1 if count <= wanted else low
        high = middle if count >= wanted else high
    latest = 0
    for i in range(len(dates)):
        latest = max(latest, dates[i] if dates[i] <= high else 0)
    return float(np.int64(latest).view(np.float64))


@kernel
def dates_of_events(
    enrolled: Floats2D,
    lifetime: Floats2D,
    dropout: Floats2D,
    wanted: Ints,
    scratch: OutFloats,
    date: OutFloats,
    events: OutInts,
) -> None:
    """Find each trial's total number of events, and the date of event number `wanted`.

    With fewer events the date is that of the last, and with none it is 0. `scratch` has one
    entry for each patient.
    """
    for trial in range(len(enrolled)):
        start, life, limit, found = enrolled[trial], lifetime[trial], dropout[trial], 0
        for i in range(len(start)):
            event_date = start[i] + life[i]
            scratch[i] = event_date = event_date if life[i] <= limit[i] else np.inf
            found += event_date < np.inf
        events[trial] = found
        date[trial] = _nth_date(scratch.view(np.int64), min(wanted[trial], found)) if found else 0.0


@kernel
def cut_trials(
    enrolled: Floats2D,
    lifetime: Floats2D,
    dropout: Floats2D,
    date: Floats,
    time: OutFloats2D,
    event: OutFlags2D,
    waiting: OutFlags2D,
    events: OutInts,
    size: OutInts,
) -> None:
    """Fill each patient's follow-up time and event indicator as observed on the trial's cut `date`.

    Patients still `waiting` to be enrolled are censored at time 0.
    """
    for trial in range(len(enrolled)):
        start, life, limit, cut = enrolled[trial], lifetime[trial], dropout[trial], date[trial]
        seen, has_event, waits, count, waited = time[trial], event[trial], waiting[trial], 0, 0
        # One output a loop, or LLVM has too many overlaps to rule out, and does not vectorise.
        for i in range(len(start)):
            # On the calendar, so that round-off cannot lose the event that set the date.
            has_event[i] = is_event = (life[i] <= limit[i]) & (start[i] + life[i] <= cut)
            count += is_event
        for i in range(len(start)):
            whole, followed = life[i], max(min(limit[i], cut - start[i]), 0.0)
            seen[i] = whole if has_event[i] else followed
        for i in range(len(start)):
            waits[i] = is_late = start[i] > cut
            waited += is_late
        events[trial], size[trial] = count, len(start) - waited
