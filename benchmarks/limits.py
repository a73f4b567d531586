"""Memory, scaling and threads."""

import timeit
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

import fastsurv as fs
from benchmarks import causes, frames, trials
from benchmarks.records import TAU, records, scaled

SMALL, LARGE = scaled(10**6), scaled(10**7)


def _fit(time, event):
    return fs.kaplan_meier(time, event).std_error


def _bootstrap(fit, n_resamples, workers=None):
    fs.bootstrap(fit, fs.RestrictedMean(TAU), n_resamples=n_resamples, rng=1, workers=workers)


def seconds(function, *arguments) -> float:
    return min(timeit.repeat(partial(function, *arguments), number=1, repeat=3))


def peak_bytes(function, *arguments) -> int:
    """Measure a call's peak memory. Kernels allocate nothing, so tracemalloc sees every array."""
    function(*arguments)
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def costs() -> Iterator[list[str]]:
    yield ["Measure", "Result", "Limit"]
    peak = peak_bytes(_fit, *records(LARGE))
    yield ["Peak memory, km-distinct", f"{peak / LARGE:.1f} bytes a record", "at most 64"]
    peak = peak_bytes(_fit, *records(LARGE, True))
    yield ["Peak memory, km-days", f"{peak / 1e6:.1f} MB", "at most 32"]
    for name, row in frames.ROWS.items():
        peak = peak_bytes(row.answer, *frames.frame(LARGE))
        yield [f"Peak memory, {name}", f"{peak / LARGE:.1f} bytes a record", "at most 16"]
    for kind, days in [("distinct", False), ("days", True)]:
        large, small = (seconds(_fit, *records(size, days)) for size in (LARGE, SMALL))
        yield [f"Time at 10⁷ over 10⁶, km-{kind}", f"{large / small:.1f}×", "at most 13×"]
    for kind, share in [("a tenth as many clusters", 0.0), ("half in one cluster", 0.5)]:
        data = [causes.clustered(size, share=share) for size in (LARGE, SMALL)]
        large, small = (seconds(causes.robust_curve, *columns) for columns in data)
        yield [f"Time at 10⁷ over 10⁶, {kind}", f"{large / small:.1f}×", "at most 13×"]
        large, small = (peak_bytes(causes.robust_curve, *columns) for columns in data)
        shown = f"{large / LARGE:.0f} and {small / SMALL:.0f} bytes a record"
        yield [f"Peak memory at 10⁷ and 10⁶, {kind}", shown, ""]
    peak = peak_bytes(trials.DESIGN.run, trials.analyse, SMALL)
    yield ["Peak memory, a run of 10⁶ trials", f"{peak / 1e6:.0f} MB", "at most 500"]
    for kind, size, days, count in [("distinct", SMALL, False, 400), ("days", LARGE, True, 4000)]:
        fit = fs.kaplan_meier(*records(size, days))
        peak = peak_bytes(_bootstrap, fit, count)
        yield [f"Peak memory, boot-{kind}, {count:,} replicates", f"{peak / 1e6:.1f} MB", ""]
        # In turns, so that a slow spell of the machine falls on both.
        calls = [partial(_bootstrap, fit, count, workers) for workers in (1, 2)]
        one, two = np.transpose([[timeit.timeit(c, number=1) for c in calls] for _ in range(21)])
        gain = np.median(one / two)
        yield [f"Two threads over one, boot-{kind}", f"{gain:.2f}×", "at least 1.7×"]
