"""Efron's resample, drawn as counts of cells: the exact multinomial, in time order.

Cells are grouped in blocks. A binomial draw gives each block its share of the records still to be
drawn. A heavy cell is a block of its own, and costs that one draw whatever its count. A block of
light cells holds at most 256 records, and each byte of a random word picks one of them.
Drawing in order lets a statistic stop early and still see the same resample as any other.
"""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._binomial import binomial
from fastsurv.kernels._compile import inlined, kernel
from fastsurv.kernels._random import Key, Stream, next_word, open_stream
from fastsurv.kernels._types import Bytes, Floats, Ints, OutBytes, OutFloats, OutInts

BLOCK = 256
HEAVY = 32  # a binomial draw costs about as much as picking this many records
_PICKS = 8
_BYTE = np.uint64(8)


class Blocks(NamedTuple):
    """Each array but `owner` has one more entry than there are blocks."""

    first_cell: Ints
    first_owner: Ints
    records_left: Floats  # in this block and all later ones
    owner: Bytes  # each light record's cell, counted from its block's first; BLOCK spare entries


@kernel
def form_blocks(
    count: Floats,
    first_cell: OutInts,
    first_owner: OutInts,
    records_left: OutFloats,
    owner: OutBytes,
) -> int:
    """Fill the arrays of `Blocks` for cells of whole counts, and return the number of blocks."""
    left = 0.0
    for cell in range(len(count)):
        left += count[cell]
    blocks, owned, room = 0, 0, 0.0
    for cell in range(len(count)):
        heavy = count[cell] > HEAVY
        if heavy or count[cell] > room:
            first_cell[blocks], first_owner[blocks], records_left[blocks] = cell, owned, left
            blocks, room = blocks + 1, 0.0 if heavy else float(BLOCK)
        if not heavy:
            room -= count[cell]
            for _ in range(int(count[cell])):
                owner[owned] = cell - first_cell[blocks - 1]
                owned += 1
        left -= count[cell]
    first_cell[blocks], first_owner[blocks], records_left[blocks] = len(count), owned, 0.0
    return blocks


@inlined
def _pick_records(
    stream: Stream, draws: int, size: int, owner: Bytes, counts: OutFloats, stride: int
) -> Stream:
    """Pick `draws` of a block's `size` records, and count them at `stride` times their cell."""
    step, mask = np.uint64(stride), np.uint64(BLOCK - 1)
    if size == BLOCK:
        for _ in range(draws // _PICKS):
            word, stream = next_word(stream)
            for _ in range(_PICKS):
                counts[owner[word & mask] * step] += 1.0
                word >>= _BYTE
        draws %= _PICKS
    while mask >> np.uint64(1) >= np.uint64(size):
        mask >>= np.uint64(1)
    while draws > 0:
        word, stream = next_word(stream)
        for _ in range(_PICKS):
            # A pick beyond the block, or beyond the last draw, adds 0: cheaper than a branch.
            hit = int(((word & mask) < np.uint64(size)) & (draws > 0))
            counts[owner[word & mask] * step] += hit
            draws -= hit
            word >>= _BYTE
    return stream


@inlined
def draw_block(
    stream: Stream, blocks: Blocks, block: int, undrawn: float, counts: OutFloats, stride: int
) -> tuple[float, Stream]:
    """Add a block's share of `undrawn` to `counts`, and return that share.

    `counts` starts at the block's first cell and has room for BLOCK cells.
    """
    size = blocks.records_left[block] - blocks.records_left[block + 1]
    drawn, stream = binomial(stream, undrawn, size / blocks.records_left[block])
    if blocks.first_cell[block + 1] - blocks.first_cell[block] == 1:
        counts[0] += drawn
    else:
        owner = blocks.owner[blocks.first_owner[block] :]
        stream = _pick_records(stream, int(drawn), int(size), owner, counts, stride)
    return drawn, stream


@kernel
def draw_counts(key: Key, member: int, replicate: int, blocks: Blocks, counts: OutFloats) -> None:
    """Draw one whole resample. `counts` has BLOCK entries to spare after the last cell."""
    for cell in range(len(counts)):
        counts[cell] = 0.0
    stream, undrawn = open_stream(key, member, replicate), blocks.records_left[0]
    for block in range(len(blocks.first_cell) - 1):
        block_counts = counts[blocks.first_cell[block] :]
        drawn, stream = draw_block(stream, blocks, block, undrawn, block_counts, 1)
        undrawn -= drawn
