"""Efron's bootstrap of step curves, evaluated by a kernel without building each curve."""

import functools
from typing import Any, NamedTuple

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray, frozen
from fastsurv._core.curves.step_curves import CurveOptions
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._core.resampling.records import RecordResampling
from fastsurv._nonparametric.estimators.aalen_johansen import AalenJohansenEstimator
from fastsurv._nonparametric.resampling.slots import draws_of
from fastsurv._parallel import scheduler
from fastsurv._risk_sets.sample import Sample
from fastsurv.kernels._base.lanes import LANES
from fastsurv.kernels._bootstrap.joint_steps import Joint, new_joint_scratch
from fastsurv.kernels._bootstrap.lane_draws import new_lane_draws
from fastsurv.kernels._bootstrap.replicates import Draws, read_joint_resamples, read_resamples
from fastsurv.kernels._bootstrap.replicates import EvaluationPoints as KernelPoints
from fastsurv.kernels._random.multinomial import (
    ResamplingPools,
)
from fastsurv.kernels._random.streams import Key

_LARGE_SCRATCH = 1 << 16  # cells; mapping its memory then costs as much as a replicate


class Replicates(NamedTuple):
    """Values of resampled curves, each as replicates by groups by evaluation points."""

    points: EvaluationPoints  # rising times and falling survival levels, for all the statistics
    estimates: FloatArray
    areas: FloatArray
    crossings: FloatArray
    last: FloatArray


class CurveResampling(RecordResampling):
    _draws: Draws
    _joint: Joint | None
    _cause: IntArray
    _options: CurveOptions

    def __init__(self, sample: Sample, options: CurveOptions, pools: ResamplingPools) -> None:
        counts, is_joint = sample.counts, sample.counts.cells is not None
        self._prepare(sample, pools, 1.0 * is_joint)
        draws, joint, cause = draws_of(counts, pools, options)
        largest = max(len(draws.time), pools.offsets[-1] if len(pools.unit) else 0)
        is_large = largest > _LARGE_SCRATCH * sample.members.size or (
            self.shares_draws and np.diff(pools.offsets).max() > _LARGE_SCRATCH
        )
        grain = LANES * (4 if is_joint and is_large else 1)
        self.__dict__.update(
            _draws=draws, _joint=joint, _cause=cause, _options=options, grain=grain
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
            if cause:  # only these groups' slots are read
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
