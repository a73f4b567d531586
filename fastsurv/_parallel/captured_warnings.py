"""Captures the warnings of a user's function, in the current thread only.

`warnings.catch_warnings` cannot: threads that enter it together undo each other's changes.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

Captured = tuple[str, type[Warning], str, int]  # as `warnings.warn_explicit` takes them

_captured: ContextVar[list[Captured] | None] = ContextVar("fastsurv_captured", default=None)
_lock, _active, _original_show = threading.Lock(), 0, warnings.showwarning


def _show(message: Any, category: Any, filename: str, lineno: int, *rest: Any, **more: Any) -> None:
    if (records := _captured.get()) is None:
        _original_show(message, category, filename, lineno, *rest, **more)
    else:
        records.append((str(message), category, filename, lineno))


@contextlib.contextmanager
def captured() -> Iterator[list[Captured]]:
    """Collect this thread's warnings in a list, instead of showing them."""
    global _active, _original_show
    with _lock:
        _active += 1
        if warnings.showwarning is not _show:
            _original_show, warnings.showwarning = warnings.showwarning, _show
    token = _captured.set(records := list[Captured]())
    try:
        yield records
    finally:
        _captured.reset(token)
        with _lock:
            _active -= 1
            if not _active and warnings.showwarning is _show:
                warnings.showwarning = _original_show
