"""What defines an answer, for a single fit, a batch and the bootstrap alike."""

import copy
import functools
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, Array, FloatArray, Immutable
from fastsurv._base.confidence_intervals import Bounds, Confidence, ConfidenceLimits, log_limits
from fastsurv._base.text import brief
from fastsurv._core.curves.conventions import RULES, TAILS, CurveValues, Rule, Tail
from fastsurv._core.curves.jackknife import powers_by_unit
from fastsurv._core.curves.values import EvaluationPoints, OriginalValues
from fastsurv._core.family import Family
from fastsurv._core.influence import InfluenceSums, clusters_of, influence_sums_of
from fastsurv._core.maximum_likelihood import MaximumLikelihood
from fastsurv._input.ages import age_group_starts
from fastsurv._input.columns import read_requested
from fastsurv._input.numbers import DAY
from fastsurv._input.options import check_choice
from fastsurv._input.time_scale import Requested, Times, TimeScale
from fastsurv._results.base import axes_of
from fastsurv._results.estimate import Basis, Estimate, new_estimate
from fastsurv._risk_sets.counts import Counts
from fastsurv._risk_sets.sampling_units import units_of
from fastsurv.kernels._risk_sets.cells import Cells

Uncertainty = tuple[FloatArray, FloatArray, FloatArray]  # errors, and the two limits

_FEW_ANSWERS = 12  # a pass over the records for each costs less than one pass of running sums


class Question:
    """Answers have one row a member, and one column for each entry of `at`: what it is asked at.

    By default it reads a curve's height at some times, and has limits on the log scale.
    """

    name: ClassVar[str]
    method: ClassVar[str]  # of the fits that answer it
    label: ClassVar[str | None] = "time"  # the column that `at` has in a tidy table
    argument: ClassVar[str] = "times"
    tails: ClassVar[tuple[Tail, ...]] = TAILS
    counts_records = False  # whether its error needs the true number of records in each cell
    is_area: ClassVar[bool] = False  # under a curve, from its origin
    remedy: ClassVar[str] = (  # for an answer that needs the tail
        'Ask at an earlier time; or assume no more deaths with tail="carry", or no survivors with '
        'tail="zero".'
    )

    def __init__(
        self,
        requested: Any = None,
        *,
        tail: Tail = None,
        rule: Rule = "midpoint",
        given: Any = None,
        cause: Any = None,
    ) -> None:
        self.requested, self.given, self.cause = requested, given, cause
        self.rule = check_choice(rule, "rule", RULES)
        self.tail = check_choice(tail, "tail", self.tails)

    def read(self, time_scale: TimeScale, times: Times) -> Requested:
        return time_scale.ask(self.requested, self.argument, times)

    def check(self, requested: Requested, origin: float) -> None:
        """Refuse what makes no sense for a curve that starts at `origin`."""

    def bounds(self, at: FloatArray, origin: float) -> Bounds:
        return 0.0, np.inf

    def limits(
        self, value: FloatArray, error: FloatArray, confidence: Confidence, bounds: Bounds
    ) -> ConfidenceLimits:
        return log_limits(value, error, confidence.level)

    def estimate(self, shown: Array, fields: Any, confidence: Confidence, basis: Basis) -> Estimate:
        """Wrap a value and an error that were found some other way."""
        value, error = (np.reshape(x, shown.shape) for x in fields)
        limits = self.limits(value, error, confidence, self.bounds(shown, basis.origin or 0.0))
        axes, level = axes_of(str(self.label), shown), confidence.level
        return new_estimate(self.name, axes, value, error, *limits, level=level, basis=basis)

    def points(self, counts: Counts, at: FloatArray) -> EvaluationPoints:
        return EvaluationPoints(at)

    def of_curve(self, curve_values: CurveValues, at: FloatArray) -> FloatArray:
        """The value, for the original or for replicates."""
        return curve_values.completed_estimates()

    def curve_error(self, own: OriginalValues, at: FloatArray, value: FloatArray) -> FloatArray:
        return own.pointwise_errors(value)

    def curve_uncertainty(
        self, own: OriginalValues, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Uncertainty:
        error, bounds = self.curve_error(own, at, value), self.bounds(own.times, own.origin)
        return error, *self.limits(value, error, confidence, bounds)

    def ends(self, own: OriginalValues, value: FloatArray) -> FloatArray:
        """The time up to which each answer depends on the curve; NaN if it does not."""
        return np.broadcast_to(own.times, value.shape)

    def coefficients(self, own: OriginalValues, column: int, value: FloatArray) -> FloatArray:
        """One answer's derivative with respect to each step's term, over its `slope`."""
        return own.curves.up_to(self.ends(own, value)[:, column])

    def slope(self, own: OriginalValues, at: FloatArray, value: FloatArray) -> Any:
        return own.curves.options.estimator.slope(own.estimates)

    def influences(
        self, own: OriginalValues, cells: Cells, value: FloatArray
    ) -> Iterator[FloatArray]:
        """For each answer, a record's influence in each cell, over the `slope`."""
        for column in range(value.shape[1]):
            yield own.curves.influence(cells, self.coefficients(own, column, value))

    def moments(
        self, own: OriginalValues, cells: Cells, value: FloatArray, scale: Any = 1.0
    ) -> InfluenceSums:
        counts, influences = (
            own.curves.counts,
            functools.partial(self.influences, own, cells, value),
        )
        if value.shape[1] <= _FEW_ANSWERS:
            return influence_sums_of(counts.cell_offsets(cells), cells, influences(), scale)
        units = units_of(counts.cell_offsets(cells), cells)
        curve, ends = own.curves.options.estimator.for_units(own.curves), self.ends(own, value)
        squares, cubes = powers_by_unit(counts, cells, units, curve, ends, self.is_area)
        clusters = clusters_of(units, lambda: (units.totals(cells, x) for x in influences()))
        return InfluenceSums(squares, cubes, scale, clusters)

    def read_for_distribution(self, family: Family, time_scale: TimeScale) -> Requested:
        return self.read(time_scale, lambda: NO_FLOATS)

    def of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        raise NotImplementedError

    def distribution_uncertainty(
        self, fits: MaximumLikelihood, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Uncertainty:
        error = fits.std_error(functools.partial(self.of_distribution, fits.family, at=at))
        return error, *self.limits(value, error, confidence, self.bounds(at, 0.0))


class Statistic(Immutable):
    """A question as users give it to the bootstrap. Times are read once the fit's unit is known."""

    _question: Question

    def _pose(self, question: Question, *, takes_ages: bool = False) -> None:
        try:
            question.read(TimeScale(DAY), lambda: NO_FLOATS)
        except ValueError:
            if not takes_ages:
                raise
            age_group_starts(
                read_requested(question.requested, question.argument), question.argument
            )
        self.__dict__.update(_question=copy.deepcopy(question))

    def _arguments(self) -> list[str]:
        return [] if self._question.requested is None else [brief(self._question.requested)]

    def __repr__(self) -> str:
        question = self._question
        rule = None if question.rule == "midpoint" else question.rule
        options = {
            "cause": question.cause,
            "rule": rule,
            "tail": question.tail,
            "given": question.given,
        }
        stated = [f"{name}={brief(value)}" for name, value in options.items() if value is not None]
        return f"{type(self).__name__}({', '.join(self._arguments() + stated)})"


def question_of(statistic: Statistic) -> Question:
    return statistic._question
