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
    fitted: FittedTables, exposure: FloatArray, proportion: FloatArray, size: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the prevalence and sample sizes after pooling the oldest age groups into the open one.

    The open age group gets the exposure-weighted mean of the pooled prevalences, and the effective
    sample size that reproduces the variance of that mean.
    """
    is_last = fitted.source.is_last()
    # As in the table's own columns, the ages after the open one may be blank.
    is_blank = np.isnan(proportion) & (not fitted.origin.propagates)
    is_used = (is_last | (fitted.source.is_pooled() & ~is_blank)) & (exposure > 0.0)
    weight = np.where(is_used, exposure, 0.0)
    total = weight.sum(axis=1, keepdims=True)
    mean = np.where(is_used, weight * proportion, 0.0).sum(axis=1, keepdims=True) / total
    terms = np.where(is_used, weight**2 * proportion * (1.0 - proportion) / size, 0.0)
    variance = terms.sum(axis=1, keepdims=True) / total**2
    worth = np.where(variance == 0.0, np.inf, mean * (1.0 - mean) / variance)
    return np.where(is_last, mean, proportion), np.where(is_last, worth, size)


def _needed(fitted: FittedTables, at: IntArray) -> BoolArray:
    is_old_enough = np.arange(len(fitted.source.age_groups.age)) >= at.min(
        initial=np.iinfo(int).max
    )
    return np.asarray(is_old_enough & ~np.isnan(fitted.expectancy.columns.ex))


def _read_survey(
    fitted: FittedTables, at: IntArray, prevalence: Any, sample_size: Any
) -> tuple[FloatArray, FloatArray]:
    """Read the prevalence and sample size in each age group, with NaN where they are unusable."""
    reader = AgeGroupReader(fitted.origin, fitted.source.age_groups.age, fitted.members)
    proportion = reader.read(prevalence, "prevalence")
    size: FloatArray = np.full((1, proportion.shape[1]), np.inf)
    if sample_size is not None:
        size = reader.read(sample_size, "sample_size")
    is_clean = proportion.min() >= 0.0 and proportion.max() <= 1.0 and size.min() > 0.0
    spoilt: BoolArray = np.zeros(1, bool)
    if not is_clean:
        outside, fix = (proportion < 0.0) | (proportion > 1.0), "For 25%, write 0.25."
        spoilt = reader.spoilt("prevalence", outside, proportion, "is not between 0 and 1", fix)
        # An age group of prevalence 0 adds no variance, so it need not have been surveyed.
        size = np.where((proportion == 0.0) & ~(size < 0.0) & ~(size > 0.0), np.inf, size)
        needed = _needed(fitted, at)
        empty = (size < 0.0) | ((size == 0.0) & needed & ~np.isnan(proportion))
        fix = "Give the number of people behind each age group's prevalence."
        reader.spoilt("sample_size", empty, size, "is not positive", fix)
        size = np.where(size > 0.0, size, np.nan)
    if fitted.origin.exposure is not None:
        proportion, size = _pooled(fitted, fitted.origin.exposure, proportion, size)
    if not is_clean:
        reader.report_missing("prevalence", needed & np.isnan(proportion))
        reader.report_missing(
            "sample_size", needed & np.isnan(size) & ~np.isnan(proportion) & ~empty
        )
        proportion = np.where(spoilt[:, None], np.nan, proportion)
    return proportion, size


def expectancy(
    fitted: FittedTables, age: Any, prevalence: Any, sample_size: Any, confidence_level: float
) -> Estimate:
    level = check_level(confidence_level)
    source = fitted.source
    statistic = LifeExpectancy._unchecked(age)
    requested = fitted.read(statistic)
    (axes, shape), at = fitted.layout(statistic, requested), requested.at
    proportion, size = _read_survey(fitted, at, prevalence, sample_size)
    fields = [new_floats(fitted.members.size, len(at)) for _ in range(4)]
    has_error, bounds = source.is_sampled or sample_size is not None, fitted.bounds(statistic, at)
    solve_rows = row_solver(source, fitted.expectancy.columns)

    def fill(rows: slice) -> None:
        columns, survey = solve_rows(rows), (rows_of(proportion, rows), rows_of(size, rows))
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
            affected = fitted.members.count(unknown.any(axis=1))
            warn("Health expectancy is NaN where life expectancy is undetermined, in {}.", affected)
    shaped = (field.reshape(shape) for field in fields)
    return new_estimate("Health expectancy", axes, *shaped, level=level, basis=fitted.basis)
