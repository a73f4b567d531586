"""Puts dates and the data cut-off on one time scale, whatever their time zones."""

import datetime
from collections.abc import Mapping

import numpy as np

from fastsurv._base.arrays import Array
from fastsurv._base.dates import MOMENT
from fastsurv._input.columns import factorize
from fastsurv._input.dates import Dates, by_identity, in_zone

_DAY, _TICK = np.timedelta64(1, "D"), np.timedelta64(1, "us")
_PYTHON_RANGE = np.array(["0001-01-03", "9999-12-29"], MOMENT)


def _offsets(utc: Array, zones: Array) -> Array:
    """Return the UTC offset of each time zone at the corresponding UTC time."""
    if zones.ndim:
        codes, distinct = by_identity(zones)
        offsets = np.empty(zones.shape, "m8[us]")
        for code, zone in enumerate(distinct):
            rows = codes == code
            offsets[rows] = _offsets(utc[rows] if utc.ndim else utc, np.asarray(zone))
        return offsets
    if isinstance(zone := zones.item(), datetime.timezone):
        return np.full(utc.shape, np.timedelta64(zone.utcoffset(None), "us"))
    codes, ticks = factorize(np.clip(utc, *_PYTHON_RANGE).ravel().view(np.int64), "dates")
    moments = in_zone(np.array(ticks, np.int64).view(MOMENT), zone)
    found = np.array([x and x.utcoffset() for x in moments], "m8[us]")
    return np.asarray(found[codes.reshape(utc.shape)])


def _to_utc(local: Array, zones: Array) -> Array:
    """Convert local times to UTC, allowing for daylight saving.

    A repeated local time gives its first occurrence, and a skipped one uses the offset before the
    change. Only conversions from UTC are used: pytz's zones go wrong under `replace(tzinfo=)`.
    """
    before, after = (_offsets(local + shift, zones) for shift in (-_DAY, _DAY))
    if (before == after).all():
        return np.asarray(local - before)
    has_changed = _offsets(local - before, zones) != before
    is_shown = _offsets(local - after, zones) == after
    return np.asarray(local - np.where(has_changed & is_shown, after, before))


def _as_days(dates: Dates) -> Array | None:
    """Return zoned dates as local dates if all are local midnights, and otherwise None.

    Dates with no time zone are returned unchanged.
    """
    if dates.zones is None:
        return dates.values
    known = ~np.isnat(dates.values)
    first = np.unravel_index(np.argmax(known), known.shape)
    one_zone = np.asarray(np.broadcast_to(dates.zones, known.shape)[first])
    # The first value alone rules out most columns that have times of day.
    for utc, zones in ((np.asarray(dates.values[first]), one_zone), (dates.values, dates.zones)):
        local = np.asarray(utc + _offsets(utc, zones))
        if (local > local.astype("M8[D]")).any():
            return None
    return local


def is_at_midnight(dates: Dates) -> bool:
    """Whether every value is a midnight in its own zone."""
    local = _as_days(dates) if dates.values.size else None
    return local is not None and bool((local == local.astype("M8[D]")).all())


def _zones_of_records(columns: list[Dates], cut: Array) -> Array:
    """Return the time zone in which to read each record's data cut-off.

    This is the zone of its start date or, if only UTC offsets are known, the offset of its date
    nearest the cut-off.
    """
    start, *others = columns
    assert start.zones is not None
    zones = start.zones
    if not start.has_only_offsets:
        return zones
    nearest = np.abs(start.values - cut)
    for dates in others:
        assert dates.zones is not None
        if zones.ndim or dates.zones.ndim or zones.item() != dates.zones.item():
            zones = np.where(np.abs(dates.values - cut) < nearest, dates.zones, zones)
        nearest = np.fmin(nearest, np.abs(dates.values - cut))
    return zones


def on_one_scale(
    columns: Mapping[str, Dates], until: Dates
) -> tuple[dict[str, Array], Array, Array]:
    """Return the date columns, the data cut-off and its last instant, on one time scale.

    Columns with time zones are compared in UTC or, if they hold only local midnights, as calendar
    dates. The first column is the start of follow-up.
    """
    points = {name: dates.values for name, dates in columns.items()}
    filled = {name: x for name, x in columns.items() if not np.isnat(x.values).all()}
    plain = [name for name, dates in filled.items() if dates.zones is None]
    if plain and (len(plain) < len(filled) or until.zones is not None):
        raise TypeError(
            f"other dates have a time zone, but not {' and '.join(plain)}; "
            "give all of them one, or none"
        )
    cut = until.values
    past = np.asarray(cut + np.where(until.is_whole_day, _DAY, _TICK))
    if plain or not filled or not cut.size:
        return points, cut, past - _TICK
    zones, days = _zones_of_records(list(filled.values()), cut), {}
    for name, dates in filled.items():
        if (local := _as_days(dates)) is None:
            if until.zones is None:
                cut, past = _to_utc(cut, zones), _to_utc(past, zones)
            elif until.is_whole_day:
                past = _to_utc(np.asarray(past + _offsets(cut, until.zones)), until.zones)
            return points, cut, np.where(until.is_whole_day, past - _TICK, cut)
        days[name] = local
    if until.zones is None:
        return points | days, cut, past - _TICK
    local = _as_days(until)
    cut = np.asarray(cut + _offsets(cut, zones)) if local is None else local
    return points | days, cut, cut
