"""The hazard at a time, and its integral up to a time."""

from typing import Any

from fastsurv._base.arrays import FloatArray
from fastsurv._core.curves.conventions import Tail
from fastsurv._core.family import Family
from fastsurv._core.statistics.statistic import Question, Statistic


class Hazard(Question):
    name, method = "Hazard", "hazard_at"

    def of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.hazard(terms, at)


class CumulativeHazard(Question):
    name, method, tails = "Cumulative hazard", "cumulative_hazard_at", (None, "carry")
    remedy = 'Ask at an earlier time, or assume no more deaths with tail="carry".'

    def of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        return family.cumulative_hazard(terms, at)


class HazardAt(Statistic):
    """A fitted law's hazard at each time.

    Examples
    --------
    >>> fs.bootstrap(fs.Exponential.fit([1, 2, 5, 8]), fs.HazardAt(1), rng=1).value
    0.25
    """

    def __init__(self, times: Any) -> None:
        self._pose(Hazard(times))


class CumulativeHazardAt(Statistic):
    """The cumulative hazard at each time.

    Examples
    --------
    >>> fs.bootstrap(fs.nelson_aalen([1, 2, 3, 4]), fs.CumulativeHazardAt(1), rng=1).value
    0.25
    """

    def __init__(self, times: Any, *, tail: Tail = None) -> None:
        self._pose(CumulativeHazard(times, tail=tail))
