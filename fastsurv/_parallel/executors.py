"""Runs chunks of work on a `concurrent.futures.Executor` or a Dask `Client`.

Large work is sent to each worker once, and each task keeps to one thread.
"""

import concurrent.futures as futures
import contextlib
import pickle
from collections.abc import Callable, Generator, Sequence
from typing import Any

from fastsurv._base.extras import optional
from fastsurv._base.text import brief
from fastsurv._parallel import scheduler

_MOST_CHUNKS_PER_TASK = 128  # about a quarter of a second
_TASKS_PER_WORKER = 4
_LIGHT_BYTES = 2**16  # work that costs nothing to send with every task
_PIECE_BYTES = 2**22  # Dask warns of a task above 10 MB
_CANNOT_SEND = (
    "{} cannot be sent to another process. Define it with def at the top level of a module that "
    "the workers can import, or leave out executor to run on this process's threads."
)

Finished = Generator[tuple[Sequence[Any], list[Any]], None, None]  # some chunks and their outcomes


def _is_client(executor: Any) -> bool:
    return any(
        kind.__name__ == "Client" and kind.__module__.startswith("distributed")
        for kind in type(executor).__mro__
    )


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, futures.Executor) or _is_client(executor)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or Dask Client, not {brief(executor)}"
        )


class _Parcel:
    """Wraps the function that an executor's workers are to run, for sending to them.

    `packed`, if given, is the function already pickled, and is sent in its place. This keeps the
    function's arrays aligned in memory when a worker unpickles them.
    """

    def __init__(self, work: Callable[[Any], Any], packed: bytes = b"") -> None:
        self.work, self.packed = work, packed

    def __reduce__(self) -> tuple[Any, ...]:
        return (_unpack, (self.packed,)) if self.packed else (_Parcel, (self.work,))


def _unpack(*pieces: bytes) -> _Parcel:
    packed = b"".join(pieces)
    return _Parcel(pickle.loads(packed), packed)


def _pack(work: Callable[[Any], Any], pickler: Any) -> _Parcel:
    try:
        return _Parcel(work, pickler.dumps(work))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise pickle.PicklingError from error


def _run_task(parcel: _Parcel, chunks: Sequence[Any]) -> list[Any]:
    with scheduler.one_thread():
        return [parcel.work(chunk) for chunk in chunks]


def _short_tasks(chunks: Sequence[Any], workers: int, most: int) -> list[Sequence[Any]]:
    length = min(max(len(chunks) // (_TASKS_PER_WORKER * workers), 1), most)
    return [chunks[part] for part in scheduler.slices(len(chunks), length)]


def _on_executor(
    executor: Any, work: Callable[[Any], Any], chunks: Sequence[Any], most: int
) -> Finished:
    workers = getattr(executor, "_max_workers", None) or scheduler.default_workers()
    if type(executor).submit is futures.ProcessPoolExecutor.submit:
        parcel = _pack(work, pickle)
    elif type(executor).__module__.startswith("distributed."):
        parcel = _pack(work, optional("cloudpickle", "executor=", "dask"))
    else:
        parcel = _Parcel(work)  # only the executor knows what it can send
    if isinstance(executor, futures.ThreadPoolExecutor) or 0 < len(parcel.packed) < _LIGHT_BYTES:
        tasks = _short_tasks(chunks, workers, most)
    else:
        # An executor cannot keep data on a worker, so each worker gets a single task.
        tasks = [chunks[first::workers] for first in range(min(workers, len(chunks)))]
    pending = {executor.submit(_run_task, parcel, task): task for task in tasks}
    try:
        for future in futures.as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()


def _on_cluster(
    client: Any, work: Callable[[Any], Any], chunks: Sequence[Any], most: int
) -> Finished:
    as_completed = optional("distributed", "executor=", "dask").as_completed
    packed = _pack(work, optional("cloudpickle", "executor=", "dask")).packed
    # Unlike scattered data, a task waits for a first worker, and is run again if that one dies.
    parts = scheduler.slices(len(packed), _PIECE_BYTES)
    pieces = (client.submit(bytes, packed[part], pure=False) for part in parts)
    shared = client.submit(_unpack, *pieces, pure=False)
    workers = sum(client.nthreads().values()) or scheduler.default_workers()
    tasks = _short_tasks(chunks, workers, most)
    pending = {client.submit(_run_task, shared, task, pure=False): task for task in tasks}
    try:
        for future in as_completed(list(pending), loop=client.loop):
            yield pending.pop(future), future.result()
    finally:
        with contextlib.suppress(Exception):  # the cluster may be what failed
            client.cancel([*pending, shared])


def run_chunks(
    work: Callable[[Any], Any],
    chunks: Sequence[Any],
    store: Callable[[Any, Any], None],
    report: Callable[[Any], None] | None,
    workers: int | None,
    executor: Any,
    *,
    function: str,
    longest: float = 0.0,
    most: int = _MOST_CHUNKS_PER_TASK,
) -> None:
    """Call `store(chunk, work(chunk))` for each chunk of a job, using threads or `executor`.

    `function` is the name of the user's function, for error messages. Each task submitted to an
    executor covers at most `most` chunks, unless `work` and its data are too large to send often.
    """
    if executor is None:
        scheduler.run(lambda x: store(x, work(x)), chunks, workers, report, longest=longest)
        return
    finished = (_on_cluster if _is_client(executor) else _on_executor)(executor, work, chunks, most)
    try:
        with contextlib.closing(finished):
            for some, outcomes in finished:
                for chunk, outcome in zip(some, outcomes, strict=True):
                    store(chunk, outcome)
                    if report is not None:
                        report(chunk)
    except pickle.PicklingError as error:
        raise TypeError(_CANNOT_SEND.format(function)) from error.__cause__ or error
