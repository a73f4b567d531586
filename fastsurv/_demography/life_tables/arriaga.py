"""Arriaga's decomposition of a difference in life expectancy, by age and by cause of death.

Arrays have one row for each table.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, frozen, new_floats
from fastsurv._base.text import brief
from fastsurv._demography.life_tables.alignment import AgeGroupReader
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.open_age import pool
from fastsurv._demography.life_tables.solving import in_chunks, row_solver, rows_of
from fastsurv.kernels._demography.chiang import Columns
from fastsurv.kernels._demography.summaries import (
    EXCESS,
    ROUND_OFF,
    Cause,
    balance,
    parts_by_age,
    parts_per_rate,
    take_cause,
)

OTHER = "other"


class Side:
    """One of the two life tables (or batches) being compared, with its deaths by cause.

    Only the age groups from index `start` on are used.
    """

    def __init__(self, fitted: FittedTables, name: str, given: dict[str, Any], start: int) -> None:
        self._fitted, self._name, self._start = fitted, name, start
        self._reader = AgeGroupReader(fitted.origin, fitted.source.age_groups.age, fitted.members)
        self._has_pooled = (
            fitted.source.age_groups.last.min() < len(fitted.source.age_groups.age) - 1
        )
        self.deaths = [self._read(x, f"causes[{brief(key)}] in {name}") for key, x in given.items()]

    def _read(self, values: Any, name: str) -> FloatArray:
        deaths, source, fitted = self._reader.read(values, name), self._fitted.source, self._fitted
        if not (is_clean := deaths.min() >= 0.0):
            fix = "If this is a code for suppressed counts, make them missing."
            spoilt = self._reader.spoilt(name, deaths < 0.0, deaths, "is negative", fix)
            deaths = np.where(spoilt[:, None], np.nan, deaths)
        if self._has_pooled:
            # As in the table's own columns, the ages after the open one may be blank.
            is_blank = source.is_pooled() & np.isnan(deaths) & (not fitted.origin.propagates)
            deaths = pool(np.where(is_blank, 0.0, deaths), source.age_groups.last)
        if not is_clean:
            missing = np.isnan(deaths) & ~np.isnan(fitted.expectancy.columns.ex) & ~spoilt[:, None]
            missing[:, : self._start] = False
            self._reader.report_missing(name, missing)
        return deaths

    def _all_deaths(self, columns: Columns, rows: slice) -> FloatArray:
        """Return the deaths from all causes, or for a model table (no counts) its rates."""
        source = self._fitted.source
        return rows_of(source.values, rows) if source.is_sampled else columns.mx

    def cause(self, place: int, columns: Columns, rows: slice) -> Cause:
        arrays = columns.mx, self._all_deaths(columns, rows), rows_of(self.deaths[place], rows)
        return Cause(*(frozen(x.view()) for x in arrays))

    def balance(self, columns: Columns, rows: slice) -> tuple[bool, bool]:
        named = functools.reduce(np.add, (rows_of(deaths, rows) for deaths in self.deaths))
        return balance(named, self._all_deaths(columns, rows), self._start)

    def exceeded(self) -> BoolArray:
        """Report and flag the tables whose deaths by cause sum to more than their total deaths."""
        fitted, named = self._fitted, np.zeros(self._fitted.source.values.shape)
        named[:, self._start :] = functools.reduce(np.add, self.deaths)[:, self._start :]
        total = fitted.source.values if fitted.source.is_sampled else fitted.columns.mx
        fix = "Give causes that do not overlap, each as (deaths in a, deaths in b)."
        if not fitted.source.is_sampled:
            fix = "A model table has no counts: give its rate from each cause, with no overlap."
        name, bad = f"the sum of causes in {self._name}", named > total * (1.0 + EXCESS)
        return self._reader.spoilt(name, bad, named, "exceeds the deaths", fix)


def read_causes(causes: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split `causes` into two dicts by cause name: the deaths in table a, and those in table b."""
    shape = "causes must map each name to a pair, (deaths in a, deaths in b)"
    if not isinstance(causes, Mapping) or not causes:
        raise TypeError(f"{shape}, not be {brief(causes)}")
    for name, pair in causes.items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"{shape}; that of {brief(name)} is {brief(pair)}")
    in_a, in_b = ({str(name): pair[side] for name, pair in causes.items()} for side in (0, 1))
    if len(in_a) < len(causes):
        raise ValueError("causes has names that are the same as text; give each its own")
    return in_a, in_b


def split_by_age(a: FittedTables, b: FittedTables, start: int, mix: float) -> FloatArray:
    parts = new_floats(a.members.size, len(a.source.age_groups.age) - start)
    solve_a, solve_b = (row_solver(x.source, x.expectancy.columns) for x in (a, b))

    def fill(rows: slice) -> None:
        parts_by_age(solve_a(rows), solve_b(rows), start, mix, parts[rows])

    in_chunks(fill, a.source, a.workers)
    return parts


def split_by_cause(
    a: FittedTables, b: FittedTables, start: int, mix: float, causes: Any
) -> tuple[FloatArray, list[str], FloatArray]:
    """Decompose the difference in life expectancy by age group and by cause.

    Return the contributions by age, the cause names, and an array of tables by causes by ages.
    """
    in_a, in_b = read_causes(causes)
    ours, theirs = Side(a, "a", in_a, start), Side(b, "b", in_b, start)
    names = list(dict.fromkeys([*in_a, OTHER]))
    parts = new_floats(a.members.size, len(a.source.age_groups.age) - start)
    by_cause = new_floats(len(names), *parts.shape)
    solve_a, solve_b = (row_solver(x.source, x.expectancy.columns) for x in (a, b))

    def fill(rows: slice) -> tuple[bool, ...]:
        first, second = solve_a(rows), solve_b(rows)
        parts_by_age(first, second, start, mix, parts[rows])
        quotient, rest = np.empty_like(parts[rows]), by_cause[names.index(OTHER), rows]
        parts_per_rate(a.source.age_groups, first, second, mix, parts[rows], quotient)
        rest[:] = parts[rows]
        for place, name in enumerate(in_a):
            if name != OTHER:
                pair = ours.cause(place, first, rows), theirs.cause(place, second, rows)
                take_cause(*pair, quotient, by_cause[place, rows], rest)
        return *ours.balance(first, rows), *theirs.balance(second, rows)

    left_in_a, over_in_a, left_in_b, over_in_b = np.any(in_chunks(fill, a.source, a.workers), 0)
    for side, is_over in ((ours, over_in_a), (theirs, over_in_b)):
        if is_over:
            by_cause[:, np.broadcast_to(side.exceeded(), len(parts))] = np.nan
    # Where rates are equal, unlike years lived by those who die leave a part that no cause has.
    if not (OTHER in in_a or left_in_a or left_in_b or (np.abs(by_cause[-1]) > ROUND_OFF).any()):
        names, by_cause = names[:-1], by_cause[:-1]
    return parts, names, by_cause.swapaxes(0, 1)
