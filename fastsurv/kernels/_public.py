"""The kernels that users call inside their own compiled loops.

A workspace is opaque, so its layout may change: a header, then the table's six columns, then the
sort's scratch. The header holds the number of rows and of records, and a few temporaries.
"""

import math

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.search import rows_up_to
from fastsurv.kernels._base.types import Flags, Floats, OutFloats, OutInts
from fastsurv.kernels._comparisons.logrank import sort_and_number, sum_stratum
from fastsurv.kernels._comparisons.weights import FLEMING_HARRINGTON, Weighting
from fastsurv.kernels._nonparametric.estimators import fit_small_sample
from fastsurv.kernels._nonparametric.evaluation import (
    first_crossings,
    integrate,
    is_in_tail,
    plateau_levels,
    plateau_midpoint,
)

_HEADER = 16
_ROWS, _RECORDS, _SPARE = 0, 1, 2


@kernel
def workspace_size(records: int) -> int:
    """Return the length of a float64 workspace that serves up to so many records.

    Parameters
    ----------
    records : int
        The most records of any one sample.

    Examples
    --------
    >>> work = np.empty(fs.kernels.workspace_size(200))
    """
    return _HEADER + 11 * max(records, 1)


@inlined
def _fits(time: Floats, other: Flags, work: OutFloats) -> bool:
    return 0 < len(time) == len(other) and len(work) >= workspace_size(len(time))


@kernel
def fit_curve(time: Floats, event: Flags, work: OutFloats) -> bool:
    """Fit the Kaplan-Meier curve into `work`, for the other kernels to read.

    Parameters
    ----------
    time : contiguous 1-D float64 array
        Times of the event or of censoring.
    event : contiguous 1-D bool array
        True for an event.
    work : contiguous 1-D float64 array
        Of at least `workspace_size`. Each thread needs its own.

    Returns
    -------
    bool
        False, after which every estimate is NaN, if there are no records, the lengths differ,
        `work` is too short, or a time is negative, infinite or NaN. A parallel loop cannot raise.

    Examples
    --------
    >>> work = np.empty(fs.kernels.workspace_size(4))
    >>> fs.kernels.fit_curve(np.array([2.0, 4, 7, 11]), np.array([True, True, False, True]), work)
    True
    >>> fs.kernels.survival_at(work, 5.0), fs.kernels.quantile(work, 0.5)
    ((0.5, 0.25), 7.5)
    """
    rows, size = -1, len(time)
    if _fits(time, event, work):
        table, scratch = work[_HEADER:][: 6 * size].reshape(6, size), work[_HEADER + 6 * size :]
        rows = fit_small_sample(time, event, scratch.view(np.uint64), table)
        work[_RECORDS] = size
    if len(work):
        work[_ROWS] = rows
    return rows > 0


@inlined
def _holds_curve(work: Floats) -> bool:
    return len(work) > _HEADER and 1.0 <= work[_ROWS] <= work[_RECORDS] <= (len(work) - _HEADER) / 6


@inlined
def _curve(work: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the times, Kaplan-Meier estimates and standard errors held in the workspace."""
    table, size, rows = work[_HEADER:], int(work[_RECORDS]), int(work[_ROWS])
    return table[:rows], table[4 * size :][:rows], table[5 * size :][:rows]


@inlined
def _stack(work: OutFloats) -> tuple[OutInts, Floats, Floats, Floats]:
    """Return the workspace's curve as a batch of one: offsets, times, survival, standard errors."""
    offsets, (times, survival, std_error) = work[_SPARE + 4 :][:2].view(np.int64), _curve(work)
    offsets[0], offsets[1] = 0, len(times)
    return offsets, times, survival, std_error


@inlined
def _is_defined(work: Floats, time: float) -> bool:
    if not (_holds_curve(work) and 0.0 <= time < np.inf):
        return False
    times, survival, _ = _curve(work)
    return not is_in_tail(time, times[-1], survival[-1])


@kernel
def survival_at(work: OutFloats, time: float) -> tuple[float, float]:
    """Return the Kaplan-Meier estimate and Greenwood's standard error at a time.

    If the last observation is censored, both are NaN after it.

    Parameters
    ----------
    work : contiguous 1-D float64 array
        The workspace that `fit_curve` has filled.
    time : float
        The time at which to evaluate the curve.

    Examples
    --------
    >>> work = np.empty(fs.kernels.workspace_size(2))
    >>> fs.kernels.fit_curve(np.array([1.0, 2.0]), np.array([True, False]), work)
    True
    >>> fs.kernels.survival_at(work, 3.0)
    (nan, nan)
    """
    if not _is_defined(work, time):
        return np.nan, np.nan
    times, survival, std_error = _curve(work)
    row = rows_up_to(times, time) - 1
    return (survival[row], std_error[row]) if row >= 0 else (1.0, 0.0)


@kernel
def restricted_mean(work: OutFloats, tau: float) -> tuple[float, float]:
    """Return the restricted mean survival time up to `tau`, and its standard error.

    Both are NaN if the last observation is censored and `tau` is after it.

    Parameters
    ----------
    work : contiguous 1-D float64 array
        The workspace that `fit_curve` has filled.
    tau : float
        The time horizon: the area under the curve is taken up to this time.

    Examples
    --------
    >>> work = np.empty(fs.kernels.workspace_size(2))
    >>> fs.kernels.fit_curve(np.array([1.0, 3.0]), np.array([True, False]), work)
    True
    >>> fs.kernels.restricted_mean(work, 3.0)[0]
    2.0
    """
    if not _is_defined(work, tau):
        return np.nan, np.nan
    spare = work[_SPARE:][:3].reshape(3, 1)
    offsets, times, survival, std_error = _stack(work)
    end, unit = min(tau, times[-1]) if survival[-1] == 0.0 else tau, 1.0
    if not 2.0**-256 < end < 2.0**256:  # its square could leave float's range
        unit = 2.0**640 if end > 1.0 else 2.0**-640
        scaled = work[_HEADER + 3 * int(work[_RECORDS]) :][: len(times)]  # a column no longer read
        for row in range(len(times)):
            scaled[row] = times[row] / unit
        times = scaled
    spare[0, 0] = end / unit
    integrate(offsets, times, survival, std_error, (0.0, 1.0), spare, spare[1:], spare[2:])
    return spare[1, 0] * unit, math.sqrt(spare[2, 0]) * unit


@kernel
def quantile(work: OutFloats, p: float) -> float:
    """Return the `p` quantile of the survival time, as `KaplanMeier.quantile` does.

    Parameters
    ----------
    work : contiguous 1-D float64 array
        The workspace that `fit_curve` has filled.
    p : float
        The probability of having had the event, from 0 to 1.

    Examples
    --------
    >>> work = np.empty(fs.kernels.workspace_size(2))
    >>> fs.kernels.fit_curve(np.array([1.0, 3.0]), np.array([True, False]), work)
    True
    >>> fs.kernels.quantile(work, 0.75)
    inf
    """
    if not (_holds_curve(work) and 0.0 <= p <= 1.0):
        return np.nan
    spare = work[_SPARE:]
    spare[0], spare[1] = plateau_levels(p, work[_ROWS])
    offsets, times, survival, _ = _stack(work)
    levels = spare[:4].reshape(2, 2)
    first_crossings(offsets, times, survival, levels, levels[1:])
    return 0.0 if p == 0.0 else plateau_midpoint(spare[2], spare[3])


@kernel
def logrank_z(time: Floats, event: Flags, treated: Flags, work: OutFloats) -> float:
    """Return the two-arm log-rank statistic: the treated arm's (O - E) / √V.

    Its square is `logrank`'s statistic. It is NaN for input that `fit_curve` refuses, and where V
    is 0. It overwrites any curve in `work`.

    Parameters
    ----------
    time : contiguous 1-D float64 array
        Times of the event or of censoring.
    event, treated : contiguous 1-D bool arrays
        True for an event, and for a record of the treated arm.
    work : contiguous 1-D float64 array
        Of at least `workspace_size`. Each thread needs its own.

    Examples
    --------
    >>> time, yes = np.array([1.0, 2, 3, 4]), np.ones(4, bool)
    >>> work = np.empty(fs.kernels.workspace_size(4))
    >>> round(fs.kernels.logrank_z(time, yes, time > 2, work), 3)
    -1.698
    """
    size = len(time)
    if not (_fits(time, event, work) and len(treated) == size):
        return np.nan
    for i in range(_HEADER):
        work[i] = 0.0
    words, group = work[_HEADER:].view(np.uint64), work[_HEADER + 2 * size :].view(np.int64)
    keys, order = words[:size], words[size : 2 * size]
    for i in range(size):
        group[i] = treated[i]
    if not sort_and_number(time, event, keys, order, words[3 * size :]):
        return np.nan
    heads, sums = work[_SPARE : _SPARE + 4].reshape(2, 2), work[_SPARE + 4 :]
    plain = Weighting(FLEMING_HARRINGTON, 0.0, 0.0, np.inf)
    none, no_table = keys[:0], sums[:1].reshape(1, 1)[:0]
    sum_stratum(keys, order, none, none, group, time[:0], plain, event[:0], heads, sums, no_table)
    return float(sums[1] - sums[3]) / math.sqrt(-sums[5]) if sums[5] < 0.0 else np.nan
