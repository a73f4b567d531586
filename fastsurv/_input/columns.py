"""Converts lists, and NumPy, pandas, Polars and Arrow columns, to plain NumPy arrays."""

import decimal
import re
from collections.abc import Iterator, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, IntArray
from fastsurv._base.text import brief, counted
from fastsurv._input.libraries import library_of
from fastsurv._input.memory.repeats import find_repeats
from fastsurv._input.scalars import (
    LARGEST_EXACT,
    MISSING_TYPES,
    NARROW_FLOATS,
    from_arrow_scalar,
    narrowed,
    pandas_restorer,
    restored,
    typed_objects,
    with_exact_integers,
)

# "#N/A" is from spreadsheets, "." from SAS and Stata. "None" is left out: it can be an outcome.
_MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "<na>"})
_WORDS = "(large_)?str|categor|enum|dictionary"


class Column(NamedTuple):
    """A column's values, and a mask of those that its library marked as missing.

    NaN and NaT stay in the values, and need not be in the mask.
    """

    values: Array
    missing: BoolArray | None = None


def as_objects(column: Column) -> Array:
    """Return the column as an array of Python objects, with None where it is marked missing."""
    values = column.values.astype(object)
    if column.missing is not None:
        values[column.missing] = None
    return values


def reject_rows(name: str, bad: Any, values: Array, fault: str, fix: str) -> None:
    """Raise ValueError if any row is `bad`.

    The message names the argument, the fault, the number of bad rows, the first of them and a fix.
    """
    if not bad.any():
        return
    if bad.ndim == 0:
        raise ValueError(f"{name} {fault}: {brief(values[()])}. {fix}")
    place = tuple(map(int, np.unravel_index(np.argmax(bad), bad.shape)))
    raise ValueError(
        f"{name} {fault} in {counted(int(np.count_nonzero(bad)), 'row')}, first at position "
        f"{place[0] if len(place) == 1 else place}: {brief(values[place])}. {fix}"
    )


def as_word(text: str | bytes) -> str:
    """Return the text in lower case, without surrounding spaces."""
    return (text.decode(errors="replace") if isinstance(text, bytes) else text).strip().casefold()


def is_missing(value: Any) -> bool:
    if isinstance(value, str | bytes):
        return as_word(value) in _MISSING_WORDS
    if isinstance(value, decimal.Decimal):  # comparing a signalling NaN would raise
        return value.is_nan()
    return type(value).__name__ in MISSING_TYPES or bool(value != value)


def factorize(values: Array, name: str) -> tuple[IntArray, list[Any]]:
    """Return integer codes in the shape of `values`, and the distinct values that they index."""
    if repeats := find_repeats(values.ravel()):
        merged, items = factorize(repeats[1], name)
        return merged.take(repeats[0]).reshape(values.shape), items
    if values.dtype.kind not in "OUT":
        distinct, codes = np.unique(values, return_inverse=True)
        return codes.reshape(values.shape), list(distinct)
    items = values.ravel().tolist()
    try:
        code_of = {item: code for code, item in enumerate(dict.fromkeys(items))}
    except TypeError:
        raise TypeError(f"{name} must hold single values, not lists or arrays") from None
    codes = np.fromiter(map(code_of.__getitem__, items), np.int64, len(items))
    return codes.reshape(values.shape), list(code_of)


def _with_missing(present: Any, missing: Any) -> Column:
    present, missing = np.asarray(present), np.asarray(missing, dtype=bool)
    values = np.zeros(missing.shape, present.dtype)
    values[~missing] = present
    return Column(values, missing)


def _from_pandas(series: Any) -> Column:
    if hasattr(series.dtype, "pyarrow_dtype"):
        return _from_arrow(getattr(series, "array", series).__arrow_array__())
    if hasattr(series.dtype, "fill_value") and series.dtype.kind == "f":
        return Column(np.asarray(series, series.dtype.subtype))  # a sparse column's own precision
    if not isinstance(series.dtype, np.dtype) and (missing := np.asarray(series.isna())).any():
        return _with_missing(series[~missing], missing)
    return Column(typed_objects(np.asarray(series)))


def _from_polars(series: Any) -> Column:
    if str(series.dtype) in ("Int128", "UInt128"):  # NumPy has no such type
        if max(-(series.min() or 0), series.max() or 0) > LARGEST_EXACT:
            return Column(restored(series.to_list(), series.dtype))
        series = series.cast(int)
    if pandas_restorer(series.dtype):
        return Column(restored(series.to_list(), series.dtype))
    if series.null_count() and not series.dtype.is_nested():
        return _with_missing(series.drop_nulls().to_numpy(), series.is_null().to_numpy())
    return Column(series.to_numpy())


def _from_arrow(array: Any) -> Column:
    # Few of Arrow's functions apply to the first two.
    if "_view" in str(array.type) or "run_end" in str(array.type) or pandas_restorer(array.type):
        return Column(typed_objects(restored(array.to_pylist(), array.type)))
    if hasattr(array.type, "index_type") and any(
        part.dictionary.null_count for part in getattr(array, "chunks", [array])
    ):
        array = array.cast(array.type.value_type)
    if array.null_count:
        return _with_missing(array.drop_null(), array.is_null())
    return Column(np.asarray(array))


def _from_frame(frame: Any, library: str, name: str) -> Column:
    if library == "pandas":
        series = [frame.iloc[:, place] for place in range(frame.shape[1])]
    else:
        series = frame.get_columns() if library == "polars" else frame.columns
    columns = [read_array(part, name) for part in series]
    if not columns:
        raise ValueError(f"{name} is a table with no columns")
    kinds = {column.values.dtype.kind for column in columns}
    if len(kinds) > 1 and not kinds <= set("iuf"):
        raise TypeError(f"{name} is a table that mixes kinds of values; pass one of its columns")
    masks = [np.zeros(len(c.values), bool) if c.missing is None else c.missing for c in columns]
    missing = np.stack(masks, axis=1)
    return Column(np.stack([c.values for c in columns], axis=1), missing if missing.any() else None)


def _from_sequence(values: Any, name: str) -> Column:
    if isinstance(values, Mapping | Set | Iterator):
        raise TypeError(f"{name} must be a list, an array or a column, not {type(values).__name__}")
    kinds = set(map(type, values)) if isinstance(values, list | tuple) else set()
    if any(hasattr(kind, "as_py") for kind in kinds):  # Arrow's scalars
        items = [from_arrow_scalar(x) if hasattr(x, "as_py") else x for x in values]
        return _from_sequence(items, name)
    if kinds & NARROW_FLOATS and len(kinds) > 1:
        floats = narrowed(np.fromiter(values, object, len(values)))
        if floats.dtype != object:
            return Column(floats)
    if np.timedelta64 in kinds and any(type(x) in (int, float) and x == x for x in values):
        raise TypeError(f"{name} mixes durations with other values; use one kind")
    try:
        # Left to itself NumPy would turn the NaN in ["dead", nan] into text, drop masks, and
        # (in 2.0) turn a NaT into 0 beside durations of a finer unit.
        if any(issubclass(kind, str | np.ma.MaskedArray) for kind in kinds) or (
            np.timedelta64 in kinds and (len(kinds) > 1 or any(map(np.isnat, values)))
        ):
            if all(np.ndim(part) for part in values):
                return read_array(np.ma.stack(values), name)
            items = [None if item is np.ma.masked else item for item in values]
            return Column(typed_objects(np.fromiter(items, object, len(values))))
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if array.dtype == np.float64 and kinds - {float, np.float64}:
        array = with_exact_integers(array, values)
    return Column(typed_objects(array))


def read_array(values: Any, name: str) -> Column:
    """Read any array-like, in its own shape, without a copy where its library allows."""
    if type(values) is np.ndarray:
        return Column(typed_objects(values))
    if isinstance(values, np.ma.MaskedArray) and values.dtype.names is None:
        missing = np.ma.getmaskarray(values)
        return Column(np.asarray(values.data), missing if missing.any() else None)
    library = library_of(values)
    if library == "xarray" and hasattr(getattr(values, "dtype", None), "tz"):
        return read_array(values.data, name)  # NumPy would be given integers
    if library == "dask":
        raise TypeError(
            f"{name} is a Dask {type(values).__name__}, which this function cannot read by "
            "partition. If it fits in memory, .compute() the whole frame, and take the columns "
            "from that: computed one by one, their rows may not match. Only risk_table, "
            "interval_table and the fits of curves and distributions read records from Dask."
        )
    if library in ("pandas", "polars", "pyarrow") and hasattr(values, "__len__"):
        if hasattr(values, "columns"):
            return _from_frame(values, library, name)
        kind = str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
        # Making each row's text would take far longer than anything that follows.
        repeats = find_repeats(values) if re.match(_WORDS, kind) else None
        if repeats and (items := read_array(repeats[1], name)).missing is None:
            return Column(items.values.take(repeats[0]))
        if library == "pandas" and hasattr(values, "dtype"):
            return _from_pandas(values)
        if hasattr(values, "null_count"):
            return _from_polars(values) if library == "polars" else _from_arrow(values)
    if library == "polars":
        raise TypeError(f"{name} is a Polars {type(values).__name__}; pass a collected Series")
    return _from_sequence(from_arrow_scalar(values) if hasattr(values, "as_py") else values, name)


def read_requested(values: Any, name: str) -> Column:
    """Read an array-like of any shape, flattening shape (n, 1) to a single column."""
    column = read_array(values, name)
    if column.values.shape[1:] == (1,):
        return Column(column.values[:, 0], None if column.missing is None else column.missing[:, 0])
    return column


def read_column(values: Any, name: str, *, rows_of_samples: bool = False) -> Column:
    """Read an argument that must be a single column of values, and raise for any other shape.

    If `rows_of_samples` is true, a 2-D array with one sample in each row is allowed too.
    """
    column = read_requested(values, name)
    shape = column.values.shape
    if len(shape) == 1 or (len(shape) == 2 and rows_of_samples):
        return column
    if not shape:
        raise TypeError(
            f"{name} must be a column of values, such as df['name'], not {brief(values)}"
        )
    wanted = "one column, or one row for each sample" if rows_of_samples else "one column"
    raise ValueError(f"{name} must be {wanted}, but has shape {shape}")


def check_same_index(columns: Mapping[str, Any]) -> None:
    """Raise if pandas columns have different indexes, since rows are paired by position."""
    indexed = [
        (name, values.index)
        for name, values in columns.items()
        if hasattr(values, "iloc") and library_of(values) == "pandas"
    ]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise ValueError(
                f"{indexed[0][0]} and {name} have different pandas indexes, so their rows may not "
                "match. Take them from one frame; or, only if their rows are in the same order, "
                "pass .to_numpy()."
            )
