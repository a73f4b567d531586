"""Preserves values that conversion to NumPy would alter: float32, long integers, pandas types."""

import functools
import json
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array
from fastsurv._base.extras import optional

LARGEST_EXACT = 2**53  # float64 holds every integer up to this
MISSING_TYPES = frozenset({"NoneType", "NAType", "NaTType"})
NARROW_FLOATS = frozenset({np.float16, np.float32})
_ARROW_FLOATS = {"halffloat": np.float16, "float": np.float32}

Restore = Callable[[Any], Any]


def _value_type(kind: Any) -> Any:
    """Return an Arrow type without its dictionary or run-end encoding."""
    while hasattr(kind, "index_type") or hasattr(kind, "run_end_type"):
        kind = kind.value_type
    return kind


def pandas_restorer(kind: Any) -> Restore | None:
    """Return a function that rebuilds a pandas Period or Interval from its stored form.

    `kind` is an Arrow or Polars type. Return None unless it wraps one of those pandas types.
    """
    kind = _value_type(kind)
    name = kind.ext_name() if hasattr(kind, "ext_name") else getattr(kind, "extension_name", "")
    if name not in ("pandas.period", "pandas.interval"):
        return None
    pandas = optional("pandas", f"A column of type {name}")
    details = json.loads(
        kind.ext_metadata() if hasattr(kind, "ext_name") else kind.__arrow_ext_serialize__()
    )
    if name == "pandas.period":
        return functools.cache(lambda stored: pandas.Period(ordinal=stored, freq=details["freq"]))

    @functools.cache
    def interval(*stored: Any) -> Any:
        ends = [pandas.Timestamp(x) if hasattr(x, "tzinfo") else x for x in stored]
        ends = [pandas.Timedelta(x) if hasattr(x, "days") else x for x in ends]
        return pandas.Interval(*ends, closed=details["closed"])

    return lambda stored: interval(stored["left"], stored["right"])


def _restorer(kind: Any) -> Restore | None:
    return _ARROW_FLOATS.get(str(_value_type(kind))) or pandas_restorer(kind)


def restored(items: list[Any], kind: Any) -> Array:
    """Return the items of an Arrow or Polars column as objects of their original type, `kind`."""
    if restore := _restorer(kind):
        items = [None if item is None else restore(item) for item in items]
    return np.fromiter(items, object, len(items))


def from_arrow_scalar(scalar: Any) -> Any:
    value, restore = scalar.as_py(), _restorer(scalar.type)
    return value if value is None or restore is None else restore(value)


def _is_missing_scalar(item: Any) -> bool:
    return type(item).__name__ in MISSING_TYPES or (type(item) is float and item != item)


def narrowed(items: Array) -> Array:
    """Convert an object array that holds float32 (or float16) values to that dtype, if lossless."""
    kinds = set(map(type, items.flat))
    narrow = kinds & NARROW_FLOATS
    if not narrow or any(
        kind not in (int, float) and kind.__name__ not in MISSING_TYPES for kind in kinds - narrow
    ):
        return items
    wide = [
        np.nan if _is_missing_scalar(x) else x if type(x) is int else float(x) for x in items.flat
    ]
    if any(type(x) is int and abs(x) > LARGEST_EXACT for x in wide):
        return items
    with np.errstate(all="ignore"):
        floats = np.array(wide, np.result_type(*narrow))
    return floats.reshape(items.shape) if np.array_equal(floats, wide, equal_nan=True) else items


def typed_objects(values: Array) -> Array:
    """Convert an object array to float32 or float16 if it starts with such a value.

    The conversion is made only if it is lossless. Other arrays are returned without a scan.
    """
    if values.dtype != object:
        return values
    first = next((item for item in values.flat if not _is_missing_scalar(item)), None)
    return narrowed(values) if type(first) in NARROW_FLOATS else values


def with_exact_integers(floats: Array, given: Any) -> Array:
    """Undo a conversion to float if it may have rounded a long integer, such as a patient ID.

    `floats` is the user's input, `given`, converted to float. Return `floats` if it is safe, and
    otherwise the original values in an object array.
    """
    large = np.abs(floats) >= LARGEST_EXACT
    if not large.any():
        return floats
    items = np.array(given, object)
    if not any(isinstance(item, numbers.Integral) for item in items[large]):
        return floats
    exact = (x.item() if isinstance(x, np.generic) else x for x in items.flat)
    return np.fromiter(exact, object, items.size).reshape(items.shape)
