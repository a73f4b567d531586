"""What defines a statistic, for a single fit, a batch and the bootstrap alike."""

import copy
import functools
from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Protocol, Self

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, Array, FloatArray, Immutable, built
from fastsurv._base.confidence_intervals import Bounds, Confidence, ConfidenceLimits, log_limits
from fastsurv._base.text import brief
from fastsurv._core.curves.conventions import RULES, TAILS, CurveValues, Rule, Tail
from fastsurv._core.curves.jackknife import powers_by_unit
from fastsurv._core.curves.values import EvaluationPoints, OriginalValues
from fastsurv._core.family import Family, FamilyFits
from fastsurv._core.influence import InfluenceSums, clusters_of, influence_sums_of
from fastsurv._input.ages import age_group_starts
from fastsurv._input.columns import read_requested
from fastsurv._input.numbers import DAY
from fastsurv._input.options import check_choice
from fastsurv._input.time_scale import Requested, Times, TimeScale
from fastsurv._results.base import axes_of
from fastsurv._results.estimate import NO_TRAITS, Basis, Estimate, Traits, new_estimate
from fastsurv._risk_sets.counts import Counts
from fastsurv._risk_sets.sampling_units import units_of
from fastsurv.kernels._risk_sets.cells import Cells

Curve = Literal["survival", "cumulative hazard", "incidence"]
ValueAndError = tuple[FloatArray, FloatArray]
Uncertainty = tuple[FloatArray, FloatArray, FloatArray]  # standard error, confidence limits

_FEW_ESTIMATES = 12  # a pass over the records for each costs less than one pass of running sums


class TableValues(Protocol):
    """The estimates that life tables supply to a statistic. `at` indexes their age groups."""

    def life_expectancy(self, at: Array) -> ValueAndError: ...

    def survival(self, at: Array, given: Any) -> ValueAndError: ...

    def quantiles(self, probabilities: FloatArray, rule: Rule) -> FloatArray: ...


class Statistic(Immutable):
    """Something that a fit estimates, such as survival at some times.

    A subclass holds the whole definition, which single fits, batches and the bootstrap all use.
    Users see the subclasses, so that interface has leading underscores. By default it reads a
    curve's value at some times, and has a confidence interval on the log scale.

    Values have one row for each fit of a batch, and one column for each entry of `at`: the times,
    ages or probabilities requested. Times are converted once the fit's unit is known.
    """

    _name: ClassVar[str]
    _traits: ClassVar[Traits] = NO_TRAITS
    _method: ClassVar[str]  # of the fits that estimate it
    _label: ClassVar[str | None] = "time"  # the column that `at` has in a tidy table
    _argument: ClassVar[str] = "times"
    _tails: ClassVar[tuple[Tail, ...]] = TAILS
    _counts_records = False  # whether its standard error needs true counts of records
    _suits_lanes: ClassVar[bool] = False  # whether it needs only what `LaneValues` supplies
    _is_area: ClassVar[bool] = False  # under a curve, from its origin
    _remedy: str = (  # for an estimate that needs the tail
        'Use an earlier time; or assume no more events with tail="carry", or no survivors with '
        'tail="zero".'
    )
    _pseudo_values_from: ClassVar[Curve | None] = None  # None if it has no pseudo-values
    _is_at_ages: ClassVar[bool] = False  # in a life table, where an age may be a label: "65-69"
    _diverges: ClassVar[bool] = False  # whether it can be infinite if some never have the event

    _requested: Any
    _tail: Tail
    _rule: Rule
    _given: Any
    _cause: Any

    def _define(
        self,
        requested: Any = None,
        *,
        tail: Tail = None,
        rule: Rule = "midpoint",
        given: Any = None,
        cause: Any = None,
    ) -> None:
        self.__dict__.update(
            _requested=requested,
            _rule=check_choice(rule, "rule", RULES),
            _tail=check_choice(tail, "tail", self._tails),
            _given=given,
            _cause=cause,
        )

    def _check_and_copy(self) -> None:
        """Validate and copy the arguments now, since a user's statistic is evaluated later."""
        try:
            self._read(TimeScale(DAY), lambda: NO_FLOATS)
        except ValueError:
            if not self._is_at_ages:
                raise
            age_group_starts(read_requested(self._requested, self._argument), self._argument)
        self.__dict__.update(copy.deepcopy(self.__dict__))

    @classmethod
    def _unchecked(cls, requested: Any = None, **options: Any) -> Self:
        """Build the statistic without validating the evaluation points `requested`.

        A fit's methods use this, and validate the points once they are in the fit's unit of time.
        """
        statistic = cls.__new__(cls)
        statistic._define(requested, **options)
        return statistic

    def _with_requested(self, requested: Any) -> Self:
        return built(type(self), **self.__dict__ | {"_requested": requested})

    def _with_tail_advice(self) -> Self:
        """Return a copy whose warning about the tail says to pass `tail` to the statistic."""
        tail = "carry" if 'tail="carry"' in self._remedy else "zero"
        others = "" if self._label is None else "..., "
        example = f'{type(self).__name__}({others}tail="{tail}")'
        remedy = f"{self._remedy} Put tail on the statistic, as in {example}."
        return built(type(self), **self.__dict__ | {"_remedy": remedy})

    def _arguments(self) -> list[str]:
        return [] if self._requested is None else [brief(self._requested)]

    def __repr__(self) -> str:
        rule = None if self._rule == "midpoint" else self._rule
        options = {"cause": self._cause, "rule": rule, "tail": self._tail, "given": self._given}
        stated = [f"{name}={brief(value)}" for name, value in options.items() if value is not None]
        return f"{type(self).__name__}({', '.join(self._arguments() + stated)})"

    # For every kind of fit

    def _read(self, time_scale: TimeScale, times: Times) -> Requested:
        return time_scale.request(self._requested, self._argument, times)

    def _check(self, requested: Requested, origin: float) -> None:
        """Refuse evaluation points that are invalid for a curve that starts at `origin`."""

    def _bounds(self, at: FloatArray, origin: float) -> Bounds:
        return 0.0, np.inf

    def _limits(
        self, value: FloatArray, error: FloatArray, confidence: Confidence, bounds: Bounds
    ) -> ConfidenceLimits:
        return log_limits(value, error, confidence.level)

    def _as_estimate(
        self, shown: Array, fields: Any, confidence: Confidence, basis: Basis
    ) -> Estimate:
        """Build an `Estimate` from a value and a standard error that were computed elsewhere."""
        value, error = (np.reshape(x, shown.shape) for x in fields)
        limits = self._limits(value, error, confidence, self._bounds(shown, basis.origin or 0.0))
        axes, level = axes_of(str(self._label), shown), confidence.level
        return new_estimate(
            self._name, axes, value, error, *limits, level=level, basis=basis, traits=self._traits
        )

    # For step curves

    def _points(self, counts: Counts, at: FloatArray) -> EvaluationPoints:
        return EvaluationPoints(at)

    def _of_curve(self, curve_values: CurveValues, at: FloatArray) -> FloatArray:
        """Compute the statistic from curve values, of the original data or of resamples."""
        return curve_values.completed_estimates()

    def _curve_error(self, own: OriginalValues, at: FloatArray, value: FloatArray) -> FloatArray:
        return own.pointwise_errors(value)

    def _curve_uncertainty(
        self, own: OriginalValues, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Uncertainty:
        error, bounds = self._curve_error(own, at, value), self._bounds(own.times, own.origin)
        return error, *self._limits(value, error, confidence, bounds)

    def _ends(self, own: OriginalValues, value: FloatArray) -> FloatArray:
        """Return the time up to which each estimate depends on the curve; NaN if it does not."""
        return np.broadcast_to(own.times, value.shape)

    def _coefficients(self, own: OriginalValues, column: int, value: FloatArray) -> FloatArray:
        """Return the derivative of estimate `column` with respect to each increment of the curve.

        The factor common to all increments, which `_slope` returns, is left out.
        """
        return own.curves.up_to(self._ends(own, value)[:, column])

    def _slope(self, own: OriginalValues, at: FloatArray, value: FloatArray) -> Any:
        return own.curves.options.estimator.slope(own.estimates)

    def _influences(
        self, own: OriginalValues, cells: Cells, value: FloatArray
    ) -> Iterator[FloatArray]:
        """Yield each estimate's influence values, one for each set of identical records.

        The factor common to all records, which `_slope` returns, is left out.
        """
        for column in range(value.shape[1]):
            yield own.curves.influence(cells, self._coefficients(own, column, value))

    def _moments(
        self, own: OriginalValues, cells: Cells, value: FloatArray, scale: Any = 1.0
    ) -> InfluenceSums:
        counts, influences = (
            own.curves.counts,
            functools.partial(self._influences, own, cells, value),
        )
        if value.shape[1] <= _FEW_ESTIMATES:
            return influence_sums_of(counts.cell_offsets(cells), cells, influences(), scale)
        units = units_of(counts.cell_offsets(cells), cells)
        curve, ends = own.curves.options.estimator.for_units(own.curves), self._ends(own, value)
        squares, cubes = powers_by_unit(counts, cells, units, curve, ends, self._is_area)
        clusters = clusters_of(units, lambda: (units.totals(cells, x) for x in influences()))
        return InfluenceSums(squares, cubes, scale, clusters)

    # For fitted distributions

    def _check_for_distribution(self) -> None:
        """Refuse a user's statistic that only another kind of fit could evaluate."""

    def _read_for_distribution(self, family: Family, time_scale: TimeScale) -> Requested:
        return self._read(time_scale, lambda: NO_FLOATS)

    def _of_distribution(self, family: Family, terms: FloatArray, at: FloatArray) -> FloatArray:
        raise NotImplementedError

    def _distribution_uncertainty(
        self, fits: FamilyFits, at: FloatArray, value: FloatArray, confidence: Confidence
    ) -> Uncertainty:
        error = fits.std_error(functools.partial(self._of_distribution, fits.family, at=at))
        return error, *self._limits(value, error, confidence, self._bounds(at, 0.0))

    def _is_unidentified(self, family: Family, terms: FloatArray) -> Any:
        """Return, for each fit, whether the likelihood leaves this statistic undetermined."""
        return False

    # For life tables

    def _table_ages(self, starts: FloatArray) -> Any:
        """Return the ages at which to evaluate a life table whose age groups have these starts."""
        return self._requested

    def _of_table(self, table: TableValues, at: Array) -> ValueAndError:
        raise NotImplementedError

    def _table_bounds(self, starts: FloatArray, oldest: float, at: Array) -> Bounds:
        return self._bounds(at, 0.0)
