"""Identifies the library that a column comes from, without importing any library."""

import sys
from typing import Any

import numpy as np


def library_of(values: Any) -> str:
    """Return the name of the package that defines the class of `values`, or a base class."""
    packages = [kind.__module__.partition(".")[0] for kind in type(values).__mro__]
    known = [name for name in packages if name in ("pandas", "polars", "pyarrow", "dask")]
    return known[0] if known else packages[0]


def is_dask(values: Any) -> bool:
    """Whether `values` is a lazy Dask collection. The check does not import Dask."""
    if values is None or type(values) is np.ndarray or "dask" not in sys.modules:
        return False
    return library_of(values) == "dask"


def is_frame(values: Any) -> bool:
    """Whether `values` is a table of named columns. Dask's Series have `columns` too."""
    has_columns = hasattr(type(values), "columns") and getattr(values, "ndim", 2) == 2
    return has_columns and library_of(values) in ("pandas", "polars", "pyarrow", "dask")
