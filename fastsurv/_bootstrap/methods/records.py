"""Efron's bootstrap: records or clusters drawn with replacement, as the sizes of their cells."""

import functools
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray, frozen
from fastsurv._bootstrap.methods.base import SampleResampling, refitted_terms
from fastsurv._bootstrap.methods.slots import draws_of
from fastsurv._core.curves.step_curves import CurveOptions
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._nonparametric.estimators.aalen_johansen import AalenJohansenEstimator
from fastsurv._nonparametric.fitted_curves import FittedCurves, Replicates
from fastsurv._parallel import scheduler
from fastsurv._parametric.fitted_distributions import FittedDistributions
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood
from fastsurv._risk_sets.counts import cells_of
from fastsurv._risk_sets.sample import Sample
from fastsurv.kernels._base.lanes import LANES
from fastsurv.kernels._bootstrap.joint_steps import Joint, new_joint_scratch
from fastsurv.kernels._bootstrap.lane_draws import new_lane_draws
from fastsurv.kernels._bootstrap.parametric import refit_resamples
from fastsurv.kernels._bootstrap.replicates import Draws, read_joint_resamples, read_resamples
from fastsurv.kernels._bootstrap.replicates import EvaluationPoints as KernelPoints
from fastsurv.kernels._random.multinomial import (
    BLOCK,
    ResamplingPools,
    draw_member_counts,
)
from fastsurv.kernels._random.streams import Key

_LARGE_SCRATCH = 1 << 16  # cells; mapping its memory then costs as much as a replicate


class _Efron(SampleResampling):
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
        """The places of these members, with those that share clusters next to each other."""
        return frozen(self._pools.pool[members.start : members.stop].argsort(kind="stable"))

    def _units(self) -> IntArray:
        """Each cell's cluster, among those of all the urns."""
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


class CurveResampling(_Efron):
    _draws: Draws
    _joint: Joint | None
    _cause: IntArray
    _options: CurveOptions

    def __init__(self, fitted: FittedCurves, pools: ResamplingPools) -> None:
        counts, is_joint = fitted.sample.counts, fitted.sample.counts.cells is not None
        self._prepare(fitted.sample, pools, 1.0 * is_joint)
        draws, joint, cause = draws_of(counts, pools, fitted.options)
        largest = max(len(draws.time), pools.offsets[-1] if len(pools.unit) else 0)
        is_large = largest > _LARGE_SCRATCH * fitted.members.size or (
            self.shares_draws and np.diff(pools.offsets).max() > _LARGE_SCRATCH
        )
        grain = LANES * (4 if is_joint and is_large else 1)
        self.__dict__.update(
            _draws=draws, _joint=joint, _cause=cause, _options=fitted.options, grain=grain
        )

    def _read(
        self, key: Key, members: range, numbers: range, points: EvaluationPoints, cause: int = 0
    ) -> Replicates:
        draws, joint, requested = self._draws, self._joint, len(points.times)
        curve_values = np.full(
            (len(members) * len(numbers), 2 * requested + len(points.levels) + 1), np.nan
        )
        code = AalenJohansenEstimator.code if cause else self._options.estimator.code
        wanted = KernelPoints(*points, self._options.origin, code)
        which = key, members.start, numbers.start, len(numbers)
        common = *which, draws, wanted, scheduler.halt_flag(), new_lane_draws(), curve_values
        if joint is None:
            read_resamples(*common)
        else:
            _, exits, arrivals = draws.offsets.T
            if cause:  # only these members' slots are read
                slots = slice(exits[members.start], exits[members.stop])
                own = np.empty(len(self._cause), bool)
                np.equal(self._cause[slots], cause, out=own[slots])
                joint = joint._replace(own=frozen(own))
            entries = self._most(arrivals, members) if len(joint.entry_slot) else 0
            clusters = self._most_units(members) if len(joint.unit) else 0
            scratch = new_joint_scratch(self._most(exits, members) + entries, clusters)
            read_joint_resamples(*common, joint, scratch, self._order(members))
        by_replicate = curve_values.reshape(len(members), len(numbers), -1).swapaxes(0, 1)
        return Replicates(points, *np.split(by_replicate, [requested, 2 * requested, -1], axis=-1))

    def draw(self, key: Key, members: range, numbers: range, points: EvaluationPoints) -> Any:
        read = functools.partial(self._read, key, members, numbers, points)
        return functools.cache(read) if len(self._cause) else read()


class DistributionResampling(_Efron):
    _fits: MaximumLikelihood

    def __init__(self, fitted: FittedDistributions, pools: ResamplingPools) -> None:
        self._prepare(fitted.fits.sample, pools, fitted.fits.family.nanoseconds)
        self.__dict__.update(_fits=fitted.fits)

    def draw(
        self, key: Key, members: range, numbers: range, points: EvaluationPoints
    ) -> FloatArray:
        fits, intervals = self._fits, self._fits.intervals
        scratch = np.empty(
            (5, max(self._most(intervals.offsets, members), self._most_units(members)) + BLOCK)
        )
        source = key, members.start, numbers.start, fits.family.model, intervals, self._pools
        order = self._order(members)
        return refitted_terms(
            fits,
            members,
            numbers,
            lambda *own: refit_resamples(*source, order, own[0], own[1], scratch, own[2]),
        )
