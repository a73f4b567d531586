"""The chi-square statistic and p-value from the log-rank test's sums."""

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._parallel import scheduler

_RANK_TOLERANCE = 1e-10


_BLOCK = 256


def _quadratic_form(matrix: FloatArray, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return v' M⁻ v and the rank of M for each vector v, where M⁻ is a generalised inverse.

    Groups are eliminated a block at a time, since Ctrl-C cannot stop one large decomposition.
    """
    statistic, rank = np.zeros((2, len(vector)))
    for own in scheduler.slices(vector.shape[1], _BLOCK):
        rest = slice(own.stop, None)
        values, vectors = np.linalg.eigh(matrix[:, own, own])
        kept, parts = values > _RANK_TOLERANCE, (vector[:, own, None] * vectors).sum(axis=1)
        statistic += (parts**2 / values).sum(axis=1, where=kept)
        rank += kept.sum(axis=1)
        links = matrix[:, rest, own] @ vectors
        multipliers = np.where(kept[:, None], links / values[:, None], 0.0)
        vector[:, rest] -= (multipliers * parts[:, None]).sum(axis=2)
        for rows in scheduler.slices(multipliers.shape[1], 4 * _BLOCK):
            matrix[:, rest, rest][:, rows] -= multipliers[:, rows] @ links.swapaxes(1, 2)
    return statistic, rank


def chi_square(sums: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each test's chi-square statistic and degrees of freedom (the covariance's rank).

    `sums` holds each test's observed events, expected events and covariances between groups.
    """
    # Modest weights are infinite once the pooled survival is 0. That trial has no test.
    sums = np.where(np.isfinite(sums).all(axis=(1, 2), keepdims=True), sums, 0.0)
    excess, between = sums[:, 0] - sums[:, 1], sums[:, 2:] + sums[:, 2:].swapaxes(1, 2)
    # Each row of the matrix sums to 0, which gives the diagonal without any cancellation.
    variance = -between.sum(axis=2)
    if excess.shape[1] == 2:
        statistic, df = excess[:, 0] ** 2 / variance[:, 0], (variance[:, 0] > 0.0) * 1.0
    else:
        scale = np.where(variance > 0.0, variance**-0.5, 0.0)
        matrix = (
            (between + variance[:, None] * np.eye(excess.shape[1]))
            * scale[:, None]
            * scale[:, :, None]
        )
        statistic, df = _quadratic_form(matrix, excess * scale)
    return np.where(df > 0.0, statistic, np.nan), df


def upper_tail(statistic: FloatArray, df: FloatArray, groups: int) -> FloatArray:
    from scipy.special import chdtrc, erfc

    return np.asarray(erfc(np.sqrt(statistic / 2.0)) if groups == 2 else chdtrc(df, statistic))
