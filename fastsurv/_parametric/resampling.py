"""The nonparametric and parametric bootstraps of a fitted distribution."""

from collections.abc import Callable

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray, frozen
from fastsurv._core.curves.values import EvaluationPoints
from fastsurv._core.resampling.pools import whole_cells
from fastsurv._core.resampling.records import RecordResampling, SampleResampling
from fastsurv._input.options import check_result_size
from fastsurv._input.records import Records
from fastsurv._parallel import scheduler
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood, settle_eventless
from fastsurv._risk_sets.counts import reversed_roles, sums_between
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.stacked import count_groups
from fastsurv.kernels._bootstrap.parametric import (
    FollowUp,
    draw_records,
    refit_draws,
    refit_resamples,
    sum_censoring_hazards,
)
from fastsurv.kernels._random.multinomial import BLOCK, ResamplingPools
from fastsurv.kernels._random.streams import Key


def _refitted_terms(
    fits: MaximumLikelihood, members: range, numbers: range, fill: Callable[..., None]
) -> FloatArray:
    """Refit bootstrap resamples by calling `fill`, and return the fitted internal parameters.

    `members` are the groups and `numbers` the replicates. `fill` gets the original fits, a flag for
    interruption, and the array to write to. The result has a row for each refit, ordered by
    replicate and then by group.
    """
    rows = np.empty((len(numbers) * len(members), fits.rows.shape[1]))
    own = slice(members.start, members.stop)
    fill(fits.rows[own], scheduler.halt_flag(), rows)
    settle_eventless(rows, fits.has_fit[own])
    return np.asfortranarray(rows[:, : fits.terms.shape[1]])


class DistributionResampling(RecordResampling):
    """Efron's bootstrap: the records are resampled, and the distribution refitted."""

    _fits: MaximumLikelihood

    def __init__(self, fits: MaximumLikelihood, pools: ResamplingPools) -> None:
        self._prepare(fits.sample, pools, fits.family.nanoseconds)
        self.__dict__.update(_fits=fits)

    def draw(
        self, key: Key, members: range, numbers: range, points: EvaluationPoints
    ) -> FloatArray:
        fits, intervals = self._fits, self._fits.intervals
        scratch = np.empty(
            (5, max(self._most(intervals.offsets, members), self._most_units(members)) + BLOCK)
        )
        source = key, members.start, numbers.start, fits.family.model, intervals, self._pools
        order = self._order(members)
        return _refitted_terms(
            fits,
            members,
            numbers,
            lambda *own: refit_resamples(*source, order, own[0], own[1], scratch, own[2]),
        )


class ParametricResampling(SampleResampling):
    """The parametric bootstrap: lifetimes are drawn from the fitted distribution.

    Entry times and the pattern of censoring are kept.
    """

    _fits: MaximumLikelihood
    _follow_up: FollowUp
    _sizes: IntArray  # each group's number of records

    def __init__(self, fits: MaximumLikelihood) -> None:
        counts = fits.sample.counts
        sizes = sums_between(whole_cells(fits.sample).size, fits.intervals.offsets)
        check_result_size(4 * int(sizes.max()), "One sample of the parametric bootstrap")
        reverse = reversed_roles(counts.with_cells(None))
        censoring_hazard = np.empty(len(counts.time))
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
        return _refitted_terms(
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
