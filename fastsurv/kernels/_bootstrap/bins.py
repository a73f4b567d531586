"""Pools the rows of a risk table into bins, for the approximate bootstrap.

A bin's events become one step. It has the size of the steps that it replaces, to the nearest
record at risk, and stands at their centre of mass, so it leaves the same area under the curve.
"""

import math

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Flags, Floats, Ints, OutFloats2D, OutInts
from fastsurv.kernels._nonparametric.steps import late_bin_proportion

_TAPER = 8.0  # about one bin in this many is added to taper each end


@inlined
def _bin_end(at_risk: Floats, cuts: Flags, start: int, bins: int, estimator: int) -> int:
    """Return where the bin from `start` ends.

    Bins hold equal counts, but taper to single rows at the ends, where a record matters most.
    """
    total, left = at_risk[0], at_risk[start]
    growth = min(_TAPER * math.log(total) / bins, 0.5)
    late = left * late_bin_proportion(estimator)
    least = left - min(total / bins, growth * min(total - left, late))
    stop, beyond = start + 1, len(at_risk)
    while beyond - stop > 1:
        middle = (stop + beyond) // 2
        stop, beyond = (middle, beyond) if at_risk[middle] >= least else (stop, middle)
    inside = cuts[start + 1 : stop]
    for row in range(len(inside)):
        if inside[row]:
            return start + 1 + row
    return stop


@inlined
def _pool(
    time: Floats, at_risk: Floats, events: Floats, censored: Floats, censored_first: bool
) -> tuple[float, float, float, float]:
    """Return a bin's time, its events, and the numbers censored before and after them."""
    n_events = n_censored = drop = moment = 0.0
    left = 1.0
    for row in range(len(time)):
        hazard = events[row] / max(at_risk[row] - censored[row] * censored_first, 1.0)
        step, left = left * hazard, left * (1.0 - hazard)
        drop, moment = drop + step, moment + step * (time[row] - time[0])
        n_events, n_censored = n_events + events[row], n_censored + censored[row]
    if len(time) == 1 or n_events == 0.0:
        return time[-1], n_events, n_censored * censored_first, n_censored * (not censored_first)
    early = min(max(math.floor(at_risk[0] - n_events / drop + 0.5), 0.0), n_censored)
    return min(time[0] + moment / drop, time[-1]), n_events, early, n_censored - early


@kernel
def pool_rows(
    offsets: Ints,
    first_rows: Ints,
    time: Floats,
    at_risk: Floats,
    events: Floats,
    censored: Floats,
    censored_first: bool,
    cuts: Flags,
    bins: int,
    estimator: int,
    pooled_offsets: OutInts,
    pooled: OutFloats2D,
) -> None:
    """Fill `pooled` with each bin's time, events and number censored.

    Counts must be whole, with no delayed entry. A bin starts wherever `cuts` is set. Each group's
    rows before its `first_rows` count only towards its size, and make one bin. With
    `censored_first`, censoring precedes the events at the same time.
    """
    pooled_offsets[0] = size = 0
    for member in range(len(first_rows)):
        start, first, end = offsets[member], first_rows[member], offsets[member + 1]
        carried = 0.0
        while start < end:
            stop = first
            if start >= first:
                stop += _bin_end(
                    at_risk[first:end], cuts[first:end], start - first, bins, estimator
                )
            own = slice(start, stop)
            at, n_events, early, late = _pool(
                time[own], at_risk[own], events[own], censored[own], censored_first
            )
            # Censoring between two steps goes to the row that keeps it between those steps.
            if censored_first:
                n_censored, carried = carried + early, late
            elif start > first:
                n_censored = late
                pooled[size - 1, 2] += early
            else:
                n_censored = early + late
            pooled[size, 0], pooled[size, 1], pooled[size, 2] = at, n_events, n_censored
            size, start = size + 1, stop
        pooled_offsets[member + 1] = size
