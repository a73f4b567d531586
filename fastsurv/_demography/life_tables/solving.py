"""The inputs of a batch of life tables, and the computation of their columns."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, frozen, new_floats
from fastsurv._parallel import scheduler
from fastsurv.kernels._demography.age_groups import GIVEN, AgeGroups
from fastsurv.kernels._demography.chiang import (
    COHORT,
    PERIOD,
    Columns,
    follow_survivors,
    solve_tables,
)
from fastsurv.kernels._demography.period_tiles import (
    TILE,
    complete_period_tiles,
    solve_period_tiles,
)

NANOSECONDS_PER_AGE_GROUP = 8.0
Outcome = TypeVar("Outcome")


class Source(NamedTuple):
    """The inputs of a batch of life tables, as `solve_tables` takes them, one row a table."""

    kind: int
    age_groups: AgeGroups
    values: FloatArray
    base: FloatArray
    open_variance: bool = False

    @property
    def is_sampled(self) -> bool:
        return self.kind in (PERIOD, COHORT)

    @property
    def oldest(self) -> float:
        """The age by which all have died."""
        return (
            self.age_groups.age[-1] + self.age_groups.width[-1] if self.kind == COHORT else np.inf
        )

    def is_last(self) -> BoolArray:
        """Return a mask, tables by ages, of the last age group in each table."""
        return self._compare(np.equal)

    def is_pooled(self) -> BoolArray:
        """Return a mask, tables by ages, of the age groups pooled into an earlier open one."""
        return self._compare(np.greater)

    def _compare(self, compare: Any) -> BoolArray:
        rows = compare(np.arange(self.values.shape[1]), self.age_groups.last[:, None])
        return np.tile(rows, (len(self.values) // len(rows), 1))

    def select(self, tables: Any) -> "Source":
        years, male, last = (
            frozen(x[tables] if len(x) > 1 else x)
            for x in (self.age_groups.years, self.age_groups.male, self.age_groups.last)
        )
        return self._replace(
            age_groups=self.age_groups._replace(years=years, male=male, last=last),
            values=frozen(self.values[tables]),
            base=frozen(self.base[tables]),
        )

    def with_survivors(self, survivors: FloatArray) -> "Source":
        """Return the inputs for cohorts with these survivors and the same age groups."""
        return self._replace(values=-np.diff(survivors, append=0.0) + 0.0, base=survivors)

    def with_deaths(self, deaths: FloatArray) -> "Source":
        """Return these life table inputs with new death counts, and for a cohort new survivors.

        `deaths` has a row per life table, and may stack several bootstrap replicates of the batch.
        """
        if self.kind == COHORT:
            base = np.ascontiguousarray(np.cumsum(deaths[:, ::-1], axis=1)[:, ::-1])
        else:
            base = np.tile(self.base, (len(deaths) // len(self.base), 1))
        return self._replace(values=deaths, base=base)


class Solved(NamedTuple):
    columns: Columns  # those that were not wanted are empty
    undetermined: int
    capped: int


def _tiled_age_groups(source: Source) -> FloatArray | None:
    """Return the widths and ax for `solve_period_tiles`, or None if that kernel does not apply."""
    age_groups = source.age_groups
    shares_years = age_groups.rule == age_groups.infant_rule == GIVEN and len(age_groups.years) == 1
    if source.kind != PERIOD or not shares_years or len(source.values) < TILE:
        return None
    if age_groups.last.min() < len(age_groups.age) - 1:
        return None
    closed = np.stack([age_groups.width[:-1], age_groups.years[0, :-1]])
    return np.tile(np.hstack([closed, np.zeros((2, 1))]), TILE)


def solve(source: Source, wanted: Collection[str], workers: int | None) -> Solved:
    """Compute the `wanted` life table columns.

    The others are not stored, since writing a column costs more than computing it.
    """
    tables, age_groups = source.values.shape
    columns = Columns(
        *(new_floats(tables * (name in wanted), age_groups) for name in Columns._fields)
    )
    tiled = _tiled_age_groups(source) if set(wanted) == {"ex", "ex_std_error"} else None

    def fill(rows: slice) -> tuple[int, int]:
        own = Columns(*(c[rows] if len(c) else np.empty((1, age_groups)) for c in columns))
        kind, rules, values, base, open_variance = source
        if tiled is not None:
            return solve_period_tiles(rules, tiled, values[rows], base[rows], open_variance, own)
        return solve_tables(kind, rules, rows.start, values[rows], base[rows], open_variance, own)

    chunks = scheduler.slices_by_cost(tables, 2 * NANOSECONDS_PER_AGE_GROUP * age_groups)
    undetermined, capped = map(sum, zip(*scheduler.run(fill, chunks, workers), strict=True))
    return Solved(columns, undetermined, capped)


def rows_of(values: FloatArray, rows: slice) -> FloatArray:
    """Return the rows of the selected tables, or the single row that all tables share."""
    return values[rows] if len(values) > 1 else values


def row_solver(source: Source, known: Columns) -> Callable[[slice], Columns]:
    """Return a function that computes every life table column for a slice of the batch.

    `known` holds life expectancy and its standard error, already computed. If the batch has only
    one life table, the function returns its columns whatever the slice.
    """
    kind, age_groups, values, base, open_variance = source
    tiled = _tiled_age_groups(source)

    def solve_rows(rows: slice) -> Columns:
        counts = rows_of(values, rows), rows_of(base, rows)
        columns = Columns(*np.empty((len(Columns._fields), *counts[0].shape)))
        if tiled is None:
            solve_tables(kind, age_groups, rows.start, *counts, open_variance, columns)
        else:
            ex, error = known.ex[rows], known.ex_std_error[rows]
            complete_period_tiles(age_groups, tiled, *counts, open_variance, ex, error, columns)
        return columns

    if len(values) > 1:
        return solve_rows
    only = solve_rows(slice(0, 1))
    return lambda rows: only


def in_chunks(
    task: Callable[[slice], Outcome], source: Source, workers: int | None
) -> list[Outcome]:
    """Run a task on chunks of life tables small enough for their columns to stay in CPU cache.

    Recomputing the columns for each chunk is quicker than storing them for the whole batch and
    reading them back.
    """
    tables, age_groups = source.values.shape
    chunks = scheduler.slices_by_cost(tables, 6 * NANOSECONDS_PER_AGE_GROUP * age_groups)
    return scheduler.run(task, chunks, workers)


def survivors_from(
    source: Source, columns: Columns, start: int = 0
) -> tuple[FloatArray, FloatArray]:
    """Return the probability of surviving from age group `start` to each one, and its variance.

    Both are NaN before `start`.
    """
    survival, variance = np.full((2, *columns.qx.shape), np.nan)
    follow_survivors(columns.qx, columns.qx_variance, start, survival, variance)
    if source.kind == COHORT and np.isnan(source.base).any():
        # A cohort's survival needs only the two counts, whatever is missing between them.
        size, missing = source.base[:, [start]], np.isnan(survival)
        missing[:, :start] = False
        survival[missing] = (source.base / size)[missing]
        variance[missing] = (survival * (1.0 - survival) / size)[missing]
    if source.age_groups.last.min() < len(source.age_groups.age) - 1:
        survival[source.is_pooled()] = variance[source.is_pooled()] = np.nan
    if start:
        unreached = (columns.qx[:, :start] == 1.0).any(axis=1)
        survival[unreached] = variance[unreached] = np.nan
    return survival, variance


def without_missing(source: Source) -> Source:
    """Fill a cohort's missing survivor counts with the next known count.

    The deaths on both sides of a missing count then fall in one age group.
    """
    if source.kind != COHORT or not np.isnan(source.base).any():
        return source
    known = np.maximum.accumulate(np.nan_to_num(source.base)[:, ::-1], axis=1)[:, ::-1]
    return source.with_survivors(np.ascontiguousarray(known))
