"""Random streams: Doty-Humphrey's SFC64, the generator of `numpy.random.SFC64`.

A stream is four words, passed and returned by value so that it lives in registers.
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._base.types import OutWords2D

Key = tuple[np.uint64, np.uint64, np.uint64]
Stream = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

_WARM_UP_ROUNDS = 12


@inlined
def next_word(stream: Stream) -> tuple[np.uint64, Stream]:
    a, b, c, counter = stream
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return word, (a, b, rotated + word, counter + np.uint64(1))


@inlined
def next_uniform(stream: Stream) -> tuple[float, Stream]:
    """Draw a uniform multiple of 2⁻⁵³ in [0, 1), as NumPy does."""
    word, stream = next_word(stream)
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53, stream


@inlined
def _scramble(number: int) -> np.uint64:
    """Hash an integer with SplitMix64's finaliser, which is one to one and keeps 0 at 0."""
    word = np.uint64(number)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58_476D_1CE4_E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D0_49BB_1331_11EB)
    return word ^ (word >> np.uint64(31))


@inlined
def open_stream(key: Key, member: int, replicate: int) -> Stream:
    """Return the random stream for one replicate of one group. No two share a state."""
    stream = (key[0], key[1] ^ _scramble(member), key[2] ^ _scramble(replicate), np.uint64(1))
    for _ in range(_WARM_UP_ROUNDS):
        stream = next_word(stream)[1]
    return stream


@inlined
def stream_at(streams: OutWords2D, row: int) -> Stream:
    own = streams[np.uint64(row)]
    return own[0], own[1], own[2], own[3]


@inlined
def put_stream(streams: OutWords2D, row: int, stream: Stream) -> None:
    own = streams[np.uint64(row)]
    own[0], own[1], own[2], own[3] = stream
