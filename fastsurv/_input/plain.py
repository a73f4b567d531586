"""Recognises time and event columns that hold only numbers, for fits that skip the general readers.

Nothing here reports a fault. A column that is in any doubt is left to the general readers.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray
from fastsurv._input.scalars import LARGEST_EXACT

_EVENT_TYPES = frozenset(np.dtype(code) for code in "?bBhHiIlLqQfd")
_TIME_TYPES = _EVENT_TYPES - {np.dtype(bool)}
_POLARS_TYPES = {"Boolean", "Float32", "Float64"} | {
    f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)
}
_MOST_COPIED = 1 << 19  # Polars may copy a column; a longer one is better read where it lies


def _of_pandas(series: Any) -> Any:
    return series.values if isinstance(series.dtype, np.dtype) else None


def _of_polars(series: Any) -> Any:
    is_plain = type(series.dtype).__name__ in _POLARS_TYPES and not series.null_count()
    return series.to_numpy() if is_plain and len(series) <= _MOST_COPIED else None


@functools.lru_cache(maxsize=64)
def _reader(kind: type) -> Callable[[Any], Any] | None:
    if kind is np.ndarray:
        return np.asarray
    readers = {"pandas": _of_pandas, "polars": _of_polars}
    return readers.get(kind.__module__.partition(".")[0]) if kind.__name__ == "Series" else None


def _vector(values: Any, dtypes: frozenset[Any]) -> Array | None:
    array = (read := _reader(values.__class__)) and read(values)
    if type(array) is not np.ndarray or array.ndim != 1 or array.dtype not in dtypes:
        return None
    return array if (flags := array.flags).c_contiguous and flags.aligned else None


def plain_columns(time: Any, event: Any) -> tuple[Array, Array] | None:
    """Return both columns as contiguous vectors of numbers, of one length above 0, or None.

    Their values are not checked.
    """
    if (times := _vector(time, _TIME_TYPES)) is None:
        return None
    if (events := _vector(event, _EVENT_TYPES)) is None or not len(times) == len(events) > 0:
        return None
    are_indexed = _reader(time.__class__) is _reader(event.__class__) is _of_pandas
    return None if are_indexed and not time.index.equals(event.index) else (times, events)


def as_clean(time: Array, event: Array) -> tuple[FloatArray, BoolArray] | None:
    """Convert plain columns to float64 and bool, or return None if that would change a value."""
    if time.dtype.kind != "f" and time.item(time.argmax()) > LARGEST_EXACT:
        return None
    is_event = event if event.dtype.kind == "b" else event == 1
    if is_event is not event and np.count_nonzero(is_event) != np.count_nonzero(event):
        return None
    return time.astype(np.float64, copy=False), is_event
