"""Counts heavily tied records without sorting, in a table of group by event status by time."""

from typing import Any, NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import generic, inlined, kernel
from fastsurv.kernels._base.memory import add_pair
from fastsurv.kernels._base.stalls import prefetch
from fastsurv.kernels._base.types import (
    OutBytes,
    OutCounts,
    OutCounts2D,
    OutFloats,
    OutInts,
    OutShorts,
)
from fastsurv.kernels._risk_sets.keys import all_whole
from fastsurv.kernels._risk_sets.stored import (
    ABSENT,
    STRAY,
    TILE,
    Stored,
    read_bytes,
    read_numbers,
    read_weights,
    read_wholes,
)

LABELS, EVENTS, TIMES, FRACTIONAL = range(4)
UNUSABLE = -1


class Table(NamedTuple):
    """The flattened cross-tabulation of group by event status by time. Unused arrays are empty."""

    shape: tuple[int, int, int]
    counts: OutCounts  # 32 bits keep ten years of days in the nearest cache
    sums: OutFloats  # of the weights and of their squares, side by side
    entries: OutCounts  # labels by times


class Copies(NamedTuple):
    """A compact copy of the records: integer codes for group, event, exit and entry, and weights.

    An array is empty if its column is absent or no copy is needed.
    """

    label: OutShorts
    event: OutBytes
    time: OutShorts
    entry: OutShorts
    weight: OutFloats


@generic
def _keep(values: Any, copy: Any) -> None:
    for i in range(min(len(values), len(copy))):
        copy[i] = values[i]


@inlined
def _ahead(column: Stored, start: int, row: int) -> None:
    prefetch(column.data, (column.first + start + 2 * TILE + row) * column.width)


@inlined
def _count(places: OutCounts, counts: OutCounts, one: Stored, other: Stored, start: int) -> None:
    # Fetching later tiles meanwhile overlaps the wait for memory with the counting.
    size = len(places)
    for first in range(0, size - size % 8, 8):
        _ahead(one, start, first)
        _ahead(other, start, first)
        for i in range(8):
            counts[places[np.uint64(first + i)]] += 1
    for i in range(size - size % 8, size):
        counts[places[i]] += 1


@inlined
def _weigh(
    places: OutCounts, weights: OutFloats, sums: OutFloats, one: Stored, other: Stored, start: int
) -> None:
    size = len(places)
    for first in range(0, size - size % 8, 8):
        _ahead(one, start, first)
        _ahead(other, start, first)
        for i in range(8):
            weight = weights[np.uint64(first + i)]
            add_pair(sums, 2 * places[np.uint64(first + i)], weight, weight * weight)
    for i in range(size - size % 8, size):
        add_pair(sums, 2 * places[i], weights[i], weights[i] * weights[i])


@kernel
def tally_plain(
    event: Stored,
    time: Stored,
    first: int,
    stop: int,
    shape: tuple[int, int],
    counts: OutCounts,
    tile: OutCounts,
    spare: OutCounts,
) -> int:
    """Add records that have only a time and an event status to `counts`, of status by time.

    Records `first` to `stop` are read in small blocks, until a block has a value outside the table.
    Returns the index of the first record not counted, or `stop` if all were counted. `tile` and
    `spare` are scratch of length TILE; `spare` must start as zeros if `event` is absent.
    """
    (events, times), room = shape, spare.view(np.uint64)
    for start in range(first, stop, TILE):
        places = tile[: min(TILE, stop - start)]
        codes, top = read_bytes(event, start, places, room)
        if top >= events or read_numbers(time, start, codes, np.uint32(times), places) >= times:
            return start
        _count(places, counts, time, event, start)
    return stop


@kernel
def tally_rows(
    label: Stored,
    event: Stored,
    time: Stored,
    entry: Stored,
    weight: Stored,
    first: int,
    stop: int,
    table: Table,
    copies: Copies,
    tiles: OutCounts2D,
    floats: OutFloats,
    found: OutInts,
) -> int:
    """Add records `first` to `stop` to `table`, the counts by group, event status and time.

    Records are read in blocks of TILE, until a block has a code outside the table. `found` then
    holds that block's largest codes, so that the caller can enlarge the table. Returns the index of
    the first record not added, or UNUSABLE if a weight is out of range or an entry time is not
    before its exit time. `tiles` is 5 by TILE scratch that must start as zeros.
    """
    events, times = np.uint32(table.shape[EVENTS]), np.uint32(table.shape[TIMES])
    if label.kind == entry.kind == weight.kind == ABSENT:
        shape = table.shape[EVENTS], table.shape[TIMES]
        first = tally_plain(event, time, first, stop, shape, table.counts, tiles[4], tiles[1])
    for start in range(first, stop, TILE):
        size = min(TILE, stop - start)
        labels, exits = tiles[0][:size], tiles[2][:size]
        entries, places = tiles[3][:size], tiles[4][:size]
        found[LABELS] = 0 if label.kind == ABSENT else read_wholes(label, start, labels)
        codes, found[EVENTS] = read_bytes(event, start, places, tiles[1].view(np.uint64))
        found[TIMES] = read_wholes(time, start, exits)
        for axis in range(3):
            if found[axis] >= table.shape[axis]:
                return start
        if entry.kind != ABSENT:
            is_late = read_wholes(entry, start, entries) == STRAY
            for i in range(size):
                is_late |= entries[i] >= exits[i]
                places[i] = labels[i] * times + entries[i]
            if is_late:
                return UNUSABLE
            _count(places, table.entries, entry, entry, start)
        if label.kind == ABSENT:
            for i in range(size):
                places[i] = codes[i] * times + exits[i]
        else:
            for i in range(size):
                places[i] = np.uint32(labels[i] * events + codes[i]) * times + exits[i]
        if weight.kind == ABSENT:
            _count(places, table.counts, time, time if label.kind == ABSENT else label, start)
        else:
            weights = (copies.weight[start:] if len(copies.weight) else floats)[:size]
            if not read_weights(weight, start, weights):
                return UNUSABLE
            found[FRACTIONAL] = found[FRACTIONAL] or not all_whole(weights)
            _weigh(places, weights, table.sums, weight, time, start)
        _keep(labels, copies.label[start:])
        _keep(codes, copies.event[start:])
        _keep(exits, copies.time[start:])
        _keep(entries, copies.entry[start:])
    return stop
