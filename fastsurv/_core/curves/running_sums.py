"""One pass over each curve that serves all the times asked, in any order and of any magnitude."""

from collections.abc import Callable

import numpy as np

from fastsurv._base.arrays import FloatArray

_STRIDE = 256  # powers of 2 between one unit of time and the next

# From the rows' times and each member's rising limits, to fields by members by limits.
Sweep = Callable[[FloatArray, FloatArray], FloatArray]


def time_units(limits: FloatArray) -> FloatArray | float:
    """Powers of 2 in which areas up to these limits can be squared and cubed. Nearly always 1."""
    exponents = np.frexp(limits)[1]
    if np.abs(exponents).max(initial=0) <= _STRIDE // 2:
        return 1.0
    strides = np.clip(np.rint(exponents / _STRIDE), -3, 3)
    return np.asarray(np.ldexp(1.0, strides.astype(np.intc) * _STRIDE))


def in_order(sweep: Sweep, time: FloatArray, limits: FloatArray) -> FloatArray:
    """Sweep to limits that need not be sorted."""
    if limits.shape[1] <= 1:
        return sweep(time, limits.copy())
    rising = np.argsort(limits, axis=1)
    found = sweep(time, np.take_along_axis(limits, rising, 1).copy())
    return np.take_along_axis(found, np.argsort(rising)[None], 2)


def in_time_units(sweep: Sweep, time: FloatArray, limits: FloatArray) -> FloatArray:
    """`in_order`, with each result in the `time_units` of its limit."""
    if isinstance(units := time_units(limits), float):
        return in_order(sweep, time, limits)
    found = np.zeros(1)
    for unit in np.unique(units):
        with np.errstate(over="ignore", under="ignore"):
            scaled = time / unit, np.where(units == unit, limits / unit, 0.0)
        found = np.where(units == unit, in_order(sweep, *scaled), found)
    return found
