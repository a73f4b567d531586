"""Makes ties of times that differ by no more than a tolerance."""

import numpy as np

from fastsurv._input.records import Records


def join_near_ties(records: Records, tolerance: float) -> Records:
    """Give each run of entry and exit times, whose neighbours lie that close, its smallest."""
    given = [records.time] if records.entry is None else [records.time, records.entry]
    distinct, place = np.unique(np.concatenate(given), return_inverse=True)
    starts_run = np.diff(distinct, prepend=-np.inf) > tolerance
    joined = distinct[starts_run][np.cumsum(starts_run) - 1][place]
    size = len(records.time)
    return records._replace(
        time=joined[:size], entry=None if records.entry is None else joined[size:]
    )
