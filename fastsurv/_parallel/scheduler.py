"""Cuts work into short chunks, and runs them inline or on threads.

Chunks write to places that do not overlap. Wherever their boundaries could affect round-off, they
do not depend on the number of workers, so no result does.
"""

import collections
import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_THREAD_VARIABLES = ("FASTSURV_NUM_THREADS", "OMP_NUM_THREADS")
_confined = contextvars.ContextVar("fastsurv_one_thread", default=False)
_NEVER_SET = np.empty(0, bool)
_halt = contextvars.ContextVar("fastsurv_halt", default=_NEVER_SET)
CHUNK_NANOSECONDS = 2e6  # long enough to pay for a thread, short enough for Ctrl-C
LONG_NANOSECONDS = 2e7  # a chunk that may take longer must not hold up the calling thread
_REPORT_SECONDS = 0.05
_PROCESS = Path("/proc/self")


def _cpu_groups(process: Path) -> Iterator[Path]:
    """Yield the folders of the process's Linux control groups, v1 or v2, and of their parents."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mounted, _, source = line.partition(" - ")
        if own := groups.get(source.partition(" ")[0]):
            root, mount = mounted.split()[3:5]
            if own.is_relative_to(root) and ".." not in own.parts:
                inner = own.relative_to(root)
                yield from (mount / level for level in (inner, *inner.parents))


@functools.cache
def _cpu_quota(process: Path) -> int | None:
    """Return the tightest CPU quota in cores, rounded up. A container sees all its host's cores."""
    quotas = []
    with contextlib.suppress(OSError, ValueError):
        for folder in _cpu_groups(process):
            for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
                with contextlib.suppress(OSError, ValueError):  # no quota is "max", or -1
                    text = " ".join((folder / name).read_text("ascii") for name in names)
                    quota, period = map(int, text.split())
                    if quota > 0 and period > 0:
                        quotas.append(-(-quota // period))
    return min(quotas, default=None)


def default_workers() -> int:
    for variable in _THREAD_VARIABLES:
        # OpenMP allows a list, one count for each level of nesting.
        setting = os.environ.get(variable, "").partition(",")[0].strip()
        if setting.isdecimal() and int(setting) > 0:
            return int(setting)
        if setting and variable == _THREAD_VARIABLES[0]:
            raise ValueError(f"{variable} must be a positive whole number, not {setting!r}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _cpu_quota(_PROCESS) or cores or 1)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Keep all work on the current thread, as a task on an executor's worker should."""
    token = _confined.set(True)
    try:
        yield
    finally:
        _confined.reset(token)


def halt_flag() -> NDArray[np.bool_]:
    """Return the flag that long kernels poll to stop early. It is set once the run has failed."""
    return _halt.get()


def slices(stop: int, length: int, first: int = 0) -> list[slice]:
    """Cover range(first, stop) with slices of `length`."""
    return [slice(start, min(start + length, stop)) for start in range(first, stop, length)]


def slices_by_cost(size: int, nanoseconds_each: float) -> list[slice]:
    """Split range(size) into slices of about 2 ms of work, given the time that each item takes.

    That is long enough to be worth a thread, and short enough to respond promptly to Ctrl-C.
    """
    return slices(size, max(1, int(CHUNK_NANOSECONDS / max(nanoseconds_each, 0.1))))


class _Worker(threading.Thread):
    """A thread that runs with a copy of the context variables of the thread that created it."""

    def __init__(self, work: Callable[[], None], halt: NDArray[np.bool_]) -> None:
        super().__init__()
        self._work, self._variables = work, contextvars.copy_context()
        self._variables.run(_halt.set, halt)
        self._work_done = threading.Event()

    def run(self) -> None:
        try:
            self._variables.run(self._work)
        finally:
            del self._work
            self._work_done.set()

    def is_done_within(self, seconds: float) -> bool:
        return self._work_done.wait(seconds)

    def finish(self) -> None:
        if not self.is_alive() and self in threading.enumerate():
            self._work_done.wait(1.0)  # Ctrl-C cut `start` short, so it may or may not yet run
        if self.is_alive():
            # Before Python 3.13, Ctrl-C during `join` marks a running thread as ended.
            self._work_done.wait()
            self.join()


def run(
    task: Callable[[Item], Outcome],
    items: Sequence[Item],
    workers: int | None,
    on_done: Callable[[Item], None] | None = None,
    *,
    longest: float = 0.0,
) -> list[Outcome]:
    """Return `task(item)` for each item, in order. One item runs inline.

    The calling thread also runs items, so Ctrl-C is seen between chunks. The other threads
    live for this call alone, which keeps `fork` safe, and end before it returns or raises.
    `on_done` is called for each finished item, always on the calling thread.

    `longest` is roughly the nanoseconds of the longest item. If that is long, the calling thread
    only waits, and on Ctrl-C sets the `halt_flag`.
    """
    only_waits = longest > LONG_NANOSECONDS
    threads_wanted = min(workers or default_workers(), len(items)) if len(items) > 1 else 1
    if (threads_wanted == 1 and not only_waits) or _confined.get():
        inline = []
        for item in items:
            inline.append(task(item))
            if on_done is not None:
                on_done(item)
        return inline

    outcomes: list[Outcome | None] = [None] * len(items)
    failures: list[BaseException] = []
    halt = np.zeros(1, bool)
    order = iter(range(len(items)))
    order_lock = threading.Lock()

    unreported: collections.deque[int] = collections.deque()

    def report() -> None:
        while on_done is not None and unreported:
            on_done(items[unreported.popleft()])

    def fail(failure: BaseException) -> None:
        failures.append(failure)
        halt[0] = True

    def work(is_caller: bool = False) -> None:
        try:
            while not failures:
                with order_lock:
                    index = next(order, None)
                if index is None:
                    return
                outcomes[index] = task(items[index])
                unreported.append(index)
                if is_caller:
                    report()
        except BaseException as failure:
            fail(failure)

    threads: list[_Worker] = []
    try:
        # Where the host allows no more threads, those that did start do all the work.
        try:
            for _ in range(threads_wanted - 1 + only_waits):
                threads.append(_Worker(work, halt))
                threads[-1].start()
        except RuntimeError:
            threads.pop()
        if only_waits and threads:
            for thread in threads:
                while not thread.is_done_within(_REPORT_SECONDS):
                    report()
        else:
            work(is_caller=True)
    except BaseException as failure:
        fail(failure)
    while threads:
        try:
            threads[-1].finish()
            threads.pop()
        except KeyboardInterrupt as interrupt:
            fail(interrupt)
    if failures:
        raise failures[0]
    report()
    return cast(list[Outcome], outcomes)
