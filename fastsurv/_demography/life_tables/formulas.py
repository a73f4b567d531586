"""Quantiles and covariance matrices of life tables. Arrays have one row for each table."""

from typing import Literal, get_args

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray
from fastsurv._core.curves.conventions import Rule, on_plateau
from fastsurv._demography.life_tables.solving import Source, survivors_from
from fastsurv.kernels._demography.chiang import COHORT, Columns
from fastsurv.kernels._nonparametric.evaluation import plateau_levels

ColumnName = Literal["qx", "lx", "dx", "ex"]
COLUMN_NAMES = get_args(ColumnName)


def quantiles(source: Source, columns: Columns, p: FloatArray, rule: Rule) -> FloatArray:
    """Return the age by which each proportion `p` has died, interpolating the survivors linearly.

    It is inf if that age lies in the open age group.
    """
    proportion, age = survivors_from(source, columns)[0], source.age_groups.age
    tables = np.arange(len(proportion))
    if source.kind == COHORT:
        proportion = np.hstack([proportion, 0.0 * proportion[:, -1:] / source.base[:, :1]])
        age = np.append(age, source.oldest)
    crossings = np.empty((2, len(proportion), p.shape[-1]))
    unknown = np.isnan(proportion[:, -1] if source.kind == COHORT else proportion[source.is_last()])
    # However small p is, it takes a death to reach it.
    levels = np.minimum(plateau_levels(p, len(age)), np.nextafter(1.0, 0.0))
    for which, column in np.ndindex(2, p.shape[-1]):
        is_below = proportion <= levels[which][..., column, None]
        end = np.maximum(np.argmax(is_below, axis=1), min(1, len(age) - 1))
        before, after = proportion[tables, end - 1], proportion[tables, end]
        along = np.clip((before - (1.0 - p[..., column])) / (before - after), 0.0, 1.0)
        within = age[end - 1] + along * (age[end] - age[end - 1])
        never = np.where(unknown, np.nan, np.inf)
        crossings[which, :, column] = np.where(is_below.any(axis=1), within, never)
    return on_plateau(crossings[0], crossings[1], p, age[0], rule)


def survival_between(qx: FloatArray) -> FloatArray:
    """Return Chiang's p, the probability of surviving from age group i to age group j ≥ i.

    The result is tables by ages by ages.
    """
    age_groups = np.arange(qx.shape[1])
    factors = np.where(
        age_groups[:, None] < age_groups, np.roll(1.0 - qx, 1, axis=1)[:, None, :], 1.0
    )
    # Once everyone has died, an undetermined age group changes nothing.
    return np.where(np.cumsum(factors == 0.0, axis=2) > 0, 0.0, np.cumprod(factors, axis=2))


def mirrored(upper: FloatArray) -> FloatArray:
    return np.triu(upper) + np.triu(upper, 1).swapaxes(-1, -2)


def _either(ages: BoolArray) -> BoolArray:
    return ages[:, :, None] | ages[:, None, :]


def covariance(source: Source, columns: Columns, radix: FloatArray, name: str) -> FloatArray:
    """Return the covariance matrices of a life table column, as tables by ages by ages.

    They come from the delta method, with the q's uncorrelated (Chiang's Lemma 3).
    """
    pooled = _either(source.is_pooled())
    if name == "qx":
        matrix = np.where(np.eye(pooled.shape[1], dtype=bool), columns.qx_variance[:, None], 0.0)
        return np.where(pooled, np.nan, matrix)
    between = survival_between(columns.qx)
    if name == "ex":
        # An earlier e depends on the later q's only through the later e, by the factor p.
        matrix = mirrored(between * columns.ex_std_error[:, None, :] ** 2)
        return np.where(_either(np.isnan(columns.ex)), np.nan, matrix)
    proportion, variance = (column[:, :, None] for column in survivors_from(source, columns))
    matrix = mirrored(np.where((proportion == 0.0) | pooled, 0.0, between * variance))
    matrix *= radix[:, :, None] ** 2
    if name == "dx":
        matrix = np.diff(np.diff(matrix, axis=1, append=0.0), axis=2, append=0.0)
    return np.where(pooled, np.nan, matrix)
