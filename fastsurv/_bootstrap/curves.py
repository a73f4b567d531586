"""Resamples product-limit and Nelson-Aalen curves, alone or in a batch."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastsurv import _scheduler as scheduler
from fastsurv._arrays import BoolArray, FloatArray, IntArray, frozen
from fastsurv._bootstrap import draws
from fastsurv._bootstrap.curve_statistics import CurveStatistic, Readings, bind
from fastsurv._bootstrap.resampler import Moments, Resampler
from fastsurv._bootstrap.statistics import Statistic
from fastsurv._curves.batch import KaplanMeierBatch
from fastsurv._curves.fit import SingleCurve
from fastsurv._tables.counts import Counts, cells_of
from fastsurv.kernels._lane_replicates import new_walkers, read_resampled_cells
from fastsurv.kernels._lanes import LANES
from fastsurv.kernels._multinomial import BLOCK
from fastsurv.kernels._random import Key
from fastsurv.kernels._replicates import Draws, Probes, read_resampled_tables

_NO_START = -1.0


class CurveResampler(Resampler):
    _fit: SingleCurve | KaplanMeierBatch
    _counts: Counts  # of all the records, before any start time or reversal
    _statistics: list[CurveStatistic]
    _draws: Draws
    _probes: Probes
    _columns: list[tuple[IntArray, IntArray]]  # each statistic's places among times and levels
    _cell_time: FloatArray
    _cell_ends: BoolArray

    def __init__(self, fit: SingleCurve | KaplanMeierBatch, statistics: list[Statistic]) -> None:
        counts, recipe = fit._tables.counts, fit._curves.recipe
        cells = draws.whole_cells(counts, fit._tables.is_fractional)
        bound = [bind(statistic, fit) for statistic in statistics]
        offsets = frozen(counts.cell_offsets(cells))
        blocks, members = draws.blocks_of(cells.size, offsets), len(offsets) - 1
        # Reading the origin too shows whether a resample has any record past it.
        wanted = [np.maximum(statistic.probe_times(), recipe.origin) for statistic in bound]
        times = np.unique(np.concatenate([[recipe.origin], *wanted]))
        depths = np.unique(np.concatenate([[], *(-statistic.levels for statistic in bound)]))
        start_time = _NO_START if recipe.start_time is None else recipe.start_time
        cost = draws.drawing_nanoseconds(blocks) + 10.0 * len(cells.row) * (
            counts.cells is not None
        )
        self.__dict__.update(
            quantities=[statistic.quantity for statistic in bound],
            members=members,
            nanoseconds=cost / members + 10.0 * (len(times) + len(depths)),
            _fit=fit,
            _counts=counts,
            _statistics=bound,
            _draws=Draws(offsets, blocks),
            _probes=Probes(
                frozen(times), frozen(-depths), recipe.origin, start_time, recipe.is_hazard
            ),
            _columns=[
                (np.searchsorted(times, asked), np.searchsorted(depths, -statistic.levels))
                for asked, statistic in zip(wanted, bound, strict=True)
            ],
        )
        if counts.cells is None:
            time, ends = counts.time[cells.row], cells.death != recipe.reverse
            if recipe.start_time is not None:
                time, ends = np.maximum(time, start_time), ends & (time > start_time)
            self.__dict__.update(grain=LANES, _cell_time=time, _cell_ends=ends)

    def _read(self, key: Key, members: range, numbers: range) -> FloatArray:
        probes, counts, halt = self._probes, self._counts, scheduler.halt_flag()
        width = 2 * len(probes.times) + len(probes.levels) + 1
        readings = np.full((len(members) * len(numbers), width), np.nan)
        draw = key, members.start, numbers.start, len(numbers), self._draws
        if counts.cells is None:
            cells = self._cell_time, self._cell_ends
            read_resampled_cells(*draw, *cells, probes, halt, new_walkers(), readings)
        else:
            most = np.diff(self._draws.cell_offsets[members.start : members.stop + 1]).max()
            scratch = np.empty(most + BLOCK), np.empty((4, most))
            table = counts.offsets, counts.time, counts.cells, self._fit._curves.recipe.reverse
            read_resampled_tables(*draw, *table, probes, halt, *scratch, readings)
        return readings.reshape(len(members), len(numbers), width).swapaxes(0, 1)

    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        asked, readings = len(self._probes.times), self._read(key, members, numbers)
        values, areas, passages, last = np.split(readings, [asked, 2 * asked, -1], axis=-1)
        finished = []
        for statistic, (times, levels) in zip(self._statistics, self._columns, strict=True):
            own = Readings(values[..., times], areas[..., times], passages[..., levels], last)
            at = statistic.times
            result = statistic.finish(own, at[members.start : members.stop] if len(at) > 1 else at)
            finished.append(np.where(last > self._probes.start_time, result, np.nan))
        return finished

    def _refit(self, counts: Counts) -> Any:
        fit, curves = self._fit._refit(counts), self._fit._curves
        return None if fit is None else fit._carried_to(curves.at_last_row(curves.counts.time))

    def refit(self, key: Key, number: int) -> Any:
        return self._refit(draws.resampled(self._counts, self._draws.blocks, key, number))

    def jackknife(self) -> Iterator[tuple[float, Any]] | None:
        tables = draws.without_one(self._counts)
        return tables and ((count, self._refit(table)) for count, table in tables)

    def moments(self, index: int) -> Moments:
        derived = self._fit._curves.recipe.derive(
            self._counts._replace(cells=cells_of(self._counts))
        )
        return self._statistics[index].moments(cells_of(derived))
