"""The parametric bootstrap, which keeps each record's entry and its pattern of censoring."""

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray, frozen
from fastsurv._bootstrap.methods.base import SampleResampling, refitted_terms, whole_cells
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._input.options import check_result_size
from fastsurv._input.records import Records
from fastsurv._parallel import scheduler
from fastsurv._parametric.fitted_distributions import FittedDistributions
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood
from fastsurv._risk_sets.counts import reversed_roles, sums_between
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.stacked import count_groups
from fastsurv.kernels._bootstrap.parametric import (
    FollowUp,
    draw_records,
    refit_draws,
    sum_censoring_hazards,
)
from fastsurv.kernels._random.streams import Key


class ParametricResampling(SampleResampling):
    _fits: MaximumLikelihood
    _follow_up: FollowUp
    _sizes: IntArray  # each member's number of records

    def __init__(self, fitted: FittedDistributions) -> None:
        fits, counts = fitted.fits, fitted.fits.sample.counts
        sizes = sums_between(whole_cells(fits.sample).size, fits.intervals.offsets)
        check_result_size(4 * int(sizes.max()), "One sample of the parametric bootstrap")
        reverse, censoring_hazard = (
            reversed_roles(counts.with_cells(None)),
            np.empty(len(counts.time)),
        )
        sum_censoring_hazards(reverse.offsets, reverse.at_risk, reverse.events, censoring_hazard)
        self.__dict__.update(
            sample=fits.sample,
            _fits=fits,
            _follow_up=FollowUp(
                reverse.offsets, reverse.time, frozen(censoring_hazard), fits.curtate
            ),
            _sizes=sizes.astype(np.int64),
            nanoseconds=(30.0 + fits.family.nanoseconds) * max(sizes.mean(), 1.0),
        )

    def draw(
        self, key: Key, members: range, numbers: range, points: EvaluationPoints
    ) -> FloatArray:
        fits, most = self._fits, self._sizes[members.start : members.stop].max()
        source = (
            key,
            members.start,
            numbers.start,
            fits.family.model,
            fits.intervals,
            self._follow_up,
        )
        scratch = np.empty((4, most)), np.empty(most, bool)
        return refitted_terms(
            fits,
            members,
            numbers,
            lambda *own: refit_draws(*source, own[0], own[1], *scratch, own[2]),
        )

    def resample(self, key: Key, number: int) -> Sample | None:
        fits, counts = self._fits, self.sample.counts
        if not (sizes := self._sizes * fits.has_fit).any():
            return None
        drawn = [(np.empty((4, size)), np.empty(size, bool)) for size in sizes]

        def draw(member: int) -> None:
            source = fits.family.model, fits.intervals, self._follow_up, fits.rows[member]
            draw_records(key, member, number, *source, scheduler.halt_flag(), *drawn[member])

        longest = fits.family.nanoseconds * sizes.max()
        scheduler.run(draw, np.flatnonzero(sizes).tolist(), 1, longest=longest)
        (entry, time, weight, _), is_event = map(np.hstack, zip(*drawn, strict=True))
        weights = weight if counts.has_sampling_weights else None
        records = Records(
            time, is_event, entry=entry if counts.has_entry else None, sampling_weights=weights
        )
        redrawn = count_groups(records, np.append(0, np.cumsum(sizes)), fits.workers)
        return None if redrawn is None else self.sample.with_counts(redrawn.counts)
