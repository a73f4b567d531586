"""Converts a column of event codes to an indicator: True for an event, False for censored."""

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, BoolArray
from fastsurv._base.text import brief
from fastsurv._base.warnings import warn
from fastsurv._input.columns import Column, as_word, factorize, is_missing, reject_rows
from fastsurv._input.lookalikes import spelling
from fastsurv._input.numbers import parse_number

_MOST_LISTED = 8
_TRUTH_WORDS = {"true": 1.0, "false": 0.0}


def _parse_code(value: Any) -> float | None:
    if isinstance(value, str | bytes) and as_word(value) in _TRUTH_WORDS:
        return _TRUTH_WORDS[as_word(value)]
    return parse_number(value)


def equals_code(value: Any, event_value: Any) -> bool:
    # One "NA" in a file is enough for a reader to leave a whole column of codes as text.
    if isinstance(value, str | bytes) and isinstance(event_value, Real | np.bool_):
        value = _parse_code(value)
    return value is not None and bool(value == event_value)


def listing(values: list[Any]) -> str:
    shown = sorted(map(brief, values[:_MOST_LISTED]))
    return ", ".join(shown) + (", ..." if len(values) > _MOST_LISTED else "")


def _reject_codes(values: Array, bad: BoolArray, distinct: list[Any]) -> None:
    fix = f"Its values are {listing(distinct)}: say which means an event with event_value=."
    reject_rows("event", bad, values, "is not 0/1 or True/False", fix)


def looks_like(value: Any, event_value: Any) -> bool:
    """Whether two unequal values differ only in case, in spaces or by being text."""
    if isinstance(value, Integral) and isinstance(event_value, Integral):
        return False  # though large ones may round to one float
    number = parse_number(value)
    if number is not None and number == parse_number(event_value):
        return True
    texts = [
        x.decode(errors="replace") if isinstance(x, bytes) else x for x in (value, event_value)
    ]
    return len({"".join(str(text).split()).casefold() for text in texts}) == 1


def some_labels(column: Column) -> tuple[Any, ...]:
    """Return a few of the column's distinct, non-missing values, to list in a message."""
    present = column.values if column.missing is None else column.values[~column.missing]
    distinct = factorize(present, "event")[1]
    return tuple(value for value in distinct if not is_missing(value))[: _MOST_LISTED + 1]


def warn_of_no_match(event_value: Any, labels: list[Any]) -> None:
    warn(
        f"event_value={brief(event_value)} matches no row, so every record is censored; "
        f"event holds {listing(labels)}."
    )


def _match(distinct: list[Any], event_value: Any) -> list[bool]:
    """Return whether each distinct value marks an event. Missing values are given as None."""
    matches = [equals_code(value, event_value) for value in distinct]
    others = [x for x, match in zip(distinct, matches, strict=True) if x is not None and not match]
    if near := [value for value in others if looks_like(value, event_value)]:
        raise ValueError(
            f"event holds {listing(near)}, close to event_value={brief(event_value)} but not "
            "equal, so those rows would count as censored. Make the spelling and the type agree."
        )
    if isinstance(event_value, str):
        alike = [x for x in others if isinstance(x, str) and spelling(x) == spelling(event_value)]
        if alike:
            warn(
                f"event holds {listing(alike)}, which prints like event_value but has other "
                "characters, so those rows count as censored. Give them one spelling."
            )
    if others and not any(matches):
        warn_of_no_match(event_value, others)
    return matches


def is_single(value: Any) -> bool:
    is_many = isinstance(value, tuple | range) or not isinstance(value, Hashable)
    return not (is_many or getattr(value, "shape", ()) != ())


def distinct_values(column: Column, name: str) -> tuple[Array, list[Any]]:
    """Return each row's integer code, and the list of values that the codes stand for.

    A missing or unused value is listed as None. The last code is for rows marked as missing.
    """
    codes, distinct = factorize(column.values, name)
    if column.missing is None:
        return codes, [*(None if is_missing(value) else value for value in distinct), None]
    codes = np.where(column.missing, len(distinct), codes)
    used = np.bincount(codes.ravel(), minlength=len(distinct) + 1) > 0
    return codes, [
        value if is_used and not is_missing(value) else None
        for value, is_used in zip([*distinct, None], used, strict=True)
    ]


def _decode_by_value(column: Column, event_value: Any) -> Column:
    codes, distinct = distinct_values(column, "event")
    missing = np.array([value is None for value in distinct])[codes]
    if event_value is not None:
        is_event = _match(distinct, event_value)
    else:
        parsed = [0.0 if value is None else _parse_code(value) for value in distinct]
        if not set(parsed) <= {0.0, 1.0}:
            bad = np.array([number not in (0.0, 1.0) for number in parsed])[codes]
            _reject_codes(column.values, bad, [x for x in distinct if x is not None])
        is_event = [number == 1.0 for number in parsed]
    return Column(np.array(is_event)[codes], missing if missing.any() else None)


def decode_events(column: Column, event_value: Any) -> Column:
    """Return the event indicator as contiguous booleans, with a mask of its missing values."""
    values, kind = column.values, column.values.dtype.kind
    if kind not in "biufOUST":
        raise TypeError(f"event must hold True/False, 0/1 or labels, not values of {values.dtype}")
    if event_value is None:
        if kind == "b":
            return Column(np.ascontiguousarray(values), column.missing)
        if kind in "iuf":
            is_event = np.ascontiguousarray(values == 1)
            if np.count_nonzero(is_event) + np.count_nonzero(values == 0) == values.size:
                return Column(is_event, column.missing)
    elif not is_single(event_value) or is_missing(event_value):
        raise TypeError(
            f"event_value must be one value, not {brief(event_value)}. "
            "For several, pass event=numpy.isin(column, values), once any missing events are "
            "filled in or left out: it would count them as censored."
        )
    elif kind in "iuf" and type(event_value) in (int, float) and column.missing is None:
        is_event = np.ascontiguousarray(values == event_value)
        if is_event.any() and not (kind == "f" and np.isnan(values).any()):
            return Column(is_event)
    decoded = _decode_by_value(column, event_value)
    return Column(np.ascontiguousarray(decoded.values), decoded.missing)
