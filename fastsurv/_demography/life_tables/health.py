"""Sullivan's health expectancy."""

from typing import Any

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, IntArray, new_floats
from fastsurv._base.confidence_intervals import linear_limits
from fastsurv._base.warnings import warn
from fastsurv._core.statistics.means import LifeExpectancy
from fastsurv._demography.life_tables.alignment import AgeGroupReader
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._demography.life_tables.solving import in_chunks, row_solver, rows_of
from fastsurv._input.options import check_level
from fastsurv._results.estimate import Estimate, new_estimate
from fastsurv.kernels._demography.summaries import healthy_years


def _pooled(
    fitted: FittedTables, exposure: FloatArray, share: FloatArray, size: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The open band gets its bands' mean prevalence, and the size that gives the mean's error."""
    is_last = fitted.source.is_last()
    # As in the table's own columns, the ages after the open one may be blank.
    is_blank = np.isnan(share) & (not fitted.origin.propagates)
    is_used = (is_last | (fitted.source.is_pooled() & ~is_blank)) & (exposure > 0.0)
    weight = np.where(is_used, exposure, 0.0)
    total = weight.sum(axis=1, keepdims=True)
    mean = np.where(is_used, weight * share, 0.0).sum(axis=1, keepdims=True) / total
    terms = np.where(is_used, weight**2 * share * (1.0 - share) / size, 0.0)
    variance = terms.sum(axis=1, keepdims=True) / total**2
    worth = np.where(variance == 0.0, np.inf, mean * (1.0 - mean) / variance)
    return np.where(is_last, mean, share), np.where(is_last, worth, size)


def _needed(fitted: FittedTables, at: IntArray) -> BoolArray:
    is_old_enough = np.arange(len(fitted.source.age_groups.age)) >= at.min(
        initial=np.iinfo(int).max
    )
    return np.asarray(is_old_enough & ~np.isnan(fitted.expectancy.columns.ex))


def _read_survey(
    fitted: FittedTables, at: IntArray, prevalence: Any, sample_size: Any
) -> tuple[FloatArray, FloatArray]:
    """The prevalence and the sample sizes, NaN where they cannot be used."""
    reader = AgeGroupReader(fitted.origin, fitted.source.age_groups.age, fitted.members)
    share = reader.read(prevalence, "prevalence")
    size: FloatArray = np.full((1, share.shape[1]), np.inf)
    if sample_size is not None:
        size = reader.read(sample_size, "sample_size")
    is_clean = share.min() >= 0.0 and share.max() <= 1.0 and size.min() > 0.0
    spoilt: BoolArray = np.zeros(1, bool)
    if not is_clean:
        outside, fix = (share < 0.0) | (share > 1.0), "For 25%, write 0.25."
        spoilt = reader.spoilt("prevalence", outside, share, "is not between 0 and 1", fix)
        # A band of prevalence 0 adds no error, so it need not have been surveyed.
        size = np.where((share == 0.0) & ~(size < 0.0) & ~(size > 0.0), np.inf, size)
        needed = _needed(fitted, at)
        empty = (size < 0.0) | ((size == 0.0) & needed & ~np.isnan(share))
        fix = "Give the number of people behind each band's prevalence."
        reader.spoilt("sample_size", empty, size, "is not positive", fix)
        size = np.where(size > 0.0, size, np.nan)
    if fitted.origin.exposure is not None:
        share, size = _pooled(fitted, fitted.origin.exposure, share, size)
    if not is_clean:
        reader.report_missing("prevalence", needed & np.isnan(share))
        reader.report_missing("sample_size", needed & np.isnan(size) & ~np.isnan(share) & ~empty)
        share = np.where(spoilt[:, None], np.nan, share)
    return share, size


def expectancy(
    fitted: FittedTables, age: Any, prevalence: Any, sample_size: Any, confidence_level: float
) -> Estimate:
    level, source, statistic = (
        check_level(confidence_level),
        fitted.source,
        LifeExpectancy._unchecked(age),
    )
    requested = fitted.read(statistic)
    (axes, shape), at = fitted.layout(statistic, requested), requested.at
    share, size = _read_survey(fitted, at, prevalence, sample_size)
    fields = [new_floats(fitted.members.size, len(at)) for _ in range(4)]
    has_error, bounds = source.is_sampled or sample_size is not None, fitted.bounds(statistic, at)
    solve_rows = row_solver(source, fitted.expectancy.columns)

    def fill(rows: slice) -> None:
        columns, survey = solve_rows(rows), (rows_of(share, rows), rows_of(size, rows))
        years, variance = np.empty((2, *columns.ex.shape))
        healthy_years(source.age_groups.width, columns, source.is_sampled, *survey, years, variance)
        value, error, low, high = (field[rows] for field in fields)
        years.take(at, axis=1, out=value, mode="clip")  # the default mode works on a copy
        np.sqrt(variance.take(at, axis=1, mode="clip"), out=error)
        error[np.isnan(value) | (not has_error)] = np.nan
        low[:], high[:] = linear_limits(value, error, level, bounds)

    in_chunks(fill, source, fitted.workers)
    if np.isnan(fields[0]).any():
        unknown = np.isnan(fitted.expectancy.columns.ex[:, at]) & (
            at <= source.age_groups.last[:, None]
        )
        if unknown.any():
            names = fitted.members.names(unknown.any(axis=1))
            warn(f"Health expectancy is NaN where life expectancy is undetermined, in {names}.")
    shaped = (field.reshape(shape) for field in fields)
    return new_estimate("Health expectancy", axes, *shaped, level=level, basis=fitted.basis)
