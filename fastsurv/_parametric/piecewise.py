"""The exponential and piecewise exponential distributions. Their `terms` are the rates."""

from typing import Any, Self, get_args

import numpy as np

from fastsurv._base.arrays import FloatArray, frozen
from fastsurv._base.text import brief, number
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import warn
from fastsurv._core.family import Family
from fastsurv._input.columns import read_column, read_requested
from fastsurv._input.numbers import require_non_negative, to_numbers, to_times
from fastsurv._input.options import Closed, check_choice, check_positive, check_workers
from fastsurv._input.records import NanPolicy, RawRecords
from fastsurv._parallel.progress import Progress
from fastsurv._parametric.fitting import FittableDistribution, fit_distribution
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood
from fastsurv._parametric.result import ParametricFit
from fastsurv._results.estimate import public
from fastsurv._risk_sets.sample import Sample
from fastsurv.kernels._parametric.model import AT_BOUNDARY, STATUS, Intervals, Model
from fastsurv.kernels._parametric.switch import PIECEWISE


def _years_lived(rate: FloatArray, duration: FloatArray) -> FloatArray:
    """Return the expected time lived within `duration` at a constant hazard.

    A duration of 0 or less gives 0, even if the rate is NaN.
    """
    years = np.where(rate == 0.0, duration, -np.expm1(-rate * duration) / rate)
    return np.where(duration > 0.0, years, 0.0)


def _hazard_over(rate: FloatArray, duration: FloatArray) -> FloatArray:
    return np.where((duration > 0.0) & (rate != 0.0), rate * duration, 0.0)


class _PiecewiseFamily(Family):
    def __init__(
        self, starts: FloatArray, closed_right: bool = False, name: str | None = None
    ) -> None:
        self.model = Model(PIECEWISE, frozen(starts), closed_right=closed_right)
        self.paper = ("linear", np.positive) if len(starts) == 1 else None
        self.nanoseconds = 30.0 + len(starts)
        self.names = frozen(np.array([name or f"rate from {start:.15g}" for start in starts]))

    def direction(self, fits: FloatArray, index: int) -> FloatArray:
        """Return the change in the rates per unit change in the log rate of interval `index`."""
        return np.where(np.arange(len(self.names)) == index, np.nan_to_num(fits[:, [index]]), 0.0)

    def fades(self, terms: FloatArray) -> Any:
        return terms[:, -1:] == 0.0

    def report(self, fits: MaximumLikelihood) -> None:
        count = fits.sample.members.count
        unknown = np.isnan(fits.terms) & fits.has_fit[:, None]
        if unknown.any():
            start = number(self.model.starts[np.argmax(unknown.any(axis=0))])
            warn(
                f"An interval has no exposure in {{}}, first that from {start}, "
                "so its rate is NaN. Drop a break to join it to an interval that has some.",
                count(unknown.any(axis=1)),
            )
        if unknown.any() and not self.model.closed_right:
            # An interval with no exposure can hold an event only on the break that starts it.
            def in_unexposed_interval(intervals: Intervals) -> Any:
                member = np.repeat(np.arange(len(unknown)), np.diff(intervals.offsets))
                return unknown[
                    member, np.searchsorted(self.model.starts[1:], intervals.stop, "right")
                ]

            if (uncounted := fits.events_among(in_unexposed_interval)).any():
                rounded = "" if fits.curtate else ", or curtate=True if all times were rounded down"
                warn(
                    f"No rate counts {number(uncounted.sum())} of the events in {{}}: they "
                    "come on a break, where an interval with no exposure starts. Pass "
                    f'closed="right" to count them in the interval that ends there{rounded}.',
                    count(uncounted > 0.0),
                )
        if (no_events := fits.rows[:, STATUS] == AT_BOUNDARY).any():
            warn(
                "An interval has no events in {}: its rate and standard error are 0.",
                count(no_events),
            )

    def _bands(self, terms: FloatArray) -> Any:
        starts = self.model.starts
        return zip(terms.T[:, :, None], starts, np.append(starts[1:], np.inf), strict=True)

    def parameters(self, terms: FloatArray) -> FloatArray:
        return terms.copy()

    def hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        side: Closed = "left" if self.model.closed_right else "right"
        bands = np.searchsorted(self.model.starts[1:], np.atleast_2d(times), side)
        return np.take_along_axis(terms, bands, 1)

    def hazard_since(self, terms: FloatArray, since: Any, times: FloatArray) -> FloatArray:
        parts = (
            _hazard_over(rate, np.minimum(times, end) - np.maximum(since, start))
            for rate, start, end in self._bands(terms)
        )
        return np.asarray(sum(parts))

    def cumulative_hazard(self, terms: FloatArray, times: FloatArray) -> FloatArray:
        return self.hazard_since(terms, 0.0, times)

    def time_of_hazard(self, terms: FloatArray, hazards: FloatArray) -> FloatArray:
        time = np.zeros((len(terms), hazards.shape[-1]))
        left = hazards + time
        for rate, start, end in self._bands(terms):
            time = np.where(left <= 0.0, time, np.minimum(start + left / rate, end))
            left = np.where(left <= 0.0, left, left - _hazard_over(rate, end - start))
        return time

    def _area(self, terms: FloatArray, since: Any, until: Any) -> FloatArray:
        area, hazard = np.zeros((2, len(terms), np.shape(since + until)[-1]))
        for rate, start, end in self._bands(terms):
            duration = np.minimum(until, end) - np.maximum(since, start)
            area = area + np.exp(-hazard) * _years_lived(rate, duration)
            hazard = hazard + _hazard_over(rate, duration)
        return np.asarray(area)

    def restricted_mean(self, terms: FloatArray, taus: FloatArray) -> FloatArray:
        return np.minimum(self._area(terms, 0.0, taus), taus)

    def life_expectancy(self, terms: FloatArray, ages: FloatArray) -> FloatArray:
        return np.where(terms[:, -1:] == 0.0, np.inf, self._area(terms, ages, np.inf))


def _family_with(breaks: Any, closed: Closed, unit: float | None) -> _PiecewiseFamily:
    closed_right = check_choice(closed, "closed", get_args(Closed)) == "right"
    cuts = np.atleast_1d(to_times(read_requested(breaks, "breaks"), "breaks", unit))
    cuts = require_non_negative(cuts[:-1] if cuts[-1:].tolist() == [np.inf] else cuts, "breaks")
    if cuts.ndim > 1 or (np.diff(cuts) <= 0.0).any():
        raise ValueError(f"breaks must be one list of rising times, not {brief(breaks)}")
    return _PiecewiseFamily(np.append(0.0, cuts[cuts > 0.0]), closed_right)


class Exponential(FittableDistribution):
    """The exponential distribution, whose hazard is constant.

    Parameters
    ----------
    rate : float
        Positive. The mean lifetime is its reciprocal.

    Examples
    --------
    >>> fs.Exponential.fit([1, 2, 5], [1, 1, 0]).law
    Exponential(rate=0.25)
    """

    rate: FloatOrArray
    _names, _family = ("rate",), _PiecewiseFamily(np.zeros(1), name="rate")

    def __init__(self, rate: float) -> None:
        rate = check_positive(rate, "rate")
        self.__dict__.update(rate=rate, _terms=frozen(np.array([[rate]])))


class PiecewiseExponential(FittableDistribution):
    """A hazard that is constant within each interval. The last interval is open.

    Parameters
    ----------
    rates : array_like
        The hazard in each interval, 0 or more.
    closed : {"left", "right"}
        Whether intervals are [a, b) or (a, b]. Time 0 is in the first interval either way.

    Examples
    --------
    >>> fs.PiecewiseExponential([0, 5], [0.1, 0.3]).hazard([4, 5])
    array([0.1, 0.3])
    """

    breaks: FloatArray
    rates: FloatArray
    _names = ("breaks", "rates")

    def __init__(self, breaks: Any, rates: Any, *, closed: Closed = "left") -> None:
        family = _family_with(breaks, closed, None)
        terms = require_non_negative(
            np.array(to_numbers(read_column(rates, "rates"), "rates")), "rates"
        )
        if len(terms) != len(family.names):
            raise ValueError(
                f"these breaks make {len(family.names)} intervals, the last open from "
                f"{number(family.model.starts[-1])}, but there are {len(terms)} rates"
            )
        self.__dict__.update(_family=family, _terms=frozen(terms)[None])
        self._set_parameters(terms)

    @property
    def closed(self) -> Closed:
        return "right" if self._family.model.closed_right else "left"

    def __repr__(self) -> str:
        shown = super().__repr__()
        return f"{shown[:-1]}, closed='right')" if self._family.model.closed_right else shown

    def _set_parameters(self, values: FloatArray) -> None:
        self.__dict__.update(breaks=self._family.model.starts, rates=public(values))

    @classmethod
    def fit(  # type: ignore[override]
        cls,
        time: Any,
        event: Any = None,
        *,
        breaks: Any,
        closed: Closed = "left",
        by: Any = None,
        cluster: Any = None,
        entry: Any = None,
        weights: Any = None,
        sampling_weights: Any = None,
        event_value: Any = None,
        nan_policy: NanPolicy = "raise",
        tie_tolerance: Any = None,
        time_unit: Any = None,
        curtate: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> ParametricFit[Self]:
        """Estimate the rate in each interval as its events divided by its exposure.

        The fit's parameters are the rates. The rate of an interval with no exposure is NaN.

        Parameters
        ----------
        closed : {"left", "right"}
            An event on a break counts in the interval that starts there, or with "right" in the one
            that ends there, as in R's ``survSplit``. Use "right" for times that were rounded up,
            such as those of visits.

        Examples
        --------
        >>> ages = fs.datasets.albertosaurus()["age"]
        >>> round(fs.PiecewiseExponential.fit(ages, breaks=range(0, 30, 5)).mean().value, 5)
        14.47226
        """

        def prepare(sample: Sample) -> tuple[Family, Sample]:
            family = _family_with(breaks, closed, sample.time_scale.unit)
            return family, sample.onto_breaks(family.model.starts, breaks)

        raw = RawRecords(
            time=time,
            event=event,
            entry=entry,
            weights=weights,
            sampling_weights=sampling_weights,
            event_value=event_value,
            nan_policy=nan_policy,
            time_unit=time_unit,
            tie_tolerance=tie_tolerance,
            by=by,
            cluster=cluster,
            workers=check_workers(workers),
        )
        return fit_distribution(cls, raw, prepare, curtate=curtate, progress=progress)
