"""Treats times that differ by no more than a tolerance as tied."""

import numpy as np

from fastsurv._base.arrays import IntArray
from fastsurv._input.records import Records


def join_near_ties(records: Records, tolerance: float, member: IntArray | None = None) -> Records:
    """Replace each run of nearly equal entry and exit times with its smallest time.

    A run is a sequence of sorted times whose neighbours differ by at most `tolerance`. If `member`
    gives each record's group, runs are formed within groups.
    """
    given = [records.time] if records.entry is None else [records.time, records.entry]
    times, size = np.concatenate(given), len(records.time)
    group = np.zeros(len(times), np.int64) if member is None else np.tile(member, len(given))
    order = np.lexsort((times, group)) if group.any() else np.argsort(times)
    ordered = times[order]
    starts_run = np.diff(ordered, prepend=-np.inf) > tolerance
    starts_run |= np.diff(group[order], prepend=0) > 0
    times[order] = ordered[starts_run][np.cumsum(starts_run) - 1]
    entry = None if records.entry is None else times[size:]
    return records._replace(time=times[:size], entry=entry)
