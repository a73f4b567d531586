"""Evaluates running sums in one pass over a curve, at times of any order and magnitude."""

from collections.abc import Callable

import numpy as np

from fastsurv._base.arrays import FloatArray

_STRIDE = 256  # powers of 2 between one unit of time and the next

# From the rows' times and each curve's sorted end times, to fields by curves by end times.
Sweep = Callable[[FloatArray, FloatArray], FloatArray]


def time_units(limits: FloatArray) -> FloatArray | float:
    """Return a unit of time for each area up to `limits`, in which its cube stays in range.

    The units are powers of 2, and are 1 unless the times are extremely large or small.
    """
    exponents = np.frexp(limits)[1]
    if np.abs(exponents).max(initial=0) <= _STRIDE // 2:
        return 1.0
    strides = np.clip(np.rint(exponents / _STRIDE), -3, 3)
    return np.asarray(np.ldexp(1.0, strides.astype(np.intc) * _STRIDE))


def in_order(sweep: Sweep, time: FloatArray, limits: FloatArray) -> FloatArray:
    """Evaluate running sums at the end times `limits`, which may be in any order.

    `sweep` computes the sums in one pass over each curve, so it is given the end times sorted.
    """
    if limits.shape[1] <= 1:
        return sweep(time, limits.copy())
    rising = np.argsort(limits, axis=1)
    found = sweep(time, np.take_along_axis(limits, rising, 1).copy())
    return np.take_along_axis(found, np.argsort(rising)[None], 2)


def in_time_units(sweep: Sweep, time: FloatArray, limits: FloatArray) -> FloatArray:
    """Call `sweep` as `in_order` does, with each result in the `time_units` of its end time."""
    if isinstance(units := time_units(limits), float):
        return in_order(sweep, time, limits)
    found = np.zeros(1)
    for unit in np.unique(units):
        with np.errstate(over="ignore", under="ignore"):
            scaled = time / unit, np.where(units == unit, limits / unit, 0.0)
        found = np.where(units == unit, in_order(sweep, *scaled), found)
    return found
