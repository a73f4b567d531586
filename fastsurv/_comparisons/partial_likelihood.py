"""The sums of Cox's partial likelihood for groups, with weights, delayed entry or clusters.

A cell is a set of identical records. A sampling unit is a record or a cluster.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, IntArray, frozen
from fastsurv._comparisons.grouping import Grouping
from fastsurv._comparisons.strata import PLAIN
from fastsurv._input.options import check_result_size
from fastsurv._parallel import scheduler
from fastsurv._risk_sets.counts import cells_of
from fastsurv._risk_sets.sampling_units import units_of, warn_of_few
from fastsurv._risk_sets.sorting import group_by_size, order_of_codes
from fastsurv.kernels._comparisons.partial_likelihood import (
    SCRATCH,
    Walk,
    count_outlived,
    partial_sums,
)
from fastsurv.kernels._comparisons.products import FEW_GROUPS
from fastsurv.kernels._comparisons.weights import Weighting

_RUN = 1 << 14  # cells
_PIECE = 1 << 20  # scores in one matrix product, which Ctrl-C cannot stop
_MOST_SCORES = 3 << 24  # held at once with many groups: 400 MB


class PartialLikelihood:
    """Cox's partial likelihood for groups: sorted once, then evaluated at any hazard ratios."""

    def __init__(self, grouping: Grouping) -> None:
        strata, self.workers, self.groups = grouping.strata, grouping.workers, grouping.groups.size
        counts = grouping.marked(np.resize(strata.group, len(strata.records.time)))
        cells, every = cells_of(counts), np.arange(len(cells_of(counts).row))
        offsets = frozen(counts.cell_offsets(cells))
        self.trial_offsets = offsets[:: strata.per_trial]
        self.units = units_of(self.trial_offsets, cells)
        arriving = (
            every[order_of_codes(cells.first, len(counts.time))[0]] if counts.has_entry else every
        )
        unit_of = every if self.units.of_cell is None else self.units.of_cell
        arrays = frozen(arriving), offsets, frozen(unit_of)
        self.walk = Walk(counts.offsets, counts.time, cells, *arrays, strata.per_trial)
        if counts.has_clusters:
            warn_of_few(np.diff(self.units.offsets), grouping.trials)

    def sums(
        self,
        ratios: FloatArray,
        is_efron: bool,
        weighting: Weighting = PLAIN,
        scores: FloatArray | None = None,
        row_of: IntArray | None = None,
    ) -> FloatArray:
        """Return the observed and expected events, information and log-likelihood at `ratios`.

        The shape is trials by (3 + groups) by groups, as the kernel `partial_sums` describes.

        If `scores` is given, score residuals are added to it, in one row per record or cluster.
        `row_of` overrides which row each set of identical records adds to.
        """
        sums, groups = np.zeros((len(ratios), 3 + self.groups, self.groups)), self.groups
        scores = np.empty((0, groups)) if scores is None else scores
        walk = self.walk if row_of is None else self.walk._replace(unit_of=frozen(row_of))

        def add(run: slice) -> None:
            options = is_efron, weighting, scheduler.halt_flag(), np.empty((SCRATCH, groups))
            partial_sums(
                walk, run.start, ratios[run], *options, sums[run].reshape(-1, groups), scores
            )

        longest = (50.0 + groups**2) * np.diff(self.trial_offsets).max()
        scheduler.run(add, group_by_size(self.trial_offsets, _RUN), self.workers, longest=longest)
        return sums

    def scores(
        self, ratios: FloatArray, is_efron: bool, weighting: Weighting = PLAIN
    ) -> tuple[FloatArray, FloatArray]:
        """Return the likelihood's sums, and the score residuals as sampling units by groups."""
        check_result_size(len(self.units.copies) * self.groups, "The scores of the clusters")
        scores = np.zeros((len(self.units.copies), self.groups))
        return self.sums(ratios, is_efron, weighting, scores), scores

    def covariance(self, scores: FloatArray) -> FloatArray:
        """Return each trial's covariance matrix from a few columns of score residuals."""
        return np.stack([self.units.sums(scores * own[:, None]) for own in scores.T], axis=1)

    def _in_pieces(
        self,
        task: Callable[[int, slice, FloatArray], None],
        ratios: FloatArray,
        is_efron: bool,
        weighting: Weighting = PLAIN,
    ) -> FloatArray:
        """Pass the score residuals to `task` in pieces, and return the result of `sums`.

        `task` gets a trial, a slice of its records or clusters, and their residuals. This suits
        many groups, where a matrix product per trial is worth its overhead. If the residuals are
        too many to hold at once, the data are scanned once for each portion that fits.
        """
        pieces = [
            (trial, own)
            for trial, (first, stop) in enumerate(pairwise(self.units.offsets.tolist()))
            for own in scheduler.slices(stop, max(_PIECE // self.groups, 1), first)
        ]
        edges = np.array([0, *(own.stop for _, own in pieces)])
        for part in group_by_size(edges, max(_MOST_SCORES // self.groups, 1)):
            first, size = edges[part.start], edges[part.stop] - edges[part.start]
            rows, scores = self.walk.unit_of - first, np.zeros((size + 1, self.groups))
            rows[(rows < 0) | (rows > size)] = size
            sums = self.sums(ratios, is_efron, weighting, scores, rows)
            for trial, own in pieces[part]:
                task(trial, own, scores[own.start - first : own.stop - first])
            del scores  # before the next are made
        return sums

    def clustered(self, weighting: Weighting) -> tuple[FloatArray, FloatArray]:
        """Return the log-rank sums, and each trial's cluster-robust covariance matrix."""
        ratios = np.ones((len(self.trial_offsets) - 1, self.groups))
        if self.groups <= FEW_GROUPS:
            sums, scores = self.scores(ratios, False, weighting)
            return sums, self.covariance(scores)
        found = np.zeros((*ratios.shape, self.groups))

        def add(trial: int, _: slice, scores: FloatArray) -> None:
            found[trial] += scores.T @ scores

        return self._in_pieces(add, ratios, False, weighting), found

    def robust_variances(
        self, ratios: FloatArray, is_efron: bool, invert: Callable[[FloatArray], FloatArray]
    ) -> FloatArray:
        """Return the sandwich variances of the log hazard ratios, as trials by groups.

        `invert` computes the inverse information matrix from the likelihood's sums.
        """
        # Squaring each unit's influence, and not its scores, can neither underflow nor go below 0.
        units, found = self.units, np.zeros(ratios.shape)
        if self.groups <= FEW_GROUPS:
            sums, scores = self.scores(ratios, is_efron)
            for group, row in enumerate(invert(sums).swapaxes(0, 1)):
                influence = (scores * np.repeat(row, np.diff(units.offsets), axis=0)).sum(axis=1)
                found[:, group] = units.sums(influence * influence)
            return found
        inverse = invert(self.sums(ratios, is_efron))

        def add(trial: int, own: slice, scores: FloatArray) -> None:
            found[trial] += units.copies[own] @ (scores @ inverse[trial].T) ** 2

        self._in_pieces(add, ratios, is_efron)
        return found

    def outlived(self) -> BoolArray:
        """Mark each [trial, a, b] for which group a has an event while group b is at risk."""
        found = np.zeros((len(self.trial_offsets) - 1, self.groups, self.groups), np.int64)
        count_outlived(self.walk, np.zeros(self.groups, np.int64), found.reshape(-1))
        return found > 0
