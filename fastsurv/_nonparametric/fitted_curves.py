"""Evaluates statistics on fitted step curves, and on their bootstrap replicates."""

import functools
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import Bounds, Confidence
from fastsurv._base.text import Count
from fastsurv._base.warnings import warn
from fastsurv._core.curves.conventions import CurveValues, Tail
from fastsurv._core.curves.lane_values import LEAST_P, LaneCrossings, LaneValues, suits_lanes
from fastsurv._core.curves.step_curves import CurveOptions, Curves
from fastsurv._core.curves.values import OriginalValues, with_horizon
from fastsurv._core.fitted import Fields, Fitted, PointEstimate, basis_of
from fastsurv._core.influence import InfluenceSums
from fastsurv._core.resampling.method import SampleSize
from fastsurv._core.resampling.pools import pools_of_records
from fastsurv._core.resampling.records import smallest_sample_in
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._input.time_scale import Requested
from fastsurv._nonparametric.resampling.bins import BinnedResampler
from fastsurv._nonparametric.resampling.records import CurveResampling, Replicates
from fastsurv._nonparametric.unobserved import warn_if_unobserved
from fastsurv._parallel import scheduler
from fastsurv._risk_sets.counts import Counts, cells_of, repeated
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.sampling_units import in_one_cluster
from fastsurv._risk_sets.stacked import SortedGroups
from fastsurv.kernels._random.multinomial import ResamplingPools
from fastsurv.kernels._risk_sets.cells import Cells

_LONGER_RUNS, _FEW_POINTS = 6, 8  # in lanes, a run needs memory only for its estimates
_DEFERRED_EVALUATIONS = 3  # storing the curves pays for itself in about this many


class FittedCurves(Fitted):
    noun = "a curve"
    takes_tail = True
    sample: Sample
    options: CurveOptions
    workers: int | None
    horizon: FloatArray | None = None  # in a bootstrap, the mean runs to the original's last time
    default_tail: Tail = None  # a resample is carried past its last time
    _evaluations = 0  # so far

    def __init__(
        self, sample: Sample, options: CurveOptions, workers: int | None, **state: Any
    ) -> None:
        self.__dict__.update(state, sample=sample, options=options, workers=workers)
        self.__dict__.update(members=sample.members, basis=basis_of(sample, options.origin))

    @functools.cached_property
    def curves(self) -> Curves:
        return self.options.fit(self.sample.counts, self.workers)

    @property
    def is_deferred(self) -> bool:
        """True if the records are sorted, but fitting the curves is put off until they are needed.

        This happens only when every group has at least one record.
        """
        is_unfitted = "curves" not in self.__dict__ and self.options.start_time is None
        return is_unfitted and self.sample.is_deferred

    def _like(self, sample: Sample, **changes: Any) -> Self:
        state = {"horizon": self.horizon, "default_tail": self.default_tail} | changes
        return type(self)(sample, self.options, self.workers, **state)

    def member(self, key: Any) -> "FittedCurves":
        own, sample = self.sample.member(key)
        return self._like(sample, horizon=None if self.horizon is None else self.horizon[own])

    def for_bootstrap(self) -> "FittedCurves":
        last = self.curves.at_last_row(self.curves.counts.time)
        return self._like(self.sample.exact(), curves=self.curves, horizon=last)

    def check_resampling(self, statistics: list[Statistic]) -> None:
        super().check_resampling(statistics)
        if not (self.members.shape or len(self.curves.value)):
            raise ValueError("fit has no records to resample")

    def resampling(self, shared: ResamplingPools | None) -> CurveResampling:
        return CurveResampling(self.sample, self.options, shared or pools_of_records(self.sample))

    def binned_resampler(self, statistics: list[Statistic], bins: int) -> BinnedResampler:
        return BinnedResampler(self, statistics, bins)

    def with_counts(self, counts: Counts) -> "FittedCurves":
        return FittedCurves(self.sample.with_counts(counts), self.options, self.workers)

    def clustered_sample(self) -> Sample | None:
        return self.sample if self.basis.clusters else None

    def smallest_sample(self) -> SampleSize:
        return smallest_sample_in(self.curves.counts)

    def refit(self, resample: Sample) -> "FittedCurves | None":
        fitted = self._like(resample, default_tail="carry")
        return fitted if len(fitted.curves.value) else None

    def read(self, statistic: Statistic) -> Requested:
        requested = statistic._read(self.sample.time_scale, self.sample.times)
        statistic._check(requested, self.options.origin)
        return requested

    def curve_values(
        self, statistic: Statistic, at: FloatArray, curves: Curves | None = None
    ) -> OriginalValues:
        curves = curves or self.curves
        points, tail = statistic._points(curves.counts, at), statistic._tail or self.default_tail
        return OriginalValues(curves, points, tail, self.horizon)

    def _is_in_lanes(
        self, statistic: Statistic, at: FloatArray, confidence: Confidence | None
    ) -> bool:
        """Return whether `LaneValues` has all that the statistic needs of these curves."""
        needs_counts = statistic._counts_records or (
            confidence is not None and confidence.method == "beta-product"
        )
        if needs_counts or not (statistic._suits_lanes and self.is_deferred):
            return False
        if statistic._traits.is_quantile and not (at.size and at.min() >= LEAST_P):
            return False
        return self.horizon is None and suits_lanes(self.sample.stack, self.options)

    def evaluate(
        self, statistic: Statistic, at: FloatArray, confidence: Confidence | None
    ) -> Fields:
        def evaluate(own: OriginalValues, at: FloatArray) -> Fields:
            value = own.known(statistic._of_curve(own, at))
            return value, *(
                statistic._curve_uncertainty(own, at, value, confidence) if confidence else ()
            )

        def evaluate_run(run: tuple[slice, SortedGroups]) -> Fields:
            own_at = at[run[0]] if at.ndim == 2 else at
            tail = statistic._tail or self.default_tail
            if in_lanes and is_quantile:
                own = LaneCrossings(run[1], self.options, own_at, tail, confidence)
                return evaluate(own, own_at)
            if in_lanes:
                return evaluate(LaneValues(run[1], self.options, own_at, tail), own_at)
            curves = self.options.fit(run[1].counts_of(slice(0, run[0].stop - run[0].start)), 1)
            return evaluate(self.curve_values(statistic, own_at, curves), own_at)

        in_lanes = self._is_in_lanes(statistic, at, confidence)
        is_quantile = statistic._traits.is_quantile

        evaluations = self.__dict__["_evaluations"] = self._evaluations + 1
        if self.is_deferred and evaluations <= _DEFERRED_EVALUATIONS:
            # Each run of groups is fitted, evaluated and dropped while it is in the CPU cache.
            is_light = in_lanes and not is_quantile and at.shape[-1] <= _FEW_POINTS
            runs = self.sample.runs(_LONGER_RUNS if is_light else 1)
            parts = scheduler.run(evaluate_run, runs, self.workers)
            fields = tuple(map(np.concatenate, zip(*parts, strict=True)))
        elif statistic._counts_records and self.sample.originals is not None:
            exact = self.curves._replace(counts=self.options.derive(self.sample.exact().counts))
            fields = evaluate(self.curve_values(statistic, at, exact), at)
        else:
            fields = evaluate(self.curve_values(statistic, at), at)
        if not self.sample.is_deferred and (alone := in_one_cluster(self.sample.counts)).any():
            fields = fields[0], *(np.where(alone[:, None], np.nan, x) for x in fields[1:])
        self.explain(statistic, fields[0])
        self.check_span(statistic, at)
        return fields

    def check_span(self, statistic: Statistic, at: FloatArray) -> None:
        if statistic._is_area and not self.sample.is_deferred:
            warn_if_unobserved(self.sample.counts, self.members, self.options.origin, at)

    def explain(self, statistic: Statistic, value: FloatArray) -> None:
        if not np.isnan(value).any():
            return
        has_records = self.is_deferred or np.diff(self.curves.counts.offsets) > 0
        if (undefined := np.isnan(value).sum(axis=1) * has_records).any():
            groups = [self.members.count(undefined)] if self.members.shape else []
            warn(
                f"NaN for {{}}{' in {}' if groups else ''} past a last time that is "
                f"censored, where the curve is undefined. {statistic._remedy}",
                Count(int(undefined.sum()), "value"),
                *groups,
            )
        elif not self.members.shape:
            warn("This group has no records, so its estimates are NaN.")

    def bounds(self, statistic: Statistic, at: FloatArray) -> Bounds:
        return statistic._bounds(with_horizon(at, self.horizon), self.options.origin)

    def point_estimate(self, statistic: Statistic) -> PointEstimate:
        original = super().point_estimate(statistic)
        return original._replace(points=statistic._points(self.curves.counts, original.at))

    def of_replicates(
        self, original: PointEstimate, drawn: Replicates, members: range
    ) -> FloatArray:
        (times, levels), origin = original.points, self.options.origin
        columns = np.searchsorted(drawn.points.times, np.maximum(times, origin))
        curve_values = CurveValues()
        horizon = None if self.horizon is None else self.horizon[members.start : members.stop]
        curve_values.tail, curve_values.origin = original.statistic._tail or "carry", origin
        curve_values.times = curve_values.area_ends = with_horizon(times, horizon)
        curve_values.estimates = drawn.estimates[..., columns]
        curve_values.areas = drawn.areas[..., columns]
        curve_values.crossings = drawn.crossings[
            ..., np.searchsorted(-drawn.points.levels, -levels)
        ]
        curve_values.last, curve_values.is_open = drawn.last, curve_values.estimates > 0.0
        has_records = drawn.last > (-1.0 if self.options.start_time is None else origin)
        return np.where(
            has_records, original.statistic._of_curve(curve_values, original.at), np.nan
        )

    def cells(self) -> Cells:
        counts = self.sample.counts
        return cells_of(self.options.derive(counts.with_cells(cells_of(counts))))

    def moments(self, original: PointEstimate) -> InfluenceSums:
        statistic: Statistic = original.statistic
        own = self.curve_values(statistic, original.at)
        slope = statistic._slope(own, original.at, original.value)
        return statistic._moments(own, self.cells(), original.value, slope)

    def influences(self, original: PointEstimate, cells: Cells) -> Iterator[FloatArray]:
        """Yield an array of influence values for each estimate in `original`.

        Identical records have equal influence, so the array has one value for each set of identical
        records in `cells`: that of a single record.
        """
        statistic, own = original.statistic, self.curve_values(original.statistic, original.at)
        value = original.value
        # An estimate of exactly 0 does not change with any record's weight.
        derivatives = np.where(value == 0.0, 0.0, statistic._slope(own, original.at, value))
        sizes = np.diff(self.curves.counts.cell_offsets(cells))
        for slope, influence in zip(
            derivatives.T, statistic._influences(own, cells, value), strict=True
        ):
            influence *= repeated(slope, sizes)
            yield influence
