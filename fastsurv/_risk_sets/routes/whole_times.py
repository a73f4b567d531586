"""Builds the risk table of one sample of whole-number times, such as days, in two kernel calls.

It serves the sizes at which setting up the general cross-tabulation would outweigh the counting.
"""

import numpy as np

from fastsurv._base.arrays import NO_INTS, Array, FloatArray
from fastsurv._input.plain import as_clean
from fastsurv.kernels._risk_sets.stored import FLOATS, INTEGERS, STRAY
from fastsurv.kernels._risk_sets.whole_times import (
    TILES,
    tabulate_whole_times,
    tally_few_whole_times,
    tally_whole_times,
)

MOST_CONVERTED = 1 << 14  # longer columns are read as they are stored
MOST_RECORDS = 1 << 21  # more are worth sharing among threads
_TIMES_A_RECORD = 8  # over a wider span, sorting is quicker than visiting every time
_BYTE, _COUNT = np.dtype(np.uint8), np.dtype(np.uint32)


def _tally(time: Array, event: Array, work: Array) -> tuple[int, int]:
    if len(time) <= MOST_CONVERTED:
        clean = as_clean(time, event)
        return (0, 0) if clean is None else tally_few_whole_times(*clean, work)
    time_kind, event_kind = (FLOATS if x.dtype.kind == "f" else INTEGERS for x in (time, event))
    return tally_whole_times(
        time.view(_BYTE), time_kind, event.view(_BYTE), event_kind, len(time), NO_INTS, work
    )


def whole_time_table(time: Array, event: Array, spare: int) -> FloatArray | None:
    """Return the times and the numbers at risk, of events and censored, and `spare` unfilled rows.

    The columns are as `plain_columns` returns them. Returns None unless every time is a small
    whole number and every event is 0 or 1.
    """
    size, kind = len(time), time.dtype.kind
    # The kernel reads integers as unsigned, so the span must end before the negative ones start.
    widest = min(STRAY, _TIMES_A_RECORD * size, 1 << 8 * time.itemsize - (kind == "i"))
    first, last = time.item(0), time.item(-1)
    if size > MOST_RECORDS or first % 1 or last % 1 or first >= widest or last >= widest:
        return None
    work = np.empty(TILES + 2 * widest, _COUNT)
    span, rows = _tally(time, event, work)
    if rows == 0:
        return None
    table = np.empty((4 + spare, rows))
    tabulate_whole_times(work, span, size, table)
    return table
