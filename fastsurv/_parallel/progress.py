"""Reports of progress, always from the calling thread."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from fastsurv._base.extras import optional
from fastsurv._base.text import brief

Progress = bool | Callable[[int, int], Any]
Advance = Callable[[int], None]


def check_progress(progress: Any) -> None:
    if not (isinstance(progress, bool) or callable(progress)):
        raise TypeError(
            f"progress must be True, False or a function (done, total), not {brief(progress)}"
        )


def of_slices(advance: Advance | None) -> Callable[[slice], None] | None:
    """Return a callback that reports progress when a slice of the work is finished.

    The callback passes the slice's length to `advance`. Return None if `advance` is None.
    """
    return None if advance is None else lambda part: advance(part.stop - part.start)


@contextlib.contextmanager
def reporting(progress: Progress, total: int, unit: str) -> Iterator[Advance | None]:
    """Yield a function to call with each amount of work done, or None if `progress` is False."""
    check_progress(progress)
    if progress is False:
        yield None
    elif progress is True:
        tqdm = optional("tqdm.auto", "progress=True", "progress").tqdm
        # tqdm's monitor is a thread that would outlive the call.
        unmonitored: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
        if not hasattr(tqdm, "_lock"):
            # The lock that tqdm would make fixes multiprocessing's start method. This is its
            # other half, which other threads' bars hold too.
            shared = optional("tqdm.std", "progress=True", "progress").TqdmDefaultWriteLock
            unmonitored.set_lock(shared.th_lock)
        with unmonitored(total=total, unit=unit, miniters=1) as bar:
            yield bar.update
    else:
        done = 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            progress(done, total)

        yield advance
