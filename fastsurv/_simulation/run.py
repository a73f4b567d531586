"""Runs a user's analysis on chunks of simulated trials, and joins its results and warnings."""

import functools
import pickle
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.text import brief
from fastsurv._base.warnings import Cause, gathered
from fastsurv._parallel import scheduler
from fastsurv._parallel.captured_warnings import Captured, captured
from fastsurv._parallel.executors import check_executor, run_chunks
from fastsurv._parallel.progress import Progress, of_slices, reporting
from fastsurv._results.base import Result
from fastsurv._results.estimate import Estimate
from fastsurv._results.joining import detached, joined, layout_of
from fastsurv._simulation.chunk_warnings import warn_of_chunks
from fastsurv._simulation.trials import Trials

Analyse = Callable[[Trials], Mapping[Any, Any]]

_KEPT_BYTES = 30 << 20
_CHUNKS_A_TASK = 4  # an executor finishes the tasks that it has begun, even after Ctrl-C


class _Outcome(NamedTuple):
    results: dict[Any, Any]
    causes: list[Cause]
    others: list[Captured]


def _named(chunk: slice) -> str:
    is_one = chunk.stop - chunk.start == 1
    return f"trial {chunk.start:,}" if is_one else f"trials {chunk.start:,} to {chunk.stop - 1:,}"


def _located(error: Exception, chunk: slice) -> Exception:
    """Return a copy of the exception whose message names the trials on which it was raised.

    It keeps its type if that type accepts a message, and is otherwise a RuntimeError.
    """
    message = f"analyse raised {type(error).__name__} on {_named(chunk)}: {error}"
    # A caller's loop would swallow StopIteration, and an executor would misread PicklingError.
    if isinstance(error, StopIteration | pickle.PicklingError):
        return RuntimeError(message)
    try:
        located = type(error)(message)
        return located if _named(chunk) in str(located) else RuntimeError(message)
    except Exception:
        return RuntimeError(message)


def _checked(result: Any, key: Any, chunk: slice) -> Any:
    where, trials = f"analyse returned {brief(key)} for {_named(chunk)}", chunk.stop - chunk.start
    if isinstance(result, Result | Mapping) and not isinstance(result, Estimate):
        raise TypeError(
            f"{where} as a {type(result).__name__}, but must give an array or an Estimate. For a "
            "test, return its pvalue."
        )
    try:
        result = result if isinstance(result, Estimate) else np.asanyarray(result)
    except ValueError:
        raise ValueError(f"{where} in parts of unlike shapes; give each a key of its own") from None
    if (shape := np.shape(getattr(result, "value", result)))[:1] != (trials,):
        raise ValueError(
            f"{where} in shape {shape}, but its first axis must be the trials. "
            "Summarise them after run, as with power() or performance()."
        )
    return detached(result)


def _analyse_chunk(draw: Callable[[slice], Trials], analyse: Analyse, chunk: slice) -> _Outcome:
    with scheduler.one_thread(), gathered() as causes, captured() as others:
        trials = draw(chunk)
        try:
            found = analyse(trials)
        except Exception as error:
            raise _located(error, chunk) from error
    if not isinstance(found, Mapping):
        raise TypeError(
            f"analyse returned {brief(found)} for {_named(chunk)}, but must return a dict, such as "
            '{"p": test.pvalue}'
        )
    return _Outcome({key: _checked(x, key, chunk) for key, x in found.items()}, causes, others)


def _pass_on_warnings(chunks: list[slice], outcomes: list[_Outcome]) -> None:
    warn_of_chunks({_named(chunk): x.causes for chunk, x in zip(chunks, outcomes, strict=True)})
    for others in dict.fromkeys(others for outcome in outcomes for others in outcome.others):
        warnings.warn_explicit(*others)


def _first_difference(*layouts: tuple[Any, ...]) -> list[str]:
    return next(
        list(map(brief, pair)) for pair in zip(*layouts, strict=False) if pair[0] != pair[1]
    )


def run_trials(
    draw: Callable[[slice], Trials],
    analyse: Analyse,
    chunks: list[slice],
    workers: int | None,
    executor: Any,
    progress: Progress,
) -> dict[Any, Any]:
    if not callable(analyse):
        raise TypeError(f"analyse must be a function of Trials, not {brief(analyse)}")
    check_executor(executor)
    found: dict[int, _Outcome] = {}
    known: dict[str, tuple[slice, dict[Any, Any]]] = {}

    def store(chunk: slice, outcome: _Outcome) -> None:
        layout = {key: layout_of(result) for key, result in outcome.results.items()}
        other, expected = known.setdefault("first", (chunk, layout))
        if layout != expected:
            key = next(x for x in layout | expected if layout.get(x) != expected.get(x))
            now, before = _first_difference(*(x.get(key, ("nothing",)) for x in (layout, expected)))
            raise ValueError(
                f"analyse returned {brief(key)} as {now} for {_named(chunk)}, but as {before} for "
                f"{_named(other)}. Its keys, and all but the first axis of its results, must not "
                "depend on the trials. To evaluate each trial at its own time, pass "
                "per_member=True."
            )
        found[chunk.start] = outcome

    # Having freed a block this large, glibc keeps each chunk's memory for the next. Otherwise it
    # gives the pages back, and mapping them again takes a third of the time.
    np.empty(_KEPT_BYTES, np.uint8)
    work = functools.partial(_analyse_chunk, draw, analyse)
    with reporting(progress, chunks[-1].stop, "trial") as advance:
        report = of_slices(advance)
        run_chunks(
            work, chunks, store, report, workers, executor, function="analyse", most=_CHUNKS_A_TASK
        )
    outcomes = [found.pop(chunk.start) for chunk in chunks]
    _pass_on_warnings(chunks, outcomes)
    keys = list(outcomes[0].results)
    return {key: joined([outcome.results.pop(key) for outcome in outcomes]) for key in keys}
