"""Simulation of right-censored data sets."""

import math
from typing import Any

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, BoolArray, FloatArray
from fastsurv._base.text import brief
from fastsurv._input.numbers import requested_time, requested_times
from fastsurv._input.options import check_count, check_result_size, check_shape, check_workers
from fastsurv._input.seeds import Rng, check_seed, stream_key
from fastsurv._parallel import scheduler
from fastsurv._parallel.progress import Progress, of_slices, reporting
from fastsurv._parametric.distribution import Distribution, drawable
from fastsurv.kernels._parametric.families import DRAWS_PER_STREAM
from fastsurv.kernels._parametric.model import Model
from fastsurv.kernels._simulation.follow_up import Censoring, draw_follow_up, draw_replacements

_NANOSECONDS_PER_DRAW = 40.0


def _read_censoring(censoring: Any, model: Model, unit: float | None) -> Censoring:
    if isinstance(censoring, Distribution):
        own_model, terms, own_unit = drawable(censoring)
        if unit and own_unit and unit != own_unit:
            raise ValueError("law and censoring are in different units; fit both in one time_unit")
        return Censoring(own_model, terms, 0.0, 0.0)
    if censoring is None:
        return Censoring(model, NO_FLOATS, math.inf, math.inf)
    limits = requested_times(censoring, "censoring", unit)
    if limits.shape not in ((), (2,)) or limits.flat[0] > limits.flat[-1]:
        raise ValueError(
            "censoring must be a distribution, a time or a (low, high) range, "
            f"not {brief(censoring)}"
        )
    return Censoring(model, NO_FLOATS, float(limits.flat[0]), float(limits.flat[-1]))


def simulate(
    law: Distribution,
    size: Any,
    *,
    censoring: Any = None,
    rng: Rng = None,
    workers: int | None = None,
    progress: Progress = False,
) -> tuple[FloatArray, BoolArray]:
    """Draw censored lifetimes: one data set, or one in each row.

    With one seed, asking for more data sets or more records leaves the earlier ones unchanged, and
    each lifetime falls at the same quantile whatever the distribution or the censoring. So give
    independent arms different seeds, or pass one Generator to both calls.

    Parameters
    ----------
    size : int, or (datasets, n)
        The number of records, or the shape of several data sets.
    censoring : distribution, float or (low, high), optional
        The censoring times: drawn from a distribution, fixed, or uniform on a range.

    Returns
    -------
    time, event : ndarray

    Examples
    --------
    >>> time, event = fs.simulate(fs.Exponential(1), (1000, 200), censoring=1, rng=1)
    >>> time.shape, round(float(event.mean()), 2)
    ((1000, 200), 0.63)
    """
    (model, terms, unit), shape, workers = drawable(law), check_shape(size), check_workers(workers)
    if len(shape) not in (1, 2):
        raise ValueError(f"size must be n or (datasets, n), not {brief(size)}")
    limits, key = _read_censoring(censoring, model, unit), stream_key(check_seed(rng), "simulate")
    time, event = np.empty(shape), np.empty(shape, bool)
    streams = math.prod(shape[:-1]) * math.ceil(shape[-1] / DRAWS_PER_STREAM)

    def fill(part: slice) -> bool:
        source = key, model, terms, limits, shape[-1]
        return draw_follow_up(*source, part.start, part.stop, time.ravel(), event.ravel())

    cost = _NANOSECONDS_PER_DRAW * min(shape[-1], DRAWS_PER_STREAM)
    with reporting(progress, streams, "block") as advance:
        parts = scheduler.slices_by_cost(streams, cost)
        finite = scheduler.run(fill, parts, workers, of_slices(advance))
    if not all(finite):
        raise ValueError(
            f"some never die under {law!r}, so censoring must end their follow-up: "
            "pass a time, or a (low, high) range"
        )
    return time, event


def simulate_replacement(
    law: Distribution, *, positions: int, duration: Any, rng: Rng = None, workers: int | None = None
) -> tuple[FloatArray, BoolArray, FloatArray]:
    """Simulate a life test in which each item that fails is replaced (Kaplan and Meier, section 7).

    Parameters
    ----------
    positions : int
        The number of items on test at all times.
    duration : float
        The length of the test.

    Returns
    -------
    time, event, limit : ndarray
        One entry for each item, position by position. `limit` is the time that was left when it
        started.

    Examples
    --------
    >>> time, event, limit = fs.simulate_replacement(
    ...     fs.Exponential(1), positions=10, duration=5, rng=1
    ... )
    >>> int((~event).sum()), round(float(time.sum()), 6)
    (10, 50.0)
    """
    (model, terms, unit), positions = drawable(law), check_count(positions, "positions")
    duration, workers = requested_time(duration, "duration", unit), check_workers(workers)
    if duration == 0.0:
        raise ValueError("duration must be positive")
    # Erickson's bound on the renewal function.
    each = min(2.0 * duration / max(law.restricted_mean(duration), 1e-300), 1e300)
    check_result_size(positions * math.ceil(each), "The sample")
    source = stream_key(check_seed(rng), "simulate_replacement"), model, terms, duration
    parts = scheduler.slices_by_cost(positions, _NANOSECONDS_PER_DRAW * each)
    items, places = np.empty(positions, np.int64), np.empty(0, np.int64)
    lifetime, limit = np.empty(0), np.empty(0)

    def fill(part: slice) -> None:
        draw_replacements(*source, part.start, places[part], items[part], lifetime, limit)

    # The first pass counts the items, and the second draws the same ones into their places.
    scheduler.run(fill, parts, workers)
    places, lifetime, limit = np.cumsum(items) - items, np.empty(items.sum()), np.empty(items.sum())
    scheduler.run(fill, parts, workers)
    return np.minimum(lifetime, limit), lifetime <= limit, limit
