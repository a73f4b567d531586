"""Cox's partial likelihood with the group as its only covariate, and its score residuals.

A cell is a set of identical records, whose `cause` holds its group. A unit is a record or a
cluster. With equal hazard ratios and Breslow's ties, this is the log-rank test.
"""

from typing import NamedTuple

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.halt import Halt, is_set
from fastsurv.kernels._base.lane_math import two_sum
from fastsurv.kernels._base.stalls import indicator
from fastsurv.kernels._base.types import Floats, Floats2D, Ints, OutFloats, OutFloats2D, OutInts
from fastsurv.kernels._comparisons.efron import tied_terms
from fastsurv.kernels._comparisons.products import WAITING, settle_products, subtract_products
from fastsurv.kernels._comparisons.weights import Weighting, weight_of
from fastsurv.kernels._risk_sets.cells import Cells

# The rows of `scratch`, each with an entry a group.
WEIGHT, WEIGHT_ERROR, PRESENT, RISK, DYING, EXPECTED, ON_EVENT, CURVATURE, PRODUCTS = range(9)
SCRATCH = PRODUCTS + WAITING


class Walk(NamedTuple):
    """The sorted cells (sets of identical records) of consecutive strata, with their offsets."""

    offsets: Ints  # of each stratum's rows
    time: Floats
    cells: Cells
    arriving: Ints  # the cells, by their first row
    cell_offsets: Ints
    unit_of: Ints  # each cell's row of scores
    per_trial: int


@inlined
def _change(scratch: OutFloats2D, group: int, mass: float, present: float) -> None:
    """Add weight to a group's risk set, or remove it.

    The sum is compensated, so that a heavily weighted record leaves no round-off when it exits.
    """
    weight, round_off = two_sum(scratch[WEIGHT, group], mass)
    scratch[PRESENT, group] += present
    remains = indicator(scratch[PRESENT, group] > 0.0)
    scratch[WEIGHT, group] = weight * remains
    scratch[WEIGHT_ERROR, group] = (scratch[WEIGHT_ERROR, group] + round_off) * remains


@inlined
def _add_scores(scores: OutFloats, group: int, factor: float, own: float, each: OutFloats) -> None:
    """Add one term to the score residuals of a record or cluster, which have an entry per group.

    The entry of the record's `group` gains `factor * own`, and then every group a's entry loses
    `factor * each[a]`.
    """
    scores[group] += factor * own
    for a in range(len(scores)):
        scores[a] -= factor * each[a]


@inlined
def _add_ties(
    cross: float, square: float, risk: Floats, failing: Floats, matrix: OutFloats
) -> None:
    """Add Efron's correction for the tied events at one time to the information `matrix`.

    `risk` and `failing` are each group's summed risk scores, over its risk set and over its events.
    """
    for a in range(len(risk)):
        if failing[a] > 0.0:
            row = matrix[a * len(risk) :]
            of_risk, of_dying = cross * failing[a], square * failing[a] / 2.0
            for b in range(len(risk)):
                row[b] += of_risk * risk[b] - of_dying * failing[b]
            row[a] = 0.0


@inlined
def _sum_stratum(
    walk: Walk,
    stratum: int,
    ratios: Floats,
    is_efron: bool,
    weighting: Weighting,
    halt: Halt,
    scratch: OutFloats2D,
    sums: OutFloats2D,
    scores: OutFloats2D,
) -> None:
    cells, groups, end = walk.cells, len(ratios), walk.cell_offsets[stratum + 1]
    risk, failing, expected = scratch[RISK], scratch[DYING], scratch[EXPECTED]
    on_event, curvature, waiting = scratch[ON_EVENT], scratch[CURVATURE], scratch[PRODUCTS:]
    weights, errors = scratch[WEIGHT], scratch[WEIGHT_ERROR]
    all_observed, all_expected, information = sums[0], sums[1], sums.reshape(-1)[2 * groups :]
    cell = entered = walk.cell_offsets[stratum]
    hazard, survival, is_clustered = 0.0, 1.0, len(cells.cluster) > 0
    for row in range(walk.offsets[stratum], walk.offsets[stratum + 1]):
        if is_set(halt):
            return
        while entered < end and cells.first[walk.arriving[entered]] <= row:
            own, entered = walk.arriving[entered], entered + 1
            weight, group = cells.weight[own] if len(cells.weight) else 1.0, cells.cause[own]
            _change(scratch, group, cells.size[own] * weight, 1.0)
            if len(scores):
                weight *= cells.size[own] if is_clustered else 1.0
                _add_scores(
                    scores[walk.unit_of[own]], group, weight * ratios[group], hazard, expected
                )
        first, events, event_mass, total = cell, 0.0, 0.0, 0.0
        # A row's events come first, and without any its risk set is not needed.
        for a in range(groups if cell < end and cells.is_event[cell] else 0):
            risk[a], failing[a] = weights[a] + errors[a], 0.0
        while cell < end and cells.row[cell] == row:
            mass = cells.size[cell] * (cells.weight[cell] if len(cells.weight) else 1.0)
            _change(scratch, cells.cause[cell], -mass, -1.0)
            if cells.is_event[cell]:
                failing[cells.cause[cell]] += mass
                events, event_mass = events + cells.size[cell], event_mass + mass
            cell += 1
        factor = shortfall = 0.0
        if events > 0.0:
            left = all_dying = 0.0
            for a in range(groups):
                own_risk, own_dying = ratios[a] * risk[a], ratios[a] * failing[a]
                total, all_dying = total + risk[a], all_dying + own_dying
                left += max(own_risk - own_dying, 0.0)
            factor = weight_of(weighting, survival, total)
            for a in range(groups):
                all_observed[a] += factor * failing[a]
                risk[a], failing[a] = ratios[a] * risk[a], ratios[a] * failing[a]
            s1, f1, s2, f2, ff2, log = tied_terms(
                left, all_dying, events if is_efron else 1.0, event_mass, True
            )
            sums[2 + groups, 0] -= log
            hazard, shortfall = hazard + factor * s1, factor * f1
            for a in range(groups):
                all_expected[a] += factor * (risk[a] * s1 - failing[a] * f1)
            for a in range(groups if len(scores) else 0):
                expected[a] += factor * (risk[a] * s2 - failing[a] * f2)
                on_event[a] = factor * (risk[a] * s1 - failing[a] * f1) / event_mass
                curvature[a] = factor * (risk[a] * f2 - failing[a] * ff2)
            subtract_products(factor * factor * s2, risk, waiting, information)
            if f2 > 0.0:
                _add_ties(factor * factor * f2, factor * factor * ff2, risk, failing, information)
            if walk.time[row] <= weighting.until:
                survival *= max(total - event_mass, 0.0) / total
        for own in range(first, cell if len(scores) else first):
            weight, group = cells.weight[own] if len(cells.weight) else 1.0, cells.cause[own]
            weight *= cells.size[own] if is_clustered else 1.0
            unit = scores[walk.unit_of[own]]
            _add_scores(unit, group, -weight * ratios[group], hazard, expected)
            if cells.is_event[own]:  # by Efron's rule, it is at risk for only some tied events
                _add_scores(unit, group, weight, factor, on_event)
                _add_scores(unit, group, weight * ratios[group], shortfall, curvature)
    settle_products(waiting, information)


@kernel
def partial_sums(
    walk: Walk,
    first_trial: int,
    ratios: Floats2D,
    is_efron: bool,
    weighting: Weighting,
    halt: Halt,
    scratch: OutFloats2D,
    sums: OutFloats2D,
    scores: OutFloats2D,
) -> None:
    """Add Cox's partial likelihood and its derivatives at the hazard `ratios` to `sums`.

    Each trial has 3 + groups rows of `sums`: the observed events, the expected events, a groups by
    groups matrix whose entries [a, b] and [b, a] add up to the information between a and b, and a
    row that starts with the log-likelihood, less the term of observed events times log hazard
    ratios. Unless `scores` is empty, the score residuals are added to it.
    """
    rows = 3 + ratios.shape[1]
    for trial in range(len(ratios)):
        for place in range(walk.per_trial):
            for i in range(scratch.size):
                scratch.reshape(-1)[i] = 0.0
            stratum, own = (first_trial + trial) * walk.per_trial + place, sums[trial * rows :]
            _sum_stratum(
                walk, stratum, ratios[trial], is_efron, weighting, halt, scratch, own, scores
            )


@kernel
def count_outlived(walk: Walk, present: OutInts, found: OutInts) -> None:
    """Count how often group b is at risk at group a's events, in the flat `found[trial, a, b]`.

    A set of identical records counts once, so only whether a count is positive is meaningful.
    `present` is workspace, and starts with a 0 for each group.
    """
    cells, groups, entered = walk.cells, len(present), 0
    for stratum in range(len(walk.cell_offsets) - 1):
        trial, gone = stratum // walk.per_trial, walk.cell_offsets[stratum]
        end = walk.cell_offsets[stratum + 1]
        for cell in range(walk.cell_offsets[stratum], end):
            while entered < end and cells.first[walk.arriving[entered]] <= cells.row[cell]:
                present[cells.cause[walk.arriving[entered]]] += 1
                entered += 1
            while cells.row[gone] < cells.row[cell]:
                present[cells.cause[gone]] -= 1
                gone += 1
            own = found[(trial * groups + cells.cause[cell]) * groups :]
            for b in range(groups if cells.is_event[cell] else 0):
                own[b] += present[b]
        for cell in range(gone, end):
            present[cells.cause[cell]] -= 1
