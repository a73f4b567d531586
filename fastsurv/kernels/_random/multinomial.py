"""Efron's resample, as exact multinomial counts of cells (sets of identical records).

Cells are grouped in blocks. A binomial draw gives each block its part of the records still to be
drawn. A heavy cell is a block of its own, and costs that one draw whatever its count. A block of
light cells holds at most 512 records, and every nine random bits pick one of them.
Drawing in time order lets a statistic stop early and still see the same resample as any other.
"""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.stalls import indicator
from fastsurv.kernels._base.types import Floats, Ints, OutFloats, OutInts, OutShorts, Shorts
from fastsurv.kernels._random.binomial import binomial
from fastsurv.kernels._random.streams import Key, Stream, next_word, open_stream

_BITS = 9
BLOCK = 1 << _BITS
HEAVY = 32  # a binomial draw costs about as much as picking this many records
_PICKS = 64 // _BITS


class Blocks(NamedTuple):
    """Runs of consecutive distinct records, each given its share of a resample by one binomial.

    The groups' blocks are stored end to end, with one extra, final entry for each group.
    """

    offsets: Ints  # of each table's entries
    first_cell: Ints
    first_owner: Ints
    records_left: Floats  # in this block and all later ones
    owner: Shorts  # each light record's cell, counted from its block's first; BLOCK spare entries


class ResamplingPools(NamedTuple):
    """What resamples are drawn from: each group's records, or clusters that groups may share."""

    offsets: Ints  # of each pool's sampling units (records or clusters)
    blocks: Blocks
    pool: Ints  # of each group. It also numbers the group's random stream
    unit: Ints  # of each cell, within its pool; empty if the cells are the units
    weight: Floats  # what one draw adds to each cell; empty for 1


@inlined
def member_blocks(blocks: Blocks, member: int) -> Blocks:
    offsets, first_cell, first_owner, records_left, owner = blocks
    own = slice(offsets[member], offsets[member + 1])
    return Blocks(offsets, first_cell[own], first_owner[own], records_left[own], owner)


@inlined
def _form_blocks(
    count: Floats,
    first_cell: OutInts,
    first_owner: OutInts,
    records_left: OutFloats,
    owner: OutShorts,
    owned: int,
) -> int:
    """Divide one group's distinct records into `Blocks`, and return the number of blocks.

    `count` has their whole, positive frequencies. The first `owned` entries of `owner` are already
    filled, for other groups.
    """
    left = 0.0
    for cell in range(len(count)):
        left += count[cell]
    blocks, room = 0, 0.0
    for cell in range(len(count)):
        heavy = count[cell] > HEAVY
        if heavy or count[cell] > room:
            first_cell[blocks], first_owner[blocks], records_left[blocks] = cell, owned, left
            blocks, room = blocks + 1, 0.0 if heavy else float(BLOCK)
        if not heavy:
            room -= count[cell]
            for _ in range(np.int64(count[cell])):
                owner[owned] = cell - first_cell[blocks - 1]
                owned += 1
        left -= count[cell]
    first_cell[blocks], first_owner[blocks], records_left[blocks] = len(count), owned, 0.0
    return blocks


@kernel
def form_member_blocks(
    cell_offsets: Ints,
    count: Floats,
    offsets: OutInts,
    first_cell: OutInts,
    first_owner: OutInts,
    records_left: OutFloats,
    owner: OutShorts,
) -> None:
    """Divide every group's cells into blocks, and fill the arrays of `Blocks`."""
    offsets[0] = owned = 0
    for member in range(len(offsets) - 1):
        own, start = count[cell_offsets[member] : cell_offsets[member + 1]], offsets[member]
        rest = slice(start, len(first_cell))
        blocks = _form_blocks(
            own, first_cell[rest], first_owner[rest], records_left[rest], owner, owned
        )
        offsets[member + 1], owned = start + blocks + 1, first_owner[start + blocks]


@inlined
def _pick_singles(stream: Stream, drawn: float, counts: OutFloats, stride: int) -> Stream:
    """Pick `drawn` records with replacement from a full block of distinct records.

    This is a quicker `_pick_records`, since no pick can fall outside the block.
    """
    draws, step, mask = np.int64(drawn), np.uint64(stride), np.uint64(BLOCK - 1)
    for _ in range(draws // _PICKS):
        word, stream = next_word(stream)
        for pick in range(_PICKS):
            counts[((word >> np.uint64(pick * _BITS)) & mask) * step] += 1.0
    word, stream = next_word(stream)
    for pick in range(_PICKS - 1):
        record = (word >> np.uint64(pick * _BITS)) & mask
        counts[record * step] += indicator(bool(pick < draws % _PICKS))
    return stream


@inlined
def _pick_records(
    stream: Stream, drawn: float, records: float, owner: Shorts, counts: OutFloats, stride: int
) -> Stream:
    """Pick `drawn` times, with replacement, among the `records` records of one block.

    Each pick adds 1 to `counts[stride * owner[record]]`, the total for its set of identical
    records.
    """
    draws, size = np.int64(drawn), np.int64(records)
    step, mask = np.uint64(stride), np.uint64(BLOCK - 1)
    while mask >> np.uint64(1) >= np.uint64(size):
        mask >>= np.uint64(1)
    # A pick beyond the block, or beyond the last draw, adds 0: cheaper than a branch.
    while draws >= _PICKS:
        word, stream = next_word(stream)
        for pick in range(_PICKS):
            record = (word >> np.uint64(pick * _BITS)) & mask
            hit = bool(record < np.uint64(size))
            counts[owner[record] * step] += indicator(hit)
            draws -= hit
    while draws > 0:
        word, stream = next_word(stream)
        for pick in range(_PICKS):
            record = (word >> np.uint64(pick * _BITS)) & mask
            hit = bool(record < np.uint64(size)) & bool(draws > 0)
            counts[owner[record] * step] += indicator(hit)
            draws -= hit
    return stream


@inlined
def probability_of(blocks: Blocks, block: int) -> float:
    """Return the probability that a record not yet drawn comes from this block."""
    left: float = blocks.records_left[block]
    return float(left - blocks.records_left[block + 1]) / left


@inlined
def fill_block(
    stream: Stream, blocks: Blocks, block: int, drawn: float, counts: OutFloats, stride: int
) -> Stream:
    """Pick `drawn` of a block's records with replacement, and add the picks to `counts`.

    `counts` starts at the block's first distinct record, and needs room for BLOCK (512) of them.
    """
    size = blocks.records_left[block] - blocks.records_left[block + 1]
    cells = blocks.first_cell[block + 1] - blocks.first_cell[block]
    owner = blocks.owner[blocks.first_owner[block] :]
    if cells == 1:
        counts[0] += drawn
    elif cells == BLOCK:
        stream = _pick_singles(stream, drawn, counts, stride)
    else:
        stream = _pick_records(stream, drawn, size, owner, counts, stride)
    return stream


@inlined
def add_resample(stream: Stream, blocks: Blocks, counts: OutFloats) -> Stream:
    """Add to `counts` how often each distinct record is drawn in one resample.

    `counts` needs BLOCK (512) spare entries at its end.
    """
    undrawn = blocks.records_left[0]
    for block in range(len(blocks.first_cell) - 1):
        drawn, stream = binomial(stream, undrawn, probability_of(blocks, block))
        stream = fill_block(stream, blocks, block, drawn, counts[blocks.first_cell[block] :], 1)
        undrawn -= drawn
    return stream


@kernel
def draw_counts(key: Key, member: int, replicate: int, blocks: Blocks, counts: OutFloats) -> None:
    """Overwrite `counts` with how often each distinct record is drawn in one resample.

    `counts` needs BLOCK (512) spare entries at its end.
    """
    for cell in range(len(counts) - BLOCK):
        counts[cell] = 0.0
    add_resample(open_stream(key, member, replicate), blocks, counts)


@kernel
def draw_member_counts(
    key: Key, replicate: int, cell_offsets: Ints, blocks: Blocks, counts: OutFloats
) -> None:
    """Overwrite `counts` with one resample of every group."""
    for member in range(len(cell_offsets) - 1):
        own = counts[cell_offsets[member] : cell_offsets[member + 1] + BLOCK]
        draw_counts(key, member, replicate, member_blocks(blocks, member), own)
