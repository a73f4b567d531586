"""Holds back the warnings of a user's function, in its own thread alone.

`warnings.catch_warnings` cannot: threads that enter it together undo each other's changes.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

Captured = tuple[str, type[Warning], str, int]  # as `warnings.warn_explicit` takes them

_heard: ContextVar[list[Captured] | None] = ContextVar("fastsurv_heard", default=None)
_lock, _listeners, _host_shows = threading.Lock(), 0, warnings.showwarning


def _show(message: Any, category: Any, filename: str, lineno: int, *rest: Any, **more: Any) -> None:
    if (heard := _heard.get()) is None:
        _host_shows(message, category, filename, lineno, *rest, **more)
    else:
        heard.append((str(message), category, filename, lineno))


@contextlib.contextmanager
def captured() -> Iterator[list[Captured]]:
    global _listeners, _host_shows
    with _lock:
        _listeners += 1
        if warnings.showwarning is not _show:
            _host_shows, warnings.showwarning = warnings.showwarning, _show
    token = _heard.set(heard := list[Captured]())
    try:
        yield heard
    finally:
        _heard.reset(token)
        with _lock:
            _listeners -= 1
            if not _listeners and warnings.showwarning is _show:
                warnings.showwarning = _host_shows
