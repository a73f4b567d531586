"""Bootstrap replicates of a curve without entry times or sampling weights, eight at a time.

The number at risk is then the number not yet drawn, so a curve can be scanned as it is drawn, a
tile of cells at a time, and dropped at the last thing asked for. Nothing leaves the L1 cache.
The resamples and readings are those of `read_resampled_tables`.
"""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._compile import inlined, kernel
from fastsurv.kernels._halt import Halt, is_set
from fastsurv.kernels._lanes import LANES, broadcast, load, maximum, store
from fastsurv.kernels._multinomial import BLOCK, Blocks, draw_block, member_blocks
from fastsurv.kernels._random import Key, open_stream
from fastsurv.kernels._reading import rows_up_to
from fastsurv.kernels._replicates import Draws, Probes
from fastsurv.kernels._types import Flags, Floats, OutFloats, OutFloats2D, OutInts, OutWords2D

_CACHE_LINE = 64


class Walkers(NamedTuple):
    """The state of LANES replicates."""

    streams: OutWords2D
    undrawn: OutFloats
    at_risk: OutFloats
    value: OutFloats
    area: OutFloats
    levels_passed: OutInts
    tile: OutFloats  # cells by lanes: first the counts drawn, then the curve


def new_walkers() -> Walkers:
    padded = np.zeros((2 * BLOCK + 1) * LANES)
    tile = padded[-padded.ctypes.data % _CACHE_LINE // padded.itemsize :]
    undrawn, at_risk, value, area = np.empty((4, LANES))
    streams, passed = np.empty((LANES, 4), np.uint64), np.empty(LANES, np.int64)
    return Walkers(streams, undrawn, at_risk, value, area, passed, tile)


@kernel
def _draw_tile(blocks: Blocks, block: int, walkers: Walkers) -> int:
    """Draw as many blocks as fit in a tile, and return the next block."""
    base, streams = blocks.first_cell[block], walkers.streams
    while block + 1 < len(blocks.first_cell) and blocks.first_cell[block + 1] - base <= BLOCK:
        start, stop = blocks.first_cell[block] - base, blocks.first_cell[block + 1] - base
        for cell in range(start, stop):
            store(walkers.tile, cell, broadcast(0.0))
        for lane in range(LANES):
            stream = streams[lane, 0], streams[lane, 1], streams[lane, 2], streams[lane, 3]
            counts = walkers.tile[start * LANES + lane :]
            drawn, stream = draw_block(stream, blocks, block, walkers.undrawn[lane], counts, LANES)
            streams[lane, 0], streams[lane, 1], streams[lane, 2], streams[lane, 3] = stream
            walkers.undrawn[lane] -= drawn
        block += 1
    return block


@inlined
def _scan(
    time: Floats, ends: Flags, reached: float, is_hazard: bool, tile: OutFloats, walkers: Walkers
) -> None:
    """Advance every lane over these cells, from the time `reached`."""
    at_risk, value, area = load(walkers.at_risk, 0), load(walkers.value, 0), load(walkers.area, 0)
    for cell in range(len(time)):
        count, risk = load(tile, cell), maximum(at_risk, broadcast(1.0))
        events = count * broadcast(np.float64(ends[cell]))
        if is_hazard:
            value = value + events / risk
        else:
            area = area + value * broadcast(time[cell] - reached)
            value = value * ((risk - events) / risk)
            reached = time[cell]
        at_risk = at_risk - count
        store(tile, cell, value)
    store(walkers.at_risk, 0, at_risk)
    store(walkers.value, 0, value)
    store(walkers.area, 0, area)


@inlined
def _note_last_times(time: Floats, walkers: Walkers, readings: OutFloats2D) -> None:
    """Before a tile's scan: record the last time of each lane whose last record is in it."""
    for lane in range(len(readings)):
        if walkers.undrawn[lane] == 0.0 and walkers.at_risk[lane] > 0.0:
            cell = len(time) - 1
            while walkers.tile[cell * LANES + lane] == 0.0:
                cell -= 1
            readings[lane, -1] = time[cell]


@inlined
def _note_passages(time: Floats, probes: Probes, walkers: Walkers, readings: OutFloats2D) -> bool:
    """After a tile's scan: record the levels passed in it. Return whether any are still ahead."""
    ahead = False
    for lane in range(len(readings)):
        cell, level = 0, walkers.levels_passed[lane]
        while level < len(probes.levels) and walkers.value[lane] <= probes.levels[level]:
            while walkers.tile[cell * LANES + lane] > probes.levels[level]:
                cell += 1
            readings[lane, 2 * len(probes.times) + level] = time[cell]
            level += 1
        walkers.levels_passed[lane] = level
        ahead |= level < len(probes.levels)
    return ahead


@inlined
def _walk(
    blocks: Blocks,
    time: Floats,
    ends: Flags,
    probes: Probes,
    halt: Halt,
    walkers: Walkers,
    readings: OutFloats2D,
) -> None:
    asked, block, cell, reached = 0, 0, 0, probes.origin
    wanted, unfinished = len(probes.times), True
    while unfinished and cell < len(time) and not is_set(halt):
        block = _draw_tile(blocks, block, walkers)
        base, end = cell, blocks.first_cell[block]
        _note_last_times(time[base:end], walkers, readings)
        while cell < end or (asked < wanted and end == len(time)):
            due = asked < wanted and (end == len(time) or probes.times[asked] < time[end - 1])
            stop = cell + rows_up_to(time[cell:end], probes.times[asked]) if due else end
            tile = walkers.tile[(cell - base) * LANES :]
            _scan(time[cell:stop], ends[cell:stop], reached, probes.is_hazard, tile, walkers)
            cell, reached = stop, time[stop - 1] if stop else reached
            if due:
                width = probes.times[asked] - reached if probes.times[asked] < np.inf else 0.0
                for lane in range(len(readings)):
                    value = walkers.value[lane]
                    readings[lane, asked] = value
                    readings[lane, wanted + asked] = walkers.area[lane] + value * width
                asked += 1
        unfinished = _note_passages(time[base:end], probes, walkers, readings) or asked < wanted


@inlined
def _start(
    key: Key, member: int, number: int, records: float, probes: Probes, walkers: Walkers
) -> None:
    for lane in range(LANES):
        stream = open_stream(key, member, number + lane)
        for word in range(4):
            walkers.streams[lane, word] = stream[word]
        walkers.undrawn[lane] = walkers.at_risk[lane] = records
        walkers.value[lane], walkers.area[lane] = np.float64(not probes.is_hazard), 0.0
        walkers.levels_passed[lane] = 0


@kernel
def read_resampled_cells(
    key: Key,
    first_member: int,
    first_replicate: int,
    replicates: int,
    draws: Draws,
    time: Floats,
    ends: Flags,
    probes: Probes,
    halt: Halt,
    walkers: Walkers,
    readings: OutFloats2D,
) -> None:
    """Fill a row of `readings` for each replicate of each member that has records.

    Each cell has a `time`, raised to the origin if before it, and `ends` if the curve steps there.
    """
    for place in range(len(readings) // replicates):
        member, own = first_member + place, readings[place * replicates :][:replicates]
        cells = slice(draws.cell_offsets[member], draws.cell_offsets[member + 1])
        blocks = member_blocks(draws.blocks, member)
        for first in range(0, replicates if len(time[cells]) else 0, LANES):
            group = own[first : first + LANES]
            for lane in range(len(group)):
                for column in range(group.shape[1]):
                    group[lane, column] = np.inf
            _start(key, member, first_replicate + first, blocks.records_left[0], probes, walkers)
            _walk(blocks, time[cells], ends[cells], probes, halt, walkers, group)
