"""Converts columns of numbers, numeric text or durations to float64."""

import datetime
import decimal
import math
import numbers
import re
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.text import brief
from fastsurv._input.columns import (
    Column,
    as_objects,
    factorize,
    is_missing,
    read_array,
    read_requested,
    reject_rows,
)
from fastsurv._input.scalars import LARGEST_EXACT

_SECOND = 1e6  # units of time are held as microseconds
DAY = 86_400 * _SECOND
YEAR = 365.25 * DAY
_UNITS = {
    "nanoseconds": 1e-3,
    "microseconds": 1.0,
    "milliseconds": 1e3,
    "seconds": _SECOND,
    "minutes": 60 * _SECOND,
    "hours": 3_600 * _SECOND,
    "days": DAY,
    "weeks": 7 * DAY,
    "months": YEAR / 12,
    "years": YEAR,
}
_NUMPY_CODES = dict(zip(["ns", "us", "ms", "s", "m", "h", "D", "W", "M", "Y"], _UNITS, strict=True))
_MAY_BE_MISSING = ("time", "entry", "weights", "sampling_weights", "event_date", "last_seen")
_DATE_TEXT = re.compile(r"\s*(\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4})")


def check_time_unit(unit: Any) -> float | None:
    """Validate `time_unit`, and return its length in microseconds, or None if not given."""
    if unit is None:
        return None
    if isinstance(unit, str):
        word = _NUMPY_CODES.get(unit, unit.lower().removesuffix("s") + "s")
        if word in _UNITS:
            return _UNITS[word]
    elif isinstance(unit, datetime.timedelta | np.timedelta64) and _duration_microseconds(unit) > 0:
        return _duration_microseconds(unit)
    raise ValueError(
        f"time_unit must be a positive timedelta or one of {', '.join(map(repr, _UNITS))}, "
        f"not {brief(unit)}"
    )


def _microseconds(durations: Array) -> FloatArray:
    code, multiple = np.datetime_data(durations.dtype)
    if code not in _NUMPY_CODES:
        raise TypeError(f"cannot read durations of type {durations.dtype}; give them a unit")
    ticks = durations.astype(np.int64)
    if code == "ns":
        # Nanosecond counts pass 2⁵³ at 104 days: the same duration must give the same float.
        whole, rest = np.divmod(ticks, 1000)
        length: FloatArray = (whole + rest / 1000) * multiple
    else:
        length = np.multiply(ticks, _UNITS[_NUMPY_CODES[code]] * multiple)
    return np.where(np.isnat(durations), np.nan, length)


def _duration_microseconds(duration: datetime.timedelta | np.timedelta64) -> float:
    if isinstance(duration, np.timedelta64):
        return float(_microseconds(np.asarray(duration)))
    return duration / datetime.timedelta(microseconds=1)


def _reject_dates(name: str) -> None:
    fix = "Subtract the origin, if they stand for times."
    if name in ("time", "entry", "age"):
        fix += " follow_up(start, event_date, until=...) gives records their times and events."
    raise TypeError(f"{name} holds dates, but needs numbers. {fix}")


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return _DATE_TEXT.match(value) is not None
    return isinstance(value, datetime.date | np.datetime64) or type(value).__name__ == "Period"


def parse_number(value: Any) -> float | None:
    """Convert a Python object to a float: NaN if it is missing, None if it is not a number."""
    if is_missing(value):
        return math.nan
    if isinstance(value, str | bytes | numbers.Real | decimal.Decimal | np.bool_):
        try:
            return None if isinstance(value, str) and "_" in value else float(value)
        except (TypeError, ValueError, OverflowError):  # NumPy counts its durations as Real
            return None
    return None


def _from_objects(column: Column, name: str) -> tuple[FloatArray, bool]:
    values = as_objects(column)
    codes, distinct = factorize(values, name)
    present = [item for item in distinct if not is_missing(item)]
    if any(map(_is_date, present)):
        _reject_dates(name)
    if any(isinstance(item, bool | np.bool_) for item in present):
        raise TypeError(f"{name} must hold numbers, not True and False")
    timed = [isinstance(item, datetime.timedelta | np.timedelta64) for item in present]
    if any(timed) and not all(timed):
        raise TypeError(f"{name} mixes durations with other values; use one kind")
    if any(timed):
        lengths = [math.nan if is_missing(x) else _duration_microseconds(x) for x in distinct]
        return np.array(lengths)[codes], True
    parsed = [parse_number(item) for item in distinct]
    if None in parsed:
        bad = np.array([number is None for number in parsed])[codes]
        advice = (
            "unknown values as missing" if name in _MAY_BE_MISSING else "true values for markers"
        )
        fix = f"Write numbers plainly, with no separators or units, and {advice}."
        reject_rows(name, bad, values, "is not a number", fix)
    return np.array(parsed, dtype=np.float64)[codes], False


def to_floats(column: Column, name: str) -> tuple[FloatArray, bool]:
    """Return the column as contiguous float64, and whether it held durations.

    Missing values become NaN, and durations become microseconds.
    """
    values, kind = column.values, column.values.dtype.kind
    is_duration = kind == "m"
    if kind in "OUST":
        values, is_duration = _from_objects(column, name)
    elif is_duration:
        values = _microseconds(values)
    elif kind == "M":
        _reject_dates(name)
    elif kind not in "iuf":
        held = "True and False" if kind == "b" else f"values of type {values.dtype}"
        raise TypeError(f"{name} must hold numbers, not {held}")
    elif kind != "f" and values.itemsize == 8 and values.size and values.max() > LARGEST_EXACT:
        large = np.asarray(values > LARGEST_EXACT)
        if column.missing is not None:
            large &= ~column.missing
        fix = "Use a larger unit, or convert to float to accept the rounding."
        reject_rows(name, large, values, "is too large to hold exactly", fix)
    elif values.itemsize > 8:
        with np.errstate(all="ignore"):  # what overflows is refused later, as infinite
            values = values.astype(np.float64)
    floats: FloatArray = np.require(values, np.float64, ["C", "A", "E"])
    if column.missing is not None:
        floats = np.where(column.missing, np.nan, floats)
    return floats, is_duration


def to_numbers(column: Column, name: str) -> FloatArray:
    values, is_duration = to_floats(column, name)
    if is_duration:
        raise TypeError(f"{name} must hold numbers, not durations")
    return values


def shaped_numbers(values: Any, name: str) -> FloatArray:
    """Read numbers as a float array of the same shape, which is 0-d for a scalar."""
    column = read_array(values, name)
    return to_numbers(column, name).reshape(column.values.shape)


def to_times(column: Column, name: str, unit: float | None) -> FloatArray:
    """Convert a column of times to floats. Durations are put in `unit`; numbers are unchanged."""
    values, is_duration = to_floats(column, name)
    if not is_duration:
        return values
    if unit is None:
        raise TypeError(
            f"{name} is a duration, but the unit of the other times is not known. "
            "Pass time_unit with the records, or use numbers throughout."
        )
    return np.asarray(values / unit)


def require_non_negative(values: FloatArray, name: str) -> FloatArray:
    """Return `values`, or raise if any is missing, negative or infinite."""
    if values.size and not (values.min() >= 0.0 and values.max() < np.inf):
        reject_rows(name, np.isnan(values), values, "is missing", "Give its true value.")
        reject_out_of_range(values, name)
    return values


def require_summable(counts: FloatArray, name: str) -> FloatArray:
    """Return `counts`, or raise if their total could overflow."""
    if counts.size and counts.max() > np.finfo(np.float64).max / counts.size:
        raise ValueError(f"the values of {name} are too large to sum; rescale them")
    return counts


def reject_out_of_range(values: FloatArray, name: str, kept: Any = True) -> None:
    """Raise if any value is negative or infinite, checking only where the mask `kept` is true."""
    for bad, fault in ((values < 0.0, "is negative"), (np.isinf(values), "is infinite")):
        reject_rows(name, bad & kept, values, fault, "It must be finite, and 0 or more.")


def requested_times(values: Any, name: str, unit: float | None) -> FloatArray:
    """Validate the times at which to evaluate an estimate. Return a copy of the same shape."""
    return require_non_negative(np.array(to_times(read_requested(values, name), name, unit)), name)


def requested_time(value: Any, name: str, unit: float | None) -> float:
    times = requested_times(value, name, unit)
    if times.ndim:
        raise TypeError(f"{name} must be a single time, not {brief(value)}")
    return float(times)


def requested_proportions(values: Any, name: str) -> FloatArray:
    """Validate probabilities, as for quantiles. Return a copy of the same shape."""
    probabilities = np.array(to_numbers(read_requested(values, name), name))
    bad = ~((probabilities >= 0.0) & (probabilities <= 1.0))
    reject_rows(name, bad, probabilities, "is not between 0 and 1", "For 25%, write 0.25.")
    return probabilities
