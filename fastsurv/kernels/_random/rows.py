"""A stratified resample of rows or clusters: each stratum keeps its number of them."""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Ints, OutFloats
from fastsurv.kernels._random.multinomial import Blocks, add_resample, member_blocks
from fastsurv.kernels._random.streams import Key, Stream, next_word, open_stream

_SMALL_STRATUM = 64  # in fewer records than this, setting up a block costs more than the draws
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(2**32 - 1)


@inlined
def _add_one_by_one(stream: Stream, size: int, drawn: OutFloats) -> Stream:
    """Draw `size` times with replacement from `size` records, adding the counts to `drawn`.

    Each draw scales 32 random bits, and rejects the few values that would bias it.
    """
    width = np.uint64(size)
    for _ in range(size):
        while True:
            word, stream = next_word(stream)
            scaled = (word >> _HALF) * width
            rest = scaled & _LOW_HALF
            if rest >= width or rest >= (np.uint64(2**32) - width) % width:
                break
        drawn[scaled >> _HALF] += 1.0
    return stream


@kernel
def draw_within_strata(
    key: Key, replicate: int, offsets: Ints, blocks: Blocks, is_weighted: bool, drawn: OutFloats
) -> None:
    """Count how often each record or cluster is drawn. Those of stratum s start at `offsets[s]`.

    `drawn` starts as zeros, and needs BLOCK (512) spare entries at its end.
    """
    stream = open_stream(key, 0, replicate)
    for stratum in range(len(offsets) - 1):
        size, own = offsets[stratum + 1] - offsets[stratum], drawn[offsets[stratum] :]
        if size < _SMALL_STRATUM and not is_weighted:
            stream = _add_one_by_one(stream, size, own)
        else:
            stream = add_resample(stream, member_blocks(blocks, stratum), own)
