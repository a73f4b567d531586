"""Remembers a life table's input order and labels, to align columns that are passed later."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, IntArray, frozen
from fastsurv._base.members import Members
from fastsurv._base.warnings import warn
from fastsurv._demography.ages.axes import axes_of
from fastsurv._demography.ages.counts import Layout
from fastsurv._input.columns import read_array
from fastsurv._input.libraries import library_of
from fastsurv._input.numbers import to_numbers


class Origin(NamedTuple):
    layout: Layout | None = None  # None for tables picked from a batch
    propagates: bool = False  # nan_policy
    ages_came_in: IntArray | None = None  # for picked tables: the first one's `Layout.age_order`
    exposure: FloatArray | None = None  # before `open_age` pooled it

    def select(self, tables: IntArray) -> "Origin":
        exposure = None if self.exposure is None else frozen(self.exposure[tables])
        order = self.ages_came_in if self.layout is None else self.layout.age_order(tables[0])
        return Origin(None, self.propagates, order, exposure)


NO_ORIGIN = Origin()


class AgeGroupReader:
    """Reads extra values by age group, such as prevalence, for life tables already built.

    Invalid values are an error if they affect every life table in the batch, and otherwise cause a
    warning.
    """

    def __init__(self, origin: Origin, age: FloatArray, members: Members) -> None:
        self._origin, self._members = origin, members
        # Reading leaves a trace in a layout, which must not reach the next call.
        kept = origin.layout
        self._layout = Layout.of_tables(age, members) if kept is None else kept.without_counts()

    def read(self, values: Any, name: str) -> FloatArray:
        """Read values by age group as one row, or one for each table.

        The result may not be a copy.
        """
        if isinstance(values, numbers.Real):
            return np.full((1, len(self._layout.age)), to_numbers(read_array(values, name), name))
        if isinstance(values, Mapping):
            raise TypeError(f"{name} takes no dict: pass a Series labelled by age")
        rows = self._layout.by_age_group(values, name, self._origin.ages_came_in, rises=True)
        if library_of(values) == "polars" and np.ndim(values) == 2 and self._layout.sorts_tables:
            warn(
                f"The rows of {name} have no labels, so they are taken in the tables' sorted "
                "order, not in that of their first rows. Sort it so, or pass a long column."
            )
        if self._layout.sorts_wide_form and len(rows) > 1 and isinstance(values, np.ndarray | list):
            warn(
                f"{name} has no labels, so it is taken in the order that built the tables, and not "
                "in the sorted order of their mx. Pass a frame with its rows and ages labelled."
            )
        is_series = library_of(values) in ("pandas", "polars") and np.ndim(values) == 1
        is_doubtful = is_series and len(rows) == 1 and self._was_shuffled()
        is_in_rows = self._origin.layout is not None and self._members.size == 1
        if is_doubtful and not is_in_rows and not axes_of(values, 1)[0].is_age:
            self._warn_if_sorted(values, rows, name)
        return rows

    def _was_shuffled(self) -> bool:
        return self._origin.ages_came_in is not None or self._layout.sorts_ages

    def _warn_if_sorted(self, values: Any, rows: FloatArray, name: str) -> None:
        if np.array_equal(to_numbers(read_array(values, name), name), rows[0], equal_nan=True):
            warn(
                f"{name} has no ages as labels, so it is taken youngest first, unlike the rows "
                "that built the tables. If it is so, pass an array; if not, sort it by age."
            )

    def spoilt(
        self, name: str, bad: BoolArray, values: FloatArray, fault: str, fix: str
    ) -> BoolArray:
        """Flag the life tables that have a value marked in `bad`, for the caller to set to NaN.

        Raise an error if every life table is affected.
        """
        tables = np.asarray(bad.any(axis=1))
        if tables.all():
            self._layout.reject(name, bad, np.broadcast_to(values, bad.shape), fault, fix)
        if tables.any():
            affected = self._members.count(tables)
            warn(f"{name} {fault} in {{}}, so what depends on it is NaN. {fix}", affected)
        return tables

    def report_missing(self, name: str, missing: BoolArray) -> None:
        if not self._origin.propagates:
            fix = (
                "Give its true value; or, if its last age group is open at an earlier age, build "
                "the "
                'table with that open_age. For NaN instead, build it with nan_policy="propagate".'
            )
            self.spoilt(name, missing, np.array(np.nan), "is missing", fix)
        elif missing.any():
            affected = self._members.count(np.broadcast_to(missing.any(axis=1), self._members.size))
            warn(f"{name} is missing at some ages in {{}}, so what depends on it is NaN.", affected)
