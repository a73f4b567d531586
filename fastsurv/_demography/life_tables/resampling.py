"""Resamples a life table's deaths: multinomial for a cohort table, Poisson for a period table."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import frozen
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._core.resampling.method import ResamplingMethod
from fastsurv._demography.life_tables.solving import Source, solve, without_missing
from fastsurv.kernels._bootstrap.life_draws import draw_period_deaths, draw_survivors
from fastsurv.kernels._demography.chiang import COHORT, Columns
from fastsurv.kernels._random.streams import Key
from fastsurv.kernels._risk_sets.keys import all_whole


def with_columns(source: Source) -> tuple[Source, Columns]:
    """Return life table inputs together with the computed columns that statistics need."""
    return source, solve(source, ("qx", "qx_variance", "ex", "ex_std_error"), 1).columns


class DeathResampling(ResamplingMethod):
    _source: Source

    def __init__(self, source: Source) -> None:
        if not source.is_sampled:
            raise ValueError(
                "a model life table has no deaths to redraw; give the observed deaths and exposure "
                "to period_life_table"
            )
        if source.kind == COHORT and not all_whole(without_missing(source).base.ravel()):
            raise ValueError(
                "the bootstrap draws whole people, but some survivors are fractional; give the "
                "numbers observed, not a table's lx"
            )
        if np.nansum(without_missing(source).values, axis=1).max() > 2.0**53:
            raise ValueError("the bootstrap cannot count more than 2**53 deaths exactly")
        self.__dict__.update(_source=source, nanoseconds=50.0 * len(source.age_groups.age))

    def _redraw(self, key: Key, members: range, numbers: range) -> Source:
        source = self._source.select(slice(members.start, members.stop))
        drawn = np.empty((len(numbers) * len(members), source.values.shape[1]))
        if source.kind == COHORT:
            whole, counts = without_missing(source), source.base
            size, qx = whole.base[:, 0].copy(), whole.values / whole.base
            draw_survivors(key, members.start, numbers.start, size, qx, drawn)
        else:
            counts = source.values
            draw_period_deaths(key, members.start, numbers.start, counts, drawn)
        drawn.reshape(len(numbers), *counts.shape)[:, np.isnan(counts)] = np.nan
        return (source.with_survivors if source.kind == COHORT else source.with_deaths)(
            frozen(drawn)
        )

    def draw(self, key: Key, members: range, numbers: range, points: EvaluationPoints) -> Any:
        return with_columns(self._redraw(key, members, numbers))

    def resample(self, key: Key, number: int) -> Source:
        return self._redraw(key, range(len(self._source.values)), range(number, number + 1))
