"""Two arms' risk sets in a few trials, in either of two layouts that give the same results."""

from typing import NamedTuple

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, Array, FloatArray, IntArray
from fastsurv._input.records import Records
from fastsurv.kernels._base.lanes import LANES
from fastsurv.kernels._comparisons.arm_lanes import (
    CELLS,
    count_lane_rows,
    fill_lane_weights,
    sum_lane_arms,
)
from fastsurv.kernels._comparisons.arm_table import fill_weights, sum_arms
from fastsurv.kernels._comparisons.two_arm_ratio import STATE, fit_in_lanes, fit_two_arms
from fastsurv.kernels._comparisons.two_arms import tabulate_in_lanes
from fastsurv.kernels._comparisons.weights import Weighting
from fastsurv.kernels._risk_sets.network import LONGEST


class ArmTable(NamedTuple):
    """The numbers at risk and of events in two arms, at each event time of each stratum.

    If `is_in_lanes`, the trials are in blocks of eight, side by side, as `arm_lanes` describes.
    """

    offsets: IntArray  # of each stratum's rows
    rows: Array
    trial_offsets: IntArray  # or those of the blocks
    trials: int
    is_in_lanes: bool = False

    def weights(self, weighting: Weighting) -> FloatArray:
        weights = np.empty(self.offsets[-1] * (LANES if self.is_in_lanes else 1))
        fill = fill_lane_weights if self.is_in_lanes else fill_weights
        fill(self.offsets, self.rows, weighting, weights)
        return weights

    def sums(self, weights: FloatArray = NO_FLOATS, others: FloatArray = NO_FLOATS) -> FloatArray:
        """Return each trial's observed and expected events in each arm, then the covariance."""
        sums, add_up = np.empty((self.trials, 5)), sum_lane_arms if self.is_in_lanes else sum_arms
        add_up(self.trial_offsets, self.rows, weights, others, sums)
        return sums

    def cox_fits(self, is_efron: bool) -> FloatArray:
        """Return each trial's log hazard ratio, second arm to first, and its information."""
        fits = np.empty((self.trials, STATE))
        fit = fit_in_lanes if self.is_in_lanes else fit_two_arms
        fit(self.trial_offsets, self.rows, is_efron, fits)
        return fits[:, :2].copy()


def table_in_lanes(
    records: Records, arm: IntArray, bounds: IntArray, per_trial: int
) -> ArmTable | None:
    """Tabulate the strata between `bounds`, eight trials at once; or return None if that is unfit.

    It is unfit for delayed entry, weights, long strata, and trials that would leave the lanes more
    than half empty.
    """
    trials = (len(bounds) - 1) // per_trial
    if 2 * trials < LANES or records.entry is not None or records.weights is not None:
        return None
    offsets = np.empty(-(-trials // LANES) * per_trial + 1, np.int64)
    most = count_lane_rows(bounds, per_trial, offsets)
    if most > LONGEST or LANES * offsets[-1] > 2 * (bounds[-1] - bounds[0]):
        return None
    table = np.empty(offsets[-1] * CELLS * LANES, np.uint32)
    scratch = np.empty((LANES, most), np.uint64), np.empty(LANES * (most + 1))
    source = bounds, per_trial, records.time, records.event, arm
    if not tabulate_in_lanes(*source, offsets, *scratch, table):
        return None
    return ArmTable(offsets, table, offsets[::per_trial].copy(), trials, True)
