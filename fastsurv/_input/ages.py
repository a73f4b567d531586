"""Ages as numbers, or as the labels that statistical offices give to bands."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from fastsurv._arrays import FloatArray, IntArray
from fastsurv._input.columns import Column, factorize, is_missing, reject_rows
from fastsurv._input.numbers import YEAR, parse_number, require_non_negative, to_times
from fastsurv._input.options import brief

_NUMBER = r"(\d+(?:\.\d+)?)"
_FILLER = re.compile(r"years?|yrs?|of age|aged?|ages|\bold\b|^y_?(?=\d|lt|ge)|(?<=\d)\s*y\b|\s+")
_UNDER = re.compile(rf"(?:<|under|lessthan|below|lt){_NUMBER}")
_OPEN = re.compile(
    rf"(?:>=?|≥|ge|over){_NUMBER}|\[{_NUMBER},(?:inf|∞)[)\]]"
    rf"|{_NUMBER}(?:\+|-|–|plus|(?:and|or|&)(?:over|older|above|more|up))"
)
_RANGE = re.compile(rf"{_NUMBER}(?:-|–|—|−|to|through|_){_NUMBER}")
_HALF_OPEN = re.compile(rf"\[{_NUMBER},{_NUMBER}\)|{_NUMBER}(?:-|–|to)?(?:under|<){_NUMBER}")


class _Label(NamedTuple):
    start: float
    end: float = math.nan  # NaN if the label gives none, inf for an open band
    may_include_end: bool = False  # "5-9" runs to 10, but "5-10" beside "10-15" does too


class Ages(NamedTuple):
    start: FloatArray  # the distinct bands, rising
    band: IntArray  # each row's
    last_end: float  # NaN unless the last band's label gives it


def _parse(item: Any) -> _Label | None:
    if getattr(item, "closed", None) == "left":  # an interval from pandas.cut
        item = str(item)
    if not isinstance(item, str):
        number = parse_number(item)
        return None if number is None else _Label(number)
    text = _FILLER.sub("", item.strip().casefold().replace("ages", "age"))
    if match := _UNDER.fullmatch(text):
        return _Label(0.0, float(match[1]))
    if match := _OPEN.fullmatch(text):
        return _Label(float(match[match.lastindex or 1]), math.inf)
    if match := _HALF_OPEN.fullmatch(text):
        return _Label(*(float(part) for part in match.groups() if part))  # type: ignore[arg-type]
    if match := _RANGE.fullmatch(text):
        return _Label(float(match[1]), float(match[2]), True)
    return _Label(float(text)) if re.fullmatch(_NUMBER, text) else None


def _read_labels(column: Column, name: str) -> tuple[IntArray, list[Any], list[_Label]]:
    codes, items = factorize(column.values, name)
    missing = np.array([is_missing(item) for item in items], dtype=bool)[codes]
    if (missing := np.asarray(missing | (column.missing is not None and column.missing))).any():
        reject_rows(name, missing, column.values, "is missing", "Every row needs its age.")
    labels = [_parse(item) for item in items]
    if None in labels:
        bad = np.asarray(np.array([label is None for label in labels])[codes])
        fix = 'Write a band as its first age, or like "<1", "1-4" or "90+"; drop rows of totals.'
        reject_rows(name, bad, column.values, "is not an age band", fix)
    return codes, items, [label for label in labels if label is not None]


def _check_joins(start: FloatArray, items: list[Any], labels: list[_Label]) -> float:
    """Refuse labels that leave a gap or overlap, and return the end of the last."""
    following = dict(zip(start.tolist(), [*start[1:].tolist(), math.nan], strict=True))
    ranges = [label for label in labels if label.may_include_end]
    shares_ends = sum(label.end == following[label.start] for label in ranges) > len(ranges) / 2
    last_end = math.nan
    for item, label in sorted(zip(items, labels, strict=True), key=lambda pair: pair[1].start):
        end = label.end + (label.may_include_end and not shares_ends)
        if math.isnan(end) and ranges and isinstance(item, str) and label.start < start[-1]:
            end = label.start + 1.0  # beside "1-4", the label "0" is one year
        if label.start == start[-1] and not end <= label.start:
            last_end = end
        elif not math.isnan(end) and end != following[label.start]:
            raise ValueError(
                f"age has a gap or an overlap: the band {brief(item)} ends at {end:g}, but the "
                f"next starts at {following[label.start]:g}. Every table needs every band."
            )
    return last_end


def band_starts(column: Column, name: str) -> FloatArray:
    """The first age of each entry, in its own shape."""
    if column.values.dtype.kind not in "OUT":
        return require_non_negative(np.array(to_times(column, name, YEAR)), name)
    codes, _, labels = _read_labels(column, name)
    return require_non_negative(np.asarray(np.array([x.start for x in labels])[codes]), name)


def read_ages(column: Column) -> Ages:
    if column.values.size == 0:
        raise ValueError("age is empty: a table needs at least one band")
    if column.values.dtype.kind not in "OUT":
        starts = band_starts(column, "age")
        start = np.unique(starts)
        return Ages(start, np.searchsorted(start, starts), math.nan)
    codes, items, labels = _read_labels(column, "age")
    starts = require_non_negative(np.array([label.start for label in labels]), "age")
    start, band = np.unique(starts, return_inverse=True)
    return Ages(start, band[codes], _check_joins(start, items, labels))
