"""The hazard and the cumulative hazard, as statistics."""

from typing import Any

from fastsurv._base.arrays import FloatArray
from fastsurv._core.curves.conventions import Tail
from fastsurv._core.family import Family
from fastsurv._core.statistics.statistic import Statistic


class HazardAt(Statistic):
    """The hazard of a fitted distribution at each time.

    Examples
    --------
    >>> fs.bootstrap(fs.Exponential.fit([1, 2, 5, 8]), fs.HazardAt(1), rng=1).value
    0.25
    """

    _name, _method = "Hazard", "hazard_at"

    def __init__(self, times: Any) -> None:
        self._define(times)
        self._check_and_copy()

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.hazard(terms, at)


class CumulativeHazardAt(Statistic):
    """The cumulative hazard at each time.

    Examples
    --------
    >>> fs.bootstrap(fs.nelson_aalen([1, 2, 3, 4]), fs.CumulativeHazardAt(1), rng=1).value
    0.25
    """

    _name, _method, _tails = "Cumulative hazard", "cumulative_hazard_at", (None, "carry")
    _pseudo_values_from = "cumulative hazard"
    _remedy = 'Use an earlier time, or assume no more events with tail="carry".'

    def __init__(self, times: Any, *, tail: Tail = None) -> None:
        self._define(times, tail=tail)
        self._check_and_copy()

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.cumulative_hazard(terms, at)
