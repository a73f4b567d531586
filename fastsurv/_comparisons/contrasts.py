"""Differences and ratios of independent estimates."""

import math
from typing import Any

import numpy as np

from fastsurv._base.arrays import BoolArray, FloatArray, built
from fastsurv._base.confidence_intervals import within
from fastsurv._base.members import Axis
from fastsurv._base.text import brief, counted
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import public_call, warn, warn_of
from fastsurv._comparisons.exact_rates import compare_with_no_events
from fastsurv._demography.ages.axes import in_one_order
from fastsurv._input.options import check_level
from fastsurv._results.estimate import NO_TRAITS, Estimate, Heading, filled, heading_of, public

_NO_EVENTS = (
    "one side has a standard error of 0, as it does with no events or with one cluster. If it has "
    "no events, compare at a later time, or use an exact test of the counts, such as "
    "scipy.stats.fisher_exact"
)


class Comparison(Estimate):
    """An `Estimate` with a test of equality, from `difference`, `ratio` or `hazard_ratio`.

    Attributes
    ----------
    value, std_error, low, high, confidence_level
        The difference or the ratio, with its standard error and confidence interval.
    pvalue : float or ndarray
        From the normal distribution; two-sided unless another alternative was chosen. It is exact
        for two Poisson rates of which one has no events.

    Examples
    --------
    >>> a, b = fs.Estimate(12, 3, 6.1, 17.9, 0.95), fs.Estimate(2, 4, -5.8, 9.8, 0.95)
    >>> gain = fs.difference(a, b)
    >>> gain.value, gain.std_error, round(gain.pvalue, 4)
    (10.0, 5.0, 0.0455)
    """

    pvalue: FloatOrArray
    _names = ("value", "std_error", "low", "high", "pvalue")

    def __init__(self, *arguments: Any, **options: Any) -> None:
        raise TypeError("a Comparison is made by difference(), ratio() or hazard_ratio()")


def new_comparison(heading: Heading, *fields: Any, level: float, pvalue: Any) -> Comparison:
    return filled(built(Comparison, pvalue=public(pvalue)), heading, *fields, level=level)


def _is_same(one: Axis, other: Axis) -> bool:
    return list(one) == list(other) and all(map(np.array_equal, one.values(), other.values()))


def _described(axes: tuple[Axis, ...]) -> str:
    return ", ".join(f"{name} {brief(x.tolist())}" for axis in axes for name, x in axis.items())


def _positions(heading: Heading) -> tuple[Axis, ...]:
    """Return the axes on which two estimates must match to be compared.

    For mortality rates only the first coordinate of each axis is kept: the labels that came with
    the data may be in any order.
    """
    if not heading.given:
        return heading.axes
    return tuple(dict([next(iter(axis.items()))]) for axis in heading.axes)


def _with_labels(heading: Heading, *sides: Heading) -> Heading:
    """Return `heading` (a result's name and axes) with the labels of the two rates being compared.

    Each axis is labelled from the first of `sides` that has labels for it, not just positions.
    Estimates other than mortality rates leave `heading` unchanged.
    """
    rates = [side for side in sides if side.given]
    if not rates:
        return heading
    owners = [
        next((side for side in rates if not side.given[place].is_numbering), rates[0])
        for place in range(len(rates[0].given))
    ]
    return heading._replace(
        axes=tuple(side.axes[place] for place, side in enumerate(owners)),
        given=[side.given[place] for place, side in enumerate(owners)],
        shown=owners[-1].shown,
    )


def _shared_heading(a: Estimate, b: Estimate, contrast: str) -> Heading:
    """Check that two estimates are comparable, and return the name and axes of their contrast."""
    for name, side in (("a", a), ("b", b)):
        if not isinstance(side, Estimate):
            raise TypeError(
                f"{name} must be an Estimate, such as fit.restricted_mean(tau), not {brief(side)}"
            )
    x, y, shapes = heading_of(a), heading_of(b), (np.shape(a.value), np.shape(b.value))
    basis = x.basis.shared_with(y.basis)
    if x.basis.shares_clusters_with(y.basis):
        warn(
            "a and b share clusters, but the confidence interval and the test take them as "
            "independent. "
            f'bootstrap((batch[a], batch[b]), statistic, contrast="{contrast}") draws the clusters '
            "of two groups together."
        )
    if all(shapes) and shapes[0] != shapes[1]:
        raise ValueError(
            f"a and b must have one shape, or one be a scalar, not {shapes[0]} and {shapes[1]}"
        )
    a_is_fuller = (len(shapes[0]), len(x.axes)) >= (len(shapes[1]), len(y.axes))
    full, other = map(_positions, (x, y) if a_is_fuller else (y, x))
    if shapes[0] == shapes[1]:
        matches = all(map(_is_same, full, other))
    else:
        matches = all(any(_is_same(one, axis) for axis in full) for one in other)
    if full and not matches:
        raise ValueError(
            f"a and b have different labels: a has {_described(x.axes)}, and b has "
            f"{_described(y.axes)}. Evaluate both at the same points, in the same order."
        )
    name = f"{x.name} {contrast}" if x.name == y.name else contrast.capitalize()
    each = _shared_each(x, y) if x.each or not y.each else _shared_each(y, x)
    traits = x.traits.of_contrast() if x.traits == y.traits else NO_TRAITS
    return _with_labels(Heading(name, full, basis, each=each, traits=traits), x, y)


def _shared_each(one: Heading, other: Heading) -> Axis | None:
    """Return the points (such as times), one per fit, at which the estimate `one` was evaluated.

    Only estimates made with `per_member=True` have them. Raise if the estimate `other` used
    different points, and return None if `other` has an extra axis that already lists them.
    """
    theirs = {name: x for axis in (*other.axes, other.each or {}) for name, x in axis.items()}
    for name, own in (one.each or {}).items():
        given = theirs.get(name, own)
        if differ := int(np.count_nonzero((own != given) & ~np.isnan(own) & ~np.isnan(given))):
            raise ValueError(
                f"a and b were evaluated at different values of {name} in "
                f"{counted(differ, 'fit')}, "
                f"so they measure different things. Give both sides the same {name}."
            )
        if any(name in axis for axis in other.axes) and len(other.axes) > len(one.axes):
            return None
    return one.each


def _shared_level(a: Estimate, b: Estimate, requested: float | None) -> float:
    if requested is not None:
        return check_level(requested)
    if math.isnan(a.confidence_level) or math.isnan(b.confidence_level):
        return float(np.fmin(a.confidence_level, b.confidence_level))
    if a.confidence_level != b.confidence_level:
        raise ValueError(
            f"a and b have confidence levels {a.confidence_level} and {b.confidence_level}; "
            "choose one with confidence_level"
        )
    return a.confidence_level


def _paired(a: Estimate, b: Estimate) -> FloatArray:
    """Stack the values, standard errors and Poisson exposures, each with a row for a and for b."""
    sides = [(x.value, x.std_error, heading_of(x).exposure) for x in (a, b)]
    fields = (np.nan if x is None else x for pair in zip(*sides, strict=True) for x in pair)
    paired = np.array(np.broadcast_arrays(*fields), float)
    labels, shape = [heading_of(side).given for side in (a, b)], paired.shape[1:]
    if labels[0] and labels[1]:  # rates, whose values may come in any order
        places = np.arange(paired[0].size).reshape(shape)
        order = in_one_order({"a": (paired[0], labels[0]), "b": (places, labels[1])}, (), ())[0][1]
        paired[1::2] = paired[1::2].reshape(3, -1)[:, order]
    return paired.reshape(3, 2, *shape)


def _compare(a: Estimate, b: Estimate, requested: float | None, contrast: str) -> Comparison:
    from scipy.special import erfc, ndtri

    heading, level = _shared_heading(a, b, contrast), _shared_level(a, b, requested)
    values, errors, exposures = _paired(a, b)
    (x, y), (x_error, y_error) = values, errors
    unknown = ~(np.isfinite(x) & np.isfinite(y)) | np.isnan(x_error) | np.isnan(y_error)
    _warn_of_missing_std_errors(a, b, unknown.shape, contrast)
    is_exact = (exposures[0] > 0.0) & (exposures[1] > 0.0) & ((x == 0.0) != (y == 0.0)) & ~unknown
    traits = [heading_of(side).traits for side in (a, b)]
    # An Estimate that a user builds with a standard error of 0 is a known constant.
    is_fitted = [not own.is_from_user for own in traits]
    has_zero_error = ((x_error == 0.0) & is_fitted[0]) | ((y_error == 0.0) & is_fitted[1])
    # `centre` and `spread` are on the scale of the confidence interval and the test.
    if contrast == "difference":
        value = centre = x - y
        error = spread = np.where(unknown, np.nan, np.hypot(x_error, y_error))
    else:
        value = x / y
        error = np.hypot(x_error, value * y_error) / np.abs(y)
        error = np.where(unknown | (y == 0.0), np.nan, error)
        has_log = (value > 0.0) & np.isfinite(value)
        lacks_log, cause = ~(has_log | unknown | is_exact), "the ratio is not positive and finite"
        _warn_of(lacks_log & ~has_zero_error, f"{cause}; use difference()")
        _warn_of(lacks_log & has_zero_error, f"{cause}, and {_NO_EVENTS}")
        centre, spread = np.log(value), np.where(has_log, error / value, np.nan)
    warn_of(spread == 0.0, "p-value", "NaN for {} where both standard errors are 0.")
    warn_of(
        has_zero_error & (spread > 0.0) & ~is_exact,
        "comparison",
        f"The p-value is too small, and the confidence interval too narrow, in {{}} where "
        f"{_NO_EVENTS}.",
    )
    pvalue = np.where(spread > 0.0, erfc(np.abs(centre) / spread / math.sqrt(2.0)), np.nan)
    half_width = -ndtri((1.0 - level) / 2.0) * spread
    if contrast == "difference":
        widest = 1.0 if traits[0] == traits[1] and traits[0].is_probability else np.inf
        limits = within((value - half_width, value + half_width), value, (-widest, widest))
    else:
        limits = value * np.exp(-half_width), value * np.exp(half_width)
    if is_exact.any():
        low, high = limits = np.array(limits[0]), np.array(limits[1])
        (low[is_exact], high[is_exact]), pvalue[is_exact] = compare_with_no_events(
            values[:, is_exact], exposures[:, is_exact], level, contrast
        )
    return new_comparison(heading, value, error, *limits, level=level, pvalue=pvalue)


def _warn_of_missing_std_errors(
    a: Estimate, b: Estimate, shape: tuple[int, ...], contrast: str
) -> None:
    resample = f'use bootstrap((fit_a, fit_b), statistic, contrast="{contrast}")'
    for name, side in (("a", a), ("b", b)):
        value, error = (np.broadcast_to(field, shape) for field in (side.value, side.std_error))
        _warn_of(np.isnan(value), f"{name} is itself NaN")
        _warn_of(np.isinf(value), f"{name} is infinite")
        unknown = np.isfinite(value) & np.isnan(error)
        traits = heading_of(side).traits
        ended = unknown & (value == 0.0) & traits.is_survival
        _warn_of(
            ended,
            f"{name}'s survival has reached 0, and has no standard error; compare at an earlier "
            "time, or compare restricted means",
        )
        advice = f", as a quantile has none; {resample}" if traits.is_quantile else ""
        _warn_of(unknown & ~ended, f"{name} has no standard error{advice}")


def _warn_of(undefined: BoolArray, cause: str) -> None:
    warn_of(
        undefined, "comparison", f"NaN for the confidence interval and test of {{}} where {cause}."
    )


@public_call
def difference(a: Estimate, b: Estimate, *, confidence_level: float | None = None) -> Comparison:
    """Estimate a − b, with a linear confidence interval, and test that it is 0.

    If a and b come from `mortality_rate` and one has no events, the p-value is the exact
    conditional one, and the confidence interval joins the two rates' exact intervals.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> a = fs.kaplan_meier([4, 7, 9, 12], [1, 1, 0, 1]).restricted_mean(10)
    >>> b = fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 1]).restricted_mean(10)
    >>> gain = fs.difference(a, b)
    >>> gain.value, round(gain.std_error, 3), round(gain.pvalue, 3)
    (1.25, 2.176, 0.566)
    """
    return _compare(a, b, confidence_level, "difference")


@public_call
def ratio(a: Estimate, b: Estimate, *, confidence_level: float | None = None) -> Comparison:
    """Estimate a / b, and test that it is 1. The confidence interval and test use the log scale.

    If a and b come from `mortality_rate` and one has no events, the p-value and the confidence
    interval are the exact conditional ones, as in R's ``poisson.test``.

    Returns
    -------
    Comparison
        Its `std_error` is on the ratio's own scale, by the delta method.

    Examples
    --------
    >>> relative = fs.ratio(fs.mortality_rate(60, 1000), fs.mortality_rate(30, 1000))
    >>> relative.value, round(relative.low, 2), round(relative.high, 2)
    (2.0, 1.29, 3.1)
    """
    return _compare(a, b, confidence_level, "ratio")
