"""Maximum-likelihood fits of a family of distributions, and delta-method standard errors.

Derivatives with respect to the `terms` (internal parameters) are taken along directions in which
the information is diagonal, and which scale with the unit of time. So one small step suits every
fit, and no distribution needs its own gradients. A cell is a set of identical records.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, Immutable, built, frozen
from fastsurv._core.family import Family, Formula, where_fitted
from fastsurv._parallel import scheduler
from fastsurv._parallel.progress import Advance, of_slices
from fastsurv._risk_sets.counts import Counts, cells_of, mass_of
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.sampling_units import in_one_cluster, units_of
from fastsurv._risk_sets.sorting import group_by_size
from fastsurv.kernels._parametric.families import fit_members, interval_scores
from fastsurv.kernels._parametric.model import AT_BOUNDARY, NO_EVENTS, STATUS, Intervals

_CELLS_PER_CHUNK = 1 << 14
_STEP = 1e-5


def settle_eventless(rows: FloatArray, had_fit: Any) -> None:
    """Decide, in place, the results of fits to samples with no events.

    A resample of a group whose original fit succeeded gets a hazard of 0. Any other gets NaN.
    """
    eventless = rows[:, STATUS] == NO_EVENTS
    if eventless.any():
        had_fit = np.resize(had_fit, len(rows))
        rows[eventless & had_fit, STATUS] = AT_BOUNDARY
        rows[eventless & ~had_fit, :STATUS] = np.nan


def _intervals(family: Family, counts: Counts) -> Intervals:
    cells = cells_of(counts)
    start = cells.entry if counts.has_entry else np.zeros(len(cells.row))
    stop = counts.time[cells.row]
    if family.model.log_time_scale:
        with np.errstate(divide="ignore"):
            start, stop = np.log(start), np.log(stop)
    return Intervals(frozen(counts.cell_offsets(cells)), frozen(start), frozen(stop), cells)


class MaximumLikelihood(Immutable):
    family: Family
    sample: Sample  # with ½ already added to curtate times
    curtate: bool
    workers: int | None
    intervals: Intervals
    rows: FloatArray  # one for each group, as the kernels fill it

    def __init__(
        self,
        family: Family,
        sample: Sample,
        curtate: bool,
        workers: int | None,
        had_fit: Any = False,
        advance: Advance | None = None,
    ) -> None:
        offsets, start, stop, cells = intervals = _intervals(family, sample.counts)
        mass = mass_of(cells)
        terms = len(family.names)
        rows = np.zeros((sample.members.size, terms * (2 + terms * family.needs_newton) + 4))

        def fill(run: slice) -> None:
            columns = offsets[run.start : run.stop + 1], start, stop, cells.is_event, mass
            fit_members(family.model, *columns, scheduler.halt_flag(), rows[run])

        runs = group_by_size(offsets, _CELLS_PER_CHUNK)
        longest = family.nanoseconds * np.diff(offsets).max()
        scheduler.run(fill, runs, workers, of_slices(advance), longest=longest)
        settle_eventless(rows, had_fit)
        self.__dict__.update(family=family, sample=sample, curtate=curtate, workers=workers)
        self.__dict__.update(intervals=intervals, rows=frozen(rows))

    def with_exact_cells(self) -> "MaximumLikelihood":
        sample = self.sample.exact()
        return built(
            MaximumLikelihood,
            **vars(self) | {"sample": sample, "intervals": _intervals(self.family, sample.counts)},
        )

    @functools.cached_property
    def terms(self) -> FloatArray:
        return frozen(self.rows[:, : len(self.family.names)].copy())

    @property
    def has_fit(self) -> BoolArray:
        return np.asarray(self.rows[:, STATUS] <= AT_BOUNDARY)

    def events_among(self, choose: Callable[[Intervals], Any]) -> FloatArray:
        """Count each group's events in the (start, stop] intervals that `choose` selects."""
        chosen = self.intervals.cells.is_event & choose(self.intervals)
        if chosen.any() and self.sample.originals is not None:  # collapsed records lack counts
            return self.with_exact_cells().events_among(choose)
        return self.sample.counts.member_sums(self.intervals.cells, chosen)

    def gradients(self, formula: Formula) -> FloatArray:
        """Differentiate `formula`, a function of the parameters, numerically at each group's fit.

        The result is groups by values of the formula by directions: those in parameter space along
        which the information matrix is diagonal.
        """
        terms = self.terms
        value, derivatives = where_fitted(formula, terms), []
        for index in range(terms.shape[1]):
            # One-sided, since a shape may sit at 0; in logs, where steep functions are smooth.
            step = _STEP * self.family.direction(self.rows, index)
            near, far = (where_fitted(formula, terms + x) for x in (step, 2.0 * step))
            slope = value * (4.0 * np.log(near / value) - np.log(far / value))
            linear = 4.0 * (near - value) - (far - value)
            derivatives.append(
                np.where(np.abs(far / value - 1.0) < 0.01, slope, linear) / (2.0 * _STEP)
            )
        return np.stack(derivatives, axis=-1)

    def _inverse_information(self) -> FloatArray:
        """Return the inverse information of each group, along the directions that make it diagonal.

        It is 0 for the rate of an interval with no events, which has no sampling variance.
        """
        information = self.rows[:, self.terms.shape[1] : 2 * self.terms.shape[1]]
        return np.where(information == 0.0, 0.0, 1.0 / information)

    def influences(self) -> FloatArray:
        """Return one record's influence on the estimates, for each set of identical records.

        There is a column for each direction in parameter space along which the information is
        diagonal.
        """
        (offsets, start, stop, cells), model = self.intervals, self.family.model
        scores, scratch = np.zeros((len(stop), self.terms.shape[1])), np.empty(len(model.starts))
        interval_scores(model, offsets, start, stop, cells.is_event, self.rows, scratch, scores)
        inverse = np.repeat(self._inverse_information(), np.diff(offsets), axis=0)
        scores *= inverse * cells.weight[:, None] if len(cells.weight) else inverse
        return scores

    @functools.cached_property
    def spread(self) -> FloatArray:
        """The covariance of each group's estimates, in coordinates with diagonal information.

        It is the inverse information, or the infinitesimal jackknife's sandwich estimate.
        """
        if not self.sample.counts.needs_jackknife:
            return np.asarray(self._inverse_information()[:, None] * np.eye(self.terms.shape[1]))
        units = units_of(self.intervals.offsets, self.intervals.cells)
        moves = units.totals(self.intervals.cells, self.influences())
        sandwich = np.stack([units.sums(moves * move[:, None]) for move in moves.T], axis=1)
        sandwich[in_one_cluster(self.sample.counts)] = np.nan
        return sandwich

    def std_error(self, formula: Formula) -> FloatArray:
        derivatives = self.gradients(formula)
        # Scaled first, since the square of a tiny rate's derivative would underflow.
        size = np.abs(derivatives).max(axis=2, initial=0.0)
        derivatives = derivatives / np.where(size > 0.0, size, 1.0)[..., None]
        variance = ((derivatives @ self.spread) * derivatives).sum(axis=2)
        return np.asarray(size * np.sqrt(np.maximum(variance, 0.0)))
