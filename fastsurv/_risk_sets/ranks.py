"""Ranks many unsorted values among sorted times."""

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._parallel import scheduler
from fastsurv._risk_sets.sorting import sort_records
from fastsurv.kernels._risk_sets.ranks import rank_sorted

SEARCH_LIMIT = 1 << 15  # a binary search of this many times stays in the cache


def count_up_to(time: FloatArray, values: FloatArray, workers: int | None) -> IntArray:
    """Return, for each value, how many of the sorted times are less than or equal to it.

    The values must be finite and not negative.
    """
    ranks = np.empty(len(values), np.int64)
    if min(len(time), len(values)) <= SEARCH_LIMIT:

        def search(some: slice) -> None:
            ranks[some] = np.searchsorted(time, values[some], side="right")

        scheduler.run(search, scheduler.slices_by_cost(len(values), 20.0), workers)
        return ranks
    places = np.arange(len(values), dtype=np.uint64)
    ordered = sort_records(values, np.ones(len(values), bool), places, workers)
    assert ordered is not None, "the values were checked"

    def rank(piece: slice) -> None:
        rising = (ordered.keys[piece] >> np.uint64(1)).view(np.float64)
        start = int(np.searchsorted(time, rising[0])) if len(rising) else 0
        rank_sorted(time, rising, ordered.payload[piece], start, ranks)

    scheduler.run(rank, ordered.pieces, workers)
    return ranks
