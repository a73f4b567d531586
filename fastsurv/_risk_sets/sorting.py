"""Sorts many records on threads, by keys that pack a time and its event status into 64 bits."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray, IntArray, frozen, new_floats
from fastsurv._parallel import scheduler
from fastsurv.kernels._risk_sets.buckets import BucketMap, count_buckets, scatter, sort_buckets
from fastsurv.kernels._risk_sets.codes import order_by_code
from fastsurv.kernels._risk_sets.sort import sort_scratch

BUCKET_SIZE = 1 << 14  # with its scratch, this many keys stay in the L2 cache
MOST_BUCKETS = 1 << 11  # beyond this the scatter misses the cache
CHUNK = 1 << 19
_SAMPLES_PER_BUCKET = 16
_STEPS_PER_BUCKET, _FEWEST_STEPS = 12, 4096

NO_PAYLOAD = np.empty(0, np.uint64)


class SortedKeys(NamedTuple):
    """Records sorted by time, as keys (time and event status in one integer) with a value each.

    `pieces` cuts them into slices of similar size for threads, and never separates tied times.
    """

    keys: Array
    payload: Array
    pieces: list[slice]
    distinct: list[int]  # the number of times in each piece


def _plan_buckets(time: FloatArray) -> tuple[BucketMap, int]:
    """Choose time buckets of about equal size from a subsample; return their map and number.

    A poor choice slows the sort, but cannot make it wrong.
    """
    count = min(max(len(time) // BUCKET_SIZE, 1), MOST_BUCKETS)
    # Steps of the golden ratio cover the records evenly, and share no period with them.
    places = np.arange(count * _SAMPLES_PER_BUCKET) * 0.6180339887498949 % 1.0 * len(time)
    sample = np.sort(time[places.astype(np.int64)].view(np.uint64) << np.uint64(1))
    # Zero's key is far below all others, and would leave them few steps.
    edges = np.unique(sample[::_SAMPLES_PER_BUCKET][1:])
    edges = edges[edges > 0] if edges.any() else np.zeros(1, np.uint64)
    lowest, highest = edges[0], edges[-1]
    shift = np.uint64(
        (int(highest - lowest) // (count * _STEPS_PER_BUCKET + _FEWEST_STEPS)).bit_length()
    )
    step_of_edge = ((edges - lowest) >> shift).astype(np.int64)
    first_steps = np.bincount(np.minimum(step_of_edge + 1, step_of_edge[-1]))
    bucket_of_step = np.cumsum(first_steps > 0).astype(np.uint16)
    return BucketMap(lowest, highest, shift, frozen(bucket_of_step)), int(bucket_of_step[-1]) + 1


def group_by_size(edges: IntArray, size: int) -> list[slice]:
    """Join consecutive segments between `edges` into runs of about `size` entries each.

    Returns a slice of segment indices for each run.
    """
    if edges[-1] - edges[0] <= size:
        return [slice(0, len(edges) - 1)]
    cuts = np.searchsorted(edges, np.arange(edges[0], edges[-1], size))
    bounds = np.unique(np.append(cuts, len(edges) - 1)).tolist()
    return [slice(start, stop) for start, stop in pairwise(bounds)]


def sort_records(
    time: FloatArray, event: BoolArray, load: Array, workers: int | None
) -> SortedKeys | None:
    """Sort records stably by time, with events before censored observations at a tied time.

    `load`, unless empty, is reordered with them. Returns None if a time is invalid.
    """
    buckets, count = _plan_buckets(time)
    chunks = list(enumerate(scheduler.slices(len(time), CHUNK)))
    sizes = np.zeros((len(chunks), count), np.int64)
    if not all(
        scheduler.run(lambda c: count_buckets(time[c[1]], buckets, sizes[c[0]]), chunks, workers)
    ):
        return None
    edges = np.concatenate([[0], np.cumsum(sizes.sum(axis=0))])
    places = edges[:-1] + np.cumsum(sizes, axis=0) - sizes
    keys, payload = (new_floats(len(column)).view(np.uint64) for column in (time, load))

    def scatter_chunk(chunk: tuple[int, slice]) -> None:
        index, rows = chunk
        scatter(time[rows], event[rows], load[rows], buckets, places[index], keys, payload)

    def sort_group(group: slice) -> int:
        bounds = edges[group.start : group.stop + 1]
        scratch = sort_scratch(int(np.diff(bounds).max()), payload=len(load) > 0)
        distinct = np.empty(len(bounds) - 1, np.int64)
        sort_buckets(bounds, keys, payload, scratch, distinct)
        return int(distinct.sum())

    scheduler.run(scatter_chunk, chunks, workers)
    groups = group_by_size(edges, CHUNK // 2)
    pieces = [slice(int(edges[group.start]), int(edges[group.stop])) for group in groups]
    return SortedKeys(keys, payload, pieces, scheduler.run(sort_group, groups, workers))


def order_of_codes(codes: IntArray, groups: int) -> tuple[IntArray | slice, IntArray]:
    """Return the row order that sorts records by group code, and the offset of each group.

    Rows with code -1 are dropped.
    """
    offsets, order = np.zeros(groups + 1, np.int64), np.empty(len(codes), np.int64)
    is_in_order = order_by_code(codes, offsets, order)
    return slice(None) if is_in_order else order[: offsets[-1]], offsets
