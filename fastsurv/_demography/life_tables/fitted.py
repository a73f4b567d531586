"""Evaluates statistics on fitted life tables, and on their bootstrap replicates."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, Array, FloatArray, freeze_all
from fastsurv._base.confidence_intervals import Bounds, Confidence
from fastsurv._base.members import Members
from fastsurv._base.warnings import warn
from fastsurv._core.curves.conventions import Rule
from fastsurv._core.fitted import Fields, Fitted, PointEstimate
from fastsurv._core.influence import InfluenceSums
from fastsurv._core.statistics.statistic import Statistic, ValueAndError
from fastsurv._demography.life_tables import formulas
from fastsurv._demography.life_tables.alignment import NO_ORIGIN, Origin
from fastsurv._demography.life_tables.open_age import find_age_groups
from fastsurv._demography.life_tables.resampling import DeathResampling, with_columns
from fastsurv._demography.life_tables.solving import (
    Solved,
    Source,
    solve,
    survivors_from,
    without_missing,
)
from fastsurv._input.columns import reject_rows
from fastsurv._input.time_scale import UNKNOWN_TIME_SCALE, Requested
from fastsurv.kernels._demography.chiang import Columns
from fastsurv.kernels._random.multinomial import ResamplingPools

_STEP = 1e-5  # of an age group's deaths, for central differences


class _TableValues(NamedTuple):
    """Supplies life expectancy, survival and quantiles to the statistic being evaluated.

    The values come from fitted life tables or from their bootstrap replicates.
    """

    source: Source
    expectancy: Columns  # of which only ex and its standard error need be filled
    columns: Callable[[], Columns]  # the rest, which may not have been computed yet

    def life_expectancy(self, at: Array) -> ValueAndError:
        columns = self.expectancy
        return _at_age_groups(columns.ex, at), _at_age_groups(columns.ex_std_error, at)

    def survival(self, at: Array, given: Any) -> ValueAndError:
        first = _first_age_group(self.source.age_groups.age, given)
        survivors = survivors_from(self.source, self.columns(), first)
        value, variance = (_at_age_groups(column, at) for column in survivors)
        return value, np.where(value > 0.0, np.sqrt(variance), np.nan)

    def quantiles(self, probabilities: FloatArray, rule: Rule) -> FloatArray:
        return formulas.quantiles(self.source, self.columns(), probabilities, rule)


class FittedTables(Fitted):
    """A batch of fitted life tables. Evaluation points are age group indices, or probabilities."""

    noun = "a life table"
    takes_given = True
    source: Source
    radix: float
    workers: int | None
    origin: Origin
    expectancy: Solved  # e and its standard error; the other columns are filled on first use

    def __init__(
        self,
        source: Source,
        members: Members,
        radix: float,
        workers: int | None,
        origin: Origin = NO_ORIGIN,
    ) -> None:
        self.__dict__.update(source=source, members=members, radix=radix, workers=workers)
        self.__dict__.update(
            origin=origin, expectancy=solve(source, ("ex", "ex_std_error"), workers)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Solving again is quicker than sending the columns.
        return _restored, (self.source, self.members, self.radix, self.workers, self.origin)

    @functools.cached_property
    def columns(self) -> Columns:
        columns = solve(self.source, Columns._fields[:4], self.workers).columns
        known = self.expectancy.columns
        return columns._replace(ex=known.ex, ex_std_error=known.ex_std_error)

    def member(self, key: Any) -> "FittedTables":
        tables, members = self.members.select(key)
        source, origin = self.source.select(tables), self.origin.select(tables)
        return FittedTables(source, members, self.radix, self.workers, origin)

    def resampling(self, shared: ResamplingPools | None) -> DeathResampling:
        return DeathResampling(self.source)

    def refit(self, resample: Source) -> "FittedTables":
        return FittedTables(resample, self.members, self.radix, self.workers, self.origin)

    def sampled(self, std_error: FloatArray) -> FloatArray:
        return std_error if self.source.is_sampled else np.full_like(std_error, np.nan)

    def read(self, statistic: Statistic) -> Requested:
        if not statistic._is_at_ages:
            return statistic._read(UNKNOWN_TIME_SCALE, lambda: NO_FLOATS)
        age = self.source.age_groups.age
        requested, age_groups = find_age_groups(age, statistic._table_ages(age), "age")
        early = (age_groups < _first_age_group(age, statistic._given)).reshape(requested.shape)
        reject_rows("age", early, requested, "is before given", "Request later ages.")
        return Requested(requested, age_groups)

    def label(self, statistic: Statistic) -> str | None:
        return "age" if statistic._is_at_ages else statistic._label

    def evaluate(self, statistic: Statistic, at: Array, confidence: Confidence | None) -> Fields:
        table = _TableValues(self.source, self.expectancy.columns, lambda: self.columns)
        value, error = statistic._of_table(table, at)
        has_age_group = not statistic._is_at_ages or at <= self.source.age_groups.last[:, None]
        if (unknown := (np.isnan(value) & has_age_group).any(axis=1)).any():
            warn(
                f"{statistic._name} is undetermined, and NaN, in {{}}.", self.members.count(unknown)
            )
        if confidence is None:
            return (value,)
        error = self.sampled(error)
        if math.isnan(confidence.level):
            return value, error, error, error
        return (
            value,
            error,
            *statistic._limits(value, error, confidence, self.bounds(statistic, at)),
        )

    def bounds(self, statistic: Statistic, at: Array) -> Bounds:
        return statistic._table_bounds(self.source.age_groups.age, self.source.oldest, at)

    def of_replicates(
        self, original: PointEstimate, drawn: tuple[Source, Columns], members: range
    ) -> FloatArray:
        statistic: Statistic = original.statistic
        source, columns = drawn
        return statistic._of_table(_TableValues(source, columns, lambda: columns), original.at)[0]

    def moments(self, original: PointEstimate) -> InfluenceSums:
        """Return the sums of squared and cubed influence values over all deaths.

        A death's influence is the statistic's derivative with respect to its age group's deaths.
        """
        source, (squares, cubes) = (
            without_missing(self.source),
            np.zeros((2, *original.value.shape)),
        )
        for age_group in range(source.values.shape[1]):
            deaths, step = source.values[:, [age_group]], np.zeros_like(source.values)
            step[:, [age_group]] = _STEP * deaths
            up, down = (
                self.of_replicates(
                    original, with_columns(source.with_deaths(source.values + s)), range(0)
                )
                for s in (step, -step)
            )
            influence = np.where(deaths > 0.0, (up - down) / (2.0 * _STEP * deaths), 0.0)
            squares += deaths * influence**2
            cubes += deaths * influence**3
        return InfluenceSums(squares, cubes)


def _first_age_group(age: FloatArray, given: Any) -> int:
    """Return the index of the age group that starts at the conditioning age `given`."""
    given, age_group = find_age_groups(age, age[0] if given is None else given, "given")
    if given.ndim:
        raise TypeError("given must be a single age")
    return int(age_group[0])


def _at_age_groups(column: FloatArray, at: Array) -> FloatArray:
    return column[:, at] if at.ndim == 1 else np.take_along_axis(column, at, 1)


def _restored(*arguments: Any) -> FittedTables:
    freeze_all(arguments)
    return FittedTables(*arguments)
