"""Makes ties of times that differ by no more than a tolerance."""

import numpy as np

from fastsurv._base.arrays import IntArray
from fastsurv._input.records import Records


def join_near_ties(records: Records, tolerance: float, member: IntArray | None = None) -> Records:
    """Give each run of entry and exit times, whose neighbours lie that close, its smallest.

    Runs stay within each `member` of a batch.
    """
    given = [records.time] if records.entry is None else [records.time, records.entry]
    times, size = np.concatenate(given), len(records.time)
    owner = np.zeros(len(times), np.int64) if member is None else np.tile(member, len(given))
    order = np.lexsort((times, owner)) if owner.any() else np.argsort(times)
    ordered = times[order]
    starts_run = np.diff(ordered, prepend=-np.inf) > tolerance
    starts_run |= np.diff(owner[order], prepend=0) > 0
    times[order] = ordered[starts_run][np.cumsum(starts_run) - 1]
    entry = None if records.entry is None else times[size:]
    return records._replace(time=times[:size], entry=entry)
