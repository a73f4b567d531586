"""The one place that checks counts by age, wide or long, and lays them out as tables by ages."""

from typing import Any, NoReturn

import numpy as np

from fastsurv._arrays import Array, BoolArray, FloatArray, IntArray
from fastsurv._input.ages import read_ages
from fastsurv._input.columns import (
    check_same_index,
    library_of,
    read_array,
    read_column,
    reject_rows,
)
from fastsurv._input.labels import code_column, cross, label_columns, missing_labels
from fastsurv._input.numbers import to_numbers
from fastsurv._input.options import brief
from fastsurv._results.members import Members
from fastsurv._warnings import counted


def _one_column(values: Array) -> Array:
    return values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values


class Layout:
    """Where each value of a user's columns belongs."""

    age: FloatArray
    last_end: float
    members: Members
    _shape: tuple[int, ...]  # of the user's columns
    _order: IntArray | None  # long form: the row of each cell; wide: the column of each band

    def __init__(self, age: Any, columns: dict[str, Any], by: Any) -> None:
        self._is_long = by is not None
        labels = label_columns(by, "by") if self._is_long else {}
        ages = read_ages(read_column(age, "age"))
        self.age, self.last_end = ages.start, ages.last_end
        self._numbers = {name: self._read(values, name) for name, values in columns.items()}
        first, *others = self._numbers
        self._shape = self._numbers[first].shape
        for name in others:
            if self._numbers[name].shape != self._shape:
                raise ValueError(
                    f"{first} and {name} have unequal lengths or shapes, {self._shape} and "
                    f"{self._numbers[name].shape}"
                )
        if self._shape[-1:] != ages.band.shape or (self._is_long and len(self._shape) > 1):
            wanted = "one value a row" if self._is_long else "age as its last axis"
            raise ValueError(
                f"age has {len(ages.band):,} values, but {first} has shape {self._shape}; "
                f"it needs {wanted}"
            )
        if 0 in self._shape:
            raise ValueError(f"{first} is empty: there are no tables")
        self._check_pairing(age, columns, labels)
        tables = np.zeros(len(ages.band), np.int64)
        self.members = Members("table", self._shape[:-1])
        if self._is_long:
            tables = self._read_labels(labels)
        self._order = self._place(tables, ages.band)

    @staticmethod
    def _read(values: Any, name: str) -> FloatArray:
        return _one_column(to_numbers(read_array(values, name), name))

    def _check_pairing(self, age: Any, columns: dict[str, Any], labels: dict[str, Any]) -> None:
        self._paired = columns | (labels | {"age": age} if len(self._shape) == 1 else {})
        check_same_index(self._paired)
        frames = [x for x in columns.values() if len(self._shape) == 2 and hasattr(x, "columns")]
        if len({tuple(getattr(x, "column_names", x.columns)) for x in frames}) > 1:
            raise ValueError(
                f"{' and '.join(columns)} have different columns, so ages may not match"
            )

    def _read_labels(self, labels: dict[str, Any]) -> IntArray:
        coded = {name: code_column(values, "by") for name, values in labels.items()}
        for name, missing in missing_labels(coded).items():
            if missing.shape != self._shape:
                raise ValueError(
                    f"age and by have unequal lengths, {self._shape[0]:,} and {len(missing):,}"
                )
            if missing.any():
                nothing = np.broadcast_to(np.nan, missing.shape)
                reject_rows(f"by ({name})", missing, nothing, "is missing", "Label every row.")
        tables, axis = cross(coded)
        self.members = Members("table", axis)
        return tables

    def _place(self, tables: IntArray, band: IntArray) -> IntArray | None:
        cells, bands = tables * len(self.age) + band, len(self.age)
        size = (self.members.size if self._is_long else 1) * bands
        if np.array_equal(cells, np.arange(len(cells))) and len(cells) == size:
            return None
        order = np.argsort(cells, kind="stable")
        # The first cell out of step is missing if the cells run ahead, else it follows a repeat.
        drift = np.append(cells[order], size) - np.arange(len(cells) + 1)
        if drift.any():
            place = int(np.argmax(drift != 0))
            table, at = divmod(place - (drift[place] < 0), bands)
            fault = "repeated" if drift[place] < 0 else "missing"
            where = self.members.name(table) if self._is_long else "the table"
            raise ValueError(
                f"the band at age {self.age[at]:g} is {fault} in {where}. Every table needs each "
                "band once; for several tables in long columns, by= must tell them all apart."
            )
        return order

    def arrange(self, values: Array) -> Array:
        """Tables by ages, from the user's shape. This may be the caller's own array."""
        if self._order is not None:
            values = values[..., self._order]
        return np.ascontiguousarray(values).reshape(-1, len(self.age))

    def column(self, name: str) -> FloatArray:
        return self.arrange(self._numbers[name])

    def by_band(self, values: Any, name: str) -> FloatArray:
        """An option with a value for each band, in one row or in one for each table.

        The last band's may be left off, and is then NaN.
        """
        array, bands = self._read(values, name), len(self.age)
        if array.shape == self._shape:
            check_same_index(self._paired | {name: values})
            return self.arrange(array).copy()
        if array.shape[:-1] not in ((), self.members.shape) or array.shape[-1] not in (
            bands - 1,
            bands,
        ):
            raise ValueError(
                f"{name} needs a value for each of the {bands} bands, not shape {array.shape}"
            )
        if array.shape[-1] == bands and not self._is_long and self._order is not None:
            array = array[..., self._order]
        padded = np.full((int(np.prod(array.shape[:-1])), bands), np.nan)
        padded[:, : array.shape[-1]] = array.reshape(len(padded), -1)
        return padded

    def by_table(self, values: Any, array: Array, name: str) -> Array:
        """An option with one value, one for each table, or one for each row of the columns.

        The result has one row, or one for each table. In the last case it keeps every band.
        """
        array = _one_column(array)
        if array.shape == self._shape:
            check_same_index(self._paired | {name: values})
            return self.arrange(array)
        if array.shape not in ((), self.members.shape):
            raise ValueError(
                f"{name} needs one value, or one for each table, not shape {array.shape}"
            )
        self._check_table_order(values, name)
        return array.reshape(-1, 1)

    def _check_table_order(self, values: Any, name: str) -> None:
        """Values are paired with tables by position, so refuse an index that says otherwise."""
        if self._is_long and library_of(values) == "pandas" and hasattr(values, "index"):
            places = [self.members.find(label) for label in values.index]
            if set(places) == set(range(len(places))) and places != list(range(len(places))):
                raise ValueError(
                    f"{name} is indexed by the tables' labels, but not in their sorted order; "
                    "call sort_index() on it"
                )

    def reject(self, name: str, bad: BoolArray, values: Array, fault: str, fix: str) -> NoReturn:
        """Raise the error that names the table and the age."""
        table, band = np.unravel_index(np.argmax(bad), bad.shape)
        where = self.members.name(int(table)) if len(bad) == self.members.size else "every table"
        raise ValueError(
            f"{name} {fault} in {counted(int(np.count_nonzero(bad)), 'row')}, first in {where} at "
            f"age {self.age[band]:g}: {brief(values[table, band])}. {fix}"
        )

    def require_non_negative(self, values: FloatArray, name: str) -> None:
        faults = (
            (np.isnan(values), "is missing"),
            (values < 0, "is negative"),
            (np.isinf(values), "is infinite"),
        )
        for bad, fault in faults:
            if bad.any():
                self.reject(name, bad, values, fault, "It must be finite, and 0 or more.")
