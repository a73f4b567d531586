"""Resamples product-limit and Nelson-Aalen curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastsurv._arrays import BoolArray, FloatArray, frozen
from fastsurv._bootstrap import draws
from fastsurv._bootstrap.curve_statistics import CurveStatistic, Readings, bind
from fastsurv._bootstrap.resampler import Moments, Resampler
from fastsurv._bootstrap.statistics import Statistic
from fastsurv._curves.fit import SingleCurve
from fastsurv._tables.counts import Counts, cells_of
from fastsurv._tables.risk_table import RiskTable
from fastsurv.kernels._lane_replicates import new_walkers, read_resampled_cells
from fastsurv.kernels._lanes import LANES
from fastsurv.kernels._multinomial import BLOCK, StackedBlocks
from fastsurv.kernels._random import Key
from fastsurv.kernels._replicates import Probes, read_resampled_tables


class CurveResampler(Resampler):
    _fit: SingleCurve
    _statistics: list[CurveStatistic]
    _blocks: StackedBlocks
    _probes: Probes
    _columns: list[tuple[Any, Any]]  # each statistic's places among the probes' times and levels
    _cell_time: FloatArray
    _cell_ends: BoolArray

    def __init__(self, fit: SingleCurve, statistics: list[Statistic]) -> None:
        cells, recipe = (
            draws.whole_cells(fit._table._counts, fit._table._is_fractional),
            fit._curves.recipe,
        )
        bound = [bind(statistic, fit) for statistic in statistics]
        blocks = draws.blocks_of(cells.size, fit._table._counts.cell_offsets(cells))
        # Reading the origin too shows whether a resample has any record past it.
        wanted = [np.maximum(statistic.times[0], recipe.origin) for statistic in bound]
        times = np.unique(np.concatenate([[recipe.origin], *wanted]))
        depths = np.unique(np.concatenate([[], *(-statistic.levels for statistic in bound)]))
        self.__dict__.update(
            quantities=[statistic.quantity for statistic in bound],
            nanoseconds=draws.drawing_nanoseconds(blocks) + 10.0 * (len(times) + len(depths)),
            _fit=fit,
            _statistics=bound,
            _blocks=blocks,
            _probes=Probes(frozen(times), frozen(-depths), recipe.origin, recipe.is_hazard),
            _columns=[
                (np.searchsorted(times, asked), np.searchsorted(depths, -statistic.levels))
                for asked, statistic in zip(wanted, bound, strict=True)
            ],
        )
        if fit._table._counts.cells is not None:
            self.__dict__.update(nanoseconds=self.nanoseconds + 10.0 * len(cells.row))
            return
        time, ends = fit._table.time[cells.row], cells.death != recipe.reverse
        if recipe.start_time is not None:
            time, ends = np.maximum(time, recipe.start_time), ends & (time > recipe.start_time)
        self.__dict__.update(grain=LANES, _cell_time=time, _cell_ends=ends)

    def _read(self, key: Key, numbers: range) -> FloatArray:
        probes, table = self._probes, self._fit._table
        readings = np.empty((len(numbers), 2 * len(probes.times) + len(probes.levels) + 1))
        draw, cells = (key, 0, numbers.start, self._blocks), table._counts.cells
        if cells is None:
            walkers = new_walkers()
            read_resampled_cells(*draw, self._cell_time, self._cell_ends, probes, walkers, readings)
            return readings
        skipped, reverse = len(table.time) - len(self._fit.time), self._fit._curves.recipe.reverse
        scratch = np.empty(len(cells.row) + BLOCK), np.empty((4, len(table.time)))
        read_resampled_tables(
            *draw, table.time, cells, skipped, reverse, probes, *scratch, readings
        )
        return readings

    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        asked, start_time = len(self._probes.times), self._fit._curves.recipe.start_time
        readings = self._read(key, numbers)[:, None]
        values, areas, passages, last = np.split(readings, [asked, 2 * asked, -1], axis=-1)
        nobody_left = start_time is not None and last <= start_time
        finished = []
        for statistic, (times, levels) in zip(self._statistics, self._columns, strict=True):
            own = Readings(values[..., times], areas[..., times], passages[..., levels], last)
            result = statistic.finish(own, statistic.times)
            finished.append(np.where(nobody_left, np.nan, result))
        return finished

    def _refit(self, counts: Counts) -> SingleCurve | None:
        curves, table = self._fit._curves, RiskTable(counts, self._fit._unit, False)
        if curves.recipe.start_time is not None and table.time[-1] <= curves.recipe.start_time:
            return None
        return self._fit._fit(table, curves.recipe, curves.workers)._carried_to(self._fit.time[-1])

    def refit(self, key: Key, number: int) -> SingleCurve | None:
        return self._refit(draws.resampled(self._fit._table._counts, self._blocks, key, number))

    def jackknife(self) -> Iterator[tuple[float, Any]] | None:
        tables = draws.without_one(self._fit._table._counts)
        return tables and ((count, self._refit(table)) for count, table in tables)

    def moments(self, index: int) -> Moments:
        counts = self._fit._table._counts
        derived = self._fit._curves.recipe.derive(counts._replace(cells=cells_of(counts)))
        return self._statistics[index].moments(cells_of(derived))
