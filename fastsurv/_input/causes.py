"""Encodes a column of competing causes: 0 for censored, and 1, 2, ... for the sorted causes."""

import enum
import numbers
import re
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array
from fastsurv._base.text import brief
from fastsurv._base.warnings import silenced, warn
from fastsurv._input.columns import Column, is_missing, read_array
from fastsurv._input.events import distinct_values, equals_code, is_single, listing, looks_like
from fastsurv._input.labels import code_column
from fastsurv._input.levels import declared_levels
from fastsurv._input.lookalikes import warn_of_doubtful_labels
from fastsurv._input.memory.repeats import find_repeats

MOST_CAUSES = 200
_MEANS_CENSORED = re.compile(r"alive|living|cens.*|none|no.?event|0|", re.I)


def check_censored(censored: Any, event_value: Any = None) -> tuple[Any, ...]:
    """Validate `censored=`, and return the values that mark a censored observation."""
    if event_value is not None:
        raise TypeError(
            "event_value cannot apply to causes, which are all kept. Say which mean censoring "
            "with censored=, and pick a cause later, as in incidence_at(times, cause=...)."
        )
    is_many = isinstance(censored, list | tuple | set | frozenset | range)
    censored_values = (
        tuple(censored) if is_many or getattr(censored, "shape", ()) != () else (censored,)
    )
    if not all(is_single(x) and not isinstance(x, np.void) for x in censored_values):
        raise TypeError(f"censored must be one value or a list of them, not {brief(censored)}")
    return tuple(None if not isinstance(x, str) and is_missing(x) else x for x in censored_values)


def sorted_causes(values: list[Any]) -> Array:
    """Return the distinct causes in order: a numeric array for numbers, otherwise objects."""
    are_numbers = all(
        isinstance(x, numbers.Real | np.bool_) and not isinstance(x, enum.Enum) for x in values
    )
    with silenced():
        objects = np.fromiter(values, object, len(values))
        given = read_array(values, "cause").values if are_numbers else objects
        return code_column(given, "cause").labels if values else given


def decode_causes(column: Column, censored_values: tuple[Any, ...]) -> tuple[Column, Array, bool]:
    """Return each row's cause code, the sorted causes, and whether any row is censored."""
    if column.values.dtype.kind not in "biufOUST":
        raise TypeError(f"cause must hold numbers or labels, not values of {column.values.dtype}")
    if column.missing is None and (repeats := find_repeats(column.values)):
        (cause, missing), causes, has_censored = decode_causes(Column(repeats[1]), censored_values)
        missing = None if missing is None else missing[repeats[0]]
        return Column(cause[repeats[0]], missing), causes, has_censored
    codes, distinct = distinct_values(column, "cause")
    missing_is_censored, named = (
        any(map(is_missing, censored_values)),
        [x for x in censored_values if not is_missing(x)],
    )
    # In censored=, text such as "NA" stands for every kind of missing value, as None does.
    is_censored = [
        missing_is_censored if value is None else any(equals_code(value, x) for x in named)
        for value in distinct
    ]
    found = [
        x for x, censors in zip(distinct, is_censored, strict=True) if x is not None and not censors
    ]
    if len(found) > MOST_CAUSES:
        raise ValueError(
            f"cause has {len(found):,} distinct values, but at most {MOST_CAUSES} can be causes. "
            "Check that it is the right column, or pool the rare ones."
        )
    causes = sorted_causes(found)
    place = {cause: number for number, cause in enumerate(causes.tolist(), 1)}
    lookup = np.array(
        [
            0 if censors else place.get(x, -1)
            for x, censors in zip(distinct, is_censored, strict=True)
        ]
    )
    cause = lookup.take(codes)
    missing = cause < 0 if lookup[:-1].min(initial=0) < 0 or column.missing is not None else None
    if missing is not None and not missing.any():
        missing = None
    has_censored = any(is_censored[:-1]) or (is_censored[-1] and column.missing is not None)
    return Column(cause if missing is None else np.maximum(cause, 0), missing), causes, has_censored


def unseen_causes(column: Any, causes: Array, censored_values: tuple[Any, ...]) -> list[Any]:
    """Return the causes that a categorical column declares but that no row has."""
    known = [*causes.tolist(), *censored_values]
    levels = declared_levels(column, known)
    return [level for level in levels if not any(equals_code(level, x) for x in known)]


def _needs_no_row(censored_values: tuple[Any, ...], labels: list[Any]) -> bool:
    """Whether to accept `censored="censored"` although no record has that label.

    A censoring label that matches nothing is usually a typo. But `follow_up` writes this label, so
    it is accepted if all the `labels` are text and none, such as "alive", plainly means censoring.
    """
    are_named = all(isinstance(x, str) and not _MEANS_CENSORED.fullmatch(x) for x in labels)
    return censored_values == ("censored",) and are_named


def check_causes(
    causes: Array, has_censored: bool, censored_values: tuple[Any, ...], column: Any = None
) -> Array:
    """Raise or warn if censored observations seem to be counted as a cause of failure.

    Return the causes or, if every record is censored, the causes that `column` declares.
    """
    if not len(causes):
        causes = sorted_causes(unseen_causes(column, causes, censored_values)[:MOST_CAUSES])
    given, named = causes.tolist(), [x for x in censored_values if not is_missing(x)]
    if near := [cause for cause in given if any(looks_like(cause, x) for x in named)]:
        raise ValueError(
            f"cause holds {listing(near)}, close to censored={listing(named)} but not equal, so "
            "those rows would count as a cause. Make the spelling and the type agree."
        )
    if not given:
        raise ValueError(
            f"every record is censored={listing(list(censored_values))}, so there is no cause"
        )
    levels = [] if has_censored else declared_levels(column, given)
    is_declared = any(equals_code(a, b) for a in levels for b in named)
    if censored_values and not (
        has_censored or is_declared or _needs_no_row(censored_values, [*given, *levels])
    ):
        shown = listing(list(censored_values))
        problem = f"censored={shown} matches no row; cause holds {listing(given)}"
        fix = "Say which of them means censoring, or pass censored=[] if no record is censored."
        if causes.dtype == object:
            raise ValueError(f"{problem}. {fix}")
        if censored_values != (0,):
            warn(f"{problem}. {fix}")
    warn_of_doubtful_labels(causes, "cause")
    return causes


def find_cause(causes: Array, cause: Any) -> int:
    """Return the index of `cause` among `causes`, or raise if it is not one of them."""
    is_label = is_single(cause) and not is_missing(cause)
    places = [i for i, x in enumerate(causes.tolist()) if is_label and equals_code(x, cause)]
    if not places:
        advice = (
            ". If it is a cause that no record has, declare it with the other labels in a pandas "
            "Categorical or a Polars Enum, and its incidence is 0."
        )
        raise ValueError(
            f"cause must be one of {listing(causes.tolist())}, not {brief(cause)}"
            + (advice if is_label else "")
        )
    return places[0]
