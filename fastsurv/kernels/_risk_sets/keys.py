"""Sort keys: a time and its event status packed into one 64-bit integer.

A non-negative float orders as its bits do, and its sign bit is free. The bits move left by one,
which also turns -0.0 into 0.0. The low bit marks a censored observation, so that events sort before
censored observations at a tied time.
"""

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Flags, Floats, OutFloats, OutWords

ONE = np.uint64(1)
_INFINITY = np.float64(np.inf).view(np.uint64)


@inlined
def make_key(time: float, is_event: bool) -> np.uint64:
    return (np.float64(time).view(np.uint64) << ONE) | np.uint64(not is_event)


@inlined
def key_time(key: np.uint64) -> float:
    return np.uint64(key >> ONE).view(np.float64)


@inlined
def key_is_event(key: np.uint64) -> bool:
    return not key & ONE


@inlined
def is_valid_time(time: float) -> bool:
    # Adding 0 clears the sign of -0.0. Comparing floats compiles to six times the instructions.
    return bool(np.float64(time + 0.0).view(np.uint64) < _INFINITY)


@kernel
def all_valid(values: Floats) -> bool:
    """Return whether every value is finite and not negative."""
    valid = True
    for i in range(len(values)):
        valid &= is_valid_time(values[i])
    return valid


@kernel
def all_whole(values: Floats) -> bool:
    whole = True
    for i in range(len(values)):
        whole &= np.floor(values[i]) == values[i]
    return whole


@kernel
def copy_if_valid(values: Floats, copy: OutFloats) -> bool:
    """Copy `values` into `copy`, and return whether all are finite and not negative."""
    valid = True
    for i in range(len(values)):
        valid &= is_valid_time(values[i])
        copy[i] = values[i]
    return valid


@kernel
def make_keys(time: Floats, event: Flags, keys: OutWords) -> bool:
    """Fill each record's sort key, and return whether all times are finite and not negative."""
    valid = True
    for i in range(len(time)):
        valid &= is_valid_time(time[i])
        keys[i] = make_key(time[i], event[i])
    return valid
