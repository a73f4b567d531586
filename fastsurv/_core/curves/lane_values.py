"""Evaluates a batch of small Kaplan-Meier curves from sorted records, without storing them."""

import numpy as np

from fastsurv._base.arrays import NO_FLOATS, FloatArray
from fastsurv._base.confidence_intervals import Confidence, normal_quantile
from fastsurv._core.curves.conventions import Tail, levels_for
from fastsurv._core.curves.running_sums import time_units
from fastsurv._core.curves.step_curves import CurveOptions, Curves
from fastsurv._core.curves.values import EvaluationPoints, OriginalValues
from fastsurv._risk_sets.counts import Counts
from fastsurv._risk_sets.stacked import SortedGroups, Stack
from fastsurv.kernels._nonparametric.lane_curves import (
    evaluate_in_lanes,
    lane_scratch,
    steps_near_levels,
)
from fastsurv.kernels._nonparametric.steps import KAPLAN_MEIER

LONGEST_IN_LANES = 2048  # records in a group; eight such curves still fit in the CPU cache
LEAST_P = 1e-6  # `LaneCrossings` needs levels that no curve reaches before its first event


def suits_lanes(groups: Stack, options: CurveOptions) -> bool:
    is_plain = options.estimator.code == KAPLAN_MEIER and not options.reverse
    return is_plain and isinstance(groups, SortedGroups) and groups.longest <= LONGEST_IN_LANES


class LaneValues(OriginalValues):
    """The values of the curves that `suits_lanes` accepts, equal to those of fitted curves.

    It has survival and areas only. Curves are fitted for areas in extreme units of time.
    """

    needs_jackknife = False

    def __init__(
        self, groups: SortedGroups, options: CurveOptions, times: FloatArray, tail: Tail
    ) -> None:
        self.groups, self.options, self.tail = groups, options, tail
        self.origin, self.times = options.origin, np.atleast_2d(times)
        self.last, self.is_open = groups.last_times()[:, None], groups.ends_censored()[:, None]
        self._found: dict[bool, FloatArray] = {}

    # Before Python 3.12 a cached property locks its whole class, so threads would take turns.
    def _evaluate(self, *, with_areas: bool) -> FloatArray:
        if with_areas not in self._found:
            groups, ends = self.groups, np.ascontiguousarray(self.area_ends)
            found, scratch = np.empty((2, *ends.shape)), lane_scratch(groups.longest)
            evaluate_in_lanes(groups.offsets, groups.keys, ends, with_areas, scratch, *found)
            if with_areas and not isinstance(time_units(ends), float):
                found = self.options.fit(groups.counts, 1).areas(ends)
            self._found[with_areas] = found
        return self._found[with_areas]

    @property
    def estimates(self) -> FloatArray:  # type: ignore[override]
        return np.asarray(self._evaluate(with_areas=False)[0])

    @property
    def std_errors(self) -> FloatArray:
        return np.asarray(self._evaluate(with_areas=False)[1])

    @property
    def areas_and_variances(self) -> FloatArray:
        return self._evaluate(with_areas=True)


class LaneCrossings(LaneValues):
    """Curve values for quantiles: only the steps that may decide one, or its confidence limits."""

    def __init__(
        self,
        groups: SortedGroups,
        options: CurveOptions,
        p: FloatArray,
        tail: Tail,
        confidence: Confidence | None,
    ) -> None:
        super().__init__(groups, options, NO_FLOATS, tail)
        levels = levels_for(p, groups.most_times)
        z = normal_quantile(confidence.level) if confidence else 0.0
        offsets, steps = np.empty_like(groups.offsets), np.empty((3, len(groups.keys) + 1))
        span, scratch = (levels.min(), levels.max()), lane_scratch(groups.longest)
        steps_near_levels(groups.offsets, groups.keys, span, z, scratch, offsets, steps)
        time, survival, std_error = steps[:, : offsets[-1]]
        counts = Counts(offsets, time, NO_FLOATS, NO_FLOATS, NO_FLOATS)
        self.curves = Curves(counts, survival, std_error, options, 1)
        self.points = EvaluationPoints(levels=levels)
