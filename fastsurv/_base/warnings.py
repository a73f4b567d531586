"""Defines `FastsurvWarning`, and merges all the warnings of one public call into one."""

import collections
import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from fastsurv._base.text import Count

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Cause(NamedTuple):
    """One reason for a warning. Each {} in the message takes one of the counts, in order."""

    message: str
    counts: tuple[Count, ...] = ()
    is_partial: bool = False  # whether other parts of the same call add to its one count

    def __str__(self) -> str:
        first, *rest = self.message.split("{}", len(self.counts))
        return first + "".join(f"{x}{text}" for x, text in zip(self.counts, rest, strict=True))


_held: ContextVar[list[Cause] | None] = ContextVar("fastsurv_warnings", default=None)
_DROPPED: list[Cause] = []  # stands for the causes of a call that is silenced


class FastsurvWarning(UserWarning):
    """Warns that an estimate is undefined or unreliable, or that some data were left out.

    A call warns at most once, giving each cause and its count.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", fs.FastsurvWarning)
    ...     fs.kaplan_meier([1, 2], [1, 0]).survival_at(3).value
    nan
    """


def warn(message: str, *counts: Count) -> None:
    """Add to the warning of the public call in progress, or warn now if there is none.

    Give the numbers of rows, groups or values affected as `counts`, with a {} for each in the
    message. `TrialDesign.run` can then add them up over its chunks of trials.
    """
    _pass_on([Cause(message, counts)])


def warn_in_part(message: str, count: Count) -> None:
    """Warn from one part of a call. The counts of parts with the same message are added up."""
    _pass_on([Cause(message, (count,), is_partial=True)])


def _pass_on(causes: list[Cause]) -> None:
    held = _held.get()
    if held is None:
        _issue(_joined(causes))
    elif held is not _DROPPED:
        held += causes


def _without_repeats(causes: list[Cause]) -> list[Cause]:
    """Drop repeated causes so that none is counted twice. Partial counts are all kept."""
    return [
        *dict.fromkeys(x for x in causes if not x.is_partial),
        *(x for x in causes if x.is_partial),
    ]


def warn_of(marked: Any, noun: str, message: str) -> None:
    """Warn if any entry of `marked` is true. The message's {} takes their count and `noun`."""
    if count := int(np.count_nonzero(marked)):
        warn(message, Count(count, noun))


def warn_at_once(message: str) -> None:
    """Issue the call's warning immediately, where it would come too late after long work."""
    held = _held.get()
    if held is not _DROPPED:
        _issue(_joined([*(held or []), Cause(message)]))
        (held or []).clear()


def _issue(message: str) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FastsurvWarning, stacklevel=level)


def _joined(causes: list[Cause]) -> str:
    totals: collections.Counter[tuple[str, str]] = collections.Counter()
    for message, counts, is_partial in causes:
        if is_partial:
            totals[counts[0].noun, message] += counts[0].size
    # Partial causes may come from several threads, in any order.
    summed = [Cause(text, (Count(size, noun),)) for (noun, text), size in sorted(totals.items())]
    whole = [cause for cause in causes if not cause.is_partial]
    return " ".join(dict.fromkeys(map(str, whole + summed)))


@contextmanager
def gathered() -> Iterator[list[Cause]]:
    """Hold back fastsurv's warnings in this thread, for the caller to pass on."""
    token = _held.set(causes := list[Cause]())
    try:
        yield causes
    finally:
        _held.reset(token)


def warns_once(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorate a function so that the fastsurv warnings of each call are merged into one."""

    @functools.wraps(function)
    def gathering(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        causes: list[Cause] = []
        token = _held.set(causes)  # `gathered` would be a tenth of a small fit's time
        try:
            returned = function(*arguments, **options)
        finally:
            _held.reset(token)
        if causes:
            _pass_on(_without_repeats(causes))
        return returned

    return gathering


def public_call(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorate a public function: merge its warnings into one, and silence NumPy's."""

    @functools.wraps(function)
    def quiet(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        with np.errstate(all="ignore"):
            return function(*arguments, **options)

    return warns_once(quiet)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop fastsurv's warnings in this thread."""
    token = _held.set(_DROPPED)
    try:
        yield
    finally:
        _held.reset(token)
