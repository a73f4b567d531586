"""Splits a bootstrap into short chunks of groups and replicates, and gathers their results."""

import functools
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._bootstrap.contrasts import Contrast, contrast_values
from fastsurv._core.resampling.resampler import Resampler
from fastsurv._parallel import scheduler
from fastsurv._parallel.executors import run_chunks
from fastsurv._parallel.progress import Advance
from fastsurv.kernels._random.streams import Key

Chunk = tuple[range, range]  # groups, and the numbers of replicates


def plan_chunks(sides: list[Resampler], n_resamples: int) -> list[Chunk]:
    members, grain = sides[0].members, max(side.grain for side in sides)
    affordable = int(scheduler.CHUNK_NANOSECONDS / sum(side.nanoseconds for side in sides))
    # Clusters that groups share are drawn once a chunk, so such a chunk takes every group.
    if any(side.resampling.shares_draws for side in sides):
        together, affordable = members, affordable // members
    else:
        together = max(affordable // n_resamples, 1)
    numbers = max(affordable // grain, 1) * grain
    return [
        (range(members)[some], range(n_resamples)[these])
        for some in scheduler.slices(members, together)
        for these in scheduler.slices(n_resamples, numbers)
    ]


def draw_chunk(
    sides: list[Resampler], keys: list[Key], contrast: Contrast, chunk: Chunk
) -> list[FloatArray]:
    with np.errstate(all="ignore"):
        drawn = [side.replicates(key, *chunk) for side, key in zip(sides, keys, strict=True)]
        return [contrast_values(list(values), contrast) for values in zip(*drawn, strict=True)]


def draw_replicates(
    sides: list[Resampler],
    keys: list[Key],
    contrast: Contrast,
    n_resamples: int,
    workers: int | None,
    executor: Any,
    advance: Advance | None,
) -> list[FloatArray]:
    """Compute each statistic's replicates, as an array of replicates by groups by entries."""
    gathered = [
        np.empty((n_resamples, *original.value.shape)) for original in sides[0].point_estimates
    ]

    chunks = plan_chunks(sides, n_resamples)
    work = functools.partial(draw_chunk, sides, keys, contrast)

    def store(chunk: Chunk, parts: list[FloatArray]) -> None:
        members, numbers = chunk
        for whole, part in zip(gathered, parts, strict=True):
            whole[numbers.start : numbers.stop, members.start : members.stop] = part

    def report(chunk: Chunk) -> None:
        if advance is not None:
            advance(len(chunk[0]) * len(chunk[1]))

    # One group of a batch may hold nearly all the records.
    longest = sum(
        side.nanoseconds * side.grain * side.members for side in sides if side.is_compiled
    )
    run_chunks(
        work, chunks, store, report, workers, executor, function="statistic", longest=longest
    )
    for side in sides:
        for replicates in gathered:
            replicates[:, side.cannot_vary()] = np.nan  # or the standard error would be 0
    return gathered
