"""Estimates exposure, in person-years, from census counts."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray, IntArray
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import public_call, warn
from fastsurv._demography.ages.axes import (
    AxisLabels,
    Pairing,
    age_last,
    axes_of,
    reordering,
    taken,
    with_axes,
)
from fastsurv._demography.rates.input import read_amounts
from fastsurv._input.columns import read_column, reject_rows
from fastsurv._input.numbers import YEAR, to_times
from fastsurv._input.options import check_flag
from fastsurv._results.estimate import public

_EVEN_ENOUGH = 1.01  # the longest gap over the shortest: leap years pass


def _read_times(census_times: Any) -> FloatArray:
    name = "census_times"
    times = to_times(read_column(census_times, name), name, YEAR)
    bad = ~np.isfinite(times)
    reject_rows(name, bad, times, "is missing or infinite", "Give each census its time.")
    if len(times) < 2:
        raise ValueError(f"{name} needs at least 2 censuses, but has {len(times)}")
    repeated = np.ones(len(times), bool)
    repeated[np.unique(times, return_index=True)[1]] = False
    fix = "Give each census one row of counts, with a column for each age."
    reject_rows(name, repeated, times, "is repeated", fix)
    return times


def _census_rows(rows: AxisLabels, census_times: Any, times: FloatArray) -> IntArray | None:
    """Return the positions that put the rows of counts in the order of `census_times`, or None."""
    (index,), pairing = axes_of(census_times, 1), Pairing()
    if not rows.equals(index):
        rows.warn_if_shuffled(times, "counts", "census_times")
        found = [level.start for level in rows.ages]  # labels that read as numbers of years
        if rows.labels is not None and rows.labels.dtype.kind == "m":
            found = [to_times(read_column(rows.labels, "counts"), "counts", YEAR)]
        for own in found:
            if (order := reordering(own, times)) is not None:
                return order
    pairing.order(index, "census_times", ())
    return pairing.order(rows, "counts", ["index"])


def _youngest_first(table: FloatArray, age_groups: AxisLabels, gap: float) -> FloatArray:
    if not age_groups.ages or np.isnan(start := age_groups.ages[0].start).any():
        if age_groups.is_age and age_groups.labels is not None:
            warn(f"The columns of counts ({age_groups}) are not all age groups; drop the others.")
        return table
    if age_groups.is_age and not np.allclose(np.diff(np.sort(start)), gap, rtol=_EVEN_ENOUGH - 1.0):
        warn(
            f"along_cohort needs age groups as wide as the gap between censuses, {gap:g}, but "
            f"those of counts ({age_groups}) are not. Pool the age groups to that width, and add "
            "any missing."
        )
    return taken(table, np.argsort(start, kind="stable"), -1)


@public_call
def census_exposure(counts: Any, census_times: Any, *, along_cohort: bool = False) -> FloatOrArray:
    """Estimate the years lived between the first census and the last, by trapezoids.

    Parameters
    ----------
    counts : array_like
        The number alive, with a row for each census and a column for each age group: labelled,
        or youngest first. One column is one age group. Any axes before these two are a batch.
    census_times : array_like
        In years, in any order. Durations are read as years of 365.25 days.
    along_cohort : bool
        Join each count to that of the next age group at the next census, which holds the same
        people. This suits deaths classed by age at the previous census. The censuses must be evenly
        spaced, and the age groups as wide as that spacing.

    Returns
    -------
    float or ndarray
        The exposure in each age group, in the columns' order, with a warning if that is not by age.
        With `along_cohort` the youngest comes first, and the oldest is left off, because its
        people are not counted again.

    Examples
    --------
    >>> counts = [[100, 80], [110, 90], [130, 96]]
    >>> fs.census_exposure(counts, [2020, 2021, 2022])
    array([225., 178.])
    >>> fs.census_exposure(counts, [2020, 2021, 2022], along_cohort=True)
    array([198.])
    """
    along_cohort = check_flag(along_cohort, "along_cohort")
    alive, times = read_amounts(counts, "counts"), _read_times(census_times)
    alive, axes = with_axes(counts, alive, "counts")
    table = alive if alive.ndim > 1 else alive.reshape(-1, 1)
    axes += [AxisLabels()] * (table.ndim - alive.ndim)
    if (turned := age_last(table, axes))[0].shape[-2] == len(times):
        is_guess = turned[1] != axes and turned[0].shape == table.shape
        table, axes = turned
        if is_guess and axes[-1].name is None and {*axes[-2].labels} != {*times}:
            warn('The rows of counts are taken for ages. Name them "age", or pass .to_numpy().')
    if table.shape[-2] != len(times):
        raise ValueError(
            f"census_times has {len(times):,} values, but counts has shape {alive.shape}; "
            "it needs a row for each census, with age as its last axis"
        )
    table = taken(table, _census_rows(axes[-2], census_times, times), -2)
    order = np.argsort(times)
    table, gaps = table[..., order, :], np.diff(times[order])
    before, after = table[..., :-1, :], table[..., 1:, :]
    if axes[-1].is_numbering and axes[-1].labels is not None:
        axes[-1].warn_if_shuffled(np.sort(axes[-1].labels), "counts", "ages")
    if not along_cohort and axes[-1].is_out_of_order:
        warn(
            f"The ages of counts ({axes[-1]}) are out of order, and the result keeps that order "
            "without the labels. Put them youngest first."
        )
    if along_cohort:
        if table.shape[-1] < 2:
            raise ValueError("along_cohort needs counts for at least 2 age groups, one a column")
        if gaps.max() > _EVEN_ENOUGH * gaps.min():
            raise ValueError(
                "along_cohort needs evenly spaced census_times, one age group's width apart, but "
                f"the gaps run from {gaps.min():g} to {gaps.max():g}"
            )
        table = _youngest_first(table, axes[-1], gaps.mean())
        before, after = table[..., :-1, :-1], table[..., 1:, 1:]
    exposure = (gaps[:, None] * (before + after) / 2.0).sum(axis=-2)
    return public(exposure if alive.ndim > 1 else exposure[0])
