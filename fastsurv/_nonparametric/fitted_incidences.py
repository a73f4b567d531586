"""Evaluates statistics on each cause's cumulative incidence, and joins the results."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, frozen, new_floats
from fastsurv._base.confidence_intervals import Bounds, Confidence
from fastsurv._base.members import Axis
from fastsurv._base.warnings import silenced
from fastsurv._core.fitted import Fields, PointEstimate
from fastsurv._core.influence import InfluenceSums, side_by_side
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._input.causes import find_cause, unseen_causes
from fastsurv._nonparametric.estimators.aalen_johansen import AalenJohansenEstimator, fit_incidences
from fastsurv._nonparametric.fitted_curves import FittedCurves
from fastsurv._risk_sets.sample import Sample
from fastsurv.kernels._risk_sets.cells import Cells

# Beyond both of these sizes, each cause's incidence is computed on demand.
_FEW_CAUSES = 8
_SMALL_TABLE = 1 << 22  # causes times rows


class FittedCauses(FittedCurves):
    """A competing-risks fit. Its `curves` are the Kaplan-Meier survival from all causes."""

    unseen: tuple[Any, ...] = ()  # causes that are declared but have no row; numbered last
    _latest: tuple[int, FloatArray, FloatArray] | None = None  # a cause's place, and its columns

    @property
    def causes(self) -> Array:
        assert self.sample.encoding.causes is not None
        return frozen(self.sample.encoding.causes)

    @functools.cached_property
    def incidences(self) -> tuple[FloatArray, FloatArray]:
        return fit_incidences(self.curves, len(self.causes))

    @property
    def keeps_incidences(self) -> bool:
        """True if the incidences of all causes are stored already, or are small enough to store."""
        causes = len(self.causes)
        is_small = causes <= _FEW_CAUSES or causes * len(self.curves.value) <= _SMALL_TABLE
        return is_small or "incidences" in vars(self)

    def incidence(self, place: int) -> tuple[FloatArray, FloatArray]:
        """Return one cause's cumulative incidence and its standard error, at every time."""
        if place < len(self.causes) and self.keeps_incidences:
            return self.incidences[0][place], self.incidences[1][place]
        if (latest := self._latest) is None or latest[0] != place:
            value, std_error = (new_floats(len(self.curves.value)) for _ in range(2))
            if len(value):
                with np.errstate(all="ignore"):
                    AalenJohansenEstimator(place + 1, self.curves).fill(value, std_error)
            latest = self.__dict__["_latest"] = place, frozen(value), frozen(std_error)
        return latest[1:]

    def _like(self, sample: Sample, **changes: Any) -> Self:
        return super()._like(sample, **({"unseen": self.unseen} | changes))

    def with_levels_of(self, column: Any, losses: tuple[Any, ...]) -> Self:
        """Return this fit, extended to the causes that are levels of `column` but never occur.

        `losses` are the levels that mean censoring, and so are not causes.
        """
        unseen = tuple(unseen_causes(column, self.causes, losses))
        return self._like(self.sample, curves=self.curves, unseen=unseen) if unseen else self

    def for_bootstrap(self) -> Self:
        kept = {"incidences": self.incidences} if self.keeps_incidences else {}
        return self._like(self.sample.exact(), curves=self.curves, **kept)

    def part(self, place: int) -> FittedCurves:
        """Return the cumulative incidence of the cause at index `place`, as a fit of its own."""
        options = self.options._replace(estimator=AalenJohansenEstimator(place + 1, self.curves))
        value, std_error = self.incidence(place)
        curves = self.curves._replace(value=value, std_error=std_error, options=options)
        return FittedCurves(
            self.sample, options, self.workers, curves=curves, default_tail=self.default_tail
        )

    @functools.cached_property
    def _every_cause(self) -> Array:
        if not self.unseen:
            return self.causes
        labels = [*self.causes.tolist(), *self.unseen]
        return np.fromiter(labels, object) if self.causes.dtype == object else np.array(labels)

    def places(self, cause: Any) -> Sequence[int]:
        return range(len(self.causes)) if cause is None else [find_cause(self._every_cause, cause)]

    def labels(self, cause: Any) -> Array:
        """Return the label of `cause` in an array or, for None, those of all observed causes."""
        places = self.places(cause)
        return (self.causes if places[-1] < len(self.causes) else self._every_cause)[places]

    def states(self, statistic: Statistic) -> tuple[tuple[Axis, ...], tuple[int, ...]]:
        shape = self.causes.shape if statistic._cause is None else ()
        return ({"cause": self.labels(statistic._cause)},), shape

    def evaluate(
        self, statistic: Statistic, at: FloatArray, confidence: Confidence | None
    ) -> Fields:
        with silenced():
            parts = [
                self.part(k).evaluate(statistic, at, confidence)
                for k in self.places(statistic._cause)
            ]
        fields = tuple(map(np.hstack, zip(*parts, strict=True)))
        self.explain(statistic, fields[0])
        self.check_span(statistic, at)
        return fields

    def bounds(self, statistic: Statistic, at: FloatArray) -> Bounds:
        return super().bounds(statistic, np.tile(at, len(self.places(statistic._cause))))

    def _each(self, original: PointEstimate) -> Iterator[tuple[int, PointEstimate]]:
        places = self.places(original.statistic._cause)
        for place, value in zip(places, np.split(original.value, len(places), axis=1), strict=True):
            yield place, original._replace(value=value)

    def of_replicates(self, original: PointEstimate, drawn: Any, members: range) -> FloatArray:
        """Evaluate a statistic on bootstrap replicates, for each cause that it covers.

        `drawn` takes a cause's number and returns its curve values, always from the same resamples.
        """
        read = super().of_replicates
        each = [read(own, drawn(place + 1), members) for place, own in self._each(original)]
        return np.concatenate(each, axis=-1)

    def influences(self, original: PointEstimate, cells: Cells) -> Iterator[FloatArray]:
        for place, own in self._each(original):
            yield from self.part(place).influences(own, cells)

    def moments(self, original: PointEstimate) -> InfluenceSums:
        return side_by_side([self.part(place).moments(own) for place, own in self._each(original)])
