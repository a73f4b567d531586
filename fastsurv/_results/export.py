"""Converts a result's columns to the types that JSON and Polars have."""

import datetime
import json
import math
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array
from fastsurv._base.extras import optional

_POLARS_UNITS = (("ms", 1), ("us", 1), ("ns", 1))


def json_text(title: str, confidence_level: float, columns: dict[str, Array]) -> str:
    names, values = list(map(str, columns)), map(_json_column, columns.values())
    rows = [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]
    content = {"title": title, "confidence_level": _json_value(confidence_level), "rows": rows}
    return json.dumps(content, allow_nan=False)


def _json_column(values: Array) -> Any:
    if values.dtype.kind in "biuU" or (values.dtype == np.float64 and np.isfinite(values).all()):
        return values.tolist()
    return _iso_dates(values) if values.dtype.kind == "M" else list(map(_json_value, values))


def _iso_dates(values: Array) -> list[str | None]:
    """Format dates as ISO 8601 text, in the coarsest unit that loses no precision."""
    known = values[~np.isnat(values)]
    forms = (values.astype(f"M8[{unit}]") for unit in ("D", "s", "us"))
    exact = next((form for form in forms if (form[~np.isnat(values)] == known).all()), values)
    return [None if text == "NaT" else text for text in np.datetime_as_string(exact).tolist()]


def _json_value(value: Any) -> Any:
    if isinstance(value, float | np.floating):
        if math.isinf(value):
            return "Infinity" if value > 0 else "-Infinity"
        return None if math.isnan(value) else float(str(value))  # a float32's 0.1 stays 0.1
    if isinstance(value, np.datetime64):
        return _iso_dates(np.array([value]))[0]
    if isinstance(value, np.timedelta64):  # whose own text counts nanoseconds
        return None if np.isnat(value) else str(value.astype("m8[us]").item())
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, np.generic) and value.dtype.kind in "biu":
        return value.item()
    return value if value is None or isinstance(value, int | str) else str(value)


def polars_frame(columns: dict[str, Array]) -> Any:
    polars = optional("polars", "to_polars()")
    return polars.DataFrame({name: _polars_column(polars, x) for name, x in columns.items()})


def _polars_column(polars: Any, values: Array) -> Any:
    if values.dtype == object:
        return _polars_labels(polars, values.tolist())
    if values.dtype.kind in "mM" and np.datetime_data(values.dtype) not in _POLARS_UNITS:
        are_days = values.dtype.kind == "M" and np.can_cast(values.dtype, "M8[D]")
        return values.astype("M8[D]" if are_days else f"{values.dtype.kind}8[us]")
    return values


def _polars_labels(polars: Any, labels: list[Any]) -> Any:
    """Convert labels for Polars, as text if it lacks their type or would turn them into nulls."""
    try:
        column = polars.Series(labels, strict=False)
        is_whole = column.null_count() == sum(label is None for label in labels)
        if is_whole and "Object" not in str(column.dtype):  # it may be nested in a list
            return column
    except (TypeError, ValueError, OverflowError, polars.exceptions.PolarsError):
        pass
    return [None if label is None else str(label) for label in labels]
