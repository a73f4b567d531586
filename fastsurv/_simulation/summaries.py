"""Summaries of simulation studies, with Monte Carlo errors (Morris, White and Crowther, 2019)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastsurv._base.arrays import Array, BoolArray, FloatArray, built
from fastsurv._base.confidence_intervals import linear_limits, log_limits, wilson_limits
from fastsurv._base.members import Axis
from fastsurv._base.text import brief, counted
from fastsurv._base.types import CountOrArray
from fastsurv._base.warnings import public_call, warn, warn_of
from fastsurv._core.curves.running_sums import time_units
from fastsurv._input.columns import reject_rows
from fastsurv._input.numbers import requested_proportions, shaped_numbers
from fastsurv._input.options import check_level
from fastsurv._results.base import Result, side_by_side
from fastsurv._results.estimate import Estimate, heading_of, new_estimate, public
from fastsurv._simulation.truth import read_truth

_REQUESTED = {"time", "tau", "p"}  # axes of evaluation points, not of simulated data sets


def _positions(shape: tuple[int, ...]) -> tuple[Axis, ...]:
    return tuple({f"axis_{place}": np.arange(size)} for place, size in enumerate(shape, 1))


def _proportion(name: str, axes: tuple[Axis, ...], hits: Any, size: Any, level: float) -> Estimate:
    proportion = np.asarray(hits / size)
    error = np.sqrt(proportion * (1.0 - proportion) / size)
    return new_estimate(
        name, axes, proportion, error, *wilson_limits(proportion, size, level), level=level
    )


def _read_look(look: Any) -> FloatArray:
    if isinstance(look, list | tuple) and look and getattr(look[0], "size", 0) > len(look):
        warn(
            f"pvalues is a list of {len(look)} arrays, so each array is taken as one trial. If "
            "they are looks, pass each as an argument of its own."
        )
    if isinstance(look, Mapping):
        raise TypeError('pvalues must be arrays, not a dict: pass its entries, such as found["p"]')
    if isinstance(look, Result) and isinstance(look := getattr(look, "pvalue", look), Result):
        raise TypeError(
            f"pvalues must come from a test or a comparison; this {type(look).__name__} has none"
        )
    return shaped_numbers(look, "pvalues")


def _read_looks(pvalues: tuple[Any, ...]) -> list[FloatArray]:
    looks = [_read_look(look) for look in pvalues]
    if len(shapes := {look.shape for look in looks}) != 1 or not looks[0].ndim or not looks[0].size:
        raise ValueError(
            "pvalues must be one array for each look, all of one shape and with the trials first; "
            f"their shapes are {sorted(shapes)}"
        )
    for look in looks:
        bad = (look < 0.0) | (look > 1.0)
        reject_rows("pvalues", bad, look, "is not between 0 and 1", "Pass each test's pvalue.")
    return looks


@public_call
def power(*pvalues: Any, alpha: Any, confidence_level: float = 0.95) -> Estimate:
    """Estimate the proportion of simulated trials that reject, with Wilson's confidence interval.

    Parameters
    ----------
    *pvalues : array_like
        One argument for each look, in order, with the trials on its first axis. Other axes are
        kept. NaN does not reject, and warns.
    alpha : float or list
        A p-value under this rejects. Several looks need one each.
    confidence_level : float
        The level of the confidence interval, which shows the Monte Carlo error.

    Returns
    -------
    Estimate
        Several looks give a first axis: the proportion rejected by each look or an earlier one.

    Examples
    --------
    >>> fs.power([0.001, 0.2, 0.3, 0.5], [0.04, 0.01, 0.3, 0.5], alpha=[0.005, 0.02]).value
    array([0.25, 0.5 ])
    """
    looks, level = _read_looks(pvalues), check_level(confidence_level)
    levels = np.atleast_1d(requested_proportions(alpha, "alpha"))
    if levels.shape != (len(looks),):
        raise ValueError(
            f"alpha needs one level for each look, and there are {levels.size} for "
            f"{counted(len(looks), 'look')}. Give alpha as a list, and each look's p-values as an "
            "argument of its own."
        )
    rejected = np.logical_or.accumulate([x < own for x, own in zip(looks, levels, strict=True)])
    warn_of(np.isnan(looks), "p-value", "Took {} of NaN as not rejecting.")
    hits, axes = rejected.sum(axis=1), _positions(looks[0].shape[1:])
    if len(looks) == 1:
        return _proportion("Power", ({"alpha": levels}, *axes), hits[0], len(looks[0]), level)
    by_look = {"look": np.arange(len(looks)) + 1, "alpha": levels}
    return _proportion("Power by each look", (by_look, *axes), hits, len(looks[0]), level)


class Performance(Result):
    """How an estimator did in simulated data sets, as `performance` returns it.

    Each measure is an `Estimate`, with a Monte Carlo standard error and confidence interval.

    Attributes
    ----------
    bias : Estimate
        The mean of the estimates, less the truth.
    empirical_error : Estimate
        Their standard deviation.
    model_error : Estimate
        The root of the mean of their squared standard errors, which should be near
        `empirical_error`. NaN if they have none, as for a median.
    rmse : Estimate
        The root of their mean squared distance from the truth.
    coverage : Estimate
        The proportion of their confidence intervals that contain the truth.
    n_undefined : int or ndarray
        The data sets with no finite value, or no confidence interval. A measure leaves out those
        that lack what it needs.

    Examples
    --------
    >>> found = fs.Estimate([1, 3], [1, 1], [-1, 1], [3, 5], 0.95)
    >>> fs.performance(found, 0.5).coverage.value
    0.5
    """

    bias: Estimate
    empirical_error: Estimate
    model_error: Estimate
    rmse: Estimate
    coverage: Estimate
    n_undefined: CountOrArray
    _axes: tuple[Axis, ...]
    _name: str
    _names = "bias", "empirical_error", "model_error", "rmse", "coverage"

    def __init__(self) -> None:
        raise TypeError("a Performance comes from performance()")

    def _columns(self) -> dict[str, Array]:
        table = side_by_side(self._axes, "measure", **self._fields())
        return table | {"n_undefined": np.repeat(self.n_undefined, len(self._names))}

    def _table_level(self) -> float:
        return self.bias.confidence_level

    def _title(self) -> str:
        return self._name


def _unit(values: FloatArray, kept: BoolArray) -> FloatArray | float:
    """Return a scale by which to divide the values, so that their squares stay within range."""
    return time_units(np.max(np.abs(values), axis=0, initial=0.0, where=kept))


def _mean(values: FloatArray, kept: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean over the `kept` data sets, and its Monte Carlo standard error."""
    size, unit = kept.sum(axis=0), _unit(values, kept)
    mean = np.sum(values, axis=0, where=kept) / size
    squares = np.sum(((values - mean) / unit) ** 2, axis=0, where=kept)
    return mean, np.sqrt(squares / (size * (size - 1.0))) * unit


def _root_mean_square(values: FloatArray, kept: BoolArray) -> tuple[FloatArray, FloatArray]:
    mean, error = _mean((values / (unit := _unit(values, kept))) ** 2, kept)
    return np.sqrt(mean) * unit, np.where(error == 0.0, 0.0, error / (2.0 * np.sqrt(mean))) * unit


@public_call
def performance(estimate: Estimate, truth: Any, *, confidence_level: float = 0.95) -> Performance:
    """Measure an estimator's bias, precision and coverage (Morris, White and Crowther, 2019).

    Parameters
    ----------
    estimate : Estimate
        With the simulated data sets on its first axis. Other axes are kept.
    truth : float, array_like or dict
        The true value: one, one for each of a data set's entries, or in the shape of `estimate`.
        A dict, or a pandas Series or frame, is matched to the estimate's groups or times by label.
    confidence_level : float
        The level of the measures' own confidence intervals.

    Examples
    --------
    >>> time, event = fs.simulate(fs.Exponential(0.1), (4000, 200), censoring=20, rng=1)
    >>> means = fs.kaplan_meier(time, event).restricted_mean(10)
    >>> round(fs.performance(means, fs.Exponential(0.1).restricted_mean(10)).coverage.value, 2)
    0.95
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(
            f"estimate must be an Estimate, such as batch.median(), not {brief(estimate)}"
        )
    value, level = np.asarray(estimate.value), check_level(confidence_level)
    heading = heading_of(estimate)
    if value.ndim == 0 or len(value) < 2:
        raise ValueError("estimate needs at least two data sets, on its first axis")
    if heading.axes and (requested := heading.axes[0].keys() & _REQUESTED):
        raise ValueError(
            f"estimate's first axis is {requested.pop()}, but must be the data sets. Fit them at "
            "once, one a row of 2-D records, or return the estimate from a design's run."
        )
    # A value that was evaluated at one time has an axis to show it, and none in its shape.
    axes = heading.axes[1:] if heading.axes else _positions(value.shape[1:])
    first = heading.axes[0] if heading.axes else {"sample": np.arange(len(value))}
    true = read_truth(truth, value.shape, (first, *axes))
    has_value, miss = np.isfinite(value), value - true
    has_limits = has_value & ~np.isnan(estimate.low) & ~np.isnan(estimate.high)
    warn_of(
        ~has_limits,
        "estimate",
        "Left out {} with no finite value or no confidence interval; see n_undefined.",
    )
    (bias, bias_error), size = _mean(miss, has_value), has_value.sum(axis=0)
    spread = bias_error * np.sqrt(size)
    scales = {
        "empirical_error": (spread, spread / np.sqrt(2.0 * (size - 1.0))),
        "model_error": _root_mean_square(
            np.asarray(estimate.std_error), has_value & np.isfinite(estimate.std_error)
        ),
        "rmse": _root_mean_square(miss, has_value),
    }
    fields = {name: (*x, *log_limits(*x, level)) for name, x in scales.items()}
    fields["bias"] = bias, bias_error, *linear_limits(bias, bias_error, level)
    measures = {
        name: new_estimate(name.replace("_", " ").capitalize(), axes, *x, level=level)
        for name, x in fields.items()
    }
    covered = (has_limits & (estimate.low <= true) & (true <= estimate.high)).sum(axis=0)
    measures["coverage"] = _proportion("Coverage", axes, covered, has_limits.sum(axis=0), level)
    name = f"{heading.name} in {counted(len(value), 'data set')}, with Monte Carlo errors"
    undefined = public((~has_limits).sum(axis=0))
    return built(Performance, **measures, n_undefined=undefined, _axes=axes, _name=name)
