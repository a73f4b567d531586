"""Draws LANES resamples together, one in each lane of a SIMD vector.

They are drawn a tile at a time: a run of at most BLOCK cells (sets of identical records).
"""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.lanes import LANES, broadcast, lane_of, load, store
from fastsurv.kernels._base.stalls import LINE
from fastsurv.kernels._base.types import OutFloats, OutInts, OutWords2D
from fastsurv.kernels._nonparametric.steps import start_value
from fastsurv.kernels._random.binomial import binomial_lanes
from fastsurv.kernels._random.multinomial import BLOCK, Blocks, fill_block, probability_of
from fastsurv.kernels._random.streams import Key, open_stream, put_stream, stream_at


class LaneDraws(NamedTuple):
    """The random streams and running totals of LANES bootstrap replicates."""

    streams: OutWords2D
    undrawn: OutFloats
    at_risk: OutFloats
    value: OutFloats
    area: OutFloats
    levels_passed: OutInts
    tile: OutFloats  # cells by lanes: first the counts drawn, then the curve


def new_tile(cells: int) -> OutFloats:
    """Allocate a buffer for the counts of `cells` distinct records in eight resamples.

    It is aligned so that each record's eight counts fill one cache line.
    """
    padded = np.zeros((cells + BLOCK + 1) * LANES)
    return padded[-(padded.ctypes.data // 8) % LINE :]


def new_lane_draws() -> LaneDraws:
    undrawn, at_risk, value, area = np.empty((4, LANES))
    streams, passed = np.empty((LANES, 4), np.uint64), np.empty(LANES, np.int64)
    return LaneDraws(streams, undrawn, at_risk, value, area, passed, new_tile(BLOCK))


@inlined
def start_lane_draws(
    key: Key, member: int, number: int, records: float, estimator: int, lane_draws: LaneDraws
) -> None:
    for lane in range(LANES):
        stream = open_stream(key, member, number + lane)
        for word in range(4):
            lane_draws.streams[lane, word] = stream[word]
        lane_draws.undrawn[lane] = lane_draws.at_risk[lane] = records
        lane_draws.value[lane], lane_draws.area[lane] = start_value(estimator), 0.0
        lane_draws.levels_passed[lane] = 0


@kernel
def draw_tile(blocks: Blocks, block: int, lane_draws: LaneDraws, tile: OutFloats) -> int:
    """Fill `tile` with how often the next distinct records are drawn in each of eight resamples.

    It takes whole blocks of records from `block` on, up to 512 distinct records in all, and returns
    the index of the next block.
    """
    base, streams = blocks.first_cell[block], lane_draws.streams
    while block + 1 < len(blocks.first_cell) and blocks.first_cell[block + 1] - base <= BLOCK:
        start, stop = blocks.first_cell[block] - base, blocks.first_cell[block + 1] - base
        undrawn = load(lane_draws.undrawn, 0)
        drawn = binomial_lanes(streams, undrawn, probability_of(blocks, block))
        store(lane_draws.undrawn, 0, undrawn - drawn)
        if stop == start + 1:
            store(tile, start, drawn)
        else:
            for cell in range(start, stop):
                store(tile, cell, broadcast(0.0))
            for lane in range(LANES):
                stream, own = stream_at(streams, lane), tile[start * LANES + lane :]
                stream = fill_block(stream, blocks, block, lane_of(drawn, lane), own, LANES)
                put_stream(streams, lane, stream)
        block += 1
    return block
