"""The unit and precision of a time column, and the matching of other times to its values.

A float32 column holds 1.2 as 1.2000000477. An estimate requested at 1.2 means that record's time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._input.columns import read_requested
from fastsurv._input.numbers import requested_time, requested_times

Precision = type[np.floating[Any]]
Times = Callable[[], FloatArray]  # fetches the observed times, which are seldom needed


def precision_of(*columns: Array) -> Precision:
    """Return the narrowest float type among the columns, at which their times are compared."""
    floats = [x.dtype.type for x in columns if x.itemsize < 8 and x.dtype.kind == "f"]
    return min(floats, key=lambda kind: kind().itemsize) if floats else np.float64


def at_precision(values: FloatArray, precision: Precision) -> FloatArray:
    """Round values to the float type `precision`, unless they would overflow or become 0."""
    if precision is np.float64:
        return values
    with np.errstate(all="ignore"):
        rounded = values.astype(precision).astype(np.float64)
    return np.where(np.isinf(rounded) | (rounded == 0.0), values, rounded)


def replaced(values: FloatArray, old: FloatArray, new: FloatArray) -> FloatArray:
    """Return `values`, with each that occurs in the sorted `old` replaced by its entry in `new`.

    If a value occurs in `old` more than once, the last entry is used.
    """
    if len(old) == 0:
        return values
    place = np.searchsorted(old, values, "right") - 1
    return np.where(old[place] == values, new[place], values)


class Requested(NamedTuple):
    """The evaluation points of an estimate, as the user gave them and as used to compute it."""

    shown: FloatArray  # as it was given, in its own shape
    at: Array  # flat, and snapped to the observed times; for a life table, indices of age groups


class TimeScale(NamedTuple):
    unit: float | None = None  # in microseconds, if known
    precision: Precision = np.float64

    def meet(self, values: FloatArray, given: Array, times: Times) -> FloatArray:
        """Match requested times to observed times that differ from them only in float precision.

        For example, a request for 1.2 should find an event stored as the float32 1.2000000477.
        Return `values`, adjusted so that such pairs are equal. `given` is the array that `values`
        was read from, whose dtype gives the precision of the request. `times()` returns the
        observed times.
        """
        own = precision_of(given)
        if own().itemsize >= self.precision().itemsize:
            return at_precision(values, self.precision)
        held, bits = times(), f"u{own().itemsize}"
        with np.errstate(all="ignore"):  # sort only the times whose last bits match a value's
            ours, theirs = (x.astype(own).view(bits) & np.uint32(2**24 - 1) for x in (held, values))
        distinct = np.unique(held[np.isin(ours, theirs, kind="table")])
        return replaced(values, at_precision(distinct, own), distinct)

    def request(self, given: Any, name: str, times: Times) -> Requested:
        shown = requested_times(given, name, self.unit)
        return Requested(shown, self.meet(shown.ravel(), read_requested(given, name).values, times))

    def start(self, start_time: Any, times: Times, name: str = "start_time") -> float | None:
        if start_time is None:
            return None
        requested_time(start_time, name, self.unit)
        return float(self.request(start_time, name, times).at[0])


UNKNOWN_TIME_SCALE = TimeScale()
