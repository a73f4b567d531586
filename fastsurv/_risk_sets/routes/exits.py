"""Sorts and counts records that have neither entry times nor sampling weights."""

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, BoolArray, FloatArray, frozen
from fastsurv._parallel import scheduler
from fastsurv._risk_sets.counts import Counts, DistinctCounts, one_member
from fastsurv._risk_sets.sorting import SortedKeys, sort_records
from fastsurv.kernels._risk_sets.sort import sort_scratch_size
from fastsurv.kernels._risk_sets.tabulate import split_keys, tabulate, tabulate_records

SMALL = 1 << 14  # up to this many records, one kernel call sorts and counts

_WORD = np.dtype(np.uint64)


def _count_small(time: FloatArray, event: BoolArray, weights: FloatArray) -> Counts | None:
    size, loads = len(time), len(weights)
    scratch = np.empty(size + loads + sort_scratch_size(size, loads > 0), _WORD)
    table = np.empty((4, size))
    rows = tabulate_records(time, event, weights, scratch, table)
    if rows < 0:
        return None
    if rows < size:
        table = table[:, :rows].copy()
    frozen(table)
    return Counts(one_member(rows), table[0], table[1], table[2], table[3])


def count_exits(
    time: FloatArray, event: BoolArray, weights: FloatArray | None, workers: int | None
) -> Counts | None:
    """Return the risk table of right-censored records, or None if a time is invalid.

    The frequency weights, if any, must be positive.
    """
    weights = NO_FLOATS if weights is None else weights
    if len(time) <= SMALL:
        return _count_small(time, event, weights)
    ordered = sort_records(time, event, weights.view(np.uint64), workers)
    if ordered is None:
        return None
    keys, sorted_weights = ordered.keys, ordered.payload.view(np.float64)
    first_rows = np.cumsum([0, *ordered.distinct])
    if first_rows[-1] == len(keys) and len(weights) == 0:
        is_event = np.empty(len(keys), bool)
        scheduler.run(
            lambda piece: split_keys(keys[piece], is_event[piece]), ordered.pieces, workers
        )
        return DistinctCounts(frozen(frozen(keys).view(np.float64)), frozen(is_event))
    columns = [np.empty(first_rows[-1]) for _ in range(4)]
    if len(weights):
        masses = [sorted_weights[piece].sum() for piece in ordered.pieces]
    else:
        masses = [piece.stop - piece.start for piece in ordered.pieces]
    later = np.cumsum([0.0, *masses[:0:-1]])[::-1]

    def fill(index: int) -> None:
        piece, rows = ordered.pieces[index], slice(first_rows[index], first_rows[index + 1])
        tabulate(keys[piece], sorted_weights[piece], later[index], *(c[rows] for c in columns))

    scheduler.run(fill, range(len(ordered.pieces)), workers)
    time, at_risk, events, censored = map(frozen, columns)
    return Counts(one_member(len(time)), time, at_risk, events, censored)


def count_distinct_causes(ordered: SortedKeys, workers: int | None) -> Counts | None:
    """Return the risk table of sorted competing-risks records, or None if any times are tied.

    The payload of `ordered` must hold each record's cause code.
    """
    keys = ordered.keys
    if sum(ordered.distinct) < len(keys):
        return None
    is_event, cause = np.empty(len(keys), bool), np.empty(len(keys), np.uint8)

    def split(piece: slice) -> None:
        split_keys(keys[piece], is_event[piece])
        cause[piece] = ordered.payload[piece]

    scheduler.run(split, ordered.pieces, workers)
    return DistinctCounts(frozen(frozen(keys).view(np.float64)), frozen(is_event), frozen(cause))
