"""Cox's model with the group as its only covariate: log hazard ratios and standard errors."""

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray
from fastsurv._comparisons.grouping import Grouping
from fastsurv._comparisons.partial_likelihood import PartialLikelihood

_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 100, 3.0, 1e-9
_SHORT_STEP = 1e-3  # from here on, only round-off can keep a step from being half the last
_INFINITE = 130.0  # a log ratio that stands for an infinite one, yet whose powers are finite


def _two_arms(grouping: Grouping, reference: int, is_efron: bool) -> tuple[FloatArray, FloatArray]:
    fits = grouping.strata.over_tables(lambda table: table.cox_fits(is_efron), grouping.workers)
    return fits[:, :1] * (-1.0 if reference else 1.0), fits[:, 1:] ** -0.5


def _with_path_to(outlived: BoolArray, reference: int) -> BoolArray:
    """Mark the groups with a path to the reference, in each trial.

    A step a → b means that a has an event while b is at risk. A hazard ratio is finite only with
    paths both ways.
    """
    found = np.broadcast_to(np.arange(outlived.shape[1]) == reference, outlived.shape[:2])
    while True:
        grown = found | (outlived & found[:, None]).any(axis=2)
        if np.array_equal(grown, found):
            return found
        found = grown


def _information(sums: FloatArray, is_free: BoolArray) -> FloatArray:
    """Return each trial's information matrix for the log hazard ratios being estimated (`is_free`).

    The other groups get the rows and columns of the identity, so that the matrix can be inverted.
    """
    between, identity = sums[:, 2:-1] + sums[:, 2:-1].swapaxes(1, 2), np.eye(is_free.shape[1])
    whole = between - between.sum(axis=2)[:, None] * identity
    return np.where(is_free[:, None] & is_free[:, :, None], whole, identity)


def _maximise(
    partial: PartialLikelihood, logs: FloatArray, is_free: BoolArray, is_efron: bool
) -> tuple[FloatArray, BoolArray]:
    """Maximise each trial's partial likelihood by Newton's method with step halving.

    Return the log hazard ratios, and a mask of the trials that did not converge.

    Each trial stops on its own, so its result does not depend on the others.
    """
    best, loglik = logs, np.full(len(logs), -np.inf)
    steps, length = np.zeros_like(logs), np.full(len(logs), np.inf)
    is_moving = np.ones(len(logs), bool)
    for _ in range(_MOST_STEPS):
        logs = best + steps
        sums = partial.sums(np.exp(logs), is_efron)
        own = sums[:, -1, 0] + (sums[:, 0] * logs).sum(axis=1)
        has_risen = is_moving & (own >= loglik - 1e-12 * np.abs(loglik))
        best, loglik = np.where(has_risen[:, None], logs, best), np.where(has_risen, own, loglik)
        score = np.where(is_free, sums[:, 0] - sums[:, 1], 0.0)
        newton = np.linalg.solve(_information(sums, is_free), score[..., None])[..., 0]
        newton /= np.maximum(np.abs(newton).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
        steps = np.where(has_risen[:, None], newton, steps / 2.0)
        last, length = length, np.abs(steps).max(axis=1)
        is_noise = has_risen & (length < _SHORT_STEP) & (length > last / 2.0)
        is_moving &= (length > _TOLERANCE) & ~is_noise
        if not is_moving.any():
            break
    return best, is_moving


def _variances(
    partial: PartialLikelihood,
    logs: FloatArray,
    is_free: BoolArray,
    is_efron: bool,
    is_robust: bool,
) -> FloatArray:
    def invert(sums: FloatArray) -> FloatArray:
        return np.asarray(np.linalg.inv(_information(sums, is_free)), float)

    if not is_robust:
        return np.diagonal(invert(partial.sums(np.exp(logs), is_efron)), axis1=1, axis2=2)
    variances = partial.robust_variances(np.exp(logs), is_efron, invert)
    variances[np.diff(partial.units.offsets) < 2] = np.nan  # one cluster's scores sum to 0
    return variances


def fit_ratios(grouping: Grouping, reference: int, is_efron: bool) -> tuple[FloatArray, FloatArray]:
    """Return the log hazard ratios and standard errors, as trials by non-reference groups.

    Where the likelihood has no finite maximum, the log hazard ratio is -inf, inf or NaN.
    """
    records, groups = grouping.strata.records, grouping.groups.size
    is_robust = records.cluster is not None or records.sampling_weights is not None
    if groups == 2 and not is_robust and not records.is_fractional:
        return _two_arms(grouping, reference, is_efron)
    partial, others = PartialLikelihood(grouping), np.arange(groups) != reference
    outlived = partial.outlived()
    above, below = (
        _with_path_to(outlived, reference),
        _with_path_to(outlived.swapaxes(1, 2), reference),
    )
    is_free = above & below & others
    start = np.where(above, ~below, -1.0) * _INFINITE  # 0 for groups with paths both ways
    logs, has_failed = _maximise(partial, start, is_free, is_efron)
    variances = _variances(partial, logs, is_free, is_efron, is_robust)
    logs = np.where(has_failed[:, None], np.nan, logs)
    logs = np.select([is_free, above, below], [logs, np.inf, -np.inf], np.nan)
    errors = np.sqrt(np.where(np.isfinite(logs), variances, np.nan))
    return logs[:, others], errors[:, others]
