"""Step curves, such as Kaplan-Meier's, stored end to end, and their estimators' interface.

A cell is a set of identical records.
"""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, IntArray, frozen, new_floats
from fastsurv._base.confidence_intervals import Confidence, ConfidenceLimits, normal_quantile
from fastsurv._core.curves.beta_product import beta_product_limits
from fastsurv._core.curves.jackknife import influence_on_terms, jackknife_errors_of
from fastsurv._core.curves.running_sums import in_order, in_time_units, time_units
from fastsurv._parallel import scheduler
from fastsurv._plots.curves import Trace
from fastsurv._results.estimate import NO_TRAITS, Traits
from fastsurv._risk_sets.counts import Counts, only_rows, reversed_roles, risk_steps
from fastsurv._risk_sets.sorting import group_by_size
from fastsurv._risk_sets.stacked import split_by_size
from fastsurv.kernels._nonparametric.estimators import estimate_curves, finish_block, scan_block
from fastsurv.kernels._nonparametric.evaluation import find_rows, first_crossings, integrate
from fastsurv.kernels._risk_sets.cells import Cells

SCAN_BLOCK = 1 << 17  # fixed, so that round-off does not depend on the number of threads


class Estimator(ABC):
    """A step-curve estimator, such as Kaplan-Meier or Nelson-Aalen.

    Kernels select it by `code`, and give influence values for the sum of its increments.
    """

    name: ClassVar[str]
    column: ClassVar[str]  # of its values, in a tidy table
    traits: ClassVar[Traits] = NO_TRAITS
    code: ClassVar[int]
    start: ClassVar[float]  # the curve's value before its first step
    combine: ClassVar[np.ufunc]  # combines a value with the next step
    top: ClassVar[float | None] = None  # the greatest value, if there is one

    @abstractmethod
    def slope(self, estimates: FloatArray) -> FloatArray:
        """Return the curve's derivative with respect to the sum of its increments.

        It is NaN where the estimate has no standard error.
        """

    @abstractmethod
    def is_open(self, curves: "Curves") -> BoolArray:
        """Return a column that says whether each curve is unknown past its last time."""

    @abstractmethod
    def limits(
        self, estimates: FloatArray, error: FloatArray, confidence: Confidence
    ) -> ConfidenceLimits:
        """Return pointwise confidence limits for estimates with these standard errors."""

    def influence(self, counts: Counts, cells: Cells, coefficients: FloatArray) -> FloatArray:
        """Return each cell's influence on its curve's sum of increments times `coefficients`."""
        return influence_on_terms(counts, counts.events, cells, self.code, coefficients)

    def for_units(self, curves: "Curves") -> tuple[int, int, FloatArray]:
        """Return the estimator's code, the cause (0 for none) and the survival estimates.

        `powers_by_unit` needs these to find the influence of each record or cluster.
        """
        return self.code, 0, curves.value


class CurveOptions(NamedTuple):
    """The estimator and the options that turn a risk table into curves."""

    estimator: Estimator
    start_time: float | None = None
    reverse: bool = False

    @property
    def origin(self) -> float:
        return self.start_time or 0.0

    def derive(self, counts: Counts) -> Counts:
        if self.start_time is not None:
            counts = only_rows(counts, counts.time > self.start_time)
        return reversed_roles(counts) if self.reverse else counts

    def fit(self, counts: Counts, workers: int | None) -> "Curves":
        counts, estimator = self.derive(counts), self.estimator
        offsets, rows = counts.offsets, len(counts.time)
        value, std_error = new_floats(rows), new_floats(rows)

        def fit_run(run: slice) -> None:
            columns = offsets[run.start : run.stop + 1], counts.at_risk, counts.events
            estimate_curves(*columns, estimator.code, value, std_error)

        if rows <= SCAN_BLOCK:
            fit_run(slice(0, len(offsets) - 1))
        else:
            runs, large = split_by_size(offsets, SCAN_BLOCK)
            scheduler.run(fit_run, runs, workers)
            for own in (slice(offsets[member], offsets[member + 1]) for member in large):
                _scan_in_blocks(estimator, counts, own, value, std_error, workers)
        if counts.needs_jackknife:
            with np.errstate(all="ignore"):
                slope = np.abs(estimator.slope(value))
                std_error = jackknife_errors_of(counts, estimator.code) * slope
        return Curves(counts, frozen(value), frozen(std_error), self, workers)


def _scan_in_blocks(
    estimator: Estimator,
    counts: Counts,
    rows: slice,
    value: FloatArray,
    sums: FloatArray,
    workers: int | None,
) -> None:
    """Compute one long curve and its variance sums in parallel, in blocks of consecutive times.

    Each block is computed as if the curve began there, then adjusted for the blocks before it.
    """
    blocks, code = scheduler.slices(rows.stop, SCAN_BLOCK, rows.start), estimator.code
    scheduler.run(lambda b: scan_block(code, *counts.risks(b), value[b], sums[b]), blocks, workers)
    ends = [block.stop - 1 for block in blocks[:-1]]
    with np.errstate(under="ignore"):
        values_before = estimator.combine.accumulate([estimator.start, *value[ends]])
    carried = list(zip(values_before, np.cumsum([0.0, *sums[ends]]), blocks, strict=True))
    scheduler.run(lambda x: finish_block(code, *x[:2], value[x[2]], sums[x[2]]), carried, workers)


def take(column: FloatArray, rows: IntArray, otherwise: float) -> FloatArray:
    """Return a column's entries at `rows`, with `otherwise` where the row is -1."""
    return np.where(rows >= 0, column[rows] if len(column) else otherwise, otherwise)


class Curves(NamedTuple):
    """Fitted step curves, one for each group, stored end to end.

    Evaluations have one row for each curve, and extend its last value past its last time.
    """

    counts: Counts  # after start_time and reverse are applied
    value: FloatArray
    std_error: FloatArray
    options: CurveOptions
    workers: int | None

    @property
    def size(self) -> int:
        return len(self.counts.offsets) - 1

    def at_last_row(self, column: FloatArray) -> FloatArray:
        """Return a risk-table `column` at each curve's last time; NaN for an empty curve."""
        offsets = self.counts.offsets
        return take(column, np.where(np.diff(offsets) > 0, offsets[1:] - 1, -1), np.nan)[:, None]

    def _for_members(self, task: Callable[[IntArray, slice], Any]) -> None:
        """Run `task(offsets, curves)` over slices of consecutive curves, on threads."""
        offsets = self.counts.offsets
        groups = group_by_size(offsets, SCAN_BLOCK)
        scheduler.run(lambda m: task(offsets[m.start : m.stop + 1], m), groups, self.workers)

    def _for_each(self, points: FloatArray) -> FloatArray:
        """Broadcast evaluation points to an array with one row for each curve."""
        return np.broadcast_to(points, (self.size, points.shape[-1])).copy()

    def rows_at(self, times: FloatArray) -> IntArray:
        """Return the last risk-table row at or before each time, or -1 if there is none."""
        time, times = self.counts.time, self._for_each(times)
        rows = np.empty(times.shape, np.int64)
        self._for_members(lambda offsets, m: find_rows(offsets, time, times[m], rows[m]))
        return rows

    def rows_reaching(self, levels: FloatArray) -> IntArray:
        """Return the risk-table row at which each curve is first at or below each of `levels`.

        If the curve never falls that far, the index is one past its last row.
        """
        offsets, final = self.counts.offsets[:, None], len(self.value) - 1
        low, high, _ = np.broadcast_arrays(offsets[:-1], offsets[1:], levels)
        while (searching := low < high).any():
            middle = (low + high) // 2
            above = searching & (self.value[np.minimum(middle, final)] > levels)
            low, high = np.where(above, middle + 1, low), np.where(above, high, middle)
        return low

    def crossings(self, column: FloatArray, levels: FloatArray) -> FloatArray:
        """Return the first time that `column` (not always monotone) is <= each level, or inf."""
        falling = np.argsort(-(levels := np.atleast_2d(levels)))
        time, ordered = self.counts.time, self._for_each(np.take_along_axis(levels, falling, 1))
        found = np.empty(ordered.shape)
        self._for_members(lambda rows, m: first_crossings(rows, time, column, ordered[m], found[m]))
        return np.take_along_axis(found, np.argsort(falling), 1)

    def _integrate(self, time: FloatArray, limits: FloatArray) -> FloatArray:
        found, curve = np.empty((2, *limits.shape)), (time, self.value, self.std_error)
        first = self.options.origin, self.options.estimator.start
        self._for_members(lambda rows, m: integrate(rows, *curve, first, limits[m], *found[:, m]))
        return found

    def areas(self, ends: FloatArray) -> FloatArray:
        """Return the areas under each curve up to its `ends`, and their Greenwood variances.

        To avoid overflow, the variances measure time in `time_units(ends)`, nearly always 1.
        """
        found = in_order(self._integrate, self.counts.time, ends)
        if not isinstance(time_units(ends), float):
            from_zero = self._replace(options=self.options._replace(start_time=None))
            found[1] = in_time_units(from_zero._integrate, self.counts.time, ends)[1]
        return found

    def limits(self, confidence: Confidence) -> ConfidenceLimits:
        """Return pointwise confidence limits at every time of every curve."""
        if confidence.method == "beta-product":
            return self.beta_product(normal_quantile(confidence.level))
        (low, high), limits = np.empty((2, len(self.value))), self.options.estimator.limits

        def fill(rows: slice) -> None:
            with np.errstate(all="ignore"):
                low[rows], high[rows] = limits(self.value[rows], self.std_error[rows], confidence)

        scheduler.run(fill, scheduler.slices(len(low), SCAN_BLOCK // 4), self.workers)
        return low, high

    def beta_product(self, z: float, rows: IntArray | None = None) -> ConfidenceLimits:
        low, high = beta_product_limits(self.counts, self.options.reverse, z, rows)
        value = self.value if rows is None else take(self.value, rows, 1.0)
        return np.minimum(low, value), np.maximum(high, value)

    def beta_product_at_start(self, z: float) -> ConfidenceLimits:
        """Return beta product confidence limits before each curve's first time, as columns."""
        return self.beta_product(z, np.full((self.size, 1), -1))

    def influence(self, cells: Cells, coefficients: FloatArray) -> FloatArray:
        return self.options.estimator.influence(self.counts, cells, coefficients)

    def up_to(self, times: FloatArray) -> FloatArray:
        """Return 1 for each risk-table row up to its curve's entry of `times`, and 0 after."""
        return (self.counts.time <= self.counts.spread(times)).astype(np.float64)

    def traces(self, observed: Counts) -> list[Trace]:
        """Return each curve's data for plotting.

        `observed` gives the numbers under observation, which a reverse Kaplan-Meier table does not.
        """
        starts, traces = np.fmax(observed.first_entries(), self.options.origin), []
        columns = self.counts.time, self.value, self.std_error, self.counts.censored
        for member, (first, stop) in enumerate(itertools.pairwise(self.counts.offsets)):
            start = starts[member], self.options.estimator.start
            own = [x[first:stop] for x in columns]
            traces.append(Trace(start, tuple(own), functools.partial(risk_steps, observed, member)))
        return traces
