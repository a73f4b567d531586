"""Life expectancy and its variance, by Chiang (1960)."""

import math
from typing import NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import inlined, kernel
from fastsurv.kernels._base.types import Floats, Floats2D, OutFloats, OutFloats2D
from fastsurv.kernels._demography.age_groups import AgeGroups, from_probabilities, from_rates

PERIOD, COHORT, MODEL_RATES, MODEL_PROBABILITIES = range(4)


class Columns(NamedTuple):
    """The computed quantities of a batch of life tables, each an array of life tables by ages.

    A quantity that need not be kept has a single row, which each life table overwrites in turn.
    """

    mx: OutFloats2D
    ax: OutFloats2D
    qx: OutFloats2D
    qx_variance: OutFloats2D
    ex: OutFloats2D
    ex_std_error: OutFloats2D


@inlined
def age_group_earlier(
    width: float, ax: float, q: float, q_variance: float, e: float, variance: float
) -> tuple[float, float]:
    """Return life expectancy and its variance at an age group's start, from those at its end.

    These are Chiang's (57) and (63).
    """
    survives, gained = 1.0 - q, e + (width - ax)
    return ax + survives * gained, survives * survives * variance + gained * gained * q_variance


@inlined
def _backward(
    width: Floats, ax: Floats, qx: Floats, qx_variance: Floats, ex: OutFloats, variance: OutFloats
) -> bool:
    """Fill life expectancy and its variance backward from the last age group.

    Return whether every value is determined.

    Ages that nobody reaches get NaN, and the earlier ages do not depend on them.
    """
    reached = len(ex)
    later = ex[reached - 1], variance[reached - 1]
    for i in range(len(ex) - 2, -1, -1):
        if qx[i] == 1.0:
            later, reached = (0.0, 0.0), i + 1
        ex[i], variance[i] = later = age_group_earlier(
            width[i], ax[i], qx[i], qx_variance[i], *later
        )
    for i in range(reached, len(ex)):
        ex[i] = variance[i] = np.nan
    return reached == len(ex) and not math.isnan(later[0])


@inlined
def _row(column: OutFloats2D, table: int, end: int) -> int:
    """Return the row of the output array `column` that a life table is to be written to.

    This is row 0 if the array has only one. The row is first set to NaN from age group `end` on.
    """
    row = table if len(column) > 1 else 0
    for i in range(end, column.shape[1]):
        column[row, i] = np.nan
    return row


@kernel
def solve_tables(
    kind: int,
    age_groups: AgeGroups,
    first_table: int,
    values: Floats2D,
    base: Floats2D,
    open_variance: bool,
    columns: Columns,
) -> tuple[int, int]:
    """Compute the columns of a batch of life tables, writing them to `columns`.

    Return the number of life tables with undetermined values, and the number with a probability of
    dying that was capped at 1.

    `values` and `base` are deaths and exposure (period), deaths and survivors (cohort), or the
    rates and the open age group's life expectancy, NaN where not given (model). `values` is NaN in
    any age group that lacks a count.
    """
    undetermined = capped = 0
    for t in range(len(values)):
        last = age_groups.last[
            (first_table + t) % len(age_groups.last) if len(age_groups.last) > 1 else 0
        ]
        end = last + 1
        mx = columns.mx[_row(columns.mx, t, end)][:end]
        ax = columns.ax[_row(columns.ax, t, end)][:end]
        qx = columns.qx[_row(columns.qx, t, end)][:end]
        qx_variance = columns.qx_variance[_row(columns.qx_variance, t, end)][:end]
        ex = columns.ex[_row(columns.ex, t, end)][:end]
        error = columns.ex_std_error[_row(columns.ex_std_error, t, end)][:end]
        given, size = values[t], base[t]
        if kind in (PERIOD, MODEL_RATES):
            for i in range(end):
                exposure = size[i] if kind == PERIOD else 1.0
                mx[i] = given[i] / exposure if exposure > 0.0 else np.nan
            if kind == MODEL_RATES and size[0] > 0.0:
                mx[last] = 1.0 / size[0]
            from_rates(age_groups, first_table + t, mx, given, ax, qx)
            too_high = False
            for i in range(last):
                too_high |= qx[i] > 1.0
                q = qx[i] = 1.0 if qx[i] > 1.0 else qx[i]
                qx_variance[i] = q * q * (1.0 - q) / given[i] if given[i] > 0.0 else q
            capped += too_high
        else:
            for i in range(end):
                qx[i] = given[i] / size[i] if kind == COHORT else given[i]
                qx_variance[i] = qx[i] * (1.0 - qx[i]) / size[i] if kind == COHORT else 0.0
            last_rate = np.nan if kind == COHORT else 1.0 / size[0]
            from_probabilities(age_groups, first_table + t, qx, last_rate, ax, mx)
        error[last] = 0.0
        if kind != COHORT:
            ax[last] = 1.0 / mx[last] if mx[last] > 0.0 else np.nan
            qx[last], qx_variance[last] = 1.0, 0.0
            # Silcocks's variance of 1/m.
            error[last] = ax[last] ** 2 / given[last] if open_variance else 0.0 * ax[last]
        ex[last] = np.nan if math.isnan(qx[last]) else ax[last]
        undetermined += not _backward(age_groups.width, ax, qx, qx_variance, ex, error)
        for i in range(end):
            error[i] = np.nan if math.isnan(ex[i]) else math.sqrt(error[i])
    return undetermined, capped


@kernel
def follow_survivors(
    qx: Floats2D, qx_variance: Floats2D, start: int, proportion: OutFloats2D, variance: OutFloats2D
) -> None:
    """Fill the survival from age group `start` to later ones, and its variance (Chiang's 48)."""
    for t in range(len(qx)):
        alive, spread = 1.0, 0.0
        for i in range(start, qx.shape[1]):
            proportion[t, i], variance[t, i] = alive, spread
            if alive != 0.0:
                spread = (1.0 - qx[t, i]) ** 2 * spread + alive * alive * qx_variance[t, i]
                alive *= 1.0 - qx[t, i]
