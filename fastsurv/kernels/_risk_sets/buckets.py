"""Distributes records by time into cache-sized buckets, which threads then sort separately."""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.stalls import LINE, prefetch
from fastsurv.kernels._base.types import Flags, Floats, Ints, OutInts, OutWords, Shorts, Words
from fastsurv.kernels._risk_sets.keys import is_valid_time, make_key
from fastsurv.kernels._risk_sets.sort import sort_keys
from fastsurv.kernels._risk_sets.tabulate import count_times


class BucketMap(NamedTuple):
    """A non-decreasing map from times to buckets: a lookup table over equal ranges of keys."""

    lowest: np.uint64
    highest: np.uint64
    shift: np.uint64
    bucket_of_step: Shorts


@inlined
def _bucket(buckets: BucketMap, time: float) -> np.uint16:
    key = min(max(make_key(time, True), buckets.lowest), buckets.highest)
    bucket: np.uint16 = buckets.bucket_of_step[(key - buckets.lowest) >> buckets.shift]
    return bucket


@kernel
def count_buckets(time: Floats, buckets: BucketMap, sizes: OutInts) -> bool:
    """Count the records of each bucket into `sizes`, and return whether all times are valid."""
    valid = True
    for i in range(len(time)):
        valid &= is_valid_time(time[i])
        sizes[_bucket(buckets, time[i])] += 1
    return valid


@kernel
def scatter(
    time: Floats,
    event: Flags,
    load: Words,
    buckets: BucketMap,
    places: OutInts,
    keys: OutWords,
    payload: OutWords,
) -> None:
    """Copy each record into the bucket for its range of times, at the bucket's next free index.

    `keys` receives the time and event status packed into one integer. `payload` receives the
    record's element of `load`, an extra column that may be empty.
    """
    carries = len(load) > 0
    for i in range(len(time)):
        bucket = _bucket(buckets, time[i])
        place = np.uint64(places[bucket])
        places[bucket] += 1
        keys[place] = make_key(time[i], event[i])
        # The processor cannot follow so many streams, and would wait for each cache line.
        prefetch(keys, place + np.uint64(LINE))
        if carries:
            prefetch(payload, place + np.uint64(LINE))
            payload[place] = load[i]


@kernel
def sort_buckets(
    edges: Ints, keys: OutWords, payload: OutWords, scratch: OutWords, distinct: OutInts
) -> None:
    """Sort the records within each bucket, and write its number of distinct times to `distinct`.

    Bucket b is `keys[edges[b]:edges[b + 1]]`, where a key packs a record's time and event status.
    """
    for bucket in range(len(edges) - 1):
        start, stop = edges[bucket], edges[bucket + 1]
        sort_keys(keys[start:stop], payload[start:stop], scratch)
        distinct[bucket] = count_times(keys[start:stop])
