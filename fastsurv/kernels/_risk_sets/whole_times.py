"""Counts one sample whose times are small whole numbers, such as days, without sorting it."""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Bytes, Flags, Floats, Ints, OutCounts, OutFloats2D
from fastsurv.kernels._risk_sets.stored import TILE, Stored, read_wholes
from fastsurv.kernels._risk_sets.ties import tally_plain

TILES = 2 * TILE  # the length of the scratch that precedes the counts


@inlined
def _widen(counts: OutCounts, span: int, wider: int) -> None:
    """Rearrange two rows of `span` counts as two `wider` ones that end in zeros."""
    for i in range(span - 1, -1, -1):
        counts[wider + i] = counts[span + i]
    for added in (counts[span:wider], counts[wider + span : 2 * wider]):
        for i in range(len(added)):
            added[i] = 0


@inlined
def _distinct_times(counts: OutCounts, span: int) -> int:
    rows = 0
    for i in range(span):
        rows += (counts[i] | counts[np.uint64(span + i)]) > 0
    return rows


@kernel
def tally_whole_times(
    time: Bytes,
    time_kind: int,
    event: Bytes,
    event_kind: int,
    size: int,
    no_ints: Ints,
    work: OutCounts,
) -> tuple[int, int]:
    """Count the censored observations, then the events, at each time from 0 to `span` - 1.

    The columns are the memory of `size` numbers each. The counts go in `work`, after its first
    TILES entries. Returns `span` and the number of distinct times, or zeros if an event is not 0
    or 1, or a time is not a whole number that `work` has room for.
    """
    times = Stored(time_kind, len(time) // size, 0, time, (1, 1, 0), no_ints, no_ints)
    events = Stored(event_kind, len(event) // size, 0, event, (1, 1, 0), no_ints, no_ints)
    places, room, counts = work[:TILE], work[TILE:TILES], work[TILES:]
    done = span = 0
    while done < size:
        needed = read_wholes(times, done, places[: min(TILE, size - done)]) + 1
        if not span < needed <= len(counts) // 2:  # if it has not grown, an event is at fault
            return 0, 0
        wider = min(needed + needed // 4, len(counts) // 2)
        _widen(counts, span, wider)
        span = wider
        done = tally_plain(events, times, done, size, (2, span), counts, places, room)
    return span, _distinct_times(counts, span)


@kernel
def tally_few_whole_times(time: Floats, event: Flags, work: OutCounts) -> tuple[int, int]:
    """Count as `tally_whole_times` does, from one type of column, which compiles far sooner."""
    counts, top, are_whole = work[TILES:], np.uint32(0), True
    for i in range(len(time)):
        # Adding 2⁵² leaves a whole number in the low bits.
        whole = np.uint32(np.float64(time[i] + 2.0**52).view(np.uint64))
        are_whole &= np.int32(whole) == time[i]
        top = whole if whole > top else top
    span = np.int64(top) + 1
    if not are_whole or 2 * span > len(counts):
        return 0, 0
    for i in range(2 * span):
        counts[i] = 0
    for i in range(len(time)):
        counts[np.uint64(event[i] * span + np.int64(time[i]))] += 1
    return span, _distinct_times(counts, span)  # type: ignore[return-value, arg-type]


@kernel
def tabulate_whole_times(work: OutCounts, span: int, size: int, table: OutFloats2D) -> None:
    """Fill a risk table from the counts that `tally_whole_times` left in `work`.

    `table` has one column for each distinct time, and receives the times and the numbers at risk,
    of events and censored.
    """
    times, at_risk, events, censored = table[0], table[1], table[2], table[3]
    censored_at, events_at = work[TILES:], work[TILES + span :]
    row = time = np.uint64(0)
    remaining = np.int64(size)
    while remaining > 0:
        # A time at which nobody exits is overwritten by the next, which saves a branch.
        times[row], at_risk[row] = np.int64(time), remaining
        events[row], censored[row] = events_at[time], censored_at[time]
        leaving = np.int64(events_at[time]) + np.int64(censored_at[time])
        remaining -= leaving
        row += np.uint64(leaving > 0)
        time += np.uint64(1)
