"""Compiled functions to call inside your own `numba.njit` and `prange` loops.

They allocate nothing: each thread passes its own workspace. Arrays must be contiguous and of the
stated types. Bad values give NaN, since a parallel loop cannot raise. They also work from plain
Python. Everything else in this package is private.
"""

from fastsurv.kernels._public import (
    fit_curve,
    logrank_z,
    quantile,
    restricted_mean,
    survival_at,
    workspace_size,
)

__all__ = ["fit_curve", "logrank_z", "quantile", "restricted_mean", "survival_at", "workspace_size"]
