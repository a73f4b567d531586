"""What a batch of life tables is made from, and the columns that follow from it."""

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
    """The arguments of `solve_tables`, one row a table."""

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
        """Tables by ages: the band that ends each table."""
        return self._compare(np.equal)

    def is_pooled(self) -> BoolArray:
        """Tables by ages: the bands that have no values, since an earlier open band holds them."""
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
        """Other cohorts in the same bands."""
        return self._replace(values=-np.diff(survivors, append=0.0) + 0.0, base=survivors)

    def with_deaths(self, deaths: FloatArray) -> "Source":
        """Copies of these tables, one after another, with other deaths."""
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
    """The bands as `solve_period_tiles` reads them, or None if it does not apply."""
    age_groups = source.age_groups
    shares_years = age_groups.rule == age_groups.infant_rule == GIVEN and len(age_groups.years) == 1
    if source.kind != PERIOD or not shares_years or len(source.values) < TILE:
        return None
    if age_groups.last.min() < len(age_groups.age) - 1:
        return None
    closed = np.stack([age_groups.width[:-1], age_groups.years[0, :-1]])
    return np.tile(np.hstack([closed, np.zeros((2, 1))]), TILE)


def solve(source: Source, wanted: Collection[str], workers: int | None) -> Solved:
    """Fill the wanted columns. Writing one costs more than computing it, so others are dropped."""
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
    """Some tables' rows, or the one row that serves them all."""
    return values[rows] if len(values) > 1 else values


def row_solver(source: Source, known: Columns) -> Callable[[slice], Columns]:
    """A function that gives every column of some tables, or of the only one. `known` has e."""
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
    """Run a task on few enough tables for their columns to stay in the cache.

    Solving them again is quicker than writing whole columns to memory and reading them back.
    """
    tables, age_groups = source.values.shape
    chunks = scheduler.slices_by_cost(tables, 6 * NANOSECONDS_PER_AGE_GROUP * age_groups)
    return scheduler.run(task, chunks, workers)


def survivors_from(
    source: Source, columns: Columns, start: int = 0
) -> tuple[FloatArray, FloatArray]:
    """The share of those at band `start` who reach each band, and its variance. NaN before it."""
    share, variance = np.full((2, *columns.qx.shape), np.nan)
    follow_survivors(columns.qx, columns.qx_variance, start, share, variance)
    if source.kind == COHORT and np.isnan(source.base).any():
        # A cohort's share needs only the two counts, whatever is missing between them.
        size, gaps = source.base[:, [start]], np.isnan(share)
        gaps[:, :start] = False
        share[gaps] = (source.base / size)[gaps]
        variance[gaps] = (share * (1.0 - share) / size)[gaps]
    if source.age_groups.last.min() < len(source.age_groups.age) - 1:
        share[source.is_pooled()] = variance[source.is_pooled()] = np.nan
    if start:
        unreached = (columns.qx[:, :start] == 1.0).any(axis=1)
        share[unreached] = variance[unreached] = np.nan
    return share, variance


def without_gaps(source: Source) -> Source:
    """A cohort in which the deaths on both sides of a missing count are those of one band."""
    if source.kind != COHORT or not np.isnan(source.base).any():
        return source
    known = np.maximum.accumulate(np.nan_to_num(source.base)[:, ::-1], axis=1)[:, ::-1]
    return source.with_survivors(np.ascontiguousarray(known))
