"""From a column of causes to their numbers: 0 for a loss, and from 1 in the causes' order."""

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
    """The values that mean a loss."""
    if event_value is not None:
        raise TypeError(
            "event_value cannot apply to causes, which are all kept. Say which values mean a loss "
            "with censored=, and pick a cause when you ask, as in incidence_at(times, cause=...)."
        )
    is_many = isinstance(censored, list | tuple | set | frozenset | range)
    losses = tuple(censored) if is_many or getattr(censored, "shape", ()) != () else (censored,)
    if not all(is_single(x) and not isinstance(x, np.void) for x in losses):
        raise TypeError(f"censored must be one value or a list of them, not {brief(censored)}")
    return tuple(None if not isinstance(x, str) and is_missing(x) else x for x in losses)


def sorted_causes(values: list[Any]) -> Array:
    """The distinct causes, in an array of their own type where they are numbers."""
    are_numbers = all(
        isinstance(x, numbers.Real | np.bool_) and not isinstance(x, enum.Enum) for x in values
    )
    with silenced():
        objects = np.fromiter(values, object, len(values))
        given = read_array(values, "cause").values if are_numbers else objects
        return code_column(given, "cause").labels if values else given


def decode_causes(column: Column, losses: tuple[Any, ...]) -> tuple[Column, Array, bool]:
    """Each row's number, the causes, and whether any row is a loss."""
    if column.values.dtype.kind not in "biufOUST":
        raise TypeError(f"cause must hold numbers or labels, not values of {column.values.dtype}")
    if column.missing is None and (repeats := find_repeats(column.values)):
        (cause, missing), causes, has_censored = decode_causes(Column(repeats[1]), losses)
        missing = None if missing is None else missing[repeats[0]]
        return Column(cause[repeats[0]], missing), causes, has_censored
    codes, distinct = distinct_values(column, "cause")
    gaps_are_losses, named = any(map(is_missing, losses)), [x for x in losses if not is_missing(x)]
    # Text such as "NA" that is given as a loss stands for every kind of gap, as None does.
    is_loss = [
        gaps_are_losses if value is None else any(equals_code(value, x) for x in named)
        for value in distinct
    ]
    found = [x for x, lost in zip(distinct, is_loss, strict=True) if x is not None and not lost]
    if len(found) > MOST_CAUSES:
        raise ValueError(
            f"cause has {len(found):,} distinct values, but at most {MOST_CAUSES} can be causes. "
            "Check that it is the right column, or pool the rare ones."
        )
    causes = sorted_causes(found)
    place = {cause: number for number, cause in enumerate(causes.tolist(), 1)}
    lookup = np.array(
        [0 if lost else place.get(x, -1) for x, lost in zip(distinct, is_loss, strict=True)]
    )
    cause = lookup.take(codes)
    missing = cause < 0 if lookup[:-1].min(initial=0) < 0 or column.missing is not None else None
    if missing is not None and not missing.any():
        missing = None
    has_censored = any(is_loss[:-1]) or (is_loss[-1] and column.missing is not None)
    return Column(cause if missing is None else np.maximum(cause, 0), missing), causes, has_censored


def unseen_causes(column: Any, causes: Array, losses: tuple[Any, ...]) -> list[Any]:
    """The causes that the column's type declares, but that no row has."""
    known = [*causes.tolist(), *losses]
    levels = declared_levels(column, known)
    return [level for level in levels if not any(equals_code(level, x) for x in known)]


def _needs_no_row(losses: tuple[Any, ...], labels: list[Any]) -> bool:
    """`follow_up`'s word "censored" is no typo, unless another label plainly stands for it."""
    are_named = all(isinstance(x, str) and not _MEANS_CENSORED.fullmatch(x) for x in labels)
    return losses == ("censored",) and are_named


def judge_causes(
    causes: Array, has_censored: bool, losses: tuple[Any, ...], column: Any = None
) -> Array:
    """Refuse, or warn of, what would count losses as a cause.

    Return the causes: if every record is censored, those that the `column` declares.
    """
    if not len(causes):
        causes = sorted_causes(unseen_causes(column, causes, losses)[:MOST_CAUSES])
    given, named = causes.tolist(), [x for x in losses if not is_missing(x)]
    if near := [cause for cause in given if any(looks_like(cause, x) for x in named)]:
        raise ValueError(
            f"cause holds {listing(near)}, close to censored={listing(named)} but not equal, so "
            "those rows would count as a cause. Make the spelling and the type agree."
        )
    if not given:
        raise ValueError(f"every record is censored={listing(list(losses))}, so there is no cause")
    levels = [] if has_censored else declared_levels(column, given)
    is_declared = any(equals_code(a, b) for a in levels for b in named)
    if losses and not (has_censored or is_declared or _needs_no_row(losses, [*given, *levels])):
        problem = f"censored={listing(list(losses))} matches no row; cause holds {listing(given)}"
        fix = "Say which of them means a loss, or pass censored=[] if there are no losses."
        if causes.dtype == object:
            raise ValueError(f"{problem}. {fix}")
        if losses != (0,):
            warn(f"{problem}. {fix}")
    warn_of_doubtful_labels(causes, "cause")
    return causes


def find_cause(causes: Array, cause: Any) -> int:
    """Its place among the causes."""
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
