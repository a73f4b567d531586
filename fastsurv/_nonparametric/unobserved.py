"""Warns when an area under a curve spans times at which delayed entry leaves nobody at risk."""

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._base.members import Members
from fastsurv._base.text import number
from fastsurv._base.warnings import warn
from fastsurv._risk_sets.counts import Counts, cells_of

_UNOBSERVED_PROPORTION = 0.2  # of the span of an area


def _empty_periods(counts: Counts) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return the start, the end and the group of each period in which nobody is at risk."""
    cells = cells_of(counts)
    earliest = np.minimum.accumulate(cells.first[::-1])[::-1]
    # Each run of cells enters only once all the cells before it have left.
    runs = np.append(0, np.flatnonzero(earliest[1:] > cells.row[:-1]) + 1)
    member = np.searchsorted(counts.offsets, cells.row[runs], "right") - 1
    is_first = np.diff(member, prepend=-1) > 0
    starts = np.where(is_first, 0.0, counts.time[cells.row[runs - 1]])
    return starts, np.minimum.reduceat(cells.entry, runs), member


def warn_if_unobserved(counts: Counts, members: Members, origin: float, taus: FloatArray) -> None:
    """Warn if the risk set is empty for much of the time from `origin` up to tau.

    Only each group's largest tau is judged, since a grid of taus may start near the origin.
    """
    if not counts.has_entry or not taus.size:
        return
    ends = np.minimum(taus.max(axis=-1), counts.last_times())
    if "gaps" not in (state := vars(counts)):
        state["gaps"] = _empty_periods(counts)
    starts, stops, member = state["gaps"]
    lengths = np.maximum(np.minimum(stops, ends[member]) - np.maximum(starts, origin), 0.0)
    unobserved = np.bincount(member, lengths, len(ends))
    if not (
        doubtful := (unobserved > 0.0) & (unobserved >= _UNOBSERVED_PROPORTION * (ends - origin))
    ).any():
        return
    if members.shape:
        where, example, groups = "much of the time up to tau in {}", "", [members.count(doubtful)]
    else:
        groups = []
        span = f"{number(origin)} to {number(ends[0])}"
        where = f"{unobserved[0] / (ends[0] - origin):.0%} of the time from {span}"
        longest = stops[np.argmax(lengths)]
        example = f", such as start_time={number(longest)}" if longest < ends[0] else ""
    warn(
        f"With these entry times nobody is at risk for {where}, and the area assumes that no event "
        f"happens then. Measure it from a time when records are at risk, with start_time{example}.",
        *groups,
    )
