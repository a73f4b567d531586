"""Derives follow-up times and event indicators from dates, as held in a registry."""

import datetime
import decimal
import functools
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, FloatArray
from fastsurv._base.dates import both_orders, parse_date
from fastsurv._base.text import brief
from fastsurv._base.warnings import warn, warn_of, warns_once
from fastsurv._input.columns import (
    Column,
    as_objects,
    check_same_index,
    is_missing,
    read_column,
    read_requested,
    reject_rows,
)
from fastsurv._input.dates import to_dates, unzoned
from fastsurv._input.libraries import is_frame
from fastsurv._input.numbers import check_time_unit, to_numbers, to_times
from fastsurv._input.options import check_number
from fastsurv._input.time_scale import at_precision, precision_of
from fastsurv._input.zones import is_at_midnight, on_one_scale

_CENSORED = "censored"
_MAY_BE_SINGLE = ("start", "until")
_IF_MISSING = {
    "start": "Fill it in, or leave those rows out.",
    "until": "Give each record the earlier of its own end (emigration, say) and the data cut, and "
    "the data cut where it has no end of its own.",
}


def _event_columns(event_date: Any) -> dict[str, Any]:
    """Return the columns of event dates, keyed by the names used for them in messages."""
    if is_frame(event_date) and len(getattr(event_date, "columns", ())) > 1:
        raise ValueError(
            "event_date must be one column, not a data frame of several. For competing risks, pass "
            'a dict with a column for each cause: {"relapse": df["relapse"], "death": df["death"]}.'
        )
    if not isinstance(event_date, Mapping):
        return {"event_date": event_date}
    if not event_date:
        raise ValueError("event_date is an empty dict; give it a column of dates for each cause")
    for key in event_date:
        if not isinstance(key, str):
            raise TypeError(f"event_date's keys must be text that names a cause, not {brief(key)}")
        if key == _CENSORED:
            raise ValueError(
                f'event_date has the key "{_CENSORED}", which marks the records with no event. '
                "Dates that end follow-up belong in until: give each record the earlier of that "
                "date and the data cut."
            )
    return {f"event_date[{str(key)!r}]": values for key, values in event_date.items()}


def _read_columns(given: dict[str, Any], first_event: str) -> dict[str, Column]:
    columns = {}
    for name, values in given.items():
        plain = unzoned(values)
        if name in _MAY_BE_SINGLE and (column := read_requested(plain, name)).values.ndim < 2:
            columns[name] = column
        else:
            columns[name] = read_column(plain, name)
    size = len(columns[first_event].values)
    for name, column in columns.items():
        if column.values.ndim and len(column.values) != size:
            raise ValueError(
                f"{first_event} and {name} have unequal lengths, {size:,} and "
                f"{len(column.values):,}"
            )
    check_same_index(given)
    return columns


def _is_numeric(until: Column) -> bool:
    """Whether the data cut-off is given as numbers. If so, every column is read as numbers."""
    if until.values.ndim:
        if until.values.dtype.kind != "O":
            return until.values.dtype.kind in "iuf"
        first = next((x for x in as_objects(until) if not is_missing(x)), None)
        return isinstance(first, numbers.Real | decimal.Decimal)
    item = until.values[()]
    if isinstance(item, int | float | np.number):
        return True
    if is_missing(item) or (parse_date(item) is None and not any(both_orders(item))):
        raise TypeError(
            f'until must be one date, such as "2024-06-30", or a column of them, not {brief(item)}'
        )
    return False


def _reject_missing(values: Array, name: str) -> None:
    reject_rows(name, np.isnan(values), values, "is missing", _IF_MISSING[name])


def _warn_of_digits(start: FloatArray, until: float) -> None:
    try:
        datetime.datetime.strptime(f"{until:8.0f}", "%Y%m%d")
    except ValueError:
        return
    if start.size and 19e6 < np.min(start) <= until < 21e6:
        warn(
            f"until is {until:.0f}, which looks like a date written as digits. Differences of "
            "those are not days: convert all the columns to dates."
        )


def _on_dates(
    columns: dict[str, Column], given: dict[str, Any]
) -> tuple[dict[str, Array], Array, Array]:
    """Return the columns as datetimes, the data cut-off, and the last instant that it includes."""
    dates = to_dates(columns, given)
    until = dates.pop("until")
    _reject_missing(until.values, "until")
    _reject_missing(dates["start"].values, "start")
    if np.all(until.is_whole_day) or not is_at_midnight(until):
        return on_one_scale(dates, until)
    days = until._replace(is_whole_day=True)
    if until.values.ndim:  # pandas holds a column of dates as midnights
        return on_one_scale(dates, days)
    points, cut, last = on_one_scale(dates, until)
    events = (x for name, x in points.items() if name.startswith("event_date"))
    happened = functools.reduce(np.fmin, events)
    is_near = (happened > last) & (happened < last + np.timedelta64(2, "D"))
    if is_near.any():
        warn_of(
            is_near & (happened <= on_one_scale(dates, days)[2]),
            "record",
            "until is a midnight, so an event later on that day is not counted in {}. To take in "
            'the whole day, give until with no time of day, such as "2024-06-30".',
        )
    return points, cut, last


def _on_numbers(columns: dict[str, Column]) -> tuple[dict[str, Array], Array, Array]:
    until = columns["until"].values
    _reject_missing(to_numbers(columns["until"], "until"), "until")
    try:
        points = {name: to_numbers(column, name) for name, column in columns.items()}
    except TypeError:
        held = "holds numbers" if until.ndim else f"is the number {brief(until[()])}"
        raise TypeError(
            f"until {held}, so start, event_date and last_seen must hold numbers too. With dates, "
            'give until as a date, such as "2024-06-30".'
        ) from None
    _reject_missing(points["start"], "start")
    for name, values in points.items():
        infinite = np.isinf(values) & (name in _MAY_BE_SINGLE or values < 0.0)
        reject_rows(name, infinite, values, "is infinite", "Give a point on the calendar.")
    cut = points.pop("until")
    _warn_of_digits(points["start"], float(cut.max(initial=0.0)))
    for name, x in points.items():  # round-off puts nothing after the cut or before the start
        shared = precision_of(columns[name].values, until)
        x = np.where(at_precision(x, shared) == at_precision(cut, shared), np.minimum(x, cut), x)
        start, shared = points["start"], precision_of(columns[name].values, columns["start"].values)
        is_at_start = name != "start" and at_precision(x, shared) == at_precision(start, shared)
        points[name] = np.where(is_at_start, np.maximum(x, start), x)
    return points, cut, cut


@warns_once
def follow_up(
    start: Any, event_date: Any, *, until: Any, last_seen: Any = None, time_unit: Any = None
) -> tuple[Array, Array]:
    """Convert dates to the follow-up times and event indicators that the estimators take.

    An event on or before `until` counts. Any other record is censored at `until`; or, if it has
    no `event_date`, at an earlier `last_seen`. So `last_seen` does not hide a later event: to
    end a record's follow-up early, as at emigration, give it its own `until`.

    Parameters
    ----------
    start : array_like, or one date for all
        The time origin of each record. Dates may be of any library's type, or text such as
        "2024-01-31", and are read to the microsecond. Numbers on one time scale work too.
    event_date : array_like, or dict of them
        Missing where there has been no event. For competing risks, a dict with a column for each
        cause, keyed by text other than "censored". The first event to happen counts, and the
        earlier key wins a tie.
    until : date, str, float or array_like
        The data cut; or for each record, the earlier of its own end and the data cut. A date with
        no time of day takes in the events of that whole day, and so does a column that holds only
        midnights. With no time zone of its own, it is in that of the record's start.
    last_seen : array_like, optional
        When each record was last known to have had no event. Where it is missing, `until`.
    time_unit : str or timedelta, optional
        Give the times as floats in this unit, such as "days" or "years" (of 365.25 days). Use it
        before summing times, since a sum of timedeltas can overflow. Numbers are not converted.

    Returns
    -------
    time : ndarray
        Timedeltas from dates, and floats from numbers or with `time_unit`.
    event : ndarray of bool, or of str
        From a dict, the key of each record's event, or "censored".

    Notes
    -----
    Text may also be like 2021/01/05, 5 Jan 2021, January 5, 2021, 05JAN2021 or 05.01.2021 (day
    first), with or without a time of day. 05/01/2021 is read if some value in the columns, such
    as 13/01/2021, settles the order of day and month, and none contradicts it.

    Dates with time zones give the time elapsed. If all are local midnights they are taken as
    calendar dates, so that a change of clock breaks no tie. Where text gives only offsets from
    UTC, `until` takes the offset of the record's date that is nearest to it.

    Examples
    --------
    >>> start = ["2024-01-01", "2024-02-01"]
    >>> time, event = fs.follow_up(start, ["2024-01-31", None], until="2024-06-30")
    >>> fs.risk_table(time, event).time, event
    (array([ 30., 150.]), array([ True, False]))
    >>> dates = {"relapse": ["11 Jan 2024", None], "death": ["31 Jan 2024", "1 May 2024"]}
    >>> time, cause = fs.follow_up(
    ...     start, dates, until=["2024-06-30", "2024-03-01"], time_unit="days"
    ... )
    >>> time, cause.tolist()
    (array([10., 29.]), ['relapse', 'censored'])
    """
    unit, events = check_time_unit(time_unit), _event_columns(event_date)
    if isinstance(until, int | float | np.number):
        checked = check_number(until, "until")
        until = until if isinstance(until, np.floating) else checked  # keeps a float32
    given = {"start": start} | events | {"until": until}
    given |= {} if last_seen is None else {"last_seen": last_seen}
    first, *others = events
    columns = _read_columns(given, first)
    is_numeric = _is_numeric(columns["until"])
    points, cut, last = _on_numbers(columns) if is_numeric else _on_dates(columns, given)
    happened = points[first]
    for name in others:
        happened = np.fmin(happened, points[name])
    began = np.broadcast_to(points["start"], happened.shape)
    fix = "Leave out the records that had not started by then."
    reject_rows("start", began > last, began, "is after until", fix)
    event, end = happened <= last, np.maximum(began, cut)
    if last_seen is not None:
        end = np.where(np.isnan(happened), np.fmin(points["last_seen"], end), end)
    end = np.where(event, happened, end)
    for name in (*events, "last_seen"):
        early = points[name] < began if name in events else end < began
        reject_rows(
            name, early, points.get(name, end), "is before start", "Correct one of the two."
        )
    time = to_times(Column(end - began), "time", unit) if unit is not None else end - began
    if not isinstance(event_date, Mapping):
        return time, event
    is_first = [event & (points[name] == happened) for name in events]
    return time, np.array([*event_date, _CENSORED])[np.argmax([*is_first, ~event], axis=0)]
