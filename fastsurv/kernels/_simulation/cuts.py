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

BUCKETS = 256
_FEW = 12  # dates, which are quicker to sort than to count


@inlined
def _smallest(dates: OutFloats, rank: int, counts: OutInts) -> float:
    """Return the date with `rank` others before it, by bucket selection. `dates` is overwritten."""
    size = len(dates)
    while size > _FEW:
        # Dates are not negative, so they order as their bits do, and that loop vectorises.
        bits, least, most = dates[:size].view(np.int64), np.iinfo(np.int64).max, 0
        for i in range(len(bits)):
            least, most = min(least, bits[i]), max(most, bits[i])
        low = np.int64(least).view(np.float64)
        scale = (BUCKETS - 1) / (np.int64(most).view(np.float64) - low)
        if scale == np.inf:
            break
        for bucket in range(BUCKETS):
            counts[bucket] = 0
        for i in range(size):
            counts[np.uint64(np.int64((dates[i] - low) * scale))] += 1
        bucket, kept = 0, np.uint64(0)
        while counts[bucket] <= rank:
            bucket, rank = bucket + 1, rank - counts[bucket]
        for i in range(size):
            dates[kept] = date = dates[i]
            kept += np.uint64(np.int64((date - low) * scale) == bucket)
        size = int(np.int64(kept))
    for i in range(1, size):
        date, place = dates[i], i
        while place > 0 and dates[place - 1] > date:
            dates[place], place = dates[place - 1], place - 1
        dates[place] = date
    return float(dates[rank])


@kernel
def dates_of_events(
    enrolled: Floats2D,
    lifetime: Floats2D,
    dropout: Floats2D,
    wanted: Ints,
    scratch: OutFloats,
    counts: OutInts,
    date: OutFloats,
    events: OutInts,
) -> None:
    """Find each trial's total number of events, and the date of event number `wanted`.

    With fewer events the date is that of the last, and with none it is 0.
    """
    for trial in range(len(enrolled)):
        start, life, limit, found = enrolled[trial], lifetime[trial], dropout[trial], np.uint64(0)
        for i in range(len(start)):
            scratch[found] = event_date = start[i] + life[i]
            found += np.uint64((life[i] <= limit[i]) & (event_date < np.inf))
        events[trial] = found
        rank = min(wanted[trial], events[trial]) - 1
        date[trial] = _smallest(scratch[:found], rank, counts) if found else 0.0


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
