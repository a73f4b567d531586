"""Validates counts by age, in wide or long form, and arranges them as life tables by age groups."""

import copy
import re
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray, IntArray
from fastsurv._base.members import Members
from fastsurv._base.text import brief, counted
from fastsurv._base.warnings import silenced, warn
from fastsurv._demography.ages.axes import (
    MOST_AGE_GROUPS,
    AxisLabels,
    Labelled,
    Pairing,
    age_last,
    axes_of,
    moves,
    reordering,
    taken,
    transposed_like,
    with_axes,
)
from fastsurv._input.ages import age_group_starts, read_ages
from fastsurv._input.columns import Column, factorize, read_array, read_column, reject_rows
from fastsurv._input.labels import code_column, cross, label_columns, missing_labels
from fastsurv._input.lookalikes import describe_lookalikes
from fastsurv._input.numbers import parse_number, to_numbers

Strict = tuple[str, ...]  # the kinds of axis whose unlike labels are an error
_SMOOTHER = 0.6  # the ratio of total variation over age below which another order is suspected
_PROPAGATE = 'make those missing and pass nan_policy="propagate", for NaN in what depends on them'


def _one_column(values: Array) -> Array:
    return values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values


def _non_numbers(cells: Array, name: str) -> BoolArray:
    codes, items = factorize(cells, name)
    return np.array([isinstance(x, str) and parse_number(x) is None for x in items], bool)[codes]


def _read(values: Any, name: str) -> Array:
    """Read values as floats, or as objects if some are non-numeric text.

    The text is rejected later, when the error can name its table and age.
    """
    try:
        return _one_column(to_numbers(read_array(values, name), name))
    except (TypeError, ValueError):
        is_frame = hasattr(values, "columns")  # one marker makes text of a frame's whole column
        parts = label_columns(values, name).values() if is_frame else [values]
        columns = [read_array(part, name) for part in parts]
        filled = [np.where(gaps is not None and gaps, np.array(None), x) for x, gaps in columns]
        cells = _one_column(np.stack(filled, axis=1) if is_frame else filled[0])
        if _non_numbers(cells, name).any():
            return cells
        if not is_frame or any(column.values.dtype.kind in "mM" for column in columns):
            raise
    return to_numbers(read_array(cells, name), name)


def _warn_if_misordered(given: Array, read: Array, by_rows: Array, name: str, rises: bool) -> None:
    """Warn if unlabelled values by age look as if they were read in the wrong order.

    The user may have listed them youngest first, or in the order of the unsorted data that built
    the life table. The order not chosen is suspected if it is much smoother in age, or if it makes
    values that should rise with age (`rises`) rise instead of fall.
    """
    ways = ["youngest first", "in the order of the rows that built the table"]
    other = by_rows
    if not np.array_equal(read, given, equal_nan=True):
        ways, other = ways[::-1], given
    is_backwards = rises and read[0] > read[-1] and np.array_equal(other, read[::-1])
    if is_backwards or np.abs(np.diff(other)).sum() < _SMOOTHER * np.abs(np.diff(read)).sum():
        warn(
            f"{name} has no ages as labels, so it is taken {ways[0]}; but it looks as if it came "
            f"{ways[1]}. Sort the rows by age before building, or pass a Series labelled by age."
        )


class Layout:
    """Maps each value in the input columns to its life table and age group.

    Labelled values are first reordered to match the arguments `age` and `by`. From then on they are
    placed by position, like unlabelled arrays.
    """

    age: FloatArray
    last_end: float
    members: Members
    _shape: tuple[int, ...]  # of the user's columns, with age last
    _age_group: IntArray  # at each position of `age`
    _tables: IntArray | None = None  # at each position of `by`
    _order: IntArray | None  # long form: the row of each cell; wide: the column of each age group
    _followed: tuple[AxisLabels, IntArray | None] = AxisLabels(), None
    _rows: IntArray | None = None  # wide form with `by`: the row of each table
    _by_index = AxisLabels()  # `by`, if it is a pandas index
    _are_rows_named = False  # the rows of some count carry the labels of `by`

    def __init__(self, age: Any, columns: dict[str, Any], by: Any, has_policy: bool = True) -> None:
        self._if_suppressed = _PROPAGATE if has_policy else "supply the true values"
        self._ages = ages = read_column(age, "age")
        self._size, self._age_name = len(ages.values), getattr(age, "name", None)
        self._model: list[AxisLabels] = []
        given = {name: self._turned(x, _read(x, name), name) for name, x in columns.items()}
        self._shape = next(iter(given.values()))[0].shape
        self._is_long = by is not None and len(self._shape) == 1
        self._check_shapes(given, by)
        self._pairings = [Pairing() for _ in self._shape]
        self.members = Members("table", self._shape[:-1])
        self._age_index = axes_of(age, 1)[0] if len(self._shape) == 1 else AxisLabels()
        self._pairings[-1].order(self._age_index, "age", ())
        if by is not None:
            self._read_labels(by)
        # The index of `age` or `by`: a Series that shares it comes from the same rows.
        self._anchors = [pairing.first for pairing in self._pairings]
        self.age, self._age_group, self.last_end = read_ages(ages, self._where)
        self._order = self._place()
        if self._rows is not None:
            rows = [axes[0] for _, axes in given.values() if not axes[0].is_numbering]
            self._are_rows_named = any(axis.tables(self.members) is not None for axis in rows)
        self._moved: dict[int, list[str]] = {}  # for each axis, what had to be reordered
        self._numbers = {x: self._aligned(*given[x], x, ("index", "columns")) for x in given}
        for place, (moved, *others) in self._moved.items():
            for name in given.keys() - {moved, *others}:
                axis = given[name][1][place]
                is_anchored = axis.equals(self._anchors[place]) or axis.equals(self._by_index)
                if axis.is_numbering and not is_anchored:
                    warn(
                        f"{name} has no labels, so it is paired by position, but {moved} had to be "
                        f"reordered by its own. If {name} is in the order that {moved} came in, "
                        "the result is wrong. Label both alike."
                    )
        for name, array in self._numbers.items():
            if array.dtype == object:
                self._reject_text(self.arrange(array), name, are_counts=True)

    @classmethod
    def of_tables(cls, age: FloatArray, members: Members) -> "Layout":
        """Describe arrays with one row for each fitted life table, and ages in rising order."""
        with silenced():  # their age groups were checked when they were built
            layout = cls(age, {"mx": np.empty((*members.shape, len(age)))}, None)
        layout.members = members
        layout._tables = np.arange(members.size) if members.has_labels else None
        return layout

    def without_counts(self) -> "Layout":
        """Return a copy for aligning columns passed later, without any of the caller's arrays."""
        kept = copy.copy(self)
        kept._numbers, kept._coded, kept._moved = {}, {}, {}
        kept._ages, kept._pairings = Column(self.age, None), [*map(copy.copy, self._pairings)]
        if self._tables is not None and not self._tables.flags.owndata:
            kept._tables = self._tables.copy()
        return kept

    @property
    def sorts_wide_form(self) -> bool:
        """Whether the counts came in wide form, with their tables or ages not in sorted order."""
        return len(self._shape) > 1 and (moves(self._rows) or moves(self._order))

    @property
    def sorts_ages(self) -> bool:
        """Whether some table's age groups did not come youngest first."""
        if self._order is None:
            return False
        return bool((np.diff(self._order.reshape(-1, len(self.age))) < 0).any())

    @property
    def sorts_tables(self) -> bool:
        """Whether the tables first appear in long-form input in other than their sorted order."""
        if not self._is_long or self._tables is None:
            return False
        return bool((np.diff(np.unique(self._tables, return_index=True)[1]) < 0).any())

    def age_order(self, table: int = 0) -> IntArray | None:
        """Return each age group's position among a table's input rows, or None if sorted."""
        if self._order is None:
            return None
        rows = self._order.reshape(-1, len(self.age))[table if self._is_long else 0]
        return np.argsort(np.argsort(rows)) if (np.diff(rows) < 0).any() else None

    def _turned(self, values: Any, array: Array, name: str) -> Labelled:
        """Return the array and its axis labels, transposed so that age is the last axis."""
        array, axes = transposed_like(*with_axes(values, array, name), self._model)
        if self._size and self._size in array.shape[:-1] and any(x.kind for x in axes[:-1]):
            turned = age_last(array, axes, np.unique(age_group_starts(self._ages, "age")))
            array, axes = turned if turned[0].shape[-1] == self._size else (array, axes)
        if not self._model and axes and axes[0].kind == "dim":
            self._model = axes
        return array, axes

    def _check_shapes(self, given: dict[str, Labelled], by: Any) -> None:
        first = next(iter(given))
        for name, (array, _) in given.items():
            if array.shape != self._shape:
                raise ValueError(
                    f"{first} and {name} have unequal lengths or shapes, {self._shape} and "
                    f"{array.shape}"
                )
        if self._shape[-1:] != (self._size,) or (by is not None and len(self._shape) > 2):
            wanted = "age as its last axis, with no other columns"
            if by is not None:
                wanted = "one value for each, or a row for each table and only the ages as columns"
            raise ValueError(
                f"age has {self._size:,} values, but {first} has shape {self._shape}; "
                f"it needs {wanted}"
            )
        if 0 in self._shape:
            raise ValueError(f"age or {first} is empty: there are no tables")

    def _read_labels(self, by: Any) -> None:
        if not self._is_long and hasattr(by, "levels"):  # a MultiIndex
            by = [by.get_level_values(level) for level in range(by.nlevels)]
        labels = label_columns(by, "by")
        coded = {name: code_column(values, "by") for name, values in labels.items()}
        for name, missing in missing_labels(coded).items():
            if missing.shape != self._shape[:1]:
                raise ValueError(
                    f"by and the counts have unequal lengths, {len(missing):,} and "
                    f"{self._shape[0]:,}: by needs one label for each row"
                )
            if missing.any():
                nothing = np.broadcast_to(np.nan, missing.shape)
                reject_rows(f"by ({name})", missing, nothing, "is missing", "Label every row.")
            self._pairings[0].order(axes_of(labels[name], 1)[0], name, ["index"], may_move=False)
        self._coded = coded
        self._by_index = AxisLabels(by if hasattr(by, "nlevels") else None)
        self._tables, axis = cross(coded)
        self.members = Members("table", axis)
        if not self._is_long:
            if (repeats := np.bincount(self._tables) > 1).any():
                raise ValueError(
                    f"by is repeated for {self.members.names(repeats)}, but each row of a wide "
                    "frame is one table. Add to by= the column that tells those rows apart, or "
                    "sum them if they are counts for parts of one table."
                )
            self._rows = np.argsort(self._tables)

    def _where(self, rows: BoolArray) -> str:
        """Return a phrase for an error message, naming the tables of the given input rows."""
        held = np.ones(self.members.size, bool)
        if self._is_long and self._tables is not None and rows.ndim:
            held = np.bincount(self._tables[rows], minlength=len(held)) > 0
        return f" in {self.members.names(held)}" if self.members.shape else ""

    def _cells(self, tables: IntArray | None, age_group: IntArray) -> IntArray:
        return (
            tables * len(self.age) + age_group
            if self._is_long and tables is not None
            else age_group
        )

    def _place(self) -> IntArray | None:
        cells, age_groups = self._cells(self._tables, self._age_group), len(self.age)
        size = (self.members.size if self._is_long else 1) * age_groups
        if np.array_equal(cells, np.arange(len(cells))) and len(cells) == size:
            return None
        order = np.argsort(cells, kind="stable")
        # The first cell out of step is missing if the cells run ahead, else it follows a repeat.
        drift = np.append(cells[order], size) - np.arange(len(cells) + 1)
        if drift.any():
            place = int(np.argmax(drift != 0))
            table, at = divmod(place - (drift[place] < 0), age_groups)
            where = self.members.name(table) if self._is_long else "the table"
            fault = f"repeated in {where}"
            fix = (
                "Drop rows that are copies, and sum those that are counts for parts of one table. "
                "If they belong to several tables, by= needs every column that tells them apart."
            )
            if drift[place] > 0:
                fault = f"missing in {where}"
                alike = (describe_lookalikes(column.labels) for column in self._coded.values())
                fix = (
                    "Every table needs each age group, even one where nobody died: add its row, or "
                    "build tables that have other age groups in a separate call."
                )
                if named := "; ".join(filter(None, alike)):
                    fix = (
                        f"by has labels that are nearly the same: {named}. If they mean one "
                        f"thing, give them one spelling. {fix}"
                    )
            raise ValueError(f"the age group at age {self.age[at]:g} is {fault}. {fix}")
        return order

    def _follow_ages(self, axis: AxisLabels, name: str, strict: Strict) -> IntArray | None:
        """Return the positions that align a last axis with `age`, and in long form with `by`."""
        if axis.labels is None or axis.equals(self._age_index):
            return None
        may_move = self._anchors[-1].labels is not None
        if axis.is_numbering and not axis.equals(self._anchors[-1]):
            axis.warn_if_shuffled(self.age[self._age_group], name, "ages")
        head = axis.labels[: (most := max(len(self.age), self.members.size, MOST_AGE_GROUPS)) + 1]
        if len(head) > most and getattr(head, "nlevels", 0) == 1 and head.is_unique:  # row names
            return self._pairings[-1].order(axis, name, strict, may_move)
        level, age_group = axis.age_groups(self.age) or (None, self._age_group)
        tables = order = None
        if self._is_long and not axis.is_numbering:
            is_beside_by = axis.equals(self._anchors[0])
            tables = self._tables if is_beside_by else axis.tables(self.members, level)
        if level or tables is not None:
            cells = self._cells(self._tables if tables is None else tables, age_group)
            order = reordering(cells, self._cells(self._tables, self._age_group))
            is_whole = tables is not None or len(axis.levels) == 1 or not self._is_long
            if order is not None and level and is_whole:
                axis.warn_if_guessed(level, self.age[self._age_group], name, self._age_name)
                return order
        if axis.is_age and (order is None or not level):
            axis.warn_of_mismatch(name, "age groups in age")
        paired = self._pairings[-1].order(axis, name, strict, may_move)
        return order if paired is None else paired

    def _follow_tables(
        self, axis: AxisLabels, place: int, name: str, strict: Strict
    ) -> IntArray | None:
        """Return the positions that put an argument's life tables in the expected order, or None.

        This is for wide-form input, where age is the last axis and the earlier axes index life
        tables. The order comes from the labels in `by`, or else from the labels of the counts.
        """
        anchor = self._anchors[place]
        if self._tables is not None and axis.labels is not None and not axis.equals(anchor):
            # Integers are no row numbers once the caller has passed their index as `by`.
            is_named = not axis.is_numbering or self._by_index.equals(self._pairings[0].first)
            order = reordering(axis.tables(self.members) if is_named else None, self._tables)
            if order is not None:
                return order
            self._check_rows(axis, name, strict)
        may_move = self._tables is None or anchor.labels is not None or not strict
        return self._pairings[place].order(axis, name, strict, may_move)

    def _check_rows(self, axis: AxisLabels, name: str, strict: Strict) -> None:
        """Warn or raise if the row labels of wide-form input conflict with the labels in `by`.

        Each row is one life table. Labels may differ if `by` merely gives the life tables new
        names.
        """
        wanted = np.asarray(self.members.labels)[self._tables]
        if axis.is_numbering:
            return axis.warn_if_shuffled(wanted, name, "labels of by")
        own, theirs = list(axis.labels), wanted.tolist()
        places = {str(label).strip().casefold(): row for row, label in enumerate(theirs)}
        is_astray = any(places.get(str(x).strip().casefold(), i) != i for i, x in enumerate(own))
        if strict and (self._are_rows_named or is_astray):
            extra, absent = (
                ", ".join(sorted(map(brief, {*a} - {*b}))[:4]) or "none"
                for a, b in ((own, theirs), (theirs, own))
            )
            raise ValueError(
                f"the rows of {name} do not match the labels of by. Only in {name}: {extra}. "
                f"Only in by: {absent}. Give each table one row, with one spelling of its label."
            )
        if "columns" not in strict and self._pairings[0].first.is_numbering:
            axis.warn_of_mismatch(name, "labels of by")

    def _aligned(
        self, array: Array, axes: list[AxisLabels], name: str, strict: Strict = ("index",)
    ) -> Array:
        """Reorder an array shaped like the counts to match the order of `age` and of the tables."""
        last = self._followed[0]  # the columns of one frame share their index
        if not (axes[-1].name == last.name and axes[-1].equals(last)):
            self._followed = axes[-1], self._follow_ages(axes[-1], name, strict)
        orders = [self._follow_tables(x, place, name, strict) for place, x in enumerate(axes[:-1])]
        for place, order in enumerate([*orders, self._followed[1]]):
            if moves(order):
                array = taken(array, order, place)
                self._moved.setdefault(place, []).append(name)
        return array

    def _sorted_tables(self, array: Array, axes: list[AxisLabels], name: str) -> Array:
        """Sort the leading axes of a per-table option into the final order of the tables."""
        for place, axis in enumerate(axes):
            if not self._is_long:
                order = self._follow_tables(axis, place, name, ())
                array = taken(taken(array, order, place), self._rows, place)
            elif axis.labels is not None:
                order = reordering(axis.tables(self.members), np.arange(self.members.size))
                if order is None and not axis.is_numbering:
                    axis.warn_of_mismatch(name, "sorted labels of by")
                array = taken(array, order, place)
        return array

    def arrange(self, values: Array) -> Array:
        """Rearrange values from the input's shape to tables by ages.

        The result may not be a copy.
        """
        values = taken(taken(values, self._order, -1), self._rows, 0)
        return np.ascontiguousarray(values).reshape(-1, len(self.age))

    def column(self, name: str) -> FloatArray:
        return self.arrange(self._numbers[name])

    def by_age_group(
        self, values: Any, name: str, came_in: IntArray | None = None, rises: bool = False
    ) -> FloatArray:
        """Read an argument with a value per age group, as one shared row or a row per life table.

        If the value for the last age group is omitted, it becomes NaN. The result may not be a
        copy.

        `came_in` and `rises` help to warn of unlabelled values in the wrong order: `came_in` is
        each age group's position in the user's original data, and `rises` says that the quantity
        usually rises with age.
        """
        (array, axes), age_groups = self._turned(values, _read(values, name), name), len(self.age)
        given, is_by_age_group = array, array.ndim > 0 and age_groups - array.shape[-1] in (0, 1)
        if array.shape == self._shape:
            array = self.arrange(self._aligned(array, axes, name))
        elif is_by_age_group and array.shape[:-1] in ((), self.members.shape):
            count = array.shape[-1]
            # In the wide form, plain values come in the order of `age`, sorted or not.
            plain = self.age[self._age_group] if count == age_groups and not self._is_long else None
            order = axes[-1].age_order(self.age[:count], name, plain, self._age_name)
            order = self._order if order is None and plain is not None else order
            array = self._sorted_tables(taken(array, order, -1), axes[:-1], name)
            array = array.reshape(int(np.prod(array.shape[:-1])), count)
        else:
            raise ValueError(
                f"{name} needs one value for each of {age_groups} age groups, not shape "
                f"{array.shape}. "
                "Give one row, or one for each table, with the ages as its only columns. Repeat "
                "a wider age group's proportion or rate for each age group in it."
            )
        if array.dtype == object:
            self._reject_text(array, name, are_counts=False)
        came_in = self.age_order() if came_in is None else came_in
        if came_in is not None and given.shape == (age_groups,) and axes[-1].labels is None:
            _warn_if_misordered(given, array[0], given[came_in], name, rises)
        if array.shape[-1] == age_groups:
            return np.ascontiguousarray(array)
        padded = np.full((len(array), age_groups), np.nan)
        padded[:, : array.shape[-1]] = array
        return padded

    def by_table(self, values: Any, array: Array, name: str) -> Array:
        """Read an argument given once, once per life table, or once per count in the input.

        The result has one shared row, or a row per life table. It has a column per age group if a
        value was given per count, and otherwise a single column.
        """
        array, axes = self._turned(values, _one_column(array), name)
        if array.shape == self._shape:
            return self.arrange(self._aligned(array, axes, name))
        if array.shape not in ((), self.members.shape):
            raise ValueError(
                f"{name} needs one value, or one for each table, not shape {array.shape}"
            )
        return self._sorted_tables(array, axes, name).reshape(-1, 1)

    def _reject_text(self, cells: Array, name: str, are_counts: bool) -> None:
        bad = _non_numbers(cells, name)
        fix = "Write numbers plainly, with a decimal point and no separators."
        if are_counts and not re.fullmatch(r"\s*\d[\d\s.,'\u2019]*", cells[bad][0]):
            fix = (
                f"If such text marks suppressed counts, {self._if_suppressed}. "
                "Write 0 only where the source says that it stands for none."
            )
        self.reject(name, bad, cells, "is not a number", fix)

    def reject(self, name: str, bad: BoolArray, values: Array, fault: str, fix: str) -> None:
        """If any value is `bad`, raise a ValueError naming the first one's table and age."""
        if not bad.any():
            return
        table, age_group = np.unravel_index(np.argmax(bad), bad.shape)
        where = self.members.name(int(table)) if len(bad) == self.members.size else "every table"
        raise ValueError(
            f"{name} {fault} in {counted(int(np.count_nonzero(bad)), 'row')}, first in {where} at "
            f"age {self.age[age_group]:g}: {brief(values[table, age_group])}. {fix}"
        )

    def require_non_negative(self, values: FloatArray, name: str) -> None:
        fix = "It must be finite, and 0 or more. If this is a code for suppressed counts, "
        for bad, fault in ((values < 0, "is negative"), (np.isinf(values), "is infinite")):
            self.reject(name, bad, values, fault, f"{fix}{self._if_suppressed}.")
