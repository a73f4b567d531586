"""Converts columns of dates in any form to NumPy datetimes, and records their time zones."""

import datetime
import zoneinfo
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import Array, IntArray
from fastsurv._base.dates import MOMENT, both_orders, parse_date
from fastsurv._base.text import brief
from fastsurv._input.columns import Column, as_objects, factorize, is_missing, reject_rows
from fastsurv._input.libraries import is_frame, library_of

_NO_DATE = np.datetime64("NaT", "us")
_CONVERT = "giving their format, as with pandas.to_datetime or Polars's str.to_date."


class Dates(NamedTuple):
    values: Array  # NaT where missing; in UTC if there are zones
    is_whole_day: Any  # true if given with no time of day; one flag, or one a row
    zones: Array | None = None  # one tzinfo for all, or one for each
    has_only_offsets: bool = False  # as in ISO text, which does not say when the clocks change


class _Parsed(NamedTuple):
    codes: IntArray
    items: list[Any]
    dates: list[Any]  # for each item; None if it is not a date, or needs an order of day and month
    orders: dict[int, tuple[Any, Any]]  # for the latter, the date day first and month first


def zone_of(values: Any) -> datetime.tzinfo | None:
    """Return the time zone in the dtype of a column (or of a frame's first column), or None.

    Converting such a column to NumPy gives times in UTC.
    """
    if is_frame(values):
        kind = next(iter(values.schema.types if library_of(values) == "pyarrow" else values.dtypes))
    else:
        kind = getattr(values, "dtype", None) or getattr(values, "type", None)
    kind = getattr(kind, "pyarrow_dtype", kind)
    kind = getattr(kind, "value_type", kind)  # of Arrow's dictionaries and runs
    zone = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
    if not isinstance(zone, str):
        return zone
    is_offset = zone.startswith(("+", "-"))
    return datetime.datetime.strptime(zone, "%z").tzinfo if is_offset else zoneinfo.ZoneInfo(zone)


def unzoned(values: Any) -> Any:
    """Convert a time-zone-aware pandas column to a UTC array; return other input unchanged.

    Without this, pandas would convert each row to an object, and xarray to an integer.
    """
    if is_frame(values) or not hasattr(getattr(values, "dtype", None), "tz"):
        return values
    return np.asarray(values.data if library_of(values) == "xarray" else values, MOMENT)


def in_zone(utc: Array, zone: datetime.tzinfo) -> Array:
    """Convert a short array of UTC times to Python datetimes in `zone`. NaT becomes None."""
    moments = utc.astype(MOMENT).tolist()
    return np.array([x and x.replace(tzinfo=datetime.UTC).astimezone(zone) for x in moments])


def by_identity(objects: Array) -> tuple[IntArray, list[Any]]:
    """Return integer codes and the distinct objects, compared by identity, not equality."""
    flat = objects.ravel()
    ids = np.fromiter(map(id, flat), np.uint64, len(flat))
    _, firsts, codes = np.unique(ids, return_index=True, return_inverse=True)
    return codes.reshape(objects.shape), flat[firsts].tolist()


def by_moment(objects: Array, name: str) -> tuple[IntArray, list[Any]]:
    """Return integer codes and the distinct values, comparing zoned datetimes in UTC.

    This keeps apart the two instants with one local time when daylight saving ends.
    """
    codes, items = by_identity(objects)
    are_zoned = (isinstance(x, datetime.datetime) and x.tzinfo for x in items)
    keys = (x.astimezone(datetime.UTC) if z else x for x, z in zip(items, are_zoned, strict=True))
    merged = factorize(np.fromiter(keys, object, len(items)), name)[0][codes]
    return merged, objects.ravel()[np.unique(merged, return_index=True)[1]].tolist()


def _parse(column: Column, name: str) -> _Parsed:
    objects = as_objects(column)
    codes, items = factorize(objects, name)
    if any(getattr(item, "tzinfo", None) for item in items):
        # Python's equality ignores `fold` within a zone, and the offset between zones.
        codes, items = by_identity(objects)
    dates = [_NO_DATE if is_missing(item) else parse_date(item) for item in items]
    unread = {place: both_orders(items[place]) for place, x in enumerate(dates) if x is None}
    return _Parsed(codes, items, dates, {place: x for place, x in unread.items() if any(x)})


def _is_month_first(parsed: Mapping[str, _Parsed]) -> bool:
    """Whether dates written like 05/01/2021 have the month first.

    Raise if the order matters and the columns' values do not settle it. A scalar date cannot settle
    it, since the user typed it and it did not come from the same file as the columns.
    """
    examples: dict[bool, str] = {}
    doubtful, is_settled = "", False
    for name, column in parsed.items():
        for place, (day_first, month_first) in column.orders.items():
            if day_first is None or month_first is None:
                if (day_first is None) not in examples:
                    examples[day_first is None] = f"{name} has {brief(column.items[place])}"
                is_settled |= column.codes.ndim > 0
            elif day_first != month_first and not doubtful:
                doubtful = f"{name} has {brief(column.items[place])}"
    if len(examples) > 1:
        raise ValueError(
            f"day and month are ambiguous: {examples[False]}, with the day first, but "
            f"{examples[True]}, with the month first. Correct the dates, or convert each column "
            f"first, {_CONVERT}"
        )
    if doubtful and not is_settled:
        raise ValueError(
            f"day and month are ambiguous: {doubtful}, and no value in the columns settles their "
            f"order. Write dates like 2024-01-31, or convert them first, {_CONVERT}"
        )
    return True in examples


def _whole_days(values: Array, name: str) -> bool:
    """Whether a datetime64 array's unit is a day or longer, so that it has no time of day.

    Raise if the data cut-off, `until`, is given in a unit as coarse as a week or a month.
    """
    if name == "until" and np.can_cast(values.dtype, "M8[W]") and not np.isnat(values).all():
        raise ValueError(
            f'until must name a day, such as "2024-06-30", not {brief(values.ravel()[0])}'
        )
    return np.can_cast(values.dtype, "M8[D]")


def _from_objects(column: Column, parsed: _Parsed, is_month_first: bool, name: str) -> Dates:
    codes, dates = parsed.codes, parsed.dates.copy()
    for place, candidates in parsed.orders.items():
        dates[place] = candidates[is_month_first]
    if (bad := np.array([date is None for date in dates], bool)).any():
        fix = (
            "Text must be like 2024-01-31, 31 Jan 2024 or 31/01/2024, with a year of four digits. "
            f"Convert other forms first, {_CONVERT}"
        )
        if any(isinstance(x, int | float) and x == x for x in parsed.items):
            fix = "With columns of numbers, give until as a number too; or make them all dates."
        reject_rows(name, np.asarray(bad[codes]), column.values, "is not a date", fix)
    zones = [getattr(date, "tzinfo", None) for date in dates]
    if not any(zones):
        are_days = [
            _whole_days(np.asarray(x), name)
            if isinstance(x, np.datetime64)
            else not isinstance(x, datetime.datetime)
            for x in (dates if name == "until" else ())
        ]
        values = np.asarray(np.array(dates, MOMENT)[codes])
        return Dates(values, np.array(are_days)[codes] if are_days else False)
    if not all(zone or date is _NO_DATE for zone, date in zip(zones, dates, strict=True)):
        raise TypeError(f"{name} mixes dates with and without a time zone; give all a zone")
    local = np.array([x if x is _NO_DATE else x.replace(tzinfo=None) for x in dates], MOMENT)
    offsets = np.array([None if x is _NO_DATE else x.utcoffset() for x in dates], "m8[us]")
    # Each text brings its own object for an offset. Not all other zones can be hashed.
    keys = [x if isinstance(x, datetime.timezone) else id(x) for x in zones]
    distinct = {key: zone for key, zone in zip(keys, zones, strict=True) if zone}
    first = next(iter(distinct.values()))
    each = first if len(distinct) == 1 else np.array([distinct.get(x, first) for x in keys])[codes]
    has_only_offsets = all(isinstance(key, datetime.timezone) for key in distinct)
    return Dates(np.asarray((local - offsets)[codes]), False, np.asarray(each), has_only_offsets)


def to_dates(columns: Mapping[str, Column], given: Mapping[str, Any]) -> dict[str, Dates]:
    """Convert all the date columns of one call together, with one order of day and month.

    `given` holds the user's original columns, whose types may carry a time zone.
    """
    parsed = {name: _parse(x, name) for name, x in columns.items() if x.values.dtype.kind != "M"}
    is_month_first, read = _is_month_first(parsed), {}
    for name, column in columns.items():
        if name in parsed:
            dates = _from_objects(column, parsed[name], is_month_first, name)
        else:
            values = column.values.astype(MOMENT)
            if column.missing is not None:
                values[column.missing] = _NO_DATE
            dates = Dates(values, _whole_days(column.values, name))
        if zone := zone_of(given[name]):
            dates = Dates(dates.values, False, np.asarray(zone))
        read[name] = dates
    return read
