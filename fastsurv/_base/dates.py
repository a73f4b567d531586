"""Parses a single date from text, or from a Python or NumPy date."""

import datetime
import re
from typing import Any

import numpy as np

MOMENT = np.dtype("M8[us]")

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS = {"sept": 9} | {
    word: month for month, name in enumerate(_MONTH_NAMES, 1) for word in (name, name[:3])
}
_TIME_OF_DAY = (
    r"(?:(?:,? +|[T:])(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:\.\d+)?)?)"
    r" *(?P<half>[AP]M)? *(?P<offset>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
)
_YEAR, _MONTH, _DAY = r"(?P<year>\d{4})", r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
_WORD, _NTH, _GAP = r"(?P<month>[a-z]{3,9})", _DAY + "(?:st|nd|rd|th)?", "[ ,./-]"
_EITHER_ORDER, *_ONE_ORDER = (
    re.compile(form + _TIME_OF_DAY, re.IGNORECASE | re.ASCII)
    for form in (
        f"{_DAY}[/-]{_MONTH}[/-]{_YEAR}",
        f"{_YEAR}[/.-]{_MONTH}[/.-]{_DAY}",
        rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}",
        f"{_NTH}{_GAP}*{_WORD}{_GAP}*{_YEAR}",
        f"{_WORD}{_GAP}*{_NTH}{_GAP}+{_YEAR}",
        f"{_YEAR}{_GAP}*{_WORD}{_GAP}*{_DAY}",
    )
)


def in_utc(moment: datetime.datetime) -> np.datetime64:
    return np.datetime64(moment.astimezone(datetime.UTC).replace(tzinfo=None), "us")


def _matched_date(found: re.Match[str], month: str, day: str) -> datetime.date | None:
    try:
        date = datetime.date(int(found["year"]), _MONTHS.get(month.lower()) or int(month), int(day))
        if found["hour"] is None:
            return date
        hour = int(found["hour"])
        if found["half"]:
            if hour > 12:
                return None
            hour = hour % 12 + (12 if found["half"].upper() == "PM" else 0)
        offset = (found["offset"] or "").upper().replace("UTC", "Z")
        return datetime.datetime.fromisoformat(f"{date}T{hour:02}{found['rest']}{offset}")
    except ValueError:
        return None


def both_orders(item: Any) -> tuple[datetime.date | None, datetime.date | None]:
    """Parse text like 05/01/2021 both day first and month first. An invalid reading is None."""
    if isinstance(item, str) and (found := _EITHER_ORDER.fullmatch(item.strip())):
        first, second = found["day"], found["month"]
        return _matched_date(found, second, first), _matched_date(found, first, second)
    return None, None


def parse_date(item: Any) -> datetime.date | np.datetime64 | None:
    """Return `item` as a date, or None if it is not one or is ambiguous (see `both_orders`)."""
    if not isinstance(item, str):
        return item if isinstance(item, datetime.date | np.datetime64) else None
    text = item.strip()
    if "-" in text:
        for kind in (datetime.date, datetime.datetime):
            try:
                return kind.fromisoformat(text)
            except ValueError:
                continue
    for form in _ONE_ORDER:
        if found := form.fullmatch(text):
            return _matched_date(found, found["month"], found["day"])
    return None
