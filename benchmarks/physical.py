"""Each row's physical limit: one pass over its input and output, or its bare random numbers."""

import numba
import numpy as np

from benchmarks.jobs import Call
from benchmarks.records import TAU
from fastsurv._base.arrays import new_floats
from fastsurv._input.seeds import stream_key
from fastsurv._parallel import scheduler
from fastsurv.kernels._random.streams import next_word, open_stream

WORTH_THREADS = 10**6  # numbers
_KEY = stream_key(1, "benchmark")


@numba.njit(nogil=True)
def _read(words):
    seen = np.uint64(0)
    for i in range(len(words)):
        seen |= words[i]
    return seen


@numba.njit(nogil=True)
def _draw(key, count):
    stream, seen = open_stream(key, 0, 0), np.uint64(0)
    for _ in range(count):
        word, stream = next_word(stream)
        seen |= word
    return seen


def _shares(size: int) -> int:
    return scheduler.default_workers() if size > WORTH_THREADS else 1


def _check_bits(seen) -> None:
    assert all(seen), "a loop was optimised away"


def memory_pass(inputs, numbers_out: int, units: int = 1) -> Call:
    """Read the inputs, and fill so many floats of new memory."""
    count = _shares(inputs[0].size)
    words = [x.ravel().view(np.uint8)[: x.nbytes // 8 * 8].view(np.uint64) for x in inputs]
    parts = list(zip(*(np.array_split(column, count) for column in words), strict=True))

    def one_share(columns):
        new_floats(numbers_out // count).fill(1.0)
        return all(map(_read, columns))

    return Call(lambda: scheduler.run(one_share, parts, count), _check_bits, units)


def random_words(words_each: int, n_resamples: int) -> Call:
    total = words_each * n_resamples
    parts = [total // _shares(total)] * _shares(total)
    return Call(
        lambda: scheduler.run(lambda n: _draw(_KEY, n), parts, None), _check_bits, n_resamples
    )


def curve(time, event) -> Call:
    """Time a memory pass that reads records and writes times, survival and standard errors."""
    return memory_pass([time, event], 3 * len(np.unique(time)))


def python_call(time, event) -> Call:
    """For a small fit: one call of a compiled function that reads the times, and one new array."""
    words = time.view(np.uint64)
    return Call(lambda: (_read(words), np.empty((3, len(time)))), lambda x: _check_bits(x[:1]))


def life_tables(deaths, exposure) -> Call:
    return memory_pass([deaths, exposure], 2 * deaths.size)


def each_sample(time, event, *_) -> Call:
    return memory_pass([time, event], 2 * len(time), len(time))


def picks(time, event) -> Call:
    """Time the generation of nine random bits for each record up to TAU."""
    return random_words(np.count_nonzero(time <= TAU) // 7, 400)


def cells(time, event) -> Call:
    """Time the generation of a random word for each time's event and censored counts, up to TAU."""
    return random_words(
        sum(len(np.unique(time[kind & (time <= TAU)])) for kind in (event, ~event)), 2000
    )


def bins(count: int, time, event) -> Call:
    return random_words(int(2 * count * np.mean(time <= TAU)), 2000)


def refits(ages, n_resamples: int, *, parametric: bool) -> Call:
    return random_words(len(ages) if parametric else -(-len(ages) // 7), n_resamples)
