"""Resampling of records, or of whole clusters, with replacement.

A cell is a set of identical records.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastsurv._base.arrays import IntArray, frozen
from fastsurv._core.resampling.method import (
    FEWEST_FOR_BAND,
    MOST_JACKKNIFE_UNITS,
    ResamplingMethod,
    SampleSize,
)
from fastsurv._risk_sets.counts import Counts, cells_of, sums_between
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.sampling_units import SamplingUnits, in_one_cluster, units_in, units_of
from fastsurv.kernels._random.multinomial import BLOCK, ResamplingPools, draw_member_counts
from fastsurv.kernels._random.streams import Key


def smallest_sample_in(counts: Counts) -> SampleSize:
    """Return the number of records or clusters in the smallest group that is not empty."""
    if not counts.has_clusters and np.diff(counts.offsets).min() >= FEWEST_FOR_BAND:
        return SampleSize()  # there are at least as many records as distinct times
    units = units_in(counts) if counts.needs_jackknife else None
    sizes = counts.sizes() if units is None else sums_between(units.copies, units.offsets)
    size = float(np.min(sizes, initial=np.inf, where=sizes > 0.0))
    return SampleSize(size, "cluster" if counts.has_clusters else "record")


class SampleResampling(ResamplingMethod):
    """A resampling method whose resamples are `Sample` objects with new record counts."""

    sample: Sample

    def cannot_vary(self) -> Any:
        return in_one_cluster(self.sample.counts)

    def without_one(self) -> tuple[SamplingUnits, Iterator[Sample]] | None:
        cells = cells_of(self.sample.counts)
        units = units_of(np.array([0, len(cells.row)]), cells)
        is_batch = self.sample.members.size > 1 and units.of_cell is None
        if is_batch or len(units.copies) > MOST_JACKKNIFE_UNITS or units.copies.sum() < 2.0:
            return None
        of_cell, drop = (
            (np.arange(len(cells.row)), 1.0)
            if units.of_cell is None
            else (units.of_cell, cells.size)
        )
        sizes = (cells.size - drop * (of_cell == unit) for unit in range(len(units.copies)))
        return units, map(self.sample.recounted, sizes)


class RecordResampling(SampleResampling):
    """Efron's bootstrap. Each kind of fit adds the compiled `draw` of its own replicates."""

    _pools: ResamplingPools

    def _prepare(self, sample: Sample, pools: ResamplingPools, nanoseconds_a_cell: float) -> None:
        blocks, counts = pools.blocks, sample.counts
        cells = len(counts.time if counts.cells is None else counts.cells.row)
        each_pool = 30.0 * np.diff(blocks.offsets) + 0.7 * np.diff(
            blocks.first_owner[blocks.offsets[1:] - 1], prepend=0
        )
        users = np.bincount(pools.pool, minlength=len(each_pool))
        cost = (each_pool[users > 0].sum() + nanoseconds_a_cell * cells) / sample.members.size
        self.__dict__.update(
            sample=sample, _pools=pools, nanoseconds=float(cost), shares_draws=bool(users.max() > 1)
        )

    def _order(self, members: range) -> IntArray:
        """Order these groups so that those that share clusters are next to each other."""
        return frozen(self._pools.pool[members.start : members.stop].argsort(kind="stable"))

    def _units(self) -> IntArray:
        """Return each cell's cluster, numbered across all the resampling pools."""
        pools = self._pools
        return np.asarray(
            pools.offsets[pools.pool][self.sample.counts.member_of_cells()] + pools.unit
        )

    def shared_numbers(self, clusters: IntArray) -> IntArray:
        own = cells_of(self.sample.counts).cluster
        lookup = np.zeros(own.max() + 1, np.int64)
        lookup[own] = self._units()
        return lookup[clusters]

    def resample(self, key: Key, number: int) -> Sample:
        pools = self._pools
        drawn = np.empty(pools.offsets[-1] + BLOCK)
        draw_member_counts(key, number, pools.offsets, pools.blocks, drawn)
        if len(pools.unit) == 0:
            return self.sample.recounted(drawn[:-BLOCK])
        return self.sample.recounted(cells_of(self.sample.counts).size * drawn[self._units()])

    def _most(self, offsets: IntArray, members: range) -> int:
        return int(np.diff(offsets[members.start : members.stop + 1]).max())

    def _most_units(self, members: range) -> int:
        own = self._pools.pool[members.start : members.stop]
        return int((self._pools.offsets[own + 1] - self._pools.offsets[own]).max())
