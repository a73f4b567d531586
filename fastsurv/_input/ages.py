"""Reads a column of ages, as numbers or labels, and checks that the age groups are contiguous."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, IntArray
from fastsurv._base.text import brief
from fastsurv._base.warnings import warn
from fastsurv._input.age_labels import Label, is_date, parse_labels
from fastsurv._input.columns import Column, factorize, is_missing, reject_rows
from fastsurv._input.numbers import YEAR, require_non_negative, to_times

Where = Callable[[BoolArray], str]  # names the tables with given rows: " in table 'N'"
_DAY_NUMBERS = 30_000  # a spreadsheet counts days from 1900
_DATES = (
    'A spreadsheet has turned labels such as "1-4", "5-9" and "10-14" into dates. Put the labels '
    "back, or import the file's age column as text."
)


def _fault(item: Any) -> tuple[str, str]:
    if is_date(item):
        return "is a date", _DATES
    if str(item).startswith("(") and str(item).endswith("]"):
        fix = "An age group holds its first age and not its last: cut the ages again, closed on "
        return "is closed on the right", fix + "the left, as pandas.cut does with right=False."
    if str(item).casefold().endswith("open"):
        return "names no first age", 'Write the open age group as its first age, or like "90+".'
    return "is not an age group", (
        'Write age groups in years, by first age or like "<1", "1-4" or "90+". Drop rows of '
        "totals, and distribute counts of unknown age among the age groups."
    )


def _read_labels(
    column: Column, name: str, where: Where = lambda rows: ""
) -> tuple[IntArray, list[Any], list[Label]]:
    codes, items = factorize(column.values, name)
    missing = np.array([is_missing(item) for item in items], dtype=bool)[codes]
    if (missing := np.asarray(missing | (column.missing is not None and column.missing))).any():
        fault = f"is missing{where(missing)}"
        reject_rows(name, missing, column.values, fault, "Every row needs its age.")
    labels = parse_labels(items)
    if None in labels:
        faults = [None if label else _fault(x) for x, label in zip(items, labels, strict=True)]
        first = next(filter(None, faults))
        bad = np.asarray(np.array([fault == first for fault in faults])[codes])
        reject_rows(name, bad, column.values, first[0] + where(bad), first[1])
    return codes, items, [label for label in labels if label is not None]


def _check_joins(
    start: FloatArray, items: list[Any], labels: list[Label], where: Callable[[int], str]
) -> float:
    """Raise if the age groups overlap or leave a gap. Return the end of the last group."""
    following = dict(zip(start.tolist(), [*start[1:].tolist(), math.nan], strict=True))
    has_ranges = any(label.may_include_end for label in labels)
    is_yearly = np.diff(start[-2:]).tolist() == [1.0] and not all(x.is_bare for x in labels)
    last_ends: dict[float, Any] = {}
    for code, label in sorted(enumerate(labels), key=lambda pair: pair[1].start):
        end, after, is_last = label.end, following[label.start], label.start == start[-1]
        # Beside "1-4", the label "0" is one year. So is a last "3 years" after "2 years".
        is_one_year = is_yearly or (has_ranges and label.in_years) if is_last else has_ranges
        if math.isnan(end) and is_one_year and isinstance(items[code], str):
            end = label.start + 1.0
        if is_last and end > label.start:
            last_ends[end] = items[code]
        elif not math.isnan(end) and end != after:
            age_group = f"the age group {brief(items[code])}"
            if end <= label.start:
                raise ValueError(
                    f"age is not an interval{where(code)}: {age_group} ends before it starts"
                )
            fault, fix = "a gap", "Add the ages between, even if nobody died at them."
            if end > after:
                fault = "an overlap"
                fix = "Drop subtotals; build tables with different age groups in separate calls."
            raise ValueError(
                f"age has {fault}{where(code)}: {age_group} "
                f"{'is open' if end == math.inf else f'ends at {end:g}'}, but the next starts at "
                f"{after:g}. {_DATES if start[-1] > _DAY_NUMBERS else fix}"
            )
    if len(shown := [brief(last_ends[end]) for end in sorted(last_ends)]) > 1:
        fix = "Build tables that have other age groups in a separate call."
        warn(f"The last age groups differ ({', '.join(shown)}), and are read as {shown[0]}. {fix}")
    return min(last_ends, default=math.nan)


def _warn_of_skipped_years(start: FloatArray, unended: Any, in_years: Any, where: Where) -> None:
    """Warn of a wide age group among single years of age, unless its label gives its end.

    Such a group usually means that a row is missing from the data.
    """
    width = np.diff(start)
    single = width == 1.0
    if single.all() or not single.any():
        return
    between = np.r_[False, single[:-1]] & np.r_[single[1:], False]
    if 2 * single.sum() > len(single):
        inside = (np.cumsum(single) > 0) & (np.cumsum(single) < single.sum())
        between |= inside | np.isin(start[:-1], in_years)
    if (wide := np.flatnonzero(between & (width > 1.0) & np.isin(start[:-1], unended))).size:
        first, after = start[wide[0]], start[wide[0] + 1]
        skipped = ", ".join(f"{age + 1:g}" for age in start[wide[:5]])
        warn(
            f"The data for age {skipped} may be missing{where(np.array(True))}: among single "
            f"years, the age group at {first:g} is taken to run to {after:g}. Add the ages that "
            f'are missing, or label a wider group with its ends, like "{first:g}-{after - 1:g}".'
        )


def age_group_starts(column: Column, name: str) -> FloatArray:
    """Return the starting age of each entry's age group, in the shape of the column."""
    if column.values.dtype.kind not in "OUT":
        return require_non_negative(np.array(to_times(column, name, YEAR)), name)
    codes, _, labels = _read_labels(column, name)
    return require_non_negative(np.asarray(np.array([x.start for x in labels])[codes]), name)


def read_ages(column: Column, where: Where) -> tuple[FloatArray, IntArray, float]:
    """Return the sorted starting ages, each row's index among them, and the last group's end.

    That end is NaN unless the label of the last age group gives it.
    """
    if column.values.size == 0:
        raise ValueError("age is empty: a table needs at least one age group")
    if column.values.dtype.kind not in "OUT":
        starts = age_group_starts(column, "age")
        start = np.unique(starts)
        _warn_of_skipped_years(start, start, [], where)
        return start, np.searchsorted(start, starts), math.nan
    codes, items, labels = _read_labels(column, "age", where)
    starts = np.array([label.start for label in labels])
    if not ((starts >= 0.0) & (starts < np.inf)).all():
        require_non_negative(starts[codes], "age")
    start, age_group = np.unique(starts, return_inverse=True)
    last_end = _check_joins(start, items, labels, lambda code: where(codes == code))
    unended = [label.start for label in labels if math.isnan(label.end)]
    _warn_of_skipped_years(start, unended, [x.start for x in labels if x.in_years], where)
    return start, age_group[codes], last_end
