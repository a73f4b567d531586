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
    """Report a problem to the user as a `FastsurvWarning`.

    While a public function is running, `message` is held back and merged with that call's other
    messages into a single warning. Otherwise it is issued at once.

    Give the numbers of records, groups or values affected as `counts`, with a {} for each in the
    message. `TrialDesign.run` can then total the counts over all its simulated trials.
    """
    _pass_on([Cause(message, counts)])


def warn_in_part(message: str, count: Count) -> None:
    """Warn of a problem found in one piece of a computation that is done in several pieces.

    `count` is the number of items affected in this piece. The user gets the message once, with the
    total over all pieces in place of its {}.
    """
    _pass_on([Cause(message, (count,), is_partial=True)])


def _pass_on(causes: list[Cause]) -> None:
    held = _held.get()
    if held is None:
        _issue(_joined(causes))
    elif held is not _DROPPED:
        held += causes


def _without_repeats(causes: list[Cause]) -> list[Cause]:
    """Drop duplicates from the reasons for a warning, so that no problem is counted twice.

    Reasons from `warn_in_part` are all kept: each counts a different piece of the computation.
    """
    return [
        *dict.fromkeys(x for x in causes if not x.is_partial),
        *(x for x in causes if x.is_partial),
    ]


def warn_of(marked: Any, noun: str, message: str) -> None:
    """Warn if any entry of `marked` is true. The message's {} takes their count and `noun`."""
    if count := int(np.count_nonzero(marked)):
        warn(message, Count(count, noun))


def warn_at_once(message: str) -> None:
    """Warn now, instead of when the public function returns, as before a long computation.

    Any messages held back so far in this call are issued in the same warning.
    """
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
        if _held.get() is _DROPPED:
            return function(*arguments, **options)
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
