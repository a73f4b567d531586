"""Converts `by=` columns to integer group codes and sorted labels."""

import datetime
import enum
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, IntArray, frozen
from fastsurv._base.dates import in_utc
from fastsurv._base.members import Axis
from fastsurv._input.columns import Column, factorize, is_missing, read_column
from fastsurv._input.dates import by_moment, in_zone, zone_of
from fastsurv._input.libraries import is_dask, is_frame, library_of
from fastsurv._input.lookalikes import warn_of_doubtful_labels
from fastsurv._input.memory.repeats import find_repeats
from fastsurv._input.scalars import NARROW_FLOATS, typed_objects

_FEW = 1000  # rows: quicker to read than to send through Polars


class Coded(NamedTuple):
    """An encoded column: each row's index into the sorted `labels`, or -1 if it has no label."""

    codes: IntArray
    labels: Array


def label_columns(by: Any, name: str) -> dict[str, Any]:
    """Return the grouping columns in a dict, keyed by their names in tidy output.

    `by` is one column, or a list, dict or data frame of columns.
    """
    if isinstance(by, Mapping):
        named = list(by.items())
    elif is_frame(by):
        named = [(key, by[key]) for key in getattr(by, "column_names", by.columns)]
    elif isinstance(by, list | tuple) and by and all(_is_column(part) for part in by):
        named = [(_name_of(part) or f"{name}_{i}", part) for i, part in enumerate(by)]
    else:
        named = [(_name_of(by) or name, by)]
    if not named:
        raise ValueError(f"{name} has no columns")
    columns: dict[str, Any] = {}
    for key, values in named:
        key = str(key)
        while key in columns:
            key += "_"
        columns[key] = values
    return columns


def _name_of(column: Any) -> Any:
    is_array = hasattr(type(column), "rechunk") and is_dask(column)  # whose name is a token
    return None if is_array else getattr(column, "name", None)


def _is_column(part: Any) -> bool:
    return hasattr(part, "__len__") and not isinstance(part, str | bytes | enum.Enum)


def dense_codes(values: Array) -> tuple[IntArray, Array]:
    """Return an array's integer codes and sorted distinct values, without a sort if possible."""
    if values.dtype.kind in "biu" and values.size:
        low, high = int(values.min()), int(values.max())
        if high - low <= 2 * values.size and high < 2**62:
            wide = np.require(values, np.int64, ["C", "A", "E"])
            used = np.zeros(high - low + 1, bool)
            shifted = wide - low if low else frozen(wide.view())  # which may be the caller's
            used[shifted] = True
            codes = shifted if used.all() else (np.cumsum(used) - 1)[shifted]
            return codes, (np.flatnonzero(used) + low).astype(values.dtype)
    distinct, codes = np.unique(values, return_inverse=True)
    return codes.reshape(values.shape), distinct


def spread_codes(codes: IntArray, labelled: BoolArray) -> IntArray:
    """Return a code for every row: `codes` in the `labelled` rows, and -1 in the others."""
    spread = np.full(labelled.shape, -1)
    spread[labelled] = codes
    return spread


def _encode(values: Any, name: str, rows_of_samples: bool) -> tuple[IntArray, Array]:
    """Return a column's integer codes (-1 if missing) and its distinct values, in any order.

    The encoders of pandas and Polars are used where they apply, since they are quickest.
    """
    library = library_of(values)
    if isinstance(values, list | tuple) and values and isinstance(values[0], enum.Enum):
        values = np.fromiter(values, object, len(values))  # NumPy would keep only their values
    is_series = library == "pandas" and getattr(values, "ndim", 0) == 1
    if is_series and values.dtype == object and typed_objects(np.asarray(values)).dtype != object:
        is_series = False  # pandas would widen its float32
    if is_series and not hasattr(values.dtype, "pyarrow_dtype") and values.dtype.kind == "O":
        codes, distinct = values.factorize()
        is_narrow = np.asarray(distinct).dtype.type in NARROW_FLOATS  # 0.1 must find its label
        return codes.astype(np.int64, copy=False), np.asarray(
            distinct, None if is_narrow else object
        )
    is_text = library == "polars" and str(getattr(values, "dtype", "")).startswith(
        ("Str", "Cat", "Enum")
    )
    if is_text and len(values) > _FEW:
        text = values.cast(str)
        distinct = text.drop_nulls().unique()
        codes = text.replace_strict(distinct, range(len(distinct)), default=-1)
        return codes.fill_null(-1).cast(int).to_numpy(), distinct.to_numpy()
    column: Column = read_column(values, name, rows_of_samples=rows_of_samples)
    # The placeholder for a missing value may be of another type than the labels.
    present = column.values if column.missing is None else column.values[~column.missing]
    if present.dtype.kind in "OUT":
        codes, items = factorize(present, name)
        if any(isinstance(x, datetime.datetime) and x.tzinfo for x in items[:2]):
            codes, items = by_moment(present, name)
        distinct = np.fromiter(items, object, len(items))
    else:
        codes, distinct = dense_codes(present)
        if distinct.dtype.kind == "M" and (zone := zone_of(values)):
            distinct = in_zone(distinct, zone)
    return (codes if column.missing is None else spread_codes(codes, ~column.missing)), distinct


def _sorted_places(labels: Array) -> Array:
    if labels.dtype == object and len(labels):
        if isinstance(labels[0], datetime.datetime) and labels[0].tzinfo:
            # Python compares one zone's times by the clock, which repeats an hour each autumn.
            labels = np.array([in_utc(x) if getattr(x, "tzinfo", None) else None for x in labels])
        elif all(isinstance(x, enum.Enum) for x in labels):
            is_plain = len({type(x.value) for x in labels}) == 1
            labels = np.fromiter((x.value if is_plain else x.name for x in labels), object)
    return np.argsort(labels, kind="stable")


def code_column(values: Any, name: str, *, rows_of_samples: bool = False) -> Coded:
    is_numbered = type(values) is np.ndarray and values.dtype.kind in "biu"
    if not is_numbered and (repeats := find_repeats(values)):
        codes, labels = code_column(repeats[1], name)
        return Coded(codes.take(repeats[0]), labels)
    codes, distinct = _encode(values, name, rows_of_samples)
    if distinct.dtype == object:
        # Text is always a label: "NA" is Namibia.
        known = np.array([isinstance(x, str) or not is_missing(x) for x in distinct], dtype=bool)
    else:
        known = distinct == distinct
    try:
        order = np.flatnonzero(known)[_sorted_places(distinct[known])]
    except TypeError:
        kinds = " and ".join(sorted({type(label).__name__ for label in distinct[known]}))
        raise TypeError(
            f"{name} has labels that cannot be sorted together, of type {kinds}; "
            "convert them all to text or all to numbers"
        ) from None
    warn_of_doubtful_labels(distinct[order], name)
    if not np.array_equal(order, np.arange(len(distinct))):
        rank = np.full(len(distinct) + 1, -1)
        rank[order] = np.arange(len(order))
        codes = rank[codes]
    return Coded(codes, distinct[order])


def missing_labels(columns: Mapping[str, Coded]) -> dict[str, BoolArray]:
    return {name: column.codes < 0 for name, column in columns.items()}


def cross(columns: Mapping[str, Coded], kept: Any = True) -> tuple[IntArray, Axis]:
    """Cross-classify records by several grouping columns, using only the records in `kept`.

    Return each record's index among the sorted combinations of labels that occur, and the labels
    that make up each combination.
    """
    if len(columns) == 1 and kept is True:  # every label of a complete column occurs
        ((name, column),) = columns.items()
        return column.codes, {name: column.labels}
    codes: Any = None
    axis: Axis = {}
    for name, column in columns.items():
        own, size = column.codes if kept is True else column.codes[kept], len(column.labels)
        codes, used = dense_codes(own if codes is None else codes * size + own)
        axis = {key: labels[used // size] for key, labels in axis.items()}
        axis[name] = column.labels[used % size]
    return codes, axis
