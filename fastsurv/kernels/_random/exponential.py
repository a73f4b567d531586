"""Exponential draws: by inversion, and by Marsaglia and Tsang's (2000) quicker ziggurat."""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined
from fastsurv.kernels._random.streams import Stream, next_uniform, next_word

_LAYERS = 256
_TAIL = 7.69711747013104972  # where the base layer's tail starts, so that the layers close at 0


def _layer_widths() -> list[float]:
    """Return the widths of the ziggurat's equal-area layers, from the base (with its tail) up."""
    area, widths = (_TAIL + 1.0) * math.exp(-_TAIL), [_TAIL + 1.0, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return [*widths, 0.0]


_WIDTH = np.array(_layer_widths())
_HEIGHT = np.exp(-_WIDTH)


@inlined
def next_exponential(stream: Stream) -> tuple[float, Stream]:
    """Draw a standard exponential by inversion. It is positive, and at most 37.5."""
    uniform, stream = next_uniform(stream)
    return max(-math.log(1.0 - uniform), 2.0**-54), stream


@inlined
def quick_exponential(stream: Stream) -> tuple[float, Stream]:
    """Draw a standard exponential by the ziggurat. It is positive, and under 46.

    Unlike `next_exponential`, it takes a varying number of random words.
    """
    while True:
        word, stream = next_word(stream)
        layer = np.int64(word & np.uint64(_LAYERS - 1))
        x = (float(np.int64(word >> np.uint64(12))) + 0.5) * 2.0**-52 * float(_WIDTH[layer])
        if x < _WIDTH[layer + 1]:
            return x, stream
        if layer == 0:
            beyond, stream = next_exponential(stream)
            return _TAIL + beyond, stream
        uniform, stream = next_uniform(stream)
        if _HEIGHT[layer] + uniform * (_HEIGHT[layer + 1] - _HEIGHT[layer]) < math.exp(-x):
            return x, stream
