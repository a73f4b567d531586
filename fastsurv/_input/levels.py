"""The levels that a categorical column declares, whether or not any row has them."""

import enum
from collections.abc import Iterable
from typing import Any

from fastsurv._input.columns import is_missing
from fastsurv._input.libraries import is_frame, library_of

_UNKNOWN_TO_DASK = "__UNKNOWN_CATEGORIES__"


def _of_type(column: Any) -> list[Any]:
    library = library_of(column)
    if library not in ("pandas", "polars", "pyarrow", "dask"):
        return []
    if is_frame(column):
        if library == "pandas":
            parts = [part for _, part in column.items()]
        else:
            parts = column.get_columns() if library == "polars" else column.columns
        return [level for part in parts for level in _of_type(part)]
    if library == "polars":  # its Categorical shares one pool of labels with unrelated columns
        return list(column.dtype.categories) if type(column.dtype).__name__ == "Enum" else []
    if library == "pyarrow":
        chunks = getattr(column, "chunks", [column]) if hasattr(column.type, "index_type") else []
        return [level for chunk in chunks for level in chunk.dictionary.to_pylist()]
    if library == "pandas" and hasattr(column.dtype, "pyarrow_dtype"):
        return _of_type(getattr(column, "array", column).__arrow_array__())
    return [x for x in getattr(column.dtype, "categories", ()) if x != _UNKNOWN_TO_DASK]


def declared_levels(column: Any, values: Iterable[Any]) -> list[Any]:
    """Return the levels that a categorical column declares, whether or not they occur.

    If any of `values` belongs to a Python Enum, all the values of that Enum are included.
    """
    enums = dict.fromkeys(type(x) for x in values if isinstance(x, enum.Enum))
    levels = [*_of_type(column), *(member for kind in enums for member in kind)]
    return [level for level in dict.fromkeys(levels) if not is_missing(level)]
