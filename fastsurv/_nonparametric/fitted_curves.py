"""Puts questions to curves, and to their replicates."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import Bounds, Confidence
from fastsurv._base.text import counted
from fastsurv._base.warnings import warn
from fastsurv._core.curves.conventions import Readings, Tail
from fastsurv._core.curves.step_curves import Curves, Recipe
from fastsurv._core.curves.values import OwnReadings, Probes, with_horizon
from fastsurv._core.fitted import Fields, Fitted, Quantity, basis_of
from fastsurv._core.influence import Moments
from fastsurv._core.statistics.statistic import Question
from fastsurv._input.time_scale import Asked
from fastsurv._nonparametric.unobserved import warn_if_unobserved
from fastsurv._parallel import scheduler
from fastsurv._risk_sets.counts import Counts, cells_of, repeated
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.sampling_units import in_one_cluster
from fastsurv.kernels._risk_sets.cells import Cells

_DEFERRED_QUESTIONS = 3  # storing the curves pays for itself in about this many


class Replicates(NamedTuple):
    """What a scheme read from resampled curves: replicates by members by probes."""

    probes: Probes  # rising times and falling levels, for all the questions
    heights: FloatArray
    areas: FloatArray
    passages: FloatArray
    last: FloatArray


class FittedCurves(Fitted):
    noun = "a curve"
    sample: Sample
    recipe: Recipe
    workers: int | None
    horizon: FloatArray | None = None  # in a bootstrap, the mean runs to the original's last time
    default_tail: Tail = None  # a resample is carried past its last time
    _asked = 0  # questions so far

    def __init__(self, sample: Sample, recipe: Recipe, workers: int | None, **state: Any) -> None:
        self.__dict__.update(state, sample=sample, recipe=recipe, workers=workers)
        self.__dict__.update(members=sample.members, basis=basis_of(sample, recipe.origin))

    @functools.cached_property
    def curves(self) -> Curves:
        return self.recipe.fit(self.sample.counts, self.workers)

    @property
    def is_deferred(self) -> bool:
        """Whether the curves are still only sorted keys, of which no member lacks any."""
        is_unfitted = "curves" not in self.__dict__ and self.recipe.start_time is None
        return is_unfitted and self.sample.is_deferred

    def _like(self, sample: Sample, **changes: Any) -> Self:
        state = {"horizon": self.horizon, "default_tail": self.default_tail} | changes
        return type(self)(sample, self.recipe, self.workers, **state)

    def member(self, key: Any) -> "FittedCurves":
        own, sample = self.sample.member(key)
        return self._like(sample, horizon=None if self.horizon is None else self.horizon[own])

    def for_bootstrap(self) -> "FittedCurves":
        last = self.curves.at_last_row(self.curves.counts.time)
        return self._like(self.sample.exact(), curves=self.curves, horizon=last)

    def refit(self, resample: Sample) -> "FittedCurves | None":
        fitted = self._like(resample, default_tail="carry")
        return fitted if len(fitted.curves.value) else None

    def read(self, question: Question) -> Asked:
        asked = question.read(self.sample.clock, self.sample.times)
        question.check(asked, self.recipe.origin)
        return asked

    def readings(
        self, question: Question, at: FloatArray, curves: Curves | None = None
    ) -> OwnReadings:
        curves = curves or self.curves
        probes, tail = question.probes(curves.counts, at), question.tail or self.default_tail
        return OwnReadings(curves, probes, tail, self.horizon)

    def answer(self, question: Question, at: FloatArray, confidence: Confidence | None) -> Fields:
        def ask(curves: Curves, at: FloatArray) -> Fields:
            own = self.readings(question, at, curves)
            value = own.known(question.of_curve(own, at))
            return value, *(question.curve_spread(own, at, value, confidence) if confidence else ())

        def ask_run(run: tuple[slice, Callable[[], Counts]]) -> Fields:
            return ask(self.recipe.fit(run[1](), 1), at[run[0]] if at.ndim == 2 else at)

        asked = self.__dict__["_asked"] = self._asked + 1
        if self.is_deferred and asked <= _DEFERRED_QUESTIONS:
            # Each run is fitted, read and dropped while it is in the cache.
            parts = scheduler.run(ask_run, self.sample.runs(), self.workers)
            fields = tuple(map(np.concatenate, zip(*parts, strict=True)))
        elif question.counts_records and self.sample.originals is not None:
            fields = ask(
                self.curves._replace(counts=self.recipe.derive(self.sample.exact().counts)), at
            )
        else:
            fields = ask(self.curves, at)
        if not self.sample.is_deferred and (alone := in_one_cluster(self.sample.counts)).any():
            fields = fields[0], *(np.where(alone[:, None], np.nan, x) for x in fields[1:])
        self.explain(question, fields[0])
        self.check_span(question, at)
        return fields

    def check_span(self, question: Question, at: FloatArray) -> None:
        if question.is_area and not self.sample.is_deferred:
            warn_if_unobserved(self.sample.counts, self.members, self.recipe.origin, at)

    def explain(self, question: Question, value: FloatArray) -> None:
        if not np.isnan(value).any():
            return
        has_records = self.is_deferred or np.diff(self.curves.counts.offsets) > 0
        if (undefined := np.isnan(value).sum(axis=1) * has_records).any():
            where = f" in {self.members.names(undefined)}" if self.members.shape else ""
            warn(
                f"NaN for {counted(int(undefined.sum()), 'value')}{where} past a last time that is "
                f"a loss, where the curve is undefined. {question.remedy}"
            )
        elif not self.members.shape:
            warn("This member has no records, so its answers are NaN.")

    def bounds(self, question: Question, at: FloatArray) -> Bounds:
        return question.bounds(with_horizon(at, self.horizon), self.recipe.origin)

    def quantity(self, question: Question) -> Quantity:
        quantity = super().quantity(question)
        return quantity._replace(probes=question.probes(self.curves.counts, quantity.at))

    def of_replicates(self, quantity: Quantity, drawn: Replicates, members: range) -> FloatArray:
        (times, levels), origin = quantity.probes, self.recipe.origin
        columns = np.searchsorted(drawn.probes.times, np.maximum(times, origin))
        readings = Readings()
        horizon = None if self.horizon is None else self.horizon[members.start : members.stop]
        readings.tail, readings.origin = quantity.question.tail or "carry", origin
        readings.times = readings.area_ends = with_horizon(times, horizon)
        readings.heights, readings.areas = drawn.heights[..., columns], drawn.areas[..., columns]
        readings.passages = drawn.passages[..., np.searchsorted(-drawn.probes.levels, -levels)]
        readings.last, readings.is_open = drawn.last, readings.heights > 0.0
        has_records = drawn.last > (-1.0 if self.recipe.start_time is None else origin)
        return np.where(has_records, quantity.question.of_curve(readings, quantity.at), np.nan)

    def cells(self) -> Cells:
        counts = self.sample.counts
        return cells_of(self.recipe.derive(counts.with_cells(cells_of(counts))))

    def moments(self, quantity: Quantity) -> Moments:
        question: Question = quantity.question
        own = self.readings(question, quantity.at)
        slope = question.slope(own, quantity.at, quantity.value)
        return question.moments(own, self.cells(), quantity.value, slope)

    def influences(self, quantity: Quantity, cells: Cells) -> Iterator[FloatArray]:
        """For each answer, the influence of one record in each cell."""
        question, own = quantity.question, self.readings(quantity.question, quantity.at)
        value = quantity.value
        # What has reached 0, or has not left it, moves with no record.
        slopes = np.where(value == 0.0, 0.0, question.slope(own, quantity.at, value))
        sizes = np.diff(self.curves.counts.cell_offsets(cells))
        for slope, influence in zip(slopes.T, question.influences(own, cells, value), strict=True):
            influence *= repeated(slope, sizes)
            yield influence
