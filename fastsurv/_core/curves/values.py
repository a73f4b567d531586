"""A fit's own curves, read only as far as a question needs."""

import functools
from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, FloatArray, IntArray
from fastsurv._core.curves.conventions import Readings, Tail
from fastsurv._core.curves.step_curves import Curves, take


class Probes(NamedTuple):
    """Where to read every member's curve. A time of inf stands for the whole of it."""

    times: FloatArray = NO_FLOATS
    levels: FloatArray = NO_FLOATS


NO_PROBES = Probes()


def with_horizon(times: FloatArray, horizon: FloatArray | None) -> FloatArray:
    """Times as a row; or as members by times, where each member's whole curve ends at its own."""
    is_whole = np.isinf(times := np.atleast_2d(times))
    return np.where(is_whole, horizon, times) if horizon is not None and is_whole.any() else times


class OwnReadings(Readings):
    """Those of the original, which also has errors and influence values."""

    def __init__(
        self, curves: Curves, probes: Probes, tail: Tail, horizon: FloatArray | None = None
    ) -> None:
        self.curves, self.probes, self.tail = curves, probes, tail
        self.origin = curves.recipe.origin
        self.times = with_horizon(probes.times, horizon)
        self.last = curves.at_last_row(curves.counts.time)
        self.is_open = curves.recipe.estimator.is_open(curves)

    @functools.cached_property
    def rows(self) -> IntArray:
        return self.curves.rows_at(self.probes.times)

    @functools.cached_property
    def heights(self) -> FloatArray:  # type: ignore[override]
        return self.known(take(self.curves.value, self.rows, self.curves.recipe.estimator.start))

    @functools.cached_property
    def area_ends(self) -> FloatArray:  # type: ignore[override]
        return self.reach()

    @functools.cached_property
    def areas_and_variances(self) -> FloatArray:
        return self.curves.areas(self.area_ends)

    @property
    def areas(self) -> FloatArray:  # type: ignore[override]
        return np.asarray(self.areas_and_variances[0])

    @property
    def passages(self) -> FloatArray:  # type: ignore[override]
        return self.curves.passages(self.curves.value, self.probes.levels)

    def known(self, values: FloatArray) -> FloatArray:
        """NaN for a member that has no records."""
        return np.where(np.isnan(self.last), np.nan, values)

    def height_errors(self, heights: FloatArray) -> FloatArray:
        has_none = np.isnan(self.curves.recipe.estimator.slope(heights))
        return np.where(has_none, np.nan, take(self.curves.std_error, self.rows, 0.0))
